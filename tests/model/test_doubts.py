"""Warnings of a model that cannot do what it seems meant to, and silence where it can."""

import warnings

import networkx as nx
import numpy as np
import pytest

import gpu_twoc as tc


def star(*weights, directed=False):
    """Nodes 1, 2, ... are the sources of node 0."""
    network = nx.empty_graph(1, nx.DiGraph if directed else nx.Graph)
    network.add_weighted_edges_from((u, 0, weight) for u, weight in enumerate(weights, 1))
    return tc.as_graph(network, weight=True)


def said(graph, threshold, call=tc.simulate, **model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(graph, {1: 3}, threshold, rng=0, **model)
    assert all(one.filename == __file__ for one in caught)
    return [str(one.message) for one in caught]


def column(*values):
    return np.array(values)[:, None]


@pytest.mark.parametrize(
    ("graph", "threshold", "model"),
    [
        (star(1, 30), 1, {"transmission": 0.05}),
        (star(1, 30), 1, {"transmission": 0.05, "call": tc.estimate}),
        (star(1, 30), 1, {"call": tc.block, "budget": 1, "method": "degree"}),
        (star(5, 30), (2, 5), {}),
        (star(2, 30), column(2, 1, 30), {}),
        (star(2, 30), tc.Interacting(2, 2, 1, 1), {}),
        (star(2, 30), tc.RandomThreshold(0, column(2, 2, 30), relative=False), {}),
        (star(1, 1.4, 1.2), 2, {}),
    ],
)
def test_weights_that_cannot_matter_are_pointed_out(graph, threshold, model):
    (text,) = said(graph, threshold, **model)
    assert "weights have no effect" in text
    assert "PerUnit" in text


@pytest.mark.parametrize(
    ("graph", "threshold", "model", "chances"),
    [
        (star(0.5, 0.2), 1, {"transmission": 0.9}, True),
        (star(0.5, 0.2), 0.71, {}, True),
        (star(5, 2), 8, {"call": tc.estimate}, False),
        (star(5, 2, directed=True), column(8, 1, 1), {}, False),
        (star(5, 2), column(8, 6, 3), {}, False),
        (star(5, 2), tc.RandomThreshold(7, 9, relative=False), {}, False),
        (star(0.5, 0.2), 3, {"transmission": "weight"}, False),
        (star(5, 2), 3, {"transmission": "per-unit:0.1"}, False),
        (nx.path_graph(9), (3, 4), {}, False),
        (nx.path_graph(3), column(2, 3, 2), {}, False),
        (nx.path_graph(9), tc.Interacting(3, 3, 4, 3), {}, False),
    ],
)
def test_thresholds_that_nobody_can_reach_are_pointed_out(graph, threshold, model, chances):
    (text,) = said(graph, threshold, **model)
    assert "no node can reach its threshold" in text
    assert ("transmission='weight'" in text) == chances


@pytest.mark.parametrize(
    ("graph", "threshold", "model"),
    [
        (star(1, 30), 2, {"transmission": 0.05}),
        (star(1, 30), (1, 2), {}),
        (star(1, 30), 1, {"transmission": "share"}),
        (star(1, 30), 1, {"transmission": "per-unit:0.05"}),
        (star(1, 30), tc.RandomThreshold(), {}),
        (star(2, 30), tc.Interacting(2, 2, 3, 1), {}),
        (star(2, 30), column(3, 1, 30), {}),
        (star(1, 1), 1, {"transmission": 0.05}),
        (star(0.1, 0.7, 0.1), 0.9, {}),
        (star(0.5, 0.2), 1, {"transmission": "weight"}),
        (nx.path_graph(9), (2, 99), {}),
        (nx.path_graph(3), column(1, 3, 2), {}),
        (nx.path_graph(9), tc.Interacting(3, 3, 1, 3), {}),
    ],
)
def test_a_model_that_can_work_draws_no_warning(graph, threshold, model):
    assert said(graph, threshold, **model) == []
