"""Attributes that stand for files, shares in files of thresholds, and lists with remarks."""

import networkx as nx
import pytest

import gpu_twoc as tc
from gpu_twoc.files.among import read_among
from gpu_twoc.files.attributes import table_for
from gpu_twoc.files.marks import read_marks
from tests.formats.reading import noticed, saved

NETWORK = nx.complete_graph(["Ann Lee", "Bob", "Cy", "Dee"])
NETWORK.add_nodes_from(
    [
        ("Ann Lee", {"role": "NUR", "age": 30, "willing": True}),
        ("Bob", {"role": "MED", "age": 41, "willing": False}),
        ("Cy", {"role": "PAT", "age": 30, "willing": True}),
    ]
)
GRAPH = tc.as_graph(NETWORK)


@pytest.mark.parametrize(
    ("text", "marks"),
    [
        ("role=NUR,MED", [1, 1, 0, 0]),
        ("Role = pat", [0, 0, 1, 0]),
        ("age=30", [1, 0, 1, 0]),
        ("willing", [1, 0, 1, 0]),
        ("willing=false", [0, 1, 0, 0]),
    ],
)
def test_choosing_nodes(text, marks):
    assert read_marks(table_for("eligible", text, GRAPH), GRAPH, 1).tolist() == [marks]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("age", [30, 41, 30, 0]),
        ("role:PAT=5", [0, 0, 5, 0]),
        ("role:NUR,MED=0.5,PAT=2", [0.5, 0.5, 2, 0]),
        ("role=MED", [0, 1, 0, 0]),
    ],
)
def test_giving_values(text, weights):
    assert read_among(table_for("among", text, GRAPH, column="weight"), GRAPH).tolist() == weights


def test_thresholds_and_seeds_by_group():
    table = table_for("thresholds", "role:PAT=1,NUR=100%", GRAPH, column="threshold")
    assert tc.read_thresholds(table, GRAPH, contagions=1, default=2).T.tolist() == [[3, 2, 1, 2]]
    table = table_for("seeds", "role:PAT=3", GRAPH, column="state")
    assert tc.read_seeds(table, GRAPH).tolist() == [[0, 0, 3, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rol=NUR", "no attribute 'rol'; they have 'role', 'age', 'willing'"),
        ("agee", "no attribute 'agee'"),
        ("role=NURSE", "'NURSE' for role; its values are 'MED', 'NUR', 'PAT'"),
        ("role", "other than yes and no.*role=MED"),
        ("role:PAT", "'PAT' has no value"),
        ("role:PAT=1,PAT=0", "two values"),
    ],
)
def test_errors_list_what_there_is(text, cause):
    with pytest.raises(ValueError, match=f"eligible is '{text}', which is no file.*{cause}"):
        table_for("eligible", text, GRAPH)


def test_a_group_that_is_spelled_in_two_ways_is_said():
    network = nx.Graph(NETWORK)
    network.nodes["Dee"]["role"] = "Pat."
    with pytest.warns(UserWarning, match="'PAT' does not include 'Pat"):
        assert table_for("eligible", "role=PAT", tc.as_graph(network))["node"].tolist() == ["Cy"]


def test_a_file_comes_first(tmp_path):
    assert table_for("eligible", "willing", GRAPH, tmp_path).shape == (2, 1)
    path = saved(tmp_path, "Bob\n", "willing")
    assert table_for("eligible", "willing", GRAPH, tmp_path) == path
    assert table_for("eligible", "lost.csv", GRAPH) == "lost.csv"


def test_shares_among_thresholds(tmp_path):
    path = saved(tmp_path, "node;t1;t2\nAnn Lee;30%;3\nBob;66,7 %;0%\nCy;2;100%\n")
    expected = [[1, 3], [3, 1], [2, 3], [9, 9]]
    assert tc.read_thresholds(path, GRAPH, default=9).tolist() == expected
    for text in "101%", "a%", "0.3":
        with pytest.raises(ValueError, match=f"line 2 has '{text}'.*%"):
            tc.read_thresholds(saved(tmp_path, f"node,threshold\nBob,{text}\n"), GRAPH, default=1)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("Staff\nAnn Lee\nCy\n", "title"),
        ("Who can come on Monday\n\nAnn Lee\nCy\n", "title"),
        ("Ward B:\nAnn Lee,head nurse\nCy,new\n", "title"),
        ("Ann Lee,head nurse\nCy,\n", "not used"),
        ("Ann Lee; away in May\nCy\nCy\n", "not used"),
        ("Cy\nCy\nAnn Lee\tasked twice\n", "not used"),
        ("Name,Remarks\nAnn Lee,\nCy,new\n", "not used"),
    ],
)
def test_lists_with_a_title_or_remarks(tmp_path, content, said):
    marks, notice = noticed(read_marks, saved(tmp_path, content), GRAPH, 1)
    assert (marks.tolist(), said in notice) == ([[1, 0, 1, 0]], True)


@pytest.mark.parametrize("content", ["Zed Orr\nCy\n", "Bob,no\nCy,yes\n", "Bob,Cy\nDee,Cy\n"])
def test_what_is_no_title_or_remark(tmp_path, content):
    with pytest.raises(ValueError, match=r"not in the graph|needs a header"):
        read_marks(saved(tmp_path, content), GRAPH, 1)
