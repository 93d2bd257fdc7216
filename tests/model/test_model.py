"""The arguments of `simulate`: what is taken, and what is refused."""

import copy
import subprocess
import sys
from fractions import Fraction
from math import ceil

import networkx as nx
import numpy as np
import pytest
import torch

import gpu_twoc as tc

PATH = tc.as_graph(nx.path_graph(4))
STATES = np.array([[1, 0, 0, 2], [0, 3, 0, 0], [0, 0, 0, 0]])
FINAL = [[3] * 4, [3] * 4, [0] * 4]


@pytest.mark.parametrize(
    "states",
    [
        STATES.tolist(),
        np.asfortranarray(STATES),
        STATES[:, ::-1].copy()[:, ::-1],
        np.broadcast_to(STATES, (3, 4)),
        STATES.astype(">i4"),
        STATES.astype(np.uint64),
        torch.tensor(STATES.T, dtype=torch.uint8).T,
        torch.tensor(STATES, dtype=torch.int8),
        torch.tensor(STATES, dtype=torch.uint32),
    ],
)
def test_any_integer_tensor_or_array_is_taken(states):
    assert tc.simulate(PATH, states, 1).final.tolist() == FINAL


@pytest.mark.parametrize(
    "threshold",
    [1.0, np.uint8(1), (1, 1), torch.ones(4, 1, requires_grad=True), np.ones((3, 1, 1), np.int8)],
)
def test_whole_thresholds_of_any_type_are_taken(threshold):
    assert tc.simulate(PATH, STATES, threshold).final.tolist() == FINAL


@pytest.mark.parametrize("threshold", [10**30, 1e300, np.uint64(2**64 - 1), np.int8(127)])
def test_huge_thresholds_do_not_wrap_around(threshold):
    with pytest.warns(UserWarning, match="no node can reach"):
        assert not tc.simulate(PATH, STATES, threshold).new_infections.any()


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"states": STATES[:, :3]}, ValueError, r"states.*\[runs, 4\].*got \[3, 3\]"),
        ({"states": STATES[None]}, ValueError, r"states.*got \[1, 3, 4\]"),
        ({"states": STATES[:0]}, ValueError, "states.*at least one"),
        ({"states": [[0, 0, 0, 0], [1]]}, ValueError, "states must be a regular array"),
        ({"states": STATES / 1}, TypeError, "states must hold integers.*float64"),
        ({"states": None}, TypeError, "states.*got None"),
        ({"states": torch.tensor(STATES).to_sparse()}, TypeError, "states must be a dense"),
        ({"states": torch.tensor(STATES, device="meta")}, ValueError, "device of states.*meta"),
        ({"states": [4, 0, 0, 0]}, ValueError, "states must hold 0 to 3.*contagions=2, got 4"),
        ({"states": [256, 0, 0, 0], "contagions": 8}, ValueError, "0 to 255.*got 256"),
        ({"states": [-1, 0, 0, 0]}, ValueError, "states.*got -1"),
        ({"blocked": [4, 0, 0, 0]}, ValueError, "blocked must hold 0 to 3"),
        ({"blocked": STATES[:2]}, ValueError, r"blocked.*\[3, 4\] or \[4\], got \[2, 4\]"),
        ({"threshold": 0}, ValueError, "threshold must be whole numbers from 1 up, got 0"),
        ({"threshold": (2, 2.5)}, ValueError, "threshold.*got 2.5"),
        ({"threshold": 0.18}, ValueError, "threshold.*fractional_threshold"),
        ({"threshold": float("nan")}, ValueError, "threshold.*nan"),
        ({"threshold": float("inf")}, ValueError, "threshold.*inf"),
        ({"threshold": True}, TypeError, "threshold.*True"),
        ({"threshold": "3"}, TypeError, "threshold.*'3'"),
        ({"threshold": [1, 2, 3, 4]}, ValueError, r"\[3, 4, 2\], got shape \[4\].*\[nodes, 1\]"),
        ({"threshold": tc.Interacting(1, 1, (1, 2), 1)}, ValueError, r"t13.*\[runs, nodes\]"),
        ({"threshold": tc.Interacting(1, 1, 1, 1), "contagions": 3}, ValueError, "contagions=2"),
        ({"contagions": 9}, ValueError, "contagions.*from 1 to 8, got 9"),
        ({"max_steps": -1}, ValueError, "max_steps.*got -1"),
        ({"max_steps": 1.5}, TypeError, "max_steps.*got 1.5"),
        ({"backend": "gpu"}, ValueError, "backend must be one of.*got 'gpu'"),
        ({"graph": torch.tensor([[0], [4]])}, ValueError, "index 4, out of range for 4 nodes"),
    ],
)
def test_bad_arguments_are_named(given, error, message):
    with pytest.raises(error, match=message):
        tc.simulate(**{"graph": PATH, "states": STATES, "threshold": 1, **given})


def test_interacting_checks_its_values_at_once():
    with pytest.raises(ValueError, match="t23 must be numbers above 0, got 0"):
        tc.Interacting(1, 1, 1, 0)


def test_interacting_takes_fractional_thresholds():
    column = tc.fractional_threshold(PATH, 1.0)  # the two inner nodes need both neighbours
    threshold = tc.Interacting(t01=column, t02=1, t13=1, t23=column)
    assert tc.simulate(PATH, [0, 3, 0, 0], threshold).final.tolist() == [[3, 3, 2, 2]]
    with pytest.warns(UserWarning, match="as many runs as nodes"):
        outcome = tc.simulate(PATH, [[0, 1, 0, 0]] * 4, threshold)
    assert outcome.new_infections.tolist() == [3, 0, 0, 3]


def test_inputs_are_neither_changed_nor_read_later(target):
    states = torch.tensor([[1, 0, 0, 0]], dtype=torch.uint8, device=target.device)
    blocked = torch.tensor([[0, 0, 0, 1]], dtype=torch.uint8, device=target.device)
    threshold = torch.ones((1, 4, 2), dtype=torch.int32, device=target.device)
    options = {"blocked": blocked, "contagions": 2, "backend": target.backend}
    outcome = tc.simulate(PATH, states, threshold, **options)
    assert [int(tensor.sum()) for tensor in (states, blocked, threshold)] == [1, 1, 8]
    for tensor in states, blocked, threshold, outcome.final:
        tensor.fill_(2)
    assert outcome.times[0, :, 0].tolist() == [0, 1, 2, -1]


def test_the_types_of_an_outcome(target):
    states = torch.tensor(STATES[0], device=target.device)
    outcome = tc.simulate(PATH, states, 1, backend=target.backend)
    names = "final", "new_infections", "fraction", "curve", "times"
    assert [(getattr(outcome, name).dtype, getattr(outcome, name).shape) for name in names] == [
        (torch.uint8, (1, 4)),
        (torch.int64, (1,)),
        (torch.float64, (1,)),
        (torch.int64, (1, 4, 2)),
        (torch.int32, (1, 4, 2)),
    ]


@pytest.mark.parametrize("percent", [0, 7, 18, 55, 100])
def test_fractional_thresholds_are_exact(percent):
    stars = nx.disjoint_union_all([nx.star_graph(leaves) for leaves in (0, 1, 50, 100, 200)])
    expected = [[max(1, ceil(Fraction(percent * d, 100)))] for _, d in stars.degree]
    assert tc.fractional_threshold(stars, percent / 100).tolist() == expected


def test_fractional_thresholds_count_incoming_edges_for_each_contagion():
    graph = nx.DiGraph([(u, 0) for u in range(1, 5)])
    assert tc.fractional_threshold(graph, (0.5, 1)).tolist() == [[1, 1], [2, 4], *[[1, 1]] * 3]
    with pytest.raises(ValueError, match="share must be a number from 0 to 1, got 18"):
        tc.fractional_threshold(graph, 18)


def test_a_used_graph_can_be_copied():
    tc.simulate(PATH, STATES, 1, backend="torch")
    assert tc.simulate(copy.deepcopy(PATH), STATES, 1, backend="torch").final.tolist() == FINAL


def test_the_torch_back_end_warns_of_nothing():
    """In a process of its own, since torch gives each warning once."""
    call = "tc.simulate(torch.tensor([[0], [1]]), [3, 0], 1, backend='torch')"
    code = f"import torch, gpu_twoc as tc; {call}"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
