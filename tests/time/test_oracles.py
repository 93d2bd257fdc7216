"""The draws have the right distributions, by formulas, published figures and another program."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_twoc as tc
from experiments.contacts import lists
from gpu_twoc.graph import sources

SAMPLES = 20_000


def assert_agrees(values, mean, error=0.0):
    values = np.asarray(values, float).ravel()
    assert abs(values.mean() - mean) < 4 * math.hypot(stats.sem(values), error) + 1e-12


def assert_fits(values, chances):
    """`chances[k]` is that of the value k, and the rest is that of all others."""
    counts = np.bincount(np.where(values < 0, len(chances), values).clip(max=len(chances)))
    expected = np.append(chances, 1 - np.sum(chances)) * len(values)
    counts, possible = np.pad(counts, (0, len(expected) - len(counts))), expected > 1e-6
    assert not counts[~possible].any()
    assert stats.chisquare(counts[possible], expected[possible]).pvalue > 1e-4


def steps_of(graph, **model):
    """When each node is infected, `[samples, nodes]`, if node 0 is the seed."""
    states = np.eye(1, graph.num_nodes, dtype=np.uint8).repeat(SAMPLES, 0)
    return tc.simulate(graph, states, 1, contagions=1, rng=1, **model).times[..., 0].numpy()


@pytest.mark.parametrize(("mean", "shape"), [(3, 1), (6.5, 4), (2, 0.3), (10, 60)])
def test_a_period_is_gamma_rounded_up(mean, shape):
    steps = steps_of(tc.as_graph(nx.path_graph(2)), latent=tc.Period(mean, shape))[:, 1]
    below = stats.gamma.cdf(np.arange(14), shape, scale=mean / shape)
    chances = np.diff(below, prepend=0)
    assert_fits(
        (steps - 1).clip(min=5 * (shape > 50)), np.where(shape > 50, lumped(chances), chances)
    )


def lumped(chances):
    """With those below 5, which are too rare to count, added to that."""
    return np.concatenate([np.zeros(5), [chances[:6].sum()], chances[6:]])


@pytest.mark.parametrize("infectious", [6, tc.Period(5, 2)])
@pytest.mark.parametrize("transmission", [0.2, tc.PerUnit(0.2)])
def test_each_infectious_step_is_one_try_of_each_arc(infectious, transmission):
    own = isinstance(transmission, tc.PerUnit)
    star = nx.Graph([(0, leaf, {"w": leaf / 2}) for leaf in (1, 2, 3)])
    steps = steps_of(
        tc.as_graph(star, weight="w" if own else False),
        infectious=infectious,
        transmission=transmission,
    )
    k = np.arange(12)
    lasts = k <= 6 if infectious == 6 else stats.gamma.sf(k - 1, 2, scale=2.5)
    for leaf in 1, 2, 3:
        p = 1 - 0.8 ** (leaf / 2 if own else 1)
        assert_fits(steps[:, leaf], (k > 0) * lasts * p * (1 - p) ** (k - 1.0))


@pytest.mark.parametrize("p", [0.03, 0.5, 0.99])
def test_contacts_succeed_independently_of_each_other_and_of_the_last_sample(p):
    rows = pd.DataFrame({"u": 0, "v": np.arange(1, 41), "t": np.arange(40) // 3})
    reached = steps_of(tc.as_graph(rows, time="t"), transmission=p)[:, 1:] > 0
    assert np.abs(reached.mean(0) - p).max() < 4.5 * math.sqrt(p * (1 - p) / SAMPLES)
    alike = np.corrcoef(np.hstack([reached[1:], reached[:-1]]).T) - np.eye(80)
    assert np.abs(alike).max() < (5 if p == 0.5 else 7) / math.sqrt(SAMPLES)


def test_a_spell_in_a_cycle_has_its_weight_in_tries_in_each_step():
    rows = pd.DataFrame({"u": 0, "v": [2, 1], "t": [1, 3], "end": [5, 6], "w": [4, 0.5]})
    graph = tc.as_graph(rows, time=("t", "end"), weight="w", step=1, cycle=8)
    tries = 0.5 * np.isin(np.arange(40) % 8, [3, 4, 5])
    missed = 0.8 ** np.cumsum(tries)
    assert_fits(steps_of(graph, transmission=0.2)[:, 1], -np.diff(missed, prepend=1))


def test_a_random_start_is_uniform():
    rows = pd.DataFrame({"u": [1, 0], "v": [2, 1], "t": [1, 7]})
    steps = steps_of(tc.as_graph(rows, time="t", step=1), start="random")
    assert_fits(7 - steps[:, 1], np.full(7, 1 / 7))


def test_a_rare_success_in_an_endless_cycle_costs_no_lap():
    rows = pd.DataFrame({"u": [0, 0], "v": [1, 2], "t": [0, 1]})
    graph = tc.as_graph(rows, time="t", cycle=2)
    assert_agrees(steps_of(graph, transmission=1e-7)[:, 1], 2e7)


@pytest.mark.parametrize("name", lists.MEANS)
def test_the_means_of_tsir_on_real_contacts(networks, name):
    graph = tc.read_graph(lists.path_of(name), time=True, step="20s")
    last = {"hospital": 17_376, "school": 5_846, "office": 49_678}[name]
    for (p, d, latent), published in zip(lists.SETTINGS, lists.MEANS[name], strict=True):
        model = {"transmission": p, "infectious": tc.Period(last // d), "latent": latent}
        samples = max(int(200 / p), 4000)
        found = tc.estimate(
            graph, tc.RandomSeeds(), 1, start="random", samples=samples, rng=0, **model
        )
        assert_agrees(found.new_infections, *published)


@pytest.mark.parametrize("name", ["wiki", "enron"])
def test_short_steps_give_the_published_sizes_of_sir(networks, name):
    graph = tc.load_dataset(name)
    states = np.zeros(graph.num_nodes, np.uint8)
    states[np.argsort(-sources(graph).degrees(), kind="stable")[:10]] = 1
    for rate, samples in (0.005, 10_000), (0.1, 500):
        model = {"transmission": rate / 1000, "infectious": tc.Period(1000), "contagions": 1}
        found = tc.estimate(graph, states, 1, samples=samples, rng=0, **model)
        assert_agrees(found.new_infections + 10, *lists.SIR[name, rate])


def test_short_steps_give_the_course_of_eons_fast_sir():
    eon, random = pytest.importorskip("EoN"), np.random.default_rng(0)
    graph, moments = nx.barabasi_albert_graph(60, 2, seed=0), [0.5, 1, 2, 4, 50]
    theirs = []
    for _ in range(600):
        time, *sizes = eon.fast_SIR(graph, 0.7, 1, initial_infecteds=[0, 30], rng=random)
        theirs.append(np.array(sizes)[:, time.searchsorted(moments, "right") - 1])
    model = {"transmission": 0.7 / 1000, "infectious": tc.Period(1000), "contagions": 1}
    ours = tc.estimate(graph, {0, 30}, 1, samples=12_000, rng=0, **model).compartments()
    stages = enumerate(["susceptible", "infectious", "recovered"])
    for (row, stage), (column, moment) in itertools.product(stages, enumerate(moments)):
        values = np.array(theirs)[:, row, column]
        mean = ours[stage].iloc[min(int(1000 * moment), len(ours) - 1)]
        assert_agrees(values, mean, values.std() / math.sqrt(12_000))
