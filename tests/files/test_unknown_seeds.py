"""The file of who may be a seed, and what takes the results of `RandomSeeds`."""

import networkx as nx
import pytest
from matplotlib.figure import Figure

import gpu_twoc as tc
from gpu_twoc.files.among import read_among

NETWORK = nx.path_graph(["Ann Lee", "Bob", "=Cy", "Dan"])
GRAPH = tc.as_graph(NETWORK)


def among(folder, text):
    (folder / "among.csv").write_text(text)
    return read_among(folder / "among.csv", GRAPH).tolist()


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("Ann Lee\nDan\nDan\n", [1, 0, 0, 1]),
        ("node\n'=Cy\n", [0, 0, 1, 0]),
        ("Bob,2\nDan,0.5\n", [0, 2, 0, 0.5]),
        ("Weight;Name\n1,5;Bob\n0;Dan\n", [0, 1.5, 0, 0]),
    ],
)
def test_among_is_a_list_or_has_weights(tmp_path, text, weights):
    assert among(tmp_path, text) == weights


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("node,weight\nBob,1\nDan,-1\n", "line 3 has '-1' for a weight"),
        ("node,weight\nBob,1\nBob,0\n", "another weight than another row"),
        ("node,weight\nBob,0\n", "nobody who can be drawn"),
        ("node\n", "nobody who can be drawn"),
        ("node\nRob\n", "'Rob', which is not in the graph"),
        ("node,among\nBob,no\n", "every row counts"),
        ("node,contagion\nBob,1\n", "among holds for every contagion"),
        ("Bob,1,2\nDan,1,2\n", "needs a header"),
    ],
)
def test_a_doubtful_among_is_refused(tmp_path, text, told):
    with pytest.raises(ValueError, match=told):
        among(tmp_path, text)


def test_a_column_that_is_no_weight_is_not_taken_for_one(tmp_path):
    with pytest.warns(UserWarning, match="equally likely|not used"):
        assert among(tmp_path, "node,age\nBob,40\nDan,20\n") == [0, 1, 0, 1]


def test_a_plan_goes_to_a_file_and_onto_the_network(tmp_path):
    seeds = tc.RandomSeeds(among={"Ann Lee"})
    plan = tc.block(GRAPH, seeds, 1, 1, method="degree", eligible={"=Cy"}, rng=0)
    tc.write_plan(tmp_path / "plan.csv", plan)
    for source in tmp_path / "plan.csv", plan.to_frame():
        assert tc.read_plan(source, GRAPH, seeds).tolist() == [[0, 0, 1, 0]]
    assert tc.read_plan(tmp_path / "plan.csv", GRAPH, [[3, 0, 0, 0]] * 2).shape == (2, 4)
    marked = tc.annotate(NETWORK, plan).nodes
    assert marked["Bob"] == {"final": 1, "time_1": 1, "risk_1": 1, "blocked": 0}
    assert marked["=Cy"] == {"final": 0, "time_1": -1, "risk_1": 0, "blocked": 1}
    assert plan.outcome.to_frame()["node"].tolist() == ["Ann Lee", "Bob"]
    assert plan.outcome.transmissions().to_numpy().tolist() == [["Ann Lee", "Bob", 1, 1]]


def test_vaccinating_a_drawn_seed_saves_all_whom_it_would_infect():
    outcome = tc.simulate(GRAPH, tc.RandomSeeds(among={"Bob"}), 1, blocked={"Bob"}, rng=0)
    legend = tc.plots.network(outcome, ax=Figure().subplots()).get_legend()
    assert {"seed (0)", "vaccinated (1)", "saved (3)"} <= {t.get_text() for t in legend.texts}
