"""`search` for seeds that are drawn: against optima by enumeration, and with every option."""

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from experiments.unknown_seeds import judges
from experiments.unknown_seeds.tiny import KINDS, Tiny
from gpu_twoc.blocking import search
from gpu_twoc.runtime import progress
from tests.backends.test_weights_and_chance import cases, some_blocked
from tests.cases import vaccinations
from tests.tiers import examples

pytestmark = pytest.mark.filterwarnings("ignore:.*(no node can reach|weights have no effect)")

MODELS = [
    {"threshold": 1, "transmission": 0.3},
    {"threshold": 1},
    {"threshold": 2},
    {"threshold": tc.RandomThreshold()},
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.thorough(kind=[kind for kind in KINDS if "two seeds" in kind])
def test_plans_are_close_to_the_optimum_and_estimates_agree(kind):
    excess, errors = np.array([Tiny.of(kind, seed).excess(1) for seed in (100, 101)]).T
    assert excess.mean() < 0.01
    assert abs(errors).max() < 4


@examples(15)
@given(case=cases(runs=(1,)), budget=st.integers(0, 5), shared=st.sampled_from([None, True]))
def test_every_option_together(case, budget, shared):
    given, rng = some_blocked(case)[0], np.random.default_rng(case.rng)
    eligible = rng.integers(2**case.contagions, size=case.nodes)
    seeds = tc.RandomSeeds(1 + case.rng % 2, among=rng.random(case.nodes))
    model = case.arguments() | {"states": seeds, "rng": case.rng, "samples": 40}
    options = {"blocked": given, "eligible": eligible, "shared": shared, "effort": 0.02}
    plan = tc.block(**model, budget=budget, **options)
    new = plan.blocked.numpy() & ~given
    assert plan.blocked.shape == (1, case.nodes)
    assert (plan.blocked.numpy() & given == given).all()
    assert not (new & ~eligible).any()
    assert vaccinations(torch.tensor(new).byte()) <= budget
    again = tc.estimate(**model, blocked=plan.blocked)
    assert torch.equal(plan.estimate.new_infections, again.new_infections)
    assert plan.outcome.new_infections == again.new_infections[0, 0]


def villages():
    """Six cliques in a ring, each tied to the next by three go-betweens of low degree."""
    graph = nx.disjoint_union_all([nx.complete_graph(25)] * 6)
    for at in range(18):
        homes = at // 3, (at // 3 + 1) % 6
        graph.add_edges_from(
            (150 + at, 25 * home + (at + i) % 25) for home in homes for i in range(4)
        )
    return graph


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("model", MODELS[:3])
@pytest.mark.thorough(directed=[True], model=MODELS[1:])
def test_separators_are_found_that_degree_does_not_see(model, directed):
    graph = tc.as_graph(villages().to_directed(), directed=directed)
    seeds = tc.RandomSeeds(1) if model["threshold"] == 1 else tc.RandomSeeds(4, method="centola")
    plan = tc.block(graph, seeds, budget=18, **model, effort=0.2, rng=0)
    rival = tc.block(graph, seeds, budget=18, **model, method="degree", rng=0)
    assert plan.estimate.mean < min(26, 0.6 * rival.estimate.mean)


def test_the_budget_goes_where_the_seeds_are_and_to_the_worse_contagion():
    graph = nx.disjoint_union(nx.star_graph(30), nx.star_graph(10))
    seeds = tc.RandomSeeds(among=set(range(32, 42)), mix=[1, 1])
    plan = tc.block(graph, seeds, 1, 1, transmission=[0.2, 0.9], effort=0.2, rng=0)
    assert plan.to_frame().to_numpy().tolist() == [[0, 31, 2]]


def test_it_beats_every_baseline_by_an_independent_judge():
    network = nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20))
    methods = "search", "degree", "adaptive-degree", "betweenness", "netshield", "acquaintance"
    options = {"budget": 40, "transmission": 0.7, "rng": 0}
    plans = [tc.block(network, tc.RandomSeeds(), 1, **options, method=one) for one in methods]
    masks = [plan.blocked[0].numpy() > 0 for plan in plans]
    means = judges.by_clusters(np.array(network.edges).T, 0.7, masks, 100).mean(1)
    assert means[0] < 0.9 * means[1:].min()


@pytest.mark.parametrize("model", MODELS)
def test_the_plan_depends_on_neither_threads_nor_other_budgets(model, set_threads):
    from gpu_twoc.blocking.methods import plans
    from gpu_twoc.blocking.problem import Options, Problem

    network = nx.barabasi_albert_graph(150, 3, 0)
    plan = tc.block(network, tc.RandomSeeds(3), budget=9, **model, effort=0.02, rng=0)
    set_threads(1)
    problem = Problem(
        tc.estimate(network, tc.RandomSeeds(3), **model, rng=0)._batch, plan.outcome._backend
    )
    _, other = plans(problem, "search", [4, 9], Options(problem.batch.chance.key, effort=0.02))
    assert torch.equal(plan.blocked, other.blocked)


def test_all_back_ends_give_the_same_plan(target):
    graph = tc.as_graph(nx.barabasi_albert_graph(30, 2, 0))
    options = {"threshold": 2, "transmission": 0.8, "budget": 3, "effort": 0.02, "rng": 0}
    plan = tc.block(graph.to(target.device), tc.RandomSeeds(4), **options, backend=target.backend)
    assert plan.blocked.device.type == target.device
    assert torch.equal(plan.blocked.cpu(), tc.block(graph, tc.RandomSeeds(4), **options).blocked)


@pytest.mark.parametrize("model", MODELS[::2])
def test_the_progress_bar_knows_its_total(model, monkeypatch):
    tallies = []

    class Kept(progress._Tally):
        def close(self):
            tallies.append((self.style["desc"], self.done, self.style["total"]))
            super().close()

    monkeypatch.setattr(progress, "_Tally", Kept)
    tc.block(villages(), tc.RandomSeeds(), budget=5, **model, effort=0.02, rng=0)
    ((done, total),) = [tally[1:] for tally in tallies if tally[0] == "searching"]
    assert done == total >= 3 * search._TICKS
