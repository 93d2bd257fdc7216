"""The parts of the search that claim to be exact."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpu_twoc.blocking.search.curves import Curve, best_split
from gpu_twoc.blocking.search.evolve import evolve
from gpu_twoc.blocking.search.region import UNSEEN, WORK, recall, with_room
from gpu_twoc.graph import targets
from tests.cases import random_case


@given(seed=st.integers(0, 10**6), nodes=st.integers(5, 80), directed=st.booleans())
def test_every_point_of_a_curve_is_a_plan_with_exactly_that_outcome(seed, nodes, directed):
    case = random_case(seed, nodes=nodes, runs=1, contagions=1, kind="node", directed=directed)
    thresholds = np.where(case.states[0], 0, case.threshold[:, 0]).astype(np.int32)
    region = with_room(Curve(targets(case.graph), thresholds, seed, 1, lambda: None).fork(8))
    evolve(region, 4, 8, region.totals[WORK] + 200_000)
    for border, size in enumerate(region.smallest.tolist()):
        if size != UNSEEN:
            region = with_room(region)
            recall(region, border)
            plan = (region.need <= 0) & (region.stamp == 0)
            assert plan.sum() == border
            assert case.new_infections(0, plan.astype(int).tolist()) == size


@given(
    tables=st.lists(st.lists(st.integers(0, 30), min_size=1, max_size=6), min_size=1, max_size=4),
    budget=st.integers(0, 12),
)
def test_the_split_equals_brute_force(tables, budget):
    def total(split):
        return sum(table[k] for table, k in zip(tables, split, strict=True))

    splits = itertools.product(*(range(len(table)) for table in tables))
    borders, infections = best_split([np.array(table) for table in tables], budget)
    assert sum(borders) <= budget
    assert infections == total(borders) == min(total(s) for s in splits if sum(s) <= budget)
