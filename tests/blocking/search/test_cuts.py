"""The move by minimum cuts, against the reference and SciPy's linear programs."""

import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import gpu_twoc as tc
from gpu_twoc.blocking.flows import vertex_cut
from gpu_twoc.blocking.search import starts
from gpu_twoc.blocking.search.regions import cuts
from gpu_twoc.blocking.search.regions.band import band_of
from gpu_twoc.blocking.search.regions.network import Network
from gpu_twoc.blocking.search.regions.region import BORDER, SIZE, load, new_region, with_room
from gpu_twoc.graph import targets
from gpu_twoc.graph.units import units
from tests.blocking.limits import limited, limits


@given(
    **limits(units=(None, 1)),
    nodes=st.integers(5, 80),
    price=st.builds(Fraction, st.integers(2, 40), st.just(2)),
    reach=st.sampled_from([0, 30, 10**9]),
)
def test_a_cut_of_a_band_keeps_its_promise_and_is_no_worse_than_the_region(
    seed, price, reach, **shape
):
    problem, rng = (
        limited(seed, runs=1, contagions=1, kind="node", **shape),
        np.random.default_rng(seed),
    )
    case, barred, weighed = problem.case, problem.open_in(0) == 0, units(problem.case.graph)
    thresholds = np.where(case.states[0], 0, case.threshold[:, 0]).astype(np.int32)
    network = Network(targets(case.graph), weighed and weighed.targets, thresholds, barred)
    region = with_room(new_region(network, seed))
    load(region, rng.random(case.nodes) < rng.random())
    seeds, others = np.flatnonzero(thresholds == 0), np.flatnonzero(region.stamp > 1)
    staying = int(rng.integers(len(others) + 1))

    band = band_of(region, np.append(seeds, rng.permutation(others)), len(seeds) + staying, reach)
    cut = vertex_cut(
        band.targets, band.exposed, barred[band.nodes], price, lambda: None, band.spared
    )
    plan = np.isin(np.arange(case.nodes), band.nodes[cut.vaccinated])
    promised = staying + int(cut.infected.sum())
    assert not (plan & barred).any()
    assert case.new_infections(0, plan.astype(int).tolist()) <= promised
    before = int(region.totals[SIZE]) + price * int(region.totals[BORDER])
    assert promised + price * int(plan.sum()) <= before


def sparse_outbreak(seed):
    """A graph with many small branches, and scattered seeds."""
    graph = nx.gnm_random_graph(1200, 2000, seed, directed=seed % 2 == 1)
    return graph, (np.random.default_rng(seed).random(1200) < 0.06).astype(np.uint8)


def corner(graph, seeds, price):
    """The vaccinations and new infections of a best plan at threshold 1, by a linear program."""
    tails, heads = nx.to_scipy_sparse_array(graph, nodelist=range(len(graph))).nonzero()
    each = scipy.sparse.eye_array(len(graph), format="csr")
    # A target of an infected node is infected or vaccinated.
    rows = scipy.sparse.hstack([each[tails] - each[heads], -each[heads]])
    ranges = [(seed, 1) for seed in seeds] + [(0, 1)] * len(graph)
    costs = np.repeat([1, price], len(graph))
    infected, vaccinated = linprog(costs, rows, 0 * tails, bounds=ranges).x.reshape(2, -1).sum(1)
    return round(vaccinated), round(infected) - int(seeds.sum())


@pytest.mark.parametrize("price", [2.37, 3.61])
@pytest.mark.parametrize("seed", range(4))
def test_at_threshold_1_the_corners_of_the_hull_are_found_and_proven(seed, price):
    graph, seeds = sparse_outbreak(seed)
    budget, optimum = corner(graph, seeds, price)
    plan = tc.block(graph, seeds, 1, budget, contagions=1, effort=0.02, bound=True, rng=0)
    assert plan.outcome.new_infections.item() == plan.lower_bound.item() == optimum
    assert plan.optimal.all()


def test_under_chance_the_cuts_are_among_the_starts(monkeypatch):
    graph, seeds = sparse_outbreak(0)
    budget, optimum = corner(graph, seeds, 3.61)
    real, offered = starts.ignoring_chance, []
    monkeypatch.setattr(
        starts, "ignoring_chance", lambda *given: offered.append(real(*given)) or offered[-1]
    )

    def first_start():
        tc.block(graph, seeds, 1, budget, contagions=1, transmission=0.9, effort=0.005, rng=0)
        return tc.simulate(graph, seeds, 1, contagions=1, blocked=offered[-1][0][0]).new_infections

    assert first_start() == optimum
    monkeypatch.setattr(cuts.Cutter, "round", lambda self, region, *_: region)
    assert first_start() > optimum


def test_outbreaks_that_a_budget_just_contains_are_contained(networks):
    """Recorded plans of plain cuts, where single moves alone lose over ten times as many."""
    path = networks.parent / "known-seeds.json"
    if not path.is_file():
        pytest.skip("there are no recorded outbreaks beside the networks")
    outbreaks = json.loads(path.read_text())
    hard = [(one, at) for one in outbreaks for at in one["points"] if at["today"] > 10 * at["cuts"]]
    assert hard
    for one, at in hard:
        graph = tc.load_dataset(one["network"])
        seeds = np.isin(np.arange(graph.num_nodes), one["seeds"]).astype(np.uint8)
        plan = tc.block(graph, seeds, one["threshold"], at["budget"], contagions=1, rng=1)
        assert plan.outcome.new_infections.item() <= 1.01 * at["cuts"]
