"""Every back end's MCICH-SMC against the plain reference, node for node."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from tests import reference
from tests.cases import INTERACTING_KINDS, THRESHOLD_KINDS, Case, random_case


def expected(case, run, budget, before_peak, split):
    times = case.times(run)

    def choose(c, part):
        return reference.algorithm_2(case.sources, times, case.needed(run), c, part, before_peak)

    return reference.split_budget(times, budget, choose, split)


def check(case, target, budget, before_peak=False, split=None):
    plan = tc.block(
        **case.arguments(target.device),
        budget=budget,
        method="mcich",
        backend=target.backend,
        before_peak=before_peak,
        split=split,
    )
    blocked = [expected(case, run, budget, before_peak, split) for run in range(case.runs)]
    assert plan.blocked.tolist() == blocked
    recount = [case.new_infections(run, blocked[run]) for run in range(case.runs)]
    assert plan.outcome.new_infections.tolist() == recount
    assert plan.blocked.device.type == target.device
    return plan


@given(
    seed=st.integers(0, 10**6),
    nodes=st.integers(5, 90),
    degree=st.integers(3, 9),
    contagions=st.integers(1, 4),
    directed=st.booleans(),
    kind=st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS),
    max_steps=st.sampled_from([None, None, 1, 2, 3]),
    budget=st.integers(0, 20),
    before_peak=st.booleans(),
)
def test_random_cases(target, seed, budget, before_peak, **shape):
    check(random_case(seed, seeds=0.08, **shape), target, budget, before_peak)


@pytest.mark.parametrize("runs", [1, 63, 64, 65, 300])
@pytest.mark.parametrize(
    ("kind", "before_peak"), [("all", True), ("node", False), ("mixed", False)]
)
def test_run_counts_around_the_word_size(target, runs, kind, before_peak):
    check(random_case(runs, runs=runs, kind=kind, directed=runs % 2 == 0), target, 5, before_peak)


@pytest.mark.parametrize("budget", [0, 31, 61, 10**30])
def test_budgets_of_nothing_and_of_more_than_all(target, budget):
    check(random_case(1, kind="node"), target, budget)


@pytest.mark.parametrize("budget", [20, 90, 130])
def test_many_picks_in_large_levels(target, budget):
    case = random_case(2, nodes=500, degree=8, runs=2, kind="node", top=2, seeds=0.02)
    check(case, target, budget, before_peak=True)


@pytest.mark.parametrize("split", [(1, 0, 0), (0, 0, 1), (1, 2, 3)])
def test_shares_set_by_the_user(target, split):
    check(random_case(3, contagions=3, runs=6, kind="node"), target, 9, split=split)


def test_no_seeds(target):
    assert not check(random_case(4, seeds=0), target, 5).blocked.any()


def test_unused_budget_goes_to_the_next_contagion(target):
    """Contagion 1 is allotted 3 of 4 and needs 1; contagion 2 needs the other 3."""
    chain = [[v, v + 1] for v in range(15)]
    edges = np.array([*chain, [16, 17], [16, 18], [16, 19]])
    states = np.zeros((1, 20), np.uint8)
    states[0, [0, 16]] = 1, 2
    plan = check(Case(20, edges, False, states, 1), target, 4)
    assert plan.outcome.new_infections.item() == 0


def test_a_hub_covers_more_than_65535(target):
    """Node 2 covers 65,540 leaves and node 1 covers 10: a 16-bit count would rank them wrongly."""
    leaves = np.arange(3, 65_553)
    hubs = np.where(leaves < 13, 1, 2)
    edges = np.concatenate([[[0, 1], [0, 2]], np.stack([hubs, leaves], axis=1)])
    states = np.zeros((1, 65_553), np.uint8)
    states[0, 0] = 1
    plan = check(Case(65_553, edges, False, states, 1, 1), target, 1)
    assert plan.blocked.nonzero().tolist() == [[0, 2]]
