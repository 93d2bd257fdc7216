"""Trading whole places, against the reference and plans that are known by construction."""

import itertools
from unittest import mock

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.blocking.search.regions import cuts, places
from gpu_twoc.blocking.search.regions.network import Network
from gpu_twoc.blocking.search.regions.region import BORDER, SIZE, load, new_region, with_room
from gpu_twoc.graph import targets
from gpu_twoc.graph.units import units
from tests.blocking.limits import limited, limits


def region_of(graph, thresholds, barred, seed):
    weighed = units(graph)
    network = Network(
        targets(graph), weighed and weighed.targets, thresholds.astype(np.int32), barred
    )
    return with_room(new_region(network, seed))


@given(**limits(units=(None, 1)), nodes=st.integers(5, 60), target=st.integers(1, 20))
def test_the_sets_are_plans_and_the_counts_that_steer_them_are_true(seed, target, **shape):
    problem = limited(seed, runs=1, contagions=1, kind="node", **shape)
    case, barred = problem.case, problem.open_in(0) == 0
    seeds, needed = case.states[0] > 0, case.threshold[:, 0]
    region = region_of(case.graph, np.where(seeds, 0, needed), barred, seed)
    load(region, np.random.default_rng(seed).random(case.nodes) < 0.5)
    with mock.patch.object(places, "_anneal", wraps=places._anneal) as kernel:
        found = places.traded(region, target, 3, 50_000)

    for inside in found.best, found.last:
        met = [
            sum(case.weight(u, v) for u in own if inside[u]) for v, own in enumerate(case.sources)
        ]
        border = (np.array(met) >= needed) & ~inside
        assert inside[seeds].all()
        assert not (border & barred).any()
        assert case.new_infections(0, border.astype(int).tolist()) <= (inside & ~seeds).sum()
    totals = kernel.call_args.args[1].totals
    assert (totals[SIZE], totals[BORDER]) == ((inside & ~seeds).sum(), border.sum())


@pytest.mark.parametrize("seed", range(3))
def test_of_separate_cliques_the_best_for_the_budget_are_saved(seed):
    """One seed touches some doors of each clique. Closing them all saves it: a knapsack."""
    rng, budget = np.random.default_rng(seed), 15
    sizes, doors = rng.integers(8, 25, 12), rng.integers(2, 7, 12)
    graph = nx.disjoint_union_all([nx.empty_graph(1), *map(nx.complete_graph, sizes.tolist())])
    for first, count in zip(1 + sizes.cumsum() - sizes, doors, strict=True):
        graph.add_edges_from((0, int(first) + door) for door in range(count))
    choices = np.array([*itertools.product([0, 1], repeat=12)])
    spare = budget - choices @ doors  # each saves only the one who gets it
    optimum = sizes.sum() - (choices @ sizes + spare)[spare >= 0].max()

    everyone = np.ones(len(graph), np.bool_)
    region = region_of(tc.as_graph(graph), np.sign(np.arange(len(graph))), ~everyone, seed)
    load(region, everyone)
    load(region, places.traded(region, budget, 4, 4_000_000).best)
    assert region.totals[BORDER] <= budget
    assert region.totals[SIZE] - (budget - region.totals[BORDER]) == optimum


@pytest.mark.parametrize(("threshold", "seeds", "between"), [(1, 15, 0.0003), (2, 150, 0.0007)])
def test_search_saves_more_communities_with_trades_than_without(
    threshold, seeds, between, monkeypatch
):
    graph = nx.planted_partition_graph(50, 30, 0.3, between, seed=0)
    states = (np.random.default_rng(0).permutation(len(graph)) < seeds).astype(np.uint8)

    def left():
        plan = tc.block(graph, states, threshold, 80, contagions=1, effort=0.2, rng=0)
        return plan.outcome.new_infections.item()

    with_trades = left()
    monkeypatch.setattr(cuts.Cutter, "_trade", lambda *_: None)
    assert with_trades < 0.95 * left()


def test_two_contagions_get_the_same_plans_on_any_threads():
    graph = tc.as_graph(nx.planted_partition_graph(20, 20, 0.4, 0.003, seed=1))
    states = tc.sample_seeds(graph, 2, size=90, method="uniform", rng=0)
    eligible = np.random.default_rng(0).random(graph.num_nodes) < 0.8
    before, plans = torch.get_num_threads(), []
    try:
        for threads in 1, 2:
            torch.set_num_threads(threads)
            plans.append(
                tc.block(graph, states, 2, 40, eligible=eligible, effort=0.1, rng=0).blocked
            )
    finally:
        torch.set_num_threads(before)
    assert torch.equal(*plans)
    assert not plans[0][:, ~eligible].any()
