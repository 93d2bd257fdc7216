"""The studies in experiments/paper."""

import networkx as nx
import pytest

import gpu_twoc as tc
from experiments.paper import __main__ as paper
from experiments.paper import properties
from gpu_twoc.formats import datasets
from gpu_twoc.sweeps.config import read_sweep

# The graph that stands in for the studies' is too small for their budgets and cores.
pytestmark = pytest.mark.filterwarnings("ignore:the budget.* of 34 nodes", "ignore:no 20-core")


@pytest.fixture
def small_networks(monkeypatch):
    """A small graph in place of each of the paper's."""
    graph = tc.as_graph(nx.karate_club_graph(), weight=False)
    for module in (datasets, tc):
        monkeypatch.setattr(module, "load_dataset", lambda _: graph)


@pytest.mark.parametrize("size", ["medium", "paper"])
def test_every_study_is_a_sweep_file_at_every_size(small_networks, size):
    assert {path.stem for path in paper.HERE.glob("*.toml")} == {"sizes", *paper.STUDIES}
    for study in paper.STUDIES:
        assert read_sweep(paper.sweep_of(study, size) | {"runs": 1}).runs


@pytest.mark.filterwarnings("ignore:.*cut the search short")  # as it may on a slow machine
@pytest.mark.thorough
def test_one_command_draws_every_figure_and_fills_the_page(small_networks, tmp_path):
    page = tmp_path / "paper.md"
    page.write_text("![](figure-6.png)\n<!-- table: networks -->\n| old |\n\nEnd\n")
    paper.main(["--out", str(tmp_path), "--page", str(page)])
    drawn = {path.stem for path in tmp_path.glob("quick/*.png")}
    assert drawn == {"grid", *(f"figure-{number}" for number in range(6, 15))}
    assert [path.name for path in tmp_path.glob("*.png")] == ["figure-6.png"]
    assert page.read_text().endswith("| fb-politicians | 34 | 78 | 4.6 | 0.571 | 5 |\n\nEnd\n")
    assert "old" not in page.read_text()
    timed = tc.load_results(tmp_path / "quick/timing").query("method == 'mcich'")
    assert timed["seconds"].nunique() == timed["threshold"].nunique() == 2


@pytest.mark.parametrize("seed", range(5))
def test_clustering_and_diameter_equal_networkx(seed):
    graph = nx.connected_watts_strogatz_graph(60, 4, 0.1, seed=seed)
    graph.add_edge(0, 60)
    adjacency = nx.to_scipy_sparse_array(graph, dtype=float)
    assert properties.mean_clustering(adjacency) == pytest.approx(nx.average_clustering(graph))
    assert properties.diameter(adjacency) == nx.diameter(graph)
