"""`RandomSeeds` and `among`, against exact distributions and the plain reference."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, permutations
from math import prod

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpu_twoc as tc
from gpu_twoc.backends.cpu.arcs import solo
from gpu_twoc.model.random_seeds import SeedDraw
from tests import reference_draws as draws
from tests.backends.test_weights_and_chance import cases, some_blocked
from tests.test_estimation import MODELS, tiny_problem
from tests.tiers import examples

pytestmark = pytest.mark.filterwarnings("ignore:no 20-core")

# A triangle with a tail, and a star on its far end.
KITE = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (4, 5), (4, 6), (4, 7)])
ODDS = [4, 0, 1, 2, 0.5, 0, 0, 3]


def drawn(graph, seeds, samples, contagions=1, rng=0):
    draw = SeedDraw.of(seeds, tc.as_graph(graph), contagions)
    return draw.listed(draws.key_of(rng), np.arange(samples)).dense(torch.device("cpu")).numpy()


def one_by_one(odds, size):
    """The chance of each set, where each pick is in proportion to the odds that are left."""
    chances = Counter()
    for picks in permutations([v for v in odds if odds[v]], size):
        left = [sum(odds.values()) - sum(odds[v] for v in picks[:i]) for i in range(size)]
        chances[frozenset(picks)] += prod(odds[v] / t for v, t in zip(picks, left, strict=True))
    return chances


def around_a_centre(odds, size):
    chances = Counter()
    for (centre,), chance in one_by_one(odds, 1).items():
        taken = set()
        for ring in nx.bfs_layers(KITE, centre):
            if len(taken) + len(ring) >= size:
                rests = list(combinations(ring, size - len(taken)))
                chances.update(
                    {frozenset(taken | set(rest)): chance / len(rests) for rest in rests}
                )
                break
            taken |= set(ring)
    return chances


EVEN, WEIGHTED = dict.fromkeys(KITE, 1), dict(enumerate(ODDS))
SEEDINGS = [
    ({"size": 1}, one_by_one(EVEN, 1)),
    ({"size": 3}, one_by_one(EVEN, 3)),
    ({"size": 0.25, "among": {1, 5, 6}}, one_by_one({1: 1, 5: 1, 6: 1}, 2)),
    ({"size": 3, "among": ODDS}, one_by_one(WEIGHTED, 3)),
    ({"size": 2, "method": "core"}, one_by_one({0: 1, 1: 1, 2: 1}, 2)),
    ({"size": 3, "method": "core", "among": WEIGHTED}, one_by_one(WEIGHTED, 3)),
    ({"size": 4, "method": "centola", "core": 0}, around_a_centre(EVEN, 4)),
    ({"size": 6, "method": "centola", "core": 1, "among": ODDS}, around_a_centre(WEIGHTED, 6)),
    ({"size": 3, "method": "degree"}, {frozenset({4, 2, v}): 1 / 3 for v in (0, 1, 3)}),
    (
        {"size": 3, "method": "degree", "among": ODDS},
        {frozenset({4, 2, 0}): 2 / 3, frozenset({4, 2, 3}): 1 / 3},
    ),
]


def assert_follows(found, chances):
    assert set(found) <= set(chances)
    expected = [found.total() * chance for chance in chances.values()]
    assert stats.chisquare([found[key] for key in chances], expected).pvalue > 1e-4


@pytest.mark.parametrize(("options", "chances"), SEEDINGS)
def test_both_ways_to_draw_have_the_exact_distribution(options, chances):
    options = {"method": "uniform"} | options
    sampled = tc.sample_seeds(KITE, 2000, contagions=1, rng=0, **options).numpy()
    for states in drawn(KITE, tc.RandomSeeds(**options), 20_000), sampled:
        assert_follows(Counter(frozenset(np.flatnonzero(row).tolist()) for row in states), chances)


@pytest.mark.parametrize(
    ("mix", "chances"),
    [
        (None, {(a, b): 1 / 9 for a in (1, 2, 3) for b in (1, 2, 3)}),
        ([3, 1], {(1, 1): 0.5, (1, 2): 0.25, (2, 1): 0.25}),
        ([1, 0, 1], {(1, 3): 0.5, (3, 1): 0.5}),
    ],
)
def test_states_follow_the_mix(mix, chances):
    states = drawn(KITE, tc.RandomSeeds(2, mix=mix), 9000, contagions=2)
    assert_follows(Counter(tuple(row[row > 0].tolist()) for row in states), chances)


def plain_seeds(rng, sample, nodes, size, contagions):
    """Uniform seeds, as `model/random_seeds.py` defines them."""
    own = draws.mix(draws.mix(draws.key_of(rng) + draws.GOLDEN) + sample * draws.GOLDEN)
    numbers = [(draws.mix(own + (i + 1) * draws.GOLDEN) >> 11) / 2**53 for i in range(2 * size)]
    left, states = list(range(nodes)), np.zeros(nodes, np.uint8)
    for place, state in zip(numbers[::2], numbers[1::2], strict=True):
        states[left.pop(int(place * len(left)))] = 1 + int(state * (2**contagions - 1))
    return states


def reference_times(case, size, blocked, sample):
    """`[nodes, contagions]`, -1 for never."""
    states = plain_seeds(case.rng, sample, case.nodes, size, case.contagions) & ~blocked
    return np.array(replace(case, states=states[None]).times(0, blocked.tolist(), sample))


@examples(20)
@given(case=cases(runs=(1,)), size=st.integers(0, 2))
def test_every_option_equals_the_reference(target, case, size):
    blocked, samples = some_blocked(case)[0].astype(np.uint8), 37
    arguments = case.arguments() | {"states": tc.RandomSeeds(size), "rng": case.rng}
    arguments |= {"graph": case.graph.to(target.device), "blocked": blocked}
    times = np.array([reference_times(case, size, blocked, one) for one in range(samples)])

    guess = tc.estimate(**arguments, samples=samples, backend=target.backend)
    assert guess.new_infections.tolist() == [(times >= 0).sum((1, 2)).tolist()]
    assert guess.risk.tolist() == [((times >= 0).sum(0) / samples).tolist()]
    levels = [(times == step).sum((0, 1)) / samples for step in range(max(times.max(), 0) + 1)]
    assert guess.curve.tolist() == [np.array(levels).tolist()]

    outcome = tc.simulate(**arguments, backend=target.backend)
    assert outcome.times.tolist() == times[:1].tolist()
    assert outcome.new_infections.tolist() == [(times[0] >= 0).sum()]
    assert outcome.final.device.type == guess.risk.device.type == target.device


@pytest.mark.parametrize(
    "model",
    [
        {"threshold": 2},
        {"threshold": 1, "transmission": 0.05},
        {"threshold": tc.RandomThreshold()},
        {"threshold": tc.RandomThreshold(0, 0.6), "transmission": 0.5, "max_steps": 3},
    ],
)
def test_lanes_taken_alone_and_packed_agree(model, monkeypatch):
    graph, seeds = tc.load_dataset("example"), tc.RandomSeeds(4)
    options = {"blocked": set(range(0, 2000, 9)), "samples": 700, "contagions": 2, "rng": 1}
    found = []
    for cost, eager in (10**9, 0), (10**9, 10**6), (0, 0):
        monkeypatch.setattr(solo, "_PACKED", cost)
        monkeypatch.setattr(solo, "_PACKED_DRAWN", cost)
        monkeypatch.setattr(solo, "_PACKED_PLAIN", cost)
        monkeypatch.setattr(solo, "_EAGER", eager)
        guess = tc.estimate(graph, seeds, **model, **options)
        found.append((guess.new_infections.tolist(), guess.risk.tolist()))
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.thorough(model=["share", "weight", "weighted"])
def test_means_equal_those_of_all_seeds_and_draws(model):
    arguments, exact = tiny_problem(2, model)
    blocked, samples = (1, 4), 60_000
    sets = list(combinations(range(9), 2))
    risk = np.mean([exact.risk(set(one) - set(blocked), blocked) for one in sets], 0)
    guess = tc.estimate(
        states=tc.RandomSeeds(2), **arguments, blocked=set(blocked), samples=samples, rng=0
    )
    assert abs(guess.mean.item() - risk.sum()) <= 4 * guess.standard_error.item()
    errors = np.sqrt(risk * (1 - risk) / samples)
    assert (np.abs(guess.risk[0, :, 0].numpy() - risk) <= 4.5 * errors).all()


def test_more_samples_leave_the_first_as_they_were(set_threads):
    graph, seeds = tc.load_dataset("example"), tc.RandomSeeds(5, method="centola")
    few = tc.estimate(graph, seeds, 3, samples=50, rng=3).new_infections
    set_threads(1)
    assert torch.equal(
        tc.estimate(graph, seeds, 3, samples=3000, rng=3).new_infections[:, :50], few
    )


@pytest.mark.parametrize(
    ("options", "contagions"),
    [
        ({}, 1),
        ({"contagions": 4}, 4),
        ({"threshold": [1, 2, 1]}, 3),
        ({"threshold": np.ones((8, 1), int)}, 1),
        ({"threshold": {node: [1, 2] for node in KITE}}, 2),
        ({"threshold": tc.RandomThreshold(0, [0.5, 1])}, 2),
        ({"threshold": tc.Interacting(1, 1, 2, 2)}, 2),
        ({"mix": [1, 1, 2]}, 3),
        ({"mix": [1, 1, 2], "threshold": [1, 1]}, 2),
        ({"mix": [1] * 15}, 4),
    ],
)
def test_the_number_of_contagions_is_implied(options, contagions):
    options = {"threshold": 1} | options
    seeds = tc.RandomSeeds(mix=options.pop("mix", None))
    assert tc.simulate(KITE, seeds, **options, rng=0).times.shape == (1, 8, contagions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 9}, "size must be an integer from 0 to 8"),
        ({"method": "hubs"}, "method must be one of"),
        ({"core": 2}, "core applies to"),
        ({"among": {"Mia"}}, "Mia"),
        ({"among": ["Mia"]}, "among must be a set of labels, a mask"),
        ({"among": [1, 2]}, r"among must be .* of shape \[8\]"),
        ({"among": {3: -1.0}}, "among must be weights from 0 up, got -1 for 3"),
        ({"among": {3: np.nan}}, "among must be weights from 0 up"),
        ({"among": set()}, "among allows 0 nodes, but 1 must"),
        ({"among": {1}, "size": 2}, "among allows 1 nodes, but 2 must"),
        ({"among": {5}, "method": "core", "core": 2}, "as far as among allows"),
    ],
)
def test_bad_seeds_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tc.estimate(KITE, tc.RandomSeeds(**options), 1)


@pytest.mark.parametrize("options", [{"method": "mcich"}, {"method": "ilp"}, {"bound": True}])
def test_what_needs_a_known_outbreak_refuses(options):
    with pytest.raises(ValueError, match=r"one known outbreak.*RandomSeeds"):
        tc.block(KITE, tc.RandomSeeds(), 1, 2, **options)
