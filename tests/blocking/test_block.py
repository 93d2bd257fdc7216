"""The arguments of `block`, and the plan that it returns."""

import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import torch

import gpu_twoc as tc
from tests.cases import random_case, vaccinations


@pytest.mark.parametrize(
    ("budget", "count"),
    [
        (1, 1),
        (1.0, 100),
        (0.29, 29),  # 0.29 * 100 is 28.999999999999996
        (1 - 0.9, 10),
        (np.float32(0.29), 29),
        (torch.tensor(0.29), 29),
        (Fraction(1, 3), 33),
        (0.009, 0),
        (np.int8(7), 7),
    ],
)
@pytest.mark.filterwarnings("ignore:the budget")
def test_a_budget_is_a_count_or_an_exact_share(budget, count):
    arguments = random_case(0, nodes=100, runs=1).arguments()
    assert vaccinations(tc.block(**arguments, budget=budget, method="degree").blocked) == [count]


@pytest.mark.parametrize("split", [(0.7, 0.3), (0.7, 1 - 0.7), [7, 3], torch.tensor([0.7, 0.3])])
def test_shares_are_exact(split):
    arguments = random_case(0, runs=1).arguments()
    frame = tc.block(**arguments, budget=10, method="degree", split=split).to_frame()
    assert frame.contagion.value_counts().to_dict() == {1: 7, 2: 3}


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"budget": -1}, ValueError, "budget.*from 0 up.*got -1"),
        ({"budget": 5.0}, ValueError, "budget.*float from 0 to 1.*got 5.0"),
        ({"budget": float("nan")}, ValueError, "budget.*nan"),
        ({"budget": True}, TypeError, "budget.*True"),
        ({"budget": "2%"}, TypeError, "budget.*'2%'"),
        ({"method": "greedy"}, ValueError, "method must be one of.*'mcich'.*got 'greedy'"),
        ({"method": "mcich", "effort": 2}, ValueError, "'mcich' does not use the option effort"),
        ({"method": "mcich", "shared": True}, ValueError, "does not use the option shared"),
        ({"before_peak": False}, ValueError, "'search' does not use the option before_peak"),
        ({"split": (1, 1)}, ValueError, "'search' does not use the option split"),
        ({"method": "degree", "time_limit": 1}, ValueError, "does not use the option time_limit"),
        ({"method": "mcich", "before_peak": "no"}, TypeError, "before_peak must be True or False"),
        ({"method": "mcich", "split": 0.5}, ValueError, "split.*each of the 2 contagions"),
        ({"method": "mcich", "split": (1, -1)}, ValueError, "split.*from 0 up"),
        ({"method": "mcich", "split": (0, 0)}, ValueError, "split.*above 0"),
        ({"method": "ilp", "time_limit": "long"}, ValueError, "time_limit.*'low'.*got 'long'"),
        ({"method": "ilp", "time_limit": 0}, ValueError, "time_limit must be above 0"),
        ({"effort": 0}, ValueError, "effort must be above 0"),
        ({"effort": float("inf")}, ValueError, "effort.*inf"),
        ({"rng": -1}, ValueError, "rng.*got -1"),
        ({"rng": "seed"}, TypeError, "rng.*got 'seed'"),
    ],
)
def test_bad_arguments_are_named(given, error, message):
    with pytest.raises(error, match=message):
        tc.block(**{**random_case(0).arguments(), "budget": 3, **given})


def test_the_frame_has_the_users_labels():
    graph = nx.Graph([("seed", ("a", 1)), (("a", 1), "far")])
    plan = tc.block(graph, [[3, 0, 0], [0, 0, 0], [2, 0, 0]], 1, 2, method="mcich")
    assert plan.to_frame().values.tolist() == [[0, ("a", 1), 1], [0, ("a", 1), 2], [2, ("a", 1), 2]]
    assert list(plan.to_frame()) == ["run", "node", "contagion"]


def test_editing_a_plan_leaves_its_outcome_alone():
    plan = tc.block(nx.path_graph(3), [1, 0, 0], 1, 1, method="mcich", contagions=1)
    plan.blocked.zero_()
    assert plan.outcome.times[0, :, 0].tolist() == [0, -1, -1]


@pytest.mark.parametrize("backend", ["cpu", "torch"])
def test_a_plan_can_be_pickled(backend):
    plan = tc.block(**random_case(0).arguments(), budget=3, method="mcich", backend=backend)
    copy = pickle.loads(pickle.dumps(plan))
    assert torch.equal(copy.outcome.times, plan.outcome.times)
    assert copy.to_frame().equals(plan.to_frame())


@pytest.mark.parametrize("method", ["random", "search"])
def test_no_global_random_state_is_changed(method):
    def states():
        return pickle.dumps(np.random.get_state()), torch.get_rng_state().tolist()  # noqa: NPY002

    before = states()
    tc.block(**random_case(0).arguments(), budget=3, method=method)
    assert states() == before
