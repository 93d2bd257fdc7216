"""What `latent`, `infectious` and `start` take, and what they refuse."""

import datetime
import pickle
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch

import gpu_twoc as tc
from gpu_twoc.model.options import OPTIONS, check_option

PATH = tc.as_graph(nx.path_graph(4))
ROWS = pd.DataFrame({"u": [0, 1, 1, 2], "v": [1, 2, 2, 3], "t": [0, 3600, 7200, 14400]})


def timed(step="1h", **reading):
    return tc.as_graph(ROWS, time="t", step=step, **reading)


def steps(graph, threshold=1, **model):
    return tc.simulate(graph, {0}, threshold, contagions=1, rng=0, **model).times[0, :, 0].tolist()


def test_contacts_count_only_in_their_order_and_within_the_period():
    assert steps(timed()) == [0, 1, 2, 5]
    assert steps(timed(), start=1) == [0, -1, -1, -1]
    assert steps(timed(), start=1, max_steps=0) == [0, -1, -1, -1]
    assert steps(timed(cycle="6h"), start=1) == [0, 6, 7, 10]
    assert steps(timed(), infectious=2) == [0, 1, 2, -1]
    assert steps(timed(step="1d")) == [0, 1, -1, -1]  # nothing chains within a step


@pytest.mark.parametrize(
    "length",
    [6, "6h", "0.25d", datetime.timedelta(hours=6), pd.Timedelta("6h"), [6], torch.tensor(6)],
)
def test_a_length_is_steps_or_a_time(length):
    assert steps(timed(cycle="6h"), latent=length) == [0, 7, 14, 23]


def test_a_period_is_the_same_in_steps_in_time_and_as_text():
    forms = tc.Period(12, 2), tc.Period("12h", shape=2.0), "period:12:2", "period:0.5d:2"
    found = [steps(timed(cycle="6h"), latent=form) for form in forms]
    assert found == [found[0]] * 4
    assert found[0] != steps(timed(cycle="6h"), latent=tc.Period(12))


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("latent", "3", 3),
        ("latent", "12h,period:2d:3", ["12h", "period:2d:3"]),
        ("infectious", "none,period:4.0:1", [None, "period:4"]),
        ("start", "random", "random"),
    ],
)
def test_flags_give_what_json_can_hold(name, text, value):
    assert check_option(name, OPTIONS[name].parse(text)) == value == check_option(name, value)


def test_a_length_that_is_rounded_by_much_says_so():
    with pytest.warns(UserWarning, match="latent='90min' is 1.5 steps, and is rounded up to 2"):
        found = steps(timed(cycle="6h"), latent="90min")
    assert found == steps(timed(cycle="6h"), latent=2)


@pytest.mark.parametrize(
    ("graph", "model", "message"),
    [
        (PATH, {"start": "random"}, "this graph has no times"),
        (PATH, {"latent": "12h"}, "does not know how long a step is"),
        (3600, {"infectious": tc.Period("2d")}, "read the graph with a step such as step='20s'"),
        ("1h", {"start": 5}, "start must be below 5, after which no contact follows"),
        ("1h", {"start": "soon"}, "start, if not a step or 'random', must be a length of time"),
        ("1h", {"transmission": "share"}, "pass the chance of one try as a number"),
        ("1h", {"transmission": "weight"}, "pass the chance of one try as a number"),
        ("1h", {"infectious": "0h"}, "infectious must be above 0"),
        ("1s", {"latent": "9000w"}, "latent must be at most 2,147,483,646 steps"),
        (PATH, {"infectious": 0}, "must be an integer from 1"),
        (PATH, {"latent": -1}, "must be an integer from 0"),
        (PATH, {"latent": 1.5}, "latent, if not text such as '2d' or a Period"),
        (PATH, {"latent": None}, "got None"),
        (PATH, {"latent": [1, 2]}, "one period, or one for each of the 1 contagions"),
        (PATH, {"latent": "period:2:3:4"}, "period:MEAN or period:MEAN:SHAPE"),
        (PATH, {"latent": 2**30}, "an outbreak lasts over 2,147,483,646 steps"),
    ],
)
def test_what_has_no_meaning_is_refused(graph, model, message):
    with pytest.raises((TypeError, ValueError), match=re.escape(message)):
        steps(graph if graph is PATH else timed(graph), **model)


@pytest.mark.parametrize(
    "given", [(0,), (-1,), (float("nan"),), (True,), ("soon",), (1, 0), (1, "2")]
)
def test_a_period_refuses_a_bad_mean_or_shape(given):
    with pytest.raises((TypeError, ValueError), match="of a Period"):
        tc.Period(*given)


def test_a_table_of_too_many_steps_is_refused():
    outcome = tc.simulate(PATH, {0}, 1, contagions=1, latent=10**8)
    assert outcome.new_infections == 3
    with pytest.raises(ValueError, match="pass max_steps"):
        outcome.compartments()


def test_on_a_timed_graph_a_share_counts_people():
    assert tc.fractional_threshold(timed(), 1.0)[:, 0].tolist() == [1, 2, 2, 1]


@pytest.mark.parametrize("transmission", [None, 0.4, "share"])
def test_one_infectious_step_has_the_draws_of_the_model_without_time(target, transmission):
    graph = tc.as_graph(nx.gnm_random_graph(30, 90, seed=0)).to(target.device)
    states = tc.sample_seeds(graph, 40, size=6, method="uniform", rng=0)
    given = {"transmission": transmission, "rng": 3, "backend": target.backend, "max_steps": 20}
    for threshold in 1, tc.RandomThreshold(0, 0.5):
        plain = tc.simulate(graph, states, threshold, **given)
        assert torch.equal(
            tc.simulate(graph, states, threshold, infectious=1, **given).times, plain.times
        )
        slower = tc.simulate(graph, states, threshold, latent=2, **given | {"max_steps": 60})
        assert torch.equal(slower.times, (3 * plain.times).clamp(min=-1))


def test_compartments_without_periods_and_after_pickling():
    frame = tc.simulate(PATH, {0}, 1, contagions=1, blocked={3}).compartments()
    assert frame.to_numpy().tolist() == [[0, s, 1, 3 - s, 0, 1 + s, 0] for s in range(3)]
    found = tc.estimate(PATH, {0}, 1, contagions=1, transmission=0.5, rng=0)
    assert np.allclose(found.compartments().infectious, found.curve[0, :, 0].cumsum(0))
    found = tc.estimate(timed(), {0}, 1, contagions=1, transmission=0.5, infectious="3h", rng=0)
    assert pickle.loads(pickle.dumps(found)).compartments().equals(found.compartments())
    sure = tc.estimate(timed(), {0}, 1, contagions=1, infectious=2).compartments()
    assert sure.recovered.tolist() == [0, 0, 1, 2, 3]
