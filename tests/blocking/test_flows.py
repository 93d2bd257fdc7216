"""The vertex cut, against SciPy's maximum flow and brute force."""

import itertools
from fractions import Fraction

import numpy as np
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import maximum_flow

from gpu_twoc.blocking.flows import price_at, vertex_cut
from gpu_twoc.graph import Rows
from tests.tiers import examples

PRICES = st.builds(Fraction, st.integers(1, 60), st.integers(1, 4))


def instance(seed, nodes, degree):
    """Arcs, and who is exposed, barred and spared. Only those who may be vaccinated are spared."""
    rng = np.random.default_rng(seed)
    arcs = (rng.random((nodes, nodes)) < degree / nodes) & ~np.eye(nodes, dtype=bool)
    exposed, barred, spared = rng.random((3, nodes)) < rng.random((3, 1)) * [[0.4], [0.5], [0.1]]
    return arcs | arcs.T * (seed % 2 == 0), exposed, barred, spared & ~barred


def cut_of(arcs, exposed, barred, spared, price):
    rows = Rows.of(scipy.sparse.csr_array(arcs))
    return vertex_cut(rows, exposed, barred, price, lambda: None, spared)


def outbreak(arcs, exposed, vaccinated):
    infected = exposed & ~vaccinated
    for _ in arcs:
        infected = infected | arcs[infected].any(0) & ~vaccinated
    return infected


@examples(150)
@given(st.integers(0, 10**6), st.integers(1, 150), st.sampled_from([0.7, 1.5, 3, 8]), PRICES)
def test_the_cut_is_a_plan_that_costs_scipys_maximum_flow(seed, nodes, degree, price):
    arcs, exposed, barred, spared = problem = instance(seed, nodes, degree)
    cut = cut_of(*problem, price)
    assert (cut.infected == outbreak(arcs, exposed, cut.vaccinated)).all()
    assert not (cut.vaccinated & barred).any()
    assert not (cut.infected & spared).any()

    endless, each = 10**6, np.arange(nodes)
    capacity = np.zeros((2 * nodes + 2,) * 2, np.int32)
    capacity[each, nodes + each] = np.where(barred, endless, price.numerator)
    capacity[nodes + each, -1] = np.where(spared, endless, price.denominator)
    capacity[nodes:-2, :nodes], capacity[-2, :nodes] = endless * arcs, endless * exposed
    most = maximum_flow(scipy.sparse.csr_array(capacity), 2 * nodes, 2 * nodes + 1).flow_value
    cost = int(cut.infected.sum()) + price * int(cut.vaccinated.sum())
    assert cost * price.denominator == most


@given(st.integers(0, 10**6), PRICES)
def test_it_infects_only_those_whom_every_best_plan_infects(seed, price):
    arcs, exposed, barred, spared = problem = instance(seed, 8, 2)
    costs = []
    for plan in map(np.array, itertools.product([False, True], repeat=8)):
        infected = outbreak(arcs, exposed, plan)
        if not (plan & barred).any() and not (infected & spared).any():
            costs.append((int(infected.sum()) + price * int(plan.sum()), infected))
    least = min(cost for cost, _ in costs)
    always = np.all([infected for cost, infected in costs if cost == least], axis=0)
    assert (cut_of(*problem, price).infected == always).all()


@given(st.lists(st.integers(0, 40), min_size=1, max_size=12), st.integers(0, 13))
def test_the_price_is_that_of_a_line_under_the_curve_which_touches_on_both_sides(curve, budget):
    price, right = price_at(np.array(curve), budget)
    costs = [infections + price * spent for spent, infections in enumerate(curve)]
    assert min(costs[: budget + 1]) == min(costs) == costs[right]
    assert (price > 0) == (right > budget) == (min(curve) < min(curve[: budget + 1]))
