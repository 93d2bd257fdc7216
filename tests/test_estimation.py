"""Estimates against exact values, against a peer, and for the independence of their draws."""

import math
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import torch
from scipy import stats

import gpu_twoc as tc
from experiments.chance import cynetdiff, peer_sample
from gpu_twoc.backends import pieces
from gpu_twoc.backends.cpu.arcs import scatter, solo
from tests.cases import weighted_graph
from tests.enumeration import SEEDS, tiny

MODELS = (1, 2, "share", "weight", "weighted", "linear")


def tiny_problem(seed, model):
    weights, arguments, exact = tiny(seed, model)
    if model == "linear":
        arguments = {"threshold": tc.RandomThreshold()}
    return {"graph": weighted_graph(9, weights, True), **arguments}, exact


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(3))
def test_means_and_risks_equal_those_of_all_draws(model, seed):
    arguments, exact = tiny_problem(seed, model)
    samples, steps, blocked = 40_000, [None, 2, None][seed], [(), (), (3,)][seed]
    options = {"contagions": 1, "max_steps": steps, "blocked": set(blocked), "samples": samples}
    found = tc.estimate(states=set(SEEDS), **arguments, **options, rng=seed)
    risk = exact.risk(SEEDS, blocked, steps).clip(0, 1)
    errors = np.sqrt(risk * (1 - risk) / samples) + 1e-12
    assert (np.abs(found.risk[0, :, 0].numpy() - risk) <= 4.5 * errors).all()
    sizes = exact.infected(SEEDS, blocked, steps).sum(0) - len(SEEDS)
    mean = sizes @ exact.chances
    error = math.sqrt((sizes - mean) ** 2 @ exact.chances / samples)
    assert abs(found.mean.item() - mean) <= 4 * error + 1e-9
    assert found.standard_error.item() == pytest.approx(error, rel=0.05, abs=1e-9)


@pytest.mark.parametrize("name", ["fb-politicians", "wiki", "enron"])
@pytest.mark.parametrize("transmission", [0.02, 0.1, "share", None])
@pytest.mark.thorough(name=["wiki", "enron"])
def test_means_and_spreads_agree_with_cynetdiff(networks, name, transmission):
    pytest.importorskip("cynetdiff")
    graph = tc.load_dataset(name)
    states = tc.sample_seeds(graph, 1, contagions=1, rng=0)
    threshold = 1 if transmission else tc.RandomThreshold()
    options = {"transmission": transmission, "contagions": 1, "samples": 4096, "rng": 0}
    ours = tc.estimate(graph, states, threshold, **options).new_infections[0].numpy() + 20
    peer = cynetdiff(graph, np.flatnonzero(states[0]), transmission)
    theirs = np.array([peer_sample(peer) for _ in range(300)])
    both = math.sqrt(1 / len(ours) + 1 / len(theirs))
    assert abs(ours.mean() - theirs.mean()) <= 4 * ours.std() * both
    squares = [(sizes - ours.mean()) ** 2 for sizes in (ours, theirs)]
    assert abs(squares[0].mean() - squares[1].mean()) <= 4 * squares[0].std() * both


def live(samples, p, rng=0):
    """Of 24 edges that pair off the nodes, `[samples, direction, edge, contagion]`."""
    graph = tc.as_graph(np.arange(48).reshape(24, 2).T, directed=False)
    ways = []
    for end in 0, 1:
        states = np.zeros((samples, 48), np.uint8)
        states[:, end::2] = 3
        final = tc.simulate(graph, states, 1, transmission=p, rng=rng).final[:, 1 - end :: 2]
        ways.append(np.stack([final & 1, final >> 1], 2))
    return np.stack(ways, 1)


def assert_independent(flags):
    """The columns' correlations, in standard errors, are those of independent ones."""
    scores = np.corrcoef(flags.T)[np.triu_indices(flags.shape[1], 1)] * math.sqrt(len(flags))
    assert np.abs(scores).max() < 5
    assert scores.std() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("p", [0.5, 0.1])
def test_draws_are_independent_across_arcs_directions_contagions_and_samples(p):
    flags = live(2**16, p).reshape(2**16, -1)
    assert_independent(flags)
    assert_independent(flags.reshape(-1, 64, 96).transpose(0, 2, 1).reshape(-1, 64))
    # Pairs are not enough: arcs that share one number in each sample can be independent in pairs.
    expected = stats.binom(96, p)
    bins = np.r_[0, np.arange(expected.ppf(0.001), expected.ppf(0.999)) + 1, 97]
    counts = np.histogram(flags.sum(1), bins)[0]
    assert stats.chisquare(counts, np.diff(expected.cdf(bins - 1)) * len(flags)).pvalue > 1e-4


def test_drawn_thresholds_are_independent():
    graph = nx.DiGraph([(source, leaf) for leaf in range(2, 42) for source in (0, 1)])
    states = [{0: 3}] * 2**14
    final = tc.simulate(graph, states, tc.RandomThreshold(), rng=0).final[:, graph_leaves(graph)]
    flags = np.hstack([final & 1, final >> 1])
    assert flags.mean() == pytest.approx(0.5, abs=0.002)
    assert_independent(flags)
    assert_independent(flags.reshape(-1, 64, 80).transpose(0, 2, 1).reshape(-1, 64))


def graph_leaves(graph):
    return tc.as_graph(graph).index(range(2, 42))


def test_a_small_probability_is_resolved():
    leaves, samples = 2**15, 2**15
    star = tc.as_graph(np.stack([np.zeros(leaves, int), np.arange(1, leaves + 1)]))
    found = tc.estimate(star, {0}, 1, transmission=1 / 5000, contagions=1, samples=samples, rng=0)
    assert found.mean.item() == pytest.approx(leaves / 5000, rel=0.008)  # 3.7 standard errors


@pytest.fixture
def example():
    graph = tc.load_dataset("example")
    return graph, tc.sample_seeds(graph, 3, rng=0)


@pytest.mark.parametrize("threshold", [1, 2, tc.RandomThreshold(0, 0.5)], ids=["1", "2", "drawn"])
@pytest.mark.parametrize("transmission", [0.2, "share"])
def test_no_way_of_working_changes_a_sample(
    example, threshold, transmission, monkeypatch, set_threads
):
    def sizes(samples=700, backend="cpu"):
        options = {"transmission": transmission, "samples": samples, "backend": backend}
        return tc.estimate(*example, threshold, **options, rng=4).new_infections

    expected = sizes()
    assert torch.equal(sizes(33, "torch"), expected[:, :33])
    for packing in 0, 2**30:  # always packed, and never
        monkeypatch.setattr(solo, "_PACKED", packing)
        assert torch.equal(sizes(), expected)
    set_threads(1)
    monkeypatch.setattr(pieces, "_GROUPS_AT_ONCE", 1)
    assert torch.equal(sizes(), expected)


def test_arcs_whose_draws_are_not_kept():
    edges = np.random.default_rng(0).integers(3000, size=(2, scatter.KEPT + 50_000))
    graph, states = tc.as_graph(edges), np.zeros((256, 3000), np.uint8)
    states[:, :30] = 1
    outcome = tc.simulate(graph, states, 1, transmission=0.01, contagions=1, rng=0)
    options = {"transmission": 0.01, "contagions": 1, "backend": "torch", "rng": 0}
    assert torch.equal(outcome.times[:4], tc.simulate(graph, states[:4], 1, **options).times)
    assert torch.equal(outcome.final, (outcome.times[..., 0] >= 0).byte())


def test_certainty_and_weights_of_one_give_the_plain_model(example):
    graph, states = example
    plain = tc.simulate(graph, states, 3)
    ends = np.stack(graph._sources.matrix().nonzero())
    ones = tc.as_graph(ends, weight=np.ones(ends.shape[1]))
    assert torch.equal(tc.simulate(ones, states, 3).times, plain.times)
    assert torch.equal(tc.simulate(ones, states, 3, transmission="weight").times, plain.times)
    found = tc.estimate(graph, states, 3, transmission=1, samples=5)
    assert torch.equal(found.mean, plain.new_infections.double())
    assert found.standard_error.tolist() == [0, 0, 0]


def test_risk_by_label():
    graph = tc.as_graph(nx.Graph([("Ann", "Bo"), ("Bo", "Cy")]))
    frame = tc.estimate(graph, {"Ann"}, 1, transmission=0, contagions=1, samples=2).to_frame()
    assert frame.to_numpy().tolist() == [[0, "Ann", 1, 1], [0, "Bo", 1, 0], [0, "Cy", 1, 0]]


@pytest.mark.parametrize(
    ("weight", "options", "message"),
    [
        (None, {"transmission": 1.5}, "from 0 to 1, got 1.5"),
        (None, {"transmission": [0.1, -0.2]}, "got -0.2"),
        (None, {"transmission": [0.1] * 3}, "each of the 2 contagions"),
        (None, {"transmission": "weights"}, "'weight', 'share'"),
        (None, {"transmission": "weight"}, "needs a graph with weights"),
        (2.5, {"transmission": "weight"}, "from 'Bo' to 'Ann' weighs 2.5"),
        (2**31, {}, "at node 'Ann' .* overflow"),
        (None, {"samples": 0}, "samples must be an integer from 1 up"),
        (None, {"samples": 10**10}, "at most 268,435,456"),
    ],
)
def test_bad_input_is_named(weight, options, message):
    network = nx.Graph([("Ann", "Bo", {"weight": weight})])
    graph = tc.as_graph(network, weight=weight is not None and "weight")
    with pytest.raises(ValueError, match=message):
        tc.estimate(graph, [1, 2], 1, **options)


def test_pieces_fit_the_memory_whatever_the_threads_and_are_halved_if_not(monkeypatch):
    graph, states = nx.cycle_graph(3000), [1] + [0] * 2999
    options = {"transmission": 0.5, "contagions": 1, "max_steps": 2, "backend": "torch", "rng": 0}
    found = tc.estimate(graph, states, 1, samples=32, **options)
    monkeypatch.setattr(pieces.threads, "available", lambda: 64)
    monkeypatch.setattr(pieces, "free_memory", lambda device: 2**26)

    def groups_at_once():
        def work(part):
            return torch.zeros(part.runs)

        groups = np.arange(600)
        all_ = [*pieces.over_groups(found._batch, found._backend, groups, work)]
        assert np.array_equal(np.concatenate([own for _, own, _ in all_]), groups)
        return max(len(result) for _, _, result in all_)

    assert 4 * groups_at_once() * 32 * 3000 <= 2**26
    whole = pieces.in_parts

    def in_parts(backend, batch, work):
        if batch.runs > 32 * 10:  # no room for the piece's results
            raise torch.OutOfMemoryError
        return whole(backend, batch, work)

    monkeypatch.setattr(pieces, "in_parts", in_parts)
    assert 5 <= groups_at_once() <= 10


def test_pieces_on_a_gpu_follow_its_memory_and_not_the_hosts_threads(monkeypatch):
    gpu = torch.device("cuda", 0)
    batch = SimpleNamespace(device=gpu, nodes=10**6, contagions=1, seed_draw=None)

    def final_bytes(threads, free):
        monkeypatch.setattr(pieces.threads, "available", lambda: threads)
        monkeypatch.setattr(pieces, "free_memory", {gpu: free}.get)
        return pieces._pairs_at_once(batch, 10**6, 1) * 32 * batch.nodes

    assert 2**29 < final_bytes(1, 2**33) == final_bytes(64, 2**33) <= 2**30
    assert 2**32 < final_bytes(1, 2**36) <= 2**33
    assert final_bytes(64, 0) == 32 * batch.nodes
