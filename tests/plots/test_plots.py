import io
from xml.etree import ElementTree

import matplotlib as mpl
import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import gpu_twoc as tc
from gpu_twoc import plots
from tests.sweeps.grids import KARATE, grid

AWKWARD = ["<script>", "$x^$", r"\$a_$b", "_first"]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return tc.sweep(grid(), tmp_path_factory.mktemp("results"))


@pytest.fixture(scope="module")
def figure_2():
    """The paper's example: (1, 2, 0, 0), then (3, 3, 3, 2), then (3, 3, 3, 3)."""
    return tc.simulate(nx.Graph([(1, 2), (1, 3), (2, 3), (2, 4)]), [1, 2, 0, 0], 1)


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def texts(ax):
    """The text that a reader sees."""
    svg = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    return [node.text for node in ElementTree.fromstring(svg.getvalue()).findall(".//{*}text")]


@pytest.mark.parametrize(("cumulative", "eighths"), [(False, [2, 5, 1]), (True, [2, 7, 8])])
def test_curves_of_the_papers_example(figure_2, ax, cumulative, eighths):
    assert plots.curves(figure_2, cumulative=cumulative, ax=ax) is ax
    assert (8 * ax.lines[0].get_ydata()).tolist() == eighths


def test_cumulative_curves_end_at_each_cells_mean_fraction(results, ax):
    rows = results.query("threshold == 2")
    drawn = lines(plots.curves(rows, cumulative=True, ax=ax))
    assert list(drawn) == [
        "no blocking",
        *(f"{method}, budget {budget}" for method in ("random", "mcich") for budget in (2, "20%")),
    ]
    means = rows.groupby(["method", "budget"], sort=False)["fraction"].mean()
    assert [xy[-1, 1] for xy in drawn.values()] == pytest.approx(means.tolist())


def test_budgets_has_means_in_bands_from_the_first_decile_to_the_last(results, ax):
    drawn = lines(plots.budgets(results.query("threshold == 2"), ax=ax))
    rows = results.query("threshold == 2 and method == 'mcich'")
    runs = rows["fraction"].to_numpy().reshape(2, 4)
    mean = runs.mean(1)
    assert drawn["mcich"] == pytest.approx(np.array([[2 / 34, mean[0]], [0.2, mean[1]]]))
    assert drawn["no blocking"][:, 0].tolist() == [0, 0.2]
    band = ax.collections[-1].get_paths()[0].vertices[:, 1]
    assert np.unique(band) == pytest.approx(np.unique(np.quantile(runs, [0.1, 0.9], axis=1)))


def test_scenarios_are_never_averaged_together(results, ax):
    plots.budgets(results.query("method != 'random'"), y="new_infections", ax=ax)
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == 4
    assert list(lines(ax))[-2:] == ["no blocking, threshold 3", "mcich, threshold 3"]


def test_split_is_each_contagions_share_of_the_budget(tmp_path, ax):
    config = grid(thresholds=[2], methods=[{"method": "degree", "split": [3, 1]}], budgets=[4, 6])
    drawn = lines(plots.split(tc.sweep(config, tmp_path), ax=ax))
    assert drawn["contagion 1"] == pytest.approx(np.array([[4, 3 / 4], [6, 4 / 6]]))
    assert drawn["contagion 2"] == pytest.approx(np.array([[4, 1 / 4], [6, 2 / 6]]))
    assert ax.get_xlabel() == "budget, in vaccinations"


def test_timings_has_a_bar_for_each_method(results, ax):
    seconds = results["method"].map({"none": 0.01, "random": 0.1, "mcich": 10.0})
    plots.timings(results.assign(seconds=seconds), ax=ax)
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([0.01, 0.1, 10])


def test_network_tells_what_became_of_each_node(ax):
    graph = nx.path_graph(6)
    graph.add_node(6)
    states = [[1] + [0] * 6, [2] + [0] * 6]
    outcome = tc.simulate(graph, states, 1, blocked=[0, 1, 0, 2, 0, 0, 0])
    plots.network(outcome, run=1, contagion=2, positions={v: (v, 0) for v in graph}, ax=ax)
    assert {dots.get_label(): dots.get_offsets()[:, 0].tolist() for dots in ax.collections[1:]} == {
        "seed (1)": [0],
        "infected (2)": [1, 2],
        "vaccinated (1)": [3],
        "saved (2)": [4, 5],
        "never at risk (1)": [6],
    }


@pytest.mark.parametrize("plot", [plots.curves, plots.budgets, plots.split, plots.timings])
def test_labels_of_graphs_and_methods_stay_text(results, plot):
    for column in ("graph", "method"):
        rows = results.query("method == 'mcich'").assign(graph="one", threshold=2)
        rows[column] = [AWKWARD[run] for run in rows["run"]]
        shown = texts(plot(rows, ax=Figure().subplots()))
        assert set(AWKWARD) <= {text.split(",")[0] for text in shown if text}


def test_labels_of_outcomes_and_nodes_stay_text(figure_2, ax):
    assert set(AWKWARD) <= set(texts(plots.curves(dict.fromkeys(AWKWARD, figure_2), ax=ax)))
    outcome = tc.simulate(nx.path_graph([*AWKWARD, "a\0b"]), [1, 0, 0, 0, 0], 1, contagions=1)
    assert {*AWKWARD, r"a\x00b"} <= set(texts(plots.network(outcome, ax=Figure().subplots())))


def test_with_no_axes_there_is_a_new_figure_and_a_second_plot_adds_to_it(figure_2):
    pyplot.switch_backend("agg")
    ax = plots.curves({"first": figure_2})
    plots.curves({"second": figure_2}, ax=ax)
    pyplot.close(ax.figure)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["first", "second"]
    assert len({line.get_color() for line in ax.lines}) == 2


def test_save_curves_writes_the_format_of_the_suffix_or_nothing(figure_2, tmp_path):
    plots.save_curves({"a": figure_2}, tmp_path / "curves.png")
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match=r"end its name in \.png"):
        plots.save_curves({"a": figure_2}, tmp_path / "curves.csv")
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.filterwarnings("ignore:no node can reach", "ignore:nobody has contagion 2")
def test_bad_input_is_named(results, figure_2, ax):
    plan = tc.block(KARATE, [1] + [0] * 33, 1, 1, method="degree")
    large = tc.simulate(nx.empty_graph(2001), [0] * 2001, 1)
    for plot, data, options, message in [
        (plots.curves, plan, {}, "such as plan.outcome"),
        (plots.curves, {}, {}, "no outcomes"),
        (plots.network, plan, {}, "such as plan.outcome"),
        (plots.network, figure_2, {"contagion": 0}, "contagion must be an integer from 1 to 2"),
        (plots.network, figure_2, {"run": 1}, "run must be an integer from 0 to 0"),
        (plots.network, figure_2, {"positions": {1: (0, 0)}}, "lacks 2"),
        (plots.network, large, {}, "pass positions"),
        (plots.budgets, "results/", {}, "a frame from load_results"),
        (plots.budgets, results[:0], {}, "no rows"),
        (plots.budgets, results, {"y": "cost"}, "lacks .'cost'"),
        (plots.budgets, results, {"y": "lower_bound"}, "no values of lower_bound"),
        (plots.split, results.query("method == 'none'"), {}, "budget above 0"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            plot(data, ax=ax, **options)
