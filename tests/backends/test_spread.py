"""Every back end against the plain reference: infection times, and all that follows from them."""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
import scipy.sparse
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import gpu_twoc as tc
from gpu_twoc.backends.cpu import blocks
from tests.cases import INTERACTING_KINDS, THRESHOLD_KINDS, Case, random_case

CPU = SimpleNamespace(device="cpu", backend="cpu")


def check(case, target, blocked=None):
    outcome = tc.simulate(**case.arguments(target.device), blocked=blocked, backend=target.backend)
    plans = np.broadcast_to(0 if blocked is None else blocked, case.states.shape).tolist()
    times = np.array([case.times(run, plans[run]) for run in range(case.runs)])
    curve = np.stack([(times == t).sum(1) for t in range(max(times.max(), 0) + 1)], axis=1)
    final = ((times >= 0) << np.arange(case.contagions)).sum(2)
    assert outcome.final.tolist() == final.tolist()
    assert outcome.times.tolist() == times.tolist()
    assert outcome.curve.tolist() == curve.tolist()
    assert outcome.new_infections.tolist() == (times > 0).sum((1, 2)).tolist()
    assert outcome.fraction.tolist() == (times >= 0).mean((1, 2)).tolist()
    assert {outcome.final.device.type, outcome.times.device.type} == {target.device}
    return outcome


def test_figure_2_of_the_paper(target):
    edges = np.array([[0, 1], [0, 2], [1, 2], [1, 3]])
    for steps, final in enumerate([[1, 2, 0, 0], [3, 3, 3, 2], [3, 3, 3, 3]]):
        outcome = check(Case(4, edges, False, np.array([[1, 2, 0, 0]]), 1, 2, steps), target)
        assert outcome.final.tolist() == [final]
    assert outcome.new_infections.tolist() == [6]
    assert outcome.fraction.tolist() == [1.0]


@given(
    seed=st.integers(0, 10**6),
    nodes=st.integers(1, 70),
    runs=st.integers(1, 9),
    contagions=st.integers(1, 8),
    directed=st.booleans(),
    kind=st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS),
    max_steps=st.sampled_from([None, None, 0, 1, 3]),
    plans=st.sampled_from([0, 1, "each"]),
)
def test_random_cases(target, seed, plans, **shape):
    case = random_case(seed, **shape)
    rng = np.random.default_rng(seed)
    size = case.states.shape if plans == "each" else case.nodes
    blocked = rng.integers(2**case.contagions, size=size) * (rng.random(size) < 0.2)
    check(case, target, blocked if plans else None)


@pytest.mark.parametrize("runs", [1, 63, 64, 65, 300])
@pytest.mark.parametrize("kind", ["all", "mixed"])
def test_run_counts_around_the_word_size(target, runs, kind):
    check(random_case(runs, runs=runs, kind=kind, nodes=20), target)


@pytest.mark.parametrize("contagions", range(1, 9))
def test_each_number_of_contagions_over_many_words(target, contagions):
    case = random_case(contagions, runs=290 // contagions, contagions=contagions, kind="all")
    check(case, target, np.roll(case.states, 1, axis=0))


@pytest.mark.parametrize("top", [4, 5, 8, 9, 16, 17, 40])
@pytest.mark.parametrize("kind", [*THRESHOLD_KINDS, "mixed"])
def test_large_thresholds(target, top, kind):
    check(random_case(top, nodes=80, degree=70, kind=kind, top=top, seeds=top / 70), target)


@pytest.mark.parametrize("threshold", [29, 30, 31, 2**40])
def test_thresholds_around_and_above_the_degree(target, threshold):
    clique = np.argwhere(np.ones((31, 31)))
    outcome = check(Case(31, clique, False, np.array([[0] + [3] * 30]), threshold), target)
    assert outcome.new_infections.item() == (2 if threshold <= 30 else 0)


def test_no_seeds_and_no_edges(target):
    check(random_case(0, seeds=0), target)
    check(random_case(0, degree=0), target)


def test_a_vaccination_does_not_cure_a_seed(target):
    case = Case(3, np.array([[0, 1], [1, 2]]), False, np.array([[3, 0, 0]]), 1)
    assert check(case, target, np.array([3, 0, 2])).final.tolist() == [[3, 3, 1]]


def test_a_node_that_gains_one_contagion_looks_again_at_the_other(target):
    case = Case(
        3, np.array([[0, 2], [1, 2]]), True, np.array([[1, 2, 0]]), tc.Interacting(1, 2, 1, 1)
    )
    assert check(case, target).times[0, 2].tolist() == [1, 2]


def test_a_hub_counts_past_65535(target):
    leaves = 66_000
    edges = np.stack([np.zeros(leaves, int), np.arange(1, leaves + 1)], axis=1)
    states = np.zeros((2, leaves + 1), np.uint8)
    states[0, 1:65_538], states[1, 1:65_537] = 1, 1
    threshold = np.ones((leaves + 1, 1), int)
    threshold[0] = 65_537
    outcome = check(Case(leaves + 1, edges, False, states, threshold, 1), target)
    assert outcome.times[:, 0, 0].tolist() == [1, -1]


@given(
    seed=st.integers(0, 10**6),
    nodes=st.integers(1, 400),
    degree=st.sampled_from([3, 12, 30]),
    contagions=st.integers(1, 3),
    directed=st.booleans(),
    kind=st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS),
    top=st.sampled_from([3, 10]),
)
def test_sifted_outbreaks_large_and_small(seed, **shape):
    """What `cpu` does where the rows leave the cache. Few seeds leave most of the sieve open."""
    case = random_case(seed, runs=4, seeds=np.array([[0.3], [0.02], [0.02], [0.005]]), **shape)
    blocked = np.random.default_rng(seed).random(case.nodes) < 0.05
    with patch.object(blocks, "_CACHED_ROWS", 0):
        check(case, CPU, blocked * 1)


@pytest.mark.parametrize("threads", [1, 4])
def test_a_small_outbreak_is_followed_through_the_sieve(set_threads, monkeypatch, threads):
    """Hubs settle contagion 1 at once. Contagion 2 creeps along a path at the ends of the lists."""
    monkeypatch.setattr(blocks, "_CACHED_ROWS", 0)
    monkeypatch.setattr(blocks, "_HEAVY", 100)
    set_threads(threads)
    hubs, others = np.arange(9), 9 + np.random.default_rng(0).permutation(3000)
    spokes = np.stack(np.meshgrid(hubs, others), -1).reshape(-1, 2)
    edges = np.concatenate([spokes, np.stack([others[:-1], others[1:]], 1)])
    states, blocked = np.zeros((1, 3009), np.uint8), np.zeros(3009, int)
    states[0, hubs[:5]], states[0, others[::30]] = 1, 2
    blocked[hubs], blocked[others[10::30]] = 2, 2
    outcome = check(Case(3009, edges, False, states, 1), CPU, blocked)
    assert outcome.curve[0, 1, 1] > 100


def test_a_graph_too_large_for_the_cache():
    """`cpu` then fetches rows ahead of need, up to the last arc and no further.

    At threshold 1, a node's time is its distance from the seeds.
    """
    nodes, random = 300_000, np.random.default_rng(0)
    edges = random.integers(nodes, size=(nodes, 2))
    states = (random.random((1, nodes)) < 0.2).astype(np.uint8)
    case = Case(nodes, edges, True, states, 1, 1)
    arcs = scipy.sparse.csr_array((np.ones(nodes), edges.T.astype(np.int32)), (nodes, nodes))
    steps = dijkstra(arcs, indices=np.flatnonzero(states), unweighted=True, min_only=True)
    times = np.where(np.isfinite(steps), steps, -1)
    outcome = tc.simulate(**case.arguments("cpu"), backend="cpu")
    assert np.array_equal(outcome.final[0], times >= 0)
    assert np.array_equal(outcome.times[0, :, 0], times)


def test_a_long_path(target):
    """Only `cpu` works in proportion to the frontier; the others pass over all nodes each step."""
    nodes = 40_100 if target.backend == "cpu" or target.device == "cuda" else 300
    order = torch.from_numpy(np.random.default_rng(0).permutation(nodes))
    graph = tc.as_graph(torch.stack([order[:-1], order[1:]]), directed=False)
    states = torch.zeros(nodes, dtype=torch.uint8, device=target.device)
    states[order[0]], states[order[-1]] = 1, 2
    outcome = tc.simulate(graph, states, 1, backend=target.backend)
    assert outcome.times[0, order].tolist() == [[t, nodes - 1 - t] for t in range(nodes)]
    assert outcome.curve.tolist() == [[[1, 1]] * nodes]
    assert outcome.new_infections.tolist() == [2 * nodes - 2]
