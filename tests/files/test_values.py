"""Efficacy, susceptibility and harm from text, files and attributes."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.sweeps.entries import people
from tests.formats.reading import noticed, saved
from tests.tiers import examples

NETWORK = nx.complete_graph(["Ann Lee", "Bob", "Cy"])
NETWORK.add_nodes_from(
    [
        ("Ann Lee", {"role": "NUR", "takes": "90%", "frail": False, "age": 30}),
        ("Bob", {"role": "MED", "takes": "0.5", "frail": False}),
        ("Cy", {"role": "PAT", "takes": "1", "frail": True, "age": 85}),
    ]
)
GRAPH = tc.as_graph(NETWORK)


def argument(name, text, folder=None):
    found = people.argument_of(name, people.check_entry(name, text, 2), GRAPH, 2, folder)
    return np.transpose(found).tolist()


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("efficacy", "80%", 0.8),
        ("efficacy", "0.8,35%", [0.8, 0.35]),
        ("efficacy", "takes", [[0.9, 0.5, 1]]),
        ("susceptibility", "frail", [[0, 0, 1]]),
        ("susceptibility", "role:NUR,MED=25%", [[0.25, 0.25, 1]]),
        ("harm", "1,3", [1, 3]),
        ("harm", "role:PAT=5,MED=0", [[1, 0, 5]]),
    ],
)
def test_text(name, text, values):
    assert argument(name, text) == values


@pytest.mark.parametrize(
    ("content", "values", "said"),
    [
        ("Cy,0.1\nBob,0.2\nAnn Lee,30%\n", [[0.3, 0.2, 0.1]], ""),
        ("name;efficacy\nCy;0,1\nBob;12,5 %\n", [[1, 0.125, 0.1]], "1 node, such as 'Ann Lee'"),
        ("node,efficacy_2,efficacy_1\nBob,0,0.5\n", [[1, 0.5, 1], [1, 0, 1]], "2 nodes"),
        ("id,age,Vaccine efficacy\nCy,85,0.4\n", [[1, 1, 0.4]], "'age' are not used"),
    ],
)
def test_files(tmp_path, content, values, said):
    found, notice = noticed(argument, "efficacy", str(saved(tmp_path, content)))
    assert (found, said in notice, bool(notice)) == (values, True, bool(said))


def test_a_gap_in_an_attribute_is_said_and_a_file_comes_first(tmp_path):
    with pytest.warns(UserWarning, match="harm age: it has no value for 1 node, such as 'Bob'"):
        assert argument("harm", "age", tmp_path) == [[30, 1, 85]]
    saved(tmp_path, "Ann Lee,7\nBob,8\nCy,9\n", "age")
    assert argument("harm", "age", tmp_path) == [[7, 8, 9]]


@examples(15)
@given(st.lists(st.integers(0, 1000), min_size=3, max_size=3))
def test_a_percentage_is_the_number_that_it_stands_for(tenths):
    text = ",".join(f"{r}={t / 10}%" for r, t in zip(["NUR", "MED", "PAT"], tenths, strict=True))
    assert argument("efficacy", f"role:{text}") == [[one / 1000 for one in tenths]]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("efficacy", "80", "from 0 to 1, or a percentage such as 80%, got 80"),
        ("efficacy", "nan", "from 0 to 1"),
        ("efficacy", "", "efficacy is empty"),
        ("efficacy", "0.1,0.2,0.3", "lists 3 values, but contagions is 2"),
        ("efficacy", "age", "has 85 for efficacy"),
        ("efficacy", "role", "'MED'|'NUR'"),
        ("susceptibility", "role:PAT=120%", "from 0% to 100%"),
        ("susceptibility", "role:PAT=-1", "from 0 up"),
        ("harm", "2.5", "whole number from 0 to 1,000"),
        ("harm", "role:PAT=1001", "whole number from 0 to 1000"),
        ("harm", "role:PAT=1.000,MED=2", "write 1 or 1000"),
        ("harm", "role=PAT", "harm needs values"),
        ("harm", "rolle:PAT=5", "no attribute 'rolle'"),
    ],
)
def test_a_mistake_is_named(name, text, cause):
    with pytest.raises(ValueError, match=cause):
        argument(name, text)
