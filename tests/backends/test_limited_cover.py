"""Every back end's MCICH-SMC under weights, `eligible` and `blocked`, node for node."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.blocking.limits import Limited, limited, limits
from tests.cases import INTERACTING_KINDS, THRESHOLD_KINDS, Case, random_case
from tests.tiers import examples


def check(problem, target, budget, before_peak=False):
    options = {"budget": budget, "before_peak": before_peak, "backend": target.backend}
    chosen = problem.chosen(problem.block(target.device, method="mcich", **options), budget)
    assert chosen == [problem.mcich(run, budget, before_peak) for run in range(problem.case.runs)]
    return chosen


@examples(80)
@given(
    **limits(),
    by_run=st.booleans(),
    nodes=st.integers(5, 70),
    degree=st.integers(3, 9),
    contagions=st.integers(1, 3),
    kind=st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS),
    max_steps=st.sampled_from([None, None, 1, 2, 3]),
    budget=st.integers(0, 20),
    before_peak=st.booleans(),
)
def test_random_cases(target, budget, before_peak, **shape):
    check(limited(seeds=0.08, **shape), target, budget, before_peak)


@pytest.mark.parametrize("unit", [None, 1])
def test_each_of_many_runs_has_its_own_limits(target, unit):
    check(limited(1, unit=unit, nodes=16, runs=140, by_run=True, kind="node", top=2), target, 4)


def test_weights_near_the_limit(target):
    check(limited(2, unit=1, heaviest=2**30 // 20, nodes=40, kind="node", top=2), target, 6)


def test_with_everyone_eligible_the_rule_is_the_papers(target):
    case = random_case(3, nodes=60, kind="node")
    everyone = Limited(case, np.full((1, 60), 3, np.uint8))
    assert check(everyone, target, 7) == check(Limited(case), target, 7)


@pytest.mark.parametrize(
    ("barred", "budget", "expected"),
    [
        ([], 2, [1, 2]),
        ([2], 2, [1]),  # covers the next level, though node 2 is infected
        ([1], 2, [3]),  # node 2 covers nothing, so the next level is taken whole
        ([1, 3, 4], 2, [2]),  # no level succeeds
        ([1, 2, 3, 4], 2, [5]),  # no level has picks
        ([1, 2, 3, 4, 5], 2, []),
    ],
)
def test_levels_that_cannot_be_taken_whole(target, barred, budget, expected):
    edges = np.array([[0, 1], [0, 2], [1, 3], [3, 4], [3, 5]])
    case = Case(6, edges, True, np.eye(1, 6, dtype=np.uint8), 1, 1)
    eligible = np.isin(np.arange(6), barred, invert=True).astype(np.uint8)[None]
    assert np.flatnonzero(check(Limited(case, eligible), target, budget)).tolist() == expected


def test_a_gain_is_no_more_than_the_requirement(target):
    """Node 1 has the heavier arc, but only 1 of its 9 must go. Node 2 takes 2 from two nodes."""
    weights = {(0, 1): 9, (0, 2): 9, (1, 3): 9, (2, 4): 2, (2, 5): 2}
    case = Case(6, np.array(list(weights)), True, np.eye(1, 6, dtype=np.uint8), 1, 1)
    case = replace(case, weights=weights, threshold=np.array([1, 1, 1, 9, 1, 1])[:, None])
    assert check(Limited(case), target, 1) == [[0, 0, 1, 0, 0, 0]]
