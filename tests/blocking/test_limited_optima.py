"""`search` and the integer programs under weights, `eligible` and `blocked`, by brute force."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import reference_cover
from tests.blocking.limits import Limited, limited, limits
from tests.blocking.test_ilp import from_nothing  # noqa: F401
from tests.blocking.test_mcich_ilp import subsets
from tests.cases import INTERACTING_KINDS, THRESHOLD_KINDS, Case
from tests.tiers import examples

UNITS = None, 1, Fraction(1, 7)
MONOTONE = st.sampled_from(["one", "all", "cooperative"])
SMALL = {"nodes": 8, "degree": 5, "top": 2, "seeds": 0.25, "runs": 2}


def totals(problem, plan, budget, shared):
    """The plan's new infections and the least possible, for each group of runs that has a plan."""
    problem.chosen(plan, budget)
    runs = list(range(problem.case.runs))
    groups = [runs] if shared else [[run] for run in runs]
    found = [int(plan.outcome.new_infections[group].sum()) for group in groups]
    return found, [problem.optimum(budget, group) for group in groups]


@pytest.mark.usefixtures("from_nothing")
@given(**limits(UNITS), kind=MONOTONE, max_steps=st.sampled_from([None, 2]), shared=st.booleans())
def test_ilp_equals_brute_force(shared, **shape):
    problem = limited(**SMALL, **shape, by_run=not shared)
    plan = problem.block(budget=2, method="ilp", shared=shared)
    found, best = totals(problem, plan, 2, shared)
    assert found == best
    assert plan.lower_bound.sum() == sum(best)
    assert plan.optimal.all()


@pytest.mark.parametrize("method", ["ilp", "mcich-ilp", "search"])
@pytest.mark.parametrize(("more", "saved"), [(0, 0), (1, 3)])
def test_one_unit_in_a_billion_decides(request, method, more, saved):
    """Node 4 guards two more. It is saved, by way of node 1, only if 2 and 3 fall short."""
    if method == "ilp":
        request.getfixturevalue("from_nothing")
    heavy = 2**30 // 3 - 9
    weights = {(0, 1): 1, (0, 2): 1, (0, 3): 1, (4, 5): 1, (5, 6): 1}
    weights |= {(1, 4): heavy + 2, (2, 4): heavy + 1, (3, 4): heavy}
    case = Case(7, np.array(list(weights)), True, np.eye(1, 7, dtype=np.uint8), 1, 1)
    threshold = np.array([1, 1, 1, 1, 2 * heavy + 1 + more, 1, 1])[:, None]
    problem = Limited(
        replace(case, weights=weights, threshold=threshold), np.uint8([[0, 1, 1, 1, 0, 0, 0]])
    )
    plan = problem.block(budget=1, method=method)
    assert plan.outcome.new_infections == 5 - saved
    assert method != "ilp" or plan.lower_bound == 5 - saved


@examples(60)
@given(**limits(UNITS), kind=MONOTONE, shared=st.booleans())
def test_search_equals_brute_force(shared, **shape):
    problem = limited(**SMALL | {"nodes": 10}, **shape, by_run=not shared)
    found, best = totals(problem, problem.block(budget=2, shared=shared, rng=0), 2, shared)
    assert found == best


@given(
    **limits(UNITS),
    nodes=st.integers(1, 50),
    contagions=st.integers(1, 3),
    kind=st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS),
    max_steps=st.sampled_from([None, None, 2]),
    budget=st.one_of(st.integers(0, 25), st.just(10**20)),
    shared=st.booleans(),
)
def test_search_keeps_the_limits_and_is_never_worse(budget, shared, **shape):
    problem = limited(**shape, by_run=not shared)
    options = {"budget": budget, "shared": shared or None}
    plan = problem.block(**options, effort=0.1, rng=0)
    problem.chosen(plan, budget)
    for method in ["degree"] if shared else ["degree", "mcich"]:
        rival = problem.block(**options, method=method).outcome.new_infections
        excess = plan.outcome.new_infections - rival
        assert (excess.sum() if shared else excess.max()) <= 0


@given(
    **limits(),
    heaviest=st.sampled_from([5, 2**24]),
    kind=st.sampled_from(["node", "mixed"]),
    max_steps=st.sampled_from([None, 1, 3]),
    budget=st.integers(1, 4),
    before_peak=st.booleans(),
)
def test_mcich_ilp_has_the_rule_of_mcich_and_the_best_multicovers(budget, before_peak, **shape):
    if shape["unit"] != 1:
        shape["heaviest"] = 5
    problem = limited(**shape, nodes=30, degree=4, top=2, runs=2, by_run=True)
    plan = problem.block(budget=budget, before_peak=before_peak, method="mcich-ilp")
    for run, chosen in enumerate(problem.chosen(plan, budget)):

        def best(c, chosen=chosen):
            own = {v for v, bits in enumerate(chosen) if bits >> c & 1}

            def solve(sources, weight, candidates, required, budget):
                def rank(picks):
                    left = len(reference_cover.left_uncovered(sources, weight, required, picks))
                    return left, 0 if left else len(picks), set(picks) != own

                picks = min(subsets(candidates, budget), key=rank)
                return list(picks), rank(picks)[0]

            return solve

        assert chosen == problem.mcich(run, budget, before_peak, best)


@pytest.mark.parametrize("unit", [None, 1])
def test_with_no_time_mcich_ilp_is_mcich(unit):
    problem = limited(1, unit=unit, nodes=150, runs=8, kind="node", seeds=0.05, top=2, max_steps=4)
    with pytest.warns(UserWarning, match="cut a multicover short"):
        plan = problem.block(budget=14, method="mcich-ilp", time_limit=1e-9)
    assert problem.chosen(plan, 14) == [problem.mcich(run, 14) for run in range(8)]
