"""`degree` and `random`."""

from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from tests import reference
from tests.cases import INTERACTING_KINDS, THRESHOLD_KINDS, random_case

cases = st.builds(
    random_case,
    st.integers(0, 10**6),
    nodes=st.integers(1, 25),
    contagions=st.integers(1, 8),
    directed=st.booleans(),
    kind=st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS),
)


def by_degree(case, run, budget):
    choose = partial(reference.highest_degrees, case.sources, case.states[run].tolist())
    return reference.split_budget(case.times(run), budget, choose)


@given(case=cases, budget=st.integers(0, 70))
def test_degree_equals_the_reference(target, case, budget):
    arguments = case.arguments(target.device)
    plan = tc.block(**arguments, budget=budget, method="degree", backend=target.backend)
    assert plan.blocked.tolist() == [by_degree(case, run, budget) for run in range(case.runs)]


@given(case=cases, budget=st.integers(0, 70))
def test_random_splits_as_degree_does_and_passes_over_seeds(case, budget):
    blocked = tc.block(**case.arguments(), budget=budget, method="random", rng=0).blocked.numpy()
    assert not (blocked & case.states).any()
    expected = np.array([by_degree(case, run, budget) for run in range(case.runs)])
    for c in range(case.contagions):
        assert (blocked >> c & 1).sum(1).tolist() == (expected >> c & 1).sum(1).tolist()


@given(case=cases, budget=st.integers(0, 70))
def test_a_shared_degree_plan_knows_no_seeds_and_splits_by_all_outbreaks(case, budget):
    times = [case.times(run) for run in range(case.runs)]
    sizes = (np.array(times) >= 0).sum((0, 1)).tolist()
    choose = partial(reference.highest_degrees, case.sources, [0] * case.nodes)
    plan = tc.block(**case.arguments(), budget=budget, method="degree", shared=True)
    assert plan.blocked.tolist() == [reference.split_budget(times[0], budget, choose, sizes)] * 3


def test_random_is_uniform_over_the_other_nodes():
    states = torch.tensor([1, 0, 0, 0, 0]).expand(4000, 5)
    edges = torch.tensor([[0], [1]])
    plan = tc.block(edges, states, 1, 2, method="random", contagions=1, rng=0)
    assert plan.blocked.double().mean(0).tolist() == pytest.approx([0, *[0.5] * 4], abs=0.03)


@pytest.mark.parametrize("shared", [False, True])
def test_random_follows_its_rng(shared):
    draw = partial(tc.block, **random_case(0).arguments(), budget=9, method="random", shared=shared)
    first = draw(rng=1).blocked
    assert torch.equal(first, draw(rng=np.random.default_rng(1), backend="torch").blocked)
    assert not torch.equal(first, draw(rng=2).blocked)
    assert bool((first == first[0]).all()) == shared
