"""An arc's chance where it follows from weights: rows that repeat, and a try for each unit."""

import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import torch

import gpu_twoc as tc
from tests import reference_draws as draws
from tests.cases import random_case, with_weights

SAMPLES = 96
ROWS = [(0, 1, 0.5), (0, 2, 0.3), (0, 1, 0.5), (0, 3, 0.7), (0, 3, 0.7), (0, 3, 0.1), (0, 4, 1.0)]
CHANCES = {1: 0.75, 2: 0.3, 3: 1 - 0.3 * 0.3 * 0.9, 4: 1}


def check_star(graph, transmission, chances):
    """From a seed at node 0, each leaf is infected in the samples in which its arc is live."""
    model = {"contagions": 1, "transmission": transmission, "samples": SAMPLES, "rng": 4}
    found = tc.estimate(graph, {0}, 1, **model).risk[0, :, 0].tolist()
    for leaf, chance in chances.items():
        live = sum(draws.is_live(draws.key_of(4), s, 0, 0, leaf, chance) for s in range(SAMPLES))
        assert found[leaf] == live / SAMPLES, leaf


def frame(rows):
    return pd.DataFrame(rows, columns=["source", "target", "weight"])


def multigraph(rows, kind=nx.MultiGraph):
    network = kind()
    network.add_weighted_edges_from(rows)
    return network


def from_file(rows, folder):
    frame(rows).to_csv(folder / "ties.csv", index=False)
    return tc.read_graph(folder / "ties.csv", weight=True)


def from_matrix(rows, _):
    tails, heads, values = zip(*rows, strict=True)
    matrix = scipy.sparse.coo_array((values, (tails, heads)), shape=(5, 5))
    return tc.as_graph(matrix, weight=True, directed=True)


def reversed_(rows):
    return [(v, u, weight) for u, v, weight in rows]


WAYS = {
    "file": from_file,
    "matrix": from_matrix,
    "multigraph": lambda rows, _: tc.as_graph(multigraph(rows), weight=True),
    "edge_index": lambda rows, _: tc.as_graph(
        torch.tensor([row[:2] for row in rows]).T, weight=[row[2] for row in rows]
    ),
    "some reversed": lambda rows, to: from_file(rows[:2] + reversed_(rows[2:]), to),
    "all both ways": lambda rows, to: from_file(rows + reversed_(rows), to),
    "giant": lambda rows, _: tc.read_graph(frame([(7, 8, 0.2), *rows]), weight=True, giant=True),
    "pickled": lambda rows, to: pickle.loads(pickle.dumps(from_file(rows, to))),
    "made directed": lambda rows, to: tc.as_graph(from_file(rows, to), directed=True),
    "made undirected": lambda rows, _: tc.as_graph(
        tc.as_graph(multigraph(rows[:5] + reversed_(rows[5:]), nx.MultiDiGraph), weight=True),
        directed=False,
    ),
}


@pytest.mark.filterwarnings("ignore:.*(added up|listed both ways)")
@pytest.mark.parametrize("way", WAYS)
def test_each_row_of_a_pair_is_a_try_of_its_own(way, tmp_path):
    check_star(WAYS[way](ROWS, tmp_path), "weight", CHANCES)


def test_the_rows_of_a_pair_still_add_up_as_weights():
    graph = tc.as_graph(multigraph(ROWS), weight=True)
    assert tc.simulate(graph, {0}, 1, contagions=1).final.tolist() == [[1, 1, 0, 1, 1]]
    check_star(graph, tc.PerUnit(0.4), {1: 0.4, 2: 1 - 0.6**0.3, 3: 1 - 0.6**1.5})


def test_counts_are_not_taken_for_chances():
    graph = tc.as_graph(multigraph([(0, 1, 1), (0, 1, 1)]), weight="count")
    with pytest.raises(ValueError, match=r"weighs 2; .*PerUnit"):
        tc.simulate(graph, {0}, 1, contagions=1, transmission="weight")


@pytest.mark.parametrize("p", [0, 0.15, 1])
@pytest.mark.parametrize("directed", [False, True])
def test_per_unit_equals_the_reference(target, directed, p):
    case = random_case(3, nodes=20, runs=35, directed=directed, kind="node", top=2)
    case = replace(case, weights=with_weights(case, 3, 0.5, 20).weights, transmission=tc.PerUnit(p))
    outcome = tc.simulate(**case.arguments(target.device), backend=target.backend)
    assert outcome.times.tolist() == [case.times(run) for run in range(case.runs)]
    assert bool(outcome.new_infections.any()) == (p > 0)


def test_search_cuts_the_heavy_tie_under_per_unit():
    rows = [(0, 1, 1), (0, 2, 40), *((1, v, 99) for v in (3, 4, 5)), (2, 6, 99)]
    graph = tc.as_graph(multigraph(rows), weight=True)
    model = {"contagions": 1, "transmission": tc.PerUnit(0.05), "rng": 0}
    plan = tc.block(graph, {0}, 1, 1, effort=0.01, **model)
    assert plan.to_frame()["node"].tolist() == [2]


def test_per_unit_without_weights_is_the_plain_chance_and_says_so():
    with pytest.warns(UserWarning, match="no weights.*weight="):
        check_star(nx.star_graph(2), tc.PerUnit(0.3), {1: 0.3, 2: 0.3})


def test_trying_many_chances_keeps_no_table_for_each():
    graph, kept = tc.as_graph(multigraph(ROWS), weight=True), set()
    for p in np.linspace(0.1, 0.9, 5):
        check_star(graph, tc.PerUnit(p), {1: p})
        kept.add(len(graph._derived))
    assert len(kept) == 1


@pytest.mark.parametrize("p", [-0.1, 1.5, float("nan"), "0.1", True, None, [0.1, 0.2]])
def test_per_unit_takes_one_probability(p):
    with pytest.raises((TypeError, ValueError), match=r"PerUnit.*from 0 to 1"):
        tc.PerUnit(p)


@pytest.mark.parametrize("text", ["per-unit", "per-unit:", "per-unit:x", "per-unit:2", "perunit:1"])
def test_text_that_is_no_chance_for_each_unit_is_refused(text):
    with pytest.raises(ValueError, match=r"(?i)per-?unit.*got"):
        tc.simulate(nx.path_graph(2), [3, 0], 1, transmission=text)
