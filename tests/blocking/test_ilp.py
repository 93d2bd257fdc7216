import itertools
import time
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.blocking import search
from gpu_twoc.blocking.problem import Choice
from gpu_twoc.blocking.programs import ilp
from gpu_twoc.milp.pool import Lease
from gpu_twoc.milp.program import Answer
from gpu_twoc.runtime import clock, progress
from tests.cases import THRESHOLD_KINDS, random_case, vaccinations


@pytest.fixture
def from_nothing(monkeypatch):
    """Start from no vaccinations, so that every good plan is the solver's own."""

    def nothing(problem, budgets, options):
        return (Choice(torch.zeros_like(problem.batch.states)) for _ in budgets)

    monkeypatch.setattr(search, "choose", nothing)


def small_case(seed, **changes):
    return random_case(seed, **{"nodes": 8, "degree": 5, "top": 2, "seeds": 0.25} | changes)


def assert_brute_force(case, budget, **options):
    plan = tc.block(**case.arguments(), budget=budget, method="ilp", **options)
    best = [case.optimum(budget, [run]) for run in range(case.runs)]
    assert plan.outcome.new_infections.tolist() == best
    assert plan.lower_bound.tolist() == best
    assert plan.optimal.all()
    assert (vaccinations(plan.blocked) <= budget).all()


@pytest.mark.usefixtures("from_nothing")
class TestEqualsBruteForce:
    @given(
        seed=st.integers(0, 10**6),
        contagions=st.integers(1, 3),
        directed=st.booleans(),
        kind=st.sampled_from(THRESHOLD_KINDS),
        budget=st.integers(1, 3),
    )
    def test_independent_contagions(self, budget, **shape):
        assert_brute_force(small_case(**shape, runs=2), min(budget, 5 - shape["contagions"]))

    @pytest.mark.parametrize("seed", range(12))
    def test_cooperating_contagions(self, seed):
        case = small_case(seed, kind="cooperative", top=4, directed=seed % 3 == 0, seeds=0.35)
        assert_brute_force(case, 1 + seed % 2)

    @pytest.mark.parametrize("max_steps", [0, 1, 2, 3, 50])
    @pytest.mark.parametrize("kind", ["all", "cooperative"])
    def test_with_a_last_step(self, kind, max_steps):
        for seed in range(3):
            case = small_case(seed, nodes=12, degree=4, seeds=0.15, kind=kind, max_steps=max_steps)
            assert_brute_force(case, 1 + seed % 2)

    @pytest.mark.parametrize("solver", ["scip", "SCIPY"])
    def test_other_solvers(self, solver):
        for seed in range(4):
            assert_brute_force(small_case(seed, kind="all"), 2, solver=solver)

    @pytest.mark.parametrize("max_steps", [None, 2])
    @pytest.mark.parametrize("kind", ["one", "all", "cooperative"])
    def test_one_plan_for_all_runs(self, kind, max_steps):
        for seed in range(3):
            case = small_case(seed, runs=4, kind=kind, directed=seed == 2, max_steps=max_steps)
            plan = tc.block(**case.arguments(), budget=2, method="ilp", shared=True)
            assert plan.outcome.new_infections.sum() == case.optimum(2, range(case.runs))
            assert torch.equal(plan.lower_bound, plan.outcome.new_infections)
            assert plan.optimal.all()
            assert (plan.blocked == plan.blocked[0]).all()
            assert (vaccinations(plan.blocked) <= 2).all()

    def test_delaying_an_outbreak_can_beat_shrinking_it(self):
        # Node 1 is a short cut to a hub that is reached anyway; node 4 guards a slow tail.
        graph = nx.Graph()
        graph.add_nodes_from(range(17))
        graph.add_edges_from([(0, 1), (1, 2), (1, 3), (0, 4), (4, 5), (5, 6), (6, 2), (6, 3)])
        nx.add_path(graph, [0, *range(7, 17)])
        states = np.eye(17, dtype=int)[0]
        ends = {}
        for max_steps in (2, None):
            plan = tc.block(graph, states, 1, 1, method="ilp", contagions=1, max_steps=max_steps)
            assert plan.optimal.all()
            ends[max_steps] = plan.blocked[0].nonzero().item(), plan.lower_bound.item()
        assert ends == {2: (1, 4), None: (7, 6)}

    @pytest.mark.parametrize("budget", [0, 10**30])
    def test_extreme_budgets(self, budget):
        case = small_case(1, kind="cooperative")
        plan = tc.block(**case.arguments(), budget=budget, method="ilp")
        expected = [0 if budget else case.new_infections(run) for run in range(case.runs)]
        assert plan.outcome.new_infections.tolist() == plan.lower_bound.tolist() == expected


def test_results_are_on_the_device_of_the_states(target):
    case = small_case(3)
    for shared in (False, True):
        arguments = case.arguments(target.device) | {"backend": target.backend, "shared": shared}
        plan = tc.block(**arguments, budget=2, method="ilp")
        tensors = plan.blocked, plan.lower_bound, plan.optimal
        assert [t.device.type for t in tensors] == [target.device] * 3
        assert [t.dtype for t in tensors] == [torch.uint8, torch.int64, torch.bool]
        assert [len(t) for t in tensors] == [case.runs] * 3


def test_plans_do_not_depend_on_the_threads(from_nothing):
    arguments = random_case(0, runs=4, top=2).arguments() | {"budget": 3, "method": "ilp"}
    before, plans = torch.get_num_threads(), []
    try:
        for count in (1, 2):
            torch.set_num_threads(count)
            plans.append(tc.block(**arguments).blocked)
    finally:
        torch.set_num_threads(before)
    assert plans[0].any()
    assert torch.equal(*plans)


def test_no_seeds():
    plan = tc.block(nx.path_graph(4), np.zeros((2, 4), int), 1, 1, method="ilp", shared=True)
    assert plan.lower_bound.tolist() == [0, 0]
    assert plan.optimal.all()


@pytest.mark.parametrize("rule", [(1, 1, 2, 1), (2, 2, 1, [2, 2, 3, 2])])
def test_competing_contagions_are_refused(rule):
    with pytest.raises(ValueError, match=r"t13 <= t02.*arrives first.*search"):
        tc.block(nx.complete_graph(4), [1, 2, 0, 0], tc.Interacting(*rule), 1, method="ilp")


@pytest.mark.parametrize("method", ["ilp", "mcich-ilp"])
@pytest.mark.parametrize("solver", ["nonesuch", "CLARABEL", ""])
def test_a_missing_solver_is_an_error_even_if_there_is_nothing_to_solve(method, solver):
    with pytest.raises(ValueError, match=rf"solver must be .*HIGHS.*got '{solver.upper()}'"):
        tc.block(nx.path_graph(3), [0, 0, 0], 1, 1, method=method, solver=solver)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("max_steps", [None, 2])
@pytest.mark.filterwarnings("ignore:.*cut the search short")
def test_with_no_time_the_bound_is_simple_and_valid(from_nothing, shared, max_steps):
    bounds = 0
    for seed in range(6):
        kind = ("all", "cooperative")[seed % 2]
        case = small_case(seed, nodes=10, degree=9, kind=kind, max_steps=max_steps)
        plan = tc.block(**case.arguments(), budget=1, method="ilp", time_limit=1e-9, shared=shared)
        runs = range(case.runs)
        for group in [list(runs)] if shared else [[run] for run in runs]:
            bound, value = plan.lower_bound[group].sum(), plan.outcome.new_infections[group].sum()
            assert bound <= case.optimum(1, group)
            assert (plan.optimal[group] == (bound == value)).all()
        assert (plan.lower_bound <= plan.outcome.new_infections).all()
        bounds += plan.lower_bound.sum()
    assert bounds > 0


@pytest.mark.parametrize("options", [{"shared": True}, {"max_steps": 2}])
def test_a_program_too_large_gives_the_start_and_a_notice(monkeypatch, options):
    monkeypatch.setattr(ilp, "_MAX_ENTRIES", 10)
    case = small_case(0, nodes=10, degree=9, max_steps=options.get("max_steps"))
    arguments = case.arguments() | options | {"budget": 1, "rng": 0}
    with pytest.warns(UserWarning, match="over 10 entries"):
        plan = tc.block(**arguments, method="ilp")
    assert torch.equal(plan.blocked, tc.block(**arguments, method="search").blocked)
    assert 0 < plan.lower_bound.sum() <= sum(case.optimum(1, [run]) for run in range(case.runs))


def test_on_jazz_the_optimum_is_below_every_other_method(networks):
    graph = tc.load_dataset("jazz")
    states = tc.sample_seeds(graph, 2, rng=0)
    plan = tc.block(graph, states, 3, 4, method="ilp", rng=0, time_limit="high")
    assert plan.optimal.all()
    assert torch.equal(plan.lower_bound, plan.outcome.new_infections)
    for method in ("search", "mcich", "mcich-ilp", "degree", "random"):
        other = tc.block(graph, states, 3, 4, method=method, rng=0)
        assert (plan.outcome.new_infections <= other.outcome.new_infections).all()


@pytest.fixture
def ticking(monkeypatch, set_threads):
    """A clock that gains a second at each look, and a solver that only uses up its time."""
    set_threads(1)
    ticks, solving = itertools.count(), []

    def solve(solver, program, deadline):
        solving.append(deadline - time.monotonic())
        return Answer.before_solving(program)

    def run(*arguments, **options):
        began, solving[:] = next(ticks), []
        plan = tc.block(*arguments, method="ilp", rng=0, **options)
        return plan, next(ticks) - began + sum(solving), len(solving)

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=ticks.__next__))
    monkeypatch.setattr(clock, "_state", (0, None))
    monkeypatch.setattr(progress, "_PATIENCE", 10**9)  # so that each pulse of the work is a look
    monkeypatch.setattr(ilp, "solve_exactly", solve)
    return run


def hard_problem(runs):
    graph = tc.as_graph(nx.gnm_random_graph(150, 700, seed=0))
    return graph, tc.sample_seeds(graph, runs, rng=0), 2, 12


@pytest.mark.filterwarnings("ignore:.*cut the search short")
@pytest.mark.parametrize(
    ("runs", "shared", "limit"), [(1, False, 400), (2, False, 200), (2, True, 400)]
)
def test_the_limit_covers_the_start_the_bound_and_the_solver(ticking, runs, shared, limit):
    plan, seconds, solved = ticking(*hard_problem(runs), time_limit=limit, shared=shared)
    assert solved == (1 if shared else runs)
    assert 0.8 < seconds / (limit * solved) < 1.1
    assert 0 < plan.lower_bound.sum() < plan.outcome.new_infections.sum()


def test_the_wait_for_a_solver_to_start_is_within_the_limit(monkeypatch, from_nothing):
    deadlines = []
    monkeypatch.setattr(Lease, "prepare", lambda _, deadline=np.inf: deadlines.append(deadline))
    tc.block(*hard_problem(1), method="ilp", time_limit=1000)
    assert len(deadlines) == 1
    assert deadlines[0] < time.monotonic() + 1000


def test_with_time_enough_the_start_and_the_bound_are_those_of_search(ticking):
    plan, _, _ = ticking(*hard_problem(2), time_limit=10**7)
    start = tc.block(*hard_problem(2), rng=0, bound=True)
    assert torch.equal(plan.blocked, start.blocked)
    assert torch.equal(plan.lower_bound, start.lower_bound)


@pytest.mark.parametrize("limit", [1, 140])
def test_a_start_that_is_cut_short_is_told_and_no_worse_than_mcich(ticking, limit):
    with pytest.warns(UserWarning, match=f"time_limit={limit} s cut the search short"):
        plan, _, _ = ticking(*hard_problem(1), time_limit=limit)
    greedy = tc.block(*hard_problem(1), method="mcich").outcome.new_infections
    assert 0 <= plan.lower_bound < plan.outcome.new_infections <= greedy - int(limit > 1)
    assert not plan.optimal.any()
    assert 0 < vaccinations(plan.blocked) <= 12
