"""Plain lists of names, plans with vaccinations given already, and files of weighted models."""

import networkx as nx
import pandas as pd
import pytest
import scipy.sparse

import gpu_twoc as tc
from gpu_twoc.files.infections import write_risk
from gpu_twoc.files.marks import read_marks
from gpu_twoc.graph import from_matrix
from tests.formats.reading import noticed, read, saved

GRAPH = tc.as_graph(nx.path_graph(["Ann Lee", "Mia", "=Omar", "Bo van Xu"]))
WEIGHTED = from_matrix(
    scipy.sparse.csr_array([[0, 0.5, 0, 0], [0.5, 0, 2, 0], [0, 2, 0, 1], [0, 0, 1, 0]]),
    GRAPH.labels,
    directed=False,
)


def as_plan(path, graph, contagions):
    return tc.read_plan(path, graph, [0] * graph.num_nodes, contagions=contagions)


@pytest.mark.parametrize("reader", [read_marks, as_plan])
@pytest.mark.parametrize(
    ("content", "marks", "said"),
    [
        ("Mia\n", [0, 7, 0, 0], ""),
        ("name\nAnn\xa0Lee\nMia\u200b\n", [7, 7, 0, 0], ""),
        ("Bo van Xu\nMia\nAnn Lee\nMia\n", [7, 7, 0, 7], ""),
        ("Name\r\nAnn Lee\r\n'=Omar\r\n".encode("utf-16"), [7, 0, 7, 0], ""),
        ("node,contagion\nMia,1\nMia,3\nAnn Lee,2\n", [2, 5, 0, 0], ""),
        ("name,class\nMia,3a\n", [0, 7, 0, 0], "each row counts for every contagion"),
        ("node\n", [0, 0, 0, 0], "nobody"),
    ],
)
def test_forms_of_lists(tmp_path, reader, content, marks, said):
    found, notice = noticed(reader, saved(tmp_path, content), GRAPH, 3)
    assert found.tolist() == [marks]
    assert said in notice
    assert bool(said) == bool(notice)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Mai\nMia\n", "line 1 names the node 'Mai'"),
        ("Ann Lea\nMia\n", "line 1 names the node 'Ann Lea'.*did you mean 'Ann Lee'"),
        ("Ann Lee\nBo von Xu\n", "line 2 names the node 'Bo von Xu'"),
        ("Mia,1\n", "needs a header"),
        ("name,Eligible\nMia,no\n", "whatever the column 'Eligible' says"),
        ("run,node\n0,Mia\n", "holds for all runs"),
        ("node,contagion\nMia,3\n", "line 2 has '3' for a contagion"),
    ],
)
def test_bad_lists(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_marks(saved(tmp_path, content), GRAPH)


@pytest.mark.parametrize("reader", [read_marks, as_plan])
def test_a_list_may_name_nodes_outside_the_giant_component(tmp_path, reader):
    giant = read(tmp_path, "1 2\n2 3\n8 9\n", giant=True)[0]
    marks, notice = noticed(reader, saved(tmp_path, "1\n9\n"), giant, 2)
    assert marks.tolist() == [[3, 0, 0]]
    assert "passed over 1 node" in notice


def test_thresholds_on_a_weighted_graph_are_any_numbers_above_0(tmp_path):
    path = saved(tmp_path, "node;threshold\nMia;0,5\nAnn Lee;45\n")
    threshold = tc.read_thresholds(path, WEIGHTED, contagions=1, default=2.5)
    assert threshold.tolist() == [[45], [0.5], [2.5], [2.5]]
    outcome = tc.simulate(WEIGHTED, [1, 0, 0, 0], threshold, contagions=1, backend="torch")
    assert outcome.final.tolist() == [[1, 1, 0, 0]]


@pytest.mark.parametrize("text", ["0", "-1", "1e999", "nan", "120%", "1,500"])
def test_bad_thresholds_on_a_weighted_graph(tmp_path, text):
    with pytest.raises(ValueError, match=f"line 2 has '{text}' "):
        tc.read_thresholds(saved(tmp_path, f"node;threshold\nMia;{text}\n"), WEIGHTED, default=1)


def test_risk_is_written_as_its_frame(tmp_path):
    graph = nx.path_graph(["Lee, A", "Zoë", "Mia"])
    options = {"transmission": 0.3, "samples": 70, "backend": "torch", "rng": 0}
    guess = tc.estimate(graph, [[1, 0, 2], [0, 3, 0]], 1, **options)
    write_risk(tmp_path / "risk.csv", guess)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "risk.csv"), guess.to_frame())


@pytest.mark.parametrize("shared", [False, True])
def test_a_plan_with_given_vaccinations_is_written_as_its_frame(tmp_path, shared):
    graph, states = nx.path_graph(["Lee, A", "Zoë", "Mia", "Bo"]), [[3, 0, 0, 0]]
    plan = tc.block(graph, states, 1, 1, method="degree", blocked=[0, 1, 0, 2], shared=shared)
    tc.write_plan(tmp_path / "plan.csv", plan, shared=shared)
    written, columns = pd.read_csv(tmp_path / "plan.csv"), ["node", "contagion", "new"]
    assert written["new"].sum() == 1
    pd.testing.assert_frame_equal(written[columns], plan.to_frame()[columns])
    blocked, notice = noticed(tc.read_plan, tmp_path / "plan.csv", graph, states)
    assert (blocked.tolist(), notice) == (plan.blocked.tolist(), "")
