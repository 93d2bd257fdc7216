"""`bound=True`: never above the optimum, and backed by proofs that check."""

from fractions import Fraction
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.blocking import bounds
from gpu_twoc.blocking.methods import METHODS, check_options
from tests.blocking.bounds import checker
from tests.blocking.limits import limited, limits
from tests.tiers import examples

UNITS = None, 1, Fraction(1, 7)
MONOTONE = st.sampled_from(["one", "all", "cooperative"])


def proof(outcome, budget, effort=1):
    """The bound on one plan for all runs, with no plan to stop at, and its claims."""
    batch, claims = outcome._batch, []
    runs = [batch.part(slice(run, run + 1)) for run in range(batch.runs)]
    return bounds.prove(runs, budget, effort, 10**9, lambda: None, claims).bound, claims


@examples(60)
@given(
    **limits(UNITS),
    kind=MONOTONE,
    contagions=st.integers(1, 3),
    degree=st.sampled_from([4, 9]),
    max_steps=st.sampled_from([None, None, 0, 2]),
    shared=st.booleans(),
    budget=st.integers(0, 2),
)
def test_no_bound_is_above_brute_force(budget, shared, **shape):
    problem = limited(nodes=9, top=2, seeds=0.25, runs=2, by_run=not shared, **shape)
    plan = problem.block(budget=budget, method="random", shared=shared, bound=True, rng=0)
    for group in [[0, 1]] if shared else [[0], [1]]:
        bound, value = plan.lower_bound[group].sum(), plan.outcome.new_infections[group].sum()
        assert bound <= problem.optimum(budget, group)
        assert (plan.optimal[group] == (bound == value)).all()
        assert budget or bound == value


@examples(25)
@given(**limits(UNITS), kind=MONOTONE, runs=st.integers(1, 2), budget=st.integers(1, 3))
def test_the_proofs_check_in_exact_arithmetic(budget, **shape):
    sparse = shape["unit"] or shape["kind"] == "cooperative"  # the checker tries all subsets
    problem = limited(nodes=11 if sparse else 40, degree=7, top=2, **shape | {"barred": 0.2})
    bound, claims = proof(problem.block(budget=0, method="degree").outcome, budget, 0.3)
    assert bound <= checker.proven(claims, budget) + untouched(problem)


@examples(25)
@given(**limits((None,)), contagions=st.integers(1, 2), budget=st.integers(1, 6))
def test_the_proofs_from_cuts_check_in_exact_arithmetic(budget, **shape):
    problem = limited(nodes=40, degree=3, top=1, runs=1, kind="one", **shape)
    bound, claims = proof(problem.block(budget=0, method="degree").outcome, budget)
    assert bound <= checker.proven(claims, budget) + untouched(problem)


@pytest.mark.parametrize("top", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_the_proofs_about_harm_check_too(seed, top):
    case = limited(seed, nodes=40, degree=4 * top, top=top, runs=1, kind="one", contagions=1).case
    harm = np.random.default_rng(seed).choice([0, 1, 30, 1000], (40, 1))
    outcome = tc.simulate(**case.arguments(), harm=harm)
    bound, claims = proof(outcome, 1, 0.3)
    assert bound <= checker.proven(claims, 1) <= outcome.harm


def untouched(problem):
    """The infections of the contagions that no open vaccination touches."""
    case = problem.case
    infected = np.array([problem.times(run) for run in range(case.runs)]) > 0
    opened = problem.open_in(0)[:, None] >> np.arange(case.contagions) & 1
    touched = (infected & (opened > 0)).any((0, 1))
    return int(infected[:, :, ~touched].sum())


@pytest.fixture(scope="module")
def gated():
    """Five gates lead from the seed to 3 x 8 nodes in layers, and on to a crowd of 40."""
    layers = [[0], range(1, 6), range(6, 14), range(14, 22), range(22, 30), range(30, 70)]
    graph = nx.DiGraph()
    graph.add_nodes_from(range(70))
    for before, after in pairwise(layers):
        graph.add_edges_from(product(before, after))
    return graph, np.eye(70, dtype=int)[0], np.where(np.arange(70) < 6, 1, 2)[:, None]


@pytest.mark.parametrize(("budget", "optimum"), [(1, 68), (3, 66), (4, 1), (5, 0)])
def test_a_budget_just_short_of_containing_saves_only_itself(gated, budget, optimum):
    plan = tc.block(*gated, budget, contagions=1, bound=True, rng=0)
    assert plan.lower_bound.item() == plan.outcome.new_infections.item() == optimum
    assert plan.optimal.all()


def test_probing_proves_what_counting_cannot_and_a_false_claim_is_caught():
    """Six paths of two nodes lead to node 13, so two vaccinations cannot spare it."""
    graph = nx.DiGraph([(0, v) for v in range(1, 7)] + [(v, v + 6) for v in range(1, 7)])
    graph.add_edges_from((v, 13) for v in range(7, 13))
    graph.add_edges_from((13, v) for v in range(14, 20))
    outcome = tc.simulate(graph, np.eye(20, dtype=int)[0], 1, contagions=1)
    bound, claims = proof(outcome, 2)
    goals = [claim for claim in claims if claim.goal >= 0]
    assert goals
    assert 0 < bound <= checker.proven(claims, 2)
    with pytest.raises(AssertionError, match="may yet be spared"):
        checker.proven([goals[0]._replace(budget=6)], 6)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gets_the_bound_and_keeps_its_plan(method):
    problem = limited(4, nodes=40, degree=8, top=2, runs=2, seeds=0.3, kind="node")
    plan = problem.block(budget=3, method=method, bound=True, rng=0)
    assert torch.equal(plan.blocked, problem.block(budget=3, method=method, rng=0).blocked)
    known = problem.block(budget=3, method="degree", bound=True).lower_bound
    assert (known > 0).all()
    assert (plan.lower_bound >= known).all() if method == "ilp" else plan.lower_bound.equal(known)


def test_the_bound_is_on_the_device_and_the_same_on_any_threads(target, set_threads):
    problem, found = limited(6, nodes=40, top=2, kind="node"), []
    for count in 1, 2:
        set_threads(count)
        options = {"method": "mcich", "backend": target.backend, "effort": 0.2}
        found.append(problem.block(target.device, budget=3, bound=True, **options).lower_bound)
    assert torch.equal(*found)
    assert (found[0].device.type, found[0].dtype) == (target.device, torch.int64)


def test_shared_runs_that_do_not_fit_together_are_bounded_in_groups(monkeypatch):
    monkeypatch.setattr(bounds, "_MAX_ENTRIES", 1)
    problem = limited(7, nodes=10, top=2, seeds=0.25)
    options = {"budget": 2, "method": "degree", "bound": True}
    together = problem.block(**options, shared=True).lower_bound.sum()
    assert (
        0 < together == problem.block(**options).lower_bound.sum() <= problem.optimum(2, [0, 1, 2])
    )


def test_a_budget_beyond_all_nodes():
    problem = limited(8, nodes=12, top=1)
    plan = problem.block(budget=10**30, bound=True, rng=0)
    assert plan.optimal.all()


def test_what_cannot_be_bounded_is_refused():
    graph = nx.complete_graph(4)
    with pytest.raises(ValueError, match=r"bound=True needs.*cooperate.*arrives first"):
        tc.block(graph, [1, 2, 0, 0], tc.Interacting(1, 1, 2, 2), 1, bound=True)
    with pytest.raises(ValueError, match=r"bound=True.*under chance"):
        tc.block(graph, [1, 2, 0, 0], 1, 1, bound=True, transmission=0.5)
    with pytest.raises(ValueError, match="under chance"):
        check_options("degree", {"bound": True}, 2, 0, chance=True)
    with pytest.raises(ValueError, match="does not use the option effort"):
        tc.block(graph, [1, 2, 0, 0], 1, 1, method="degree", bound=False, effort=2)
    with pytest.raises(TypeError, match="bound must be True or False"):
        tc.block(graph, [1, 2, 0, 0], 1, 1, bound="yes")


@pytest.mark.thorough
def test_on_jazz_no_bound_is_above_a_plan(networks):
    """The 48 instances of `experiments.ilp`, on which `search` is at or close to the optimum."""
    graph, shares = tc.load_dataset("jazz"), []
    for rng, (t, budget, how) in enumerate(
        product((2, 3, 4), range(4, 26, 3), ("centola", "core"))
    ):
        problem = graph, tc.sample_seeds(graph, 1, method=how, rng=rng), t, budget
        bound = tc.block(*problem, method="random", bound=True, effort=0.3, rng=0).lower_bound
        plan = tc.block(*problem, effort=0.3, rng=0)
        shares.append((bound / plan.outcome.new_infections).item())
    assert max(shares) <= 1
    assert np.mean(shares) > 0.9
