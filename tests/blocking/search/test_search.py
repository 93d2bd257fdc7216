"""`search` as users see it, against the reference, brute force and the other methods."""

import threading

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.blocking.methods import check_options, plans
from gpu_twoc.blocking.problem import Problem
from gpu_twoc.blocking.search import regions as run_search
from tests.cases import INTERACTING_KINDS, THRESHOLD_KINDS, Case, random_case, vaccinations

MODELS = [
    {"kind": "node"},
    {"kind": "cooperative"},
    {"kind": "competing"},
    {"kind": "one", "max_steps": 2},
]


def recounted(case, plan):
    counts = [case.new_infections(run, row) for run, row in enumerate(plan.blocked.tolist())]
    assert plan.outcome.new_infections.tolist() == counts
    return np.array(counts)


@given(
    seed=st.integers(0, 10**6),
    nodes=st.integers(1, 60),
    contagions=st.integers(1, 8),
    directed=st.booleans(),
    kind=st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS),
    max_steps=st.sampled_from([None, None, None, 0, 2]),
    budget=st.one_of(st.integers(0, 25), st.just(10**20)),
    shared=st.booleans(),
)
def test_within_budget_and_never_worse_than_the_heuristics(seed, budget, shared, **shape):
    case = random_case(seed, **shape)
    arguments = {**case.arguments(), "budget": budget, "shared": shared or None}
    plan = tc.block(**arguments, effort=0.1, rng=seed)
    assert vaccinations(plan.blocked).max() <= budget
    assert plan.lower_bound is None

    own = recounted(case, plan)
    assert (plan.optimal.numpy() == (not own.any() if shared else own == 0)).all()
    rivals = [[case.new_infections(run) for run in range(case.runs)]]
    for method in ["degree"] if shared else ["degree", "mcich"]:
        rivals.append(recounted(case, tc.block(**arguments, method=method)))
    if shared:
        assert (plan.blocked == plan.blocked[0]).all()
        assert own.sum() <= np.sum(rivals, axis=1).min()
    else:
        assert (own <= np.min(rivals, axis=0)).all()


@pytest.mark.parametrize("kind", ["node", "all", "cooperative"])
@pytest.mark.parametrize("seed", range(6))
def test_small_optima_are_found(kind, seed):
    case = random_case(seed, nodes=11, degree=4, runs=1, kind=kind, seeds=0.3, directed=seed > 3)
    plan = tc.block(**case.arguments(), budget=3, rng=0)
    assert recounted(case, plan).item() == case.optimum(3, [0])


@pytest.mark.parametrize("model", MODELS)
def test_small_shared_optima_are_found(model):
    case = random_case(5, nodes=12, runs=4, seeds=0.25, top=2, **model)
    plan = tc.block(**case.arguments(), budget=2, shared=True, rng=0)
    assert recounted(case, plan).sum() == case.optimum(2, range(4))


def clique(nodes):
    return [[u, v] for u in nodes for v in nodes if u < v]


def test_a_community_is_cut_off_though_no_single_vaccination_gains():
    """Six nodes join two cliques. Hubs, levels and single gains all point elsewhere."""
    bridges = [[100 + i, v] for i in range(6) for v in (*range(10, 20), 60 + i, 70 + i, 80 + i)]
    edges = np.array(clique(range(60)) + clique(range(60, 100)) + bridges)
    states = np.zeros((1, 106), np.uint8)
    states[0, :3] = 1
    case = Case(106, edges, False, states, 2, 1)
    assert recounted(case, tc.block(**case.arguments(), budget=5, rng=0)).item() == 57 + 1


def test_one_contagion_is_contained_where_an_even_split_contains_neither():
    edges = [[0, v] for v in range(1, 5)] + [[10, v] for v in range(11, 15)]
    edges += clique(range(1, 10)) + clique(range(11, 22))
    states = np.zeros((1, 22), np.uint8)
    states[0, [0, 10]] = 1, 2
    plan = tc.block(**Case(22, np.array(edges), False, states, 1).arguments(), budget=4)
    assert plan.to_frame()[["node", "contagion"]].values.tolist() == [[v, 2] for v in range(11, 15)]


def test_stopping_the_contagion_that_opens_the_door_stops_both():
    """Contagion 2 is seeded beside everyone, but takes only those who have contagion 1."""
    edges = [[0, 2], [2, 3], *clique(range(3, 12)), *([1, v] for v in range(3, 12))]
    states = np.array([[1, 2] + [0] * 10], np.uint8)
    case = Case(12, np.array(edges), True, states, tc.Interacting(1, 20, 1, 1))
    assert case.new_infections(0) == 19
    assert recounted(case, tc.block(**case.arguments(), budget=1)).item() == 0


def test_a_harmful_vaccination_is_left_out():
    """Contagion 1 shields node 2 from contagion 2, which alone could go on from there."""
    edges = np.array([[0, 2], [1, 3], [3, 2], *([2, v] for v in range(4, 10))])
    first = np.array([1, 1, 1] + [9] * 7)
    case = Case(10, edges, True, np.array([[1, 2] + [0] * 8]), tc.Interacting(first, 1, 9, 9))
    assert case.new_infections(0, [0, 0, 1] + [0] * 7) > case.new_infections(0)
    plan = tc.block(**case.arguments(), budget=1, rng=0)
    assert recounted(case, plan).item() == case.optimum(1, [0]) == 1


@pytest.mark.parametrize("shared", [None, True])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.thorough(shared=[True], model=MODELS[:-1])
def test_the_same_rng_gives_the_same_plan_on_any_threads(model, shared, set_threads):
    arguments = random_case(1, nodes=150, runs=5, top=2, **model).arguments()
    found = []
    for count in 1, 3:
        set_threads(count)
        found.append(tc.block(**arguments, budget=9, effort=0.1, rng=7, shared=shared).blocked)
    assert torch.equal(*found)


def test_all_back_ends_give_the_same_plan(target):
    case = random_case(2, nodes=40, kind="node")
    options = {"budget": 5, "effort": 0.1, "rng": 3}
    plan = tc.block(**case.arguments(target.device), **options, backend=target.backend)
    assert plan.blocked.device.type == target.device
    assert torch.equal(plan.blocked.cpu(), tc.block(**case.arguments(), **options).blocked)


@pytest.mark.parametrize("shared", [None, True])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.thorough(shared=[True], model=MODELS[1:])
def test_a_plan_does_not_depend_on_the_other_budgets(model, shared):
    arguments = random_case(3, nodes=200, runs=2, top=2, **model).arguments()
    outcome = tc.simulate(**arguments)
    options = check_options("search", {"effort": 0.05, "shared": shared}, 2, rng=1)
    together = plans(Problem(outcome._batch, outcome._backend), "search", [30, 2, 11], options)
    for budget, plan in zip([30, 2, 11], together, strict=True):
        alone = tc.block(**arguments, budget=budget, effort=0.05, shared=shared, rng=1)
        assert torch.equal(plan.blocked, alone.blocked)


def test_an_interrupt_ends_the_other_threads_too(monkeypatch, set_threads):
    set_threads(2)
    begun, ended, real = threading.Event(), threading.Event(), run_search.best_plan

    def best_plan(curves, budget, starts, effort, pulse):
        if threading.current_thread() is threading.main_thread():
            assert begun.wait(60)
            raise KeyboardInterrupt
        begun.set()
        try:
            return real(curves, budget, starts, 10**9, pulse)
        finally:
            ended.set()

    monkeypatch.setattr(run_search, "best_plan", best_plan)
    with pytest.raises(KeyboardInterrupt):
        tc.block(**random_case(0, nodes=100, top=1).arguments(), budget=2)
    assert ended.wait(60)
