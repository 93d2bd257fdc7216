"""The field's strategies, against NetworkX, igraph and plain statements of their rules."""

from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from tests.cases import random_case, vaccinations
from tests.model.test_random_seeds import assert_follows, one_by_one
from tests.tiers import examples

STRATEGIES = "adaptive-degree", "betweenness", "netshield", "acquaintance"


@st.composite
def situations(draw):
    """A connected graph, perhaps with weights, and who is given and who is barred."""
    seed, nodes = draw(st.integers(0, 999)), draw(st.sampled_from([8, 30]))
    rng, graph = np.random.default_rng(seed), nx.powerlaw_cluster_graph(nodes, 3, 0.3, seed)
    if draw(st.booleans()):
        graph = graph.to_directed()
        graph.remove_edges_from([arc for arc in graph.edges if rng.random() < 0.3])
    top = draw(st.sampled_from([1, 4]))
    nx.set_edge_attributes(graph, {e: int(rng.integers(1, top + 1)) for e in graph.edges}, "weight")
    given, barred = (set(rng.choice(nodes, draw(st.integers(0, 2))).tolist()) for _ in "ab")
    return graph, given, barred


def picks(method, graph, given, barred, budget, seeds=frozenset()):
    options = {"blocked": given, "eligible": set(graph) - barred, "contagions": 1, "rng": 0}
    plan = tc.block(tc.as_graph(graph, weight=True), seeds, 1, budget, method=method, **options)
    return set(np.flatnonzero(plan.blocked[0]).tolist()) - given


def strengths(graph):
    return dict((graph.out_degree if graph.is_directed() else graph.degree)(weight="weight"))


def adaptively(score, graph, given, closed, budget):
    graph, chosen = graph.copy(), set()
    graph.remove_nodes_from(given)
    for _ in range(budget):
        scores = score(graph)
        chosen.add(best := max(sorted(set(graph) - closed), key=scores.get))
        graph.remove_node(best)
    return chosen


@given(situations(), st.integers(0, 3))
def test_adaptive_degree_equals_networkx(situation, budget):
    graph, given, barred = situation
    expected = adaptively(strengths, graph, given, barred | {0}, budget)
    assert picks("adaptive-degree", *situation, budget, {0}) == expected


def by_networkx(graph):
    lengths = nx.betweenness_centrality(graph, weight=lambda u, v, tie: 12 // tie["weight"])
    return {v: (round(lengths[v], 9), strength) for v, strength in strengths(graph).items()}


def by_igraph(graph):
    other = igraph.Graph.from_networkx(graph)
    found = other.betweenness(weights=[12 // edge["weight"] for edge in other.es] or None)
    return {v: (round(x, 7), strengths(graph)[v]) for v, x in zip(graph, found, strict=True)}


@given(situations(), st.integers(0, 4), st.sampled_from([by_networkx, by_igraph]))
def test_betweenness_equals_the_peers(situation, budget, peer):
    assert picks("betweenness", *situation, budget) == adaptively(peer, *situation, budget)


def test_sampled_sources_find_a_bridge_and_paths_do_not_overflow(set_threads):
    """Between far corners of this lattice there are more paths than a float holds."""
    side = np.arange(530 * 530).reshape(530, 530)
    pairs = [(side[1:], side[:-1]), (side[:, 1:], side[:, :-1])]
    edges = np.hstack([np.stack([one.ravel(), other.ravel()]) for one, other in pairs])
    bridge = 2 * side.size
    edges = np.hstack([edges, edges + side.size, [[0, side.size], [bridge, bridge]]])
    graph, seeds = tc.as_graph(edges, directed=False), tc.RandomSeeds()
    plan = tc.block(graph, seeds, 1, 1, method="betweenness", max_steps=0, samples=1, rng=0)
    assert plan.to_frame()["node"].item() in (0, side.size, bridge)


@given(situations(), st.integers(1, 3))
def test_netshield_adds_the_most_shield_value(situation, budget):
    graph, given, barred = situation
    matrix = nx.to_numpy_array(graph, range(len(graph)))
    matrix += matrix.T
    matrix[list(given)] = matrix[:, list(given)] = 0
    values, vectors = np.linalg.eigh(matrix)

    def shield(nodes):
        u = np.abs(vectors[list(nodes), -1])
        return 2 * values[-1] * u @ u - u @ matrix[np.ix_(list(nodes), list(nodes))] @ u

    before, found = (picks("netshield", *situation, count, {0}) for count in (budget - 1, budget))
    others = set(graph) - given - barred - before - {0}
    assert before < found
    assert shield(found) == pytest.approx(max(shield(before | {v}) for v in others), abs=1e-6)


@pytest.mark.parametrize("directed", [False, True])
def test_acquaintance_names_sources_by_weight(directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_weighted_edges_from([(0, 1, 3), (0, 2, 1), (2, 1, 1), (3, 2, 2), (1, 4, 1)])
    odds = Counter()
    for node in graph:
        ties = (graph.pred if directed else graph.adj)[node]
        total = sum(tie["weight"] for tie in ties.values())
        odds.update({source: tie["weight"] / total for source, tie in ties.items()})
    states = torch.zeros((3000, 5), dtype=torch.uint8)
    options = {"method": "acquaintance", "contagions": 1, "rng": 0}
    plan = tc.block(tc.as_graph(graph, weight=True), states, 1, 2, **options)
    found = Counter(frozenset(np.flatnonzero(row).tolist()) for row in plan.blocked.numpy())
    assert_follows(found, one_by_one(odds, 2))


@pytest.mark.parametrize("method", STRATEGIES)
@examples(15)
@given(seed=st.integers(0, 999), nodes=st.integers(1, 30), shared=st.booleans())
def test_the_budget_is_split_and_spent_as_degree_does_it(method, seed, nodes, shared):
    case = random_case(seed, nodes=nodes, contagions=3, directed=seed % 2 > 0)
    given, eligible = np.random.default_rng(seed).integers(8, size=(2, nodes))
    given &= given // 2
    options = {"blocked": given, "eligible": eligible, "shared": shared, "rng": seed}
    options |= {"budget": seed % 20, "split": [[1, 0, 2], None][seed % 3 > 0]}
    plan, rival = (tc.block(**case.arguments(), **options, method=m) for m in (method, "degree"))
    new = plan.blocked.numpy() & ~given
    assert not (new & (~eligible | case.states * (not shared))).any()
    for bit in 1, 2, 4:
        assert (vaccinations(plan.blocked & bit) == vaccinations(rival.blocked & bit)).all()
