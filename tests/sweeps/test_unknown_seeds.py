"""Seedings that are unknown, or drawn among some nodes."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import gpu_twoc as tc
from gpu_twoc.plots import looks
from gpu_twoc.report.sweep import write_report
from gpu_twoc.sweeps.cells import Computer, tasks_of
from gpu_twoc.sweeps.config import read_sweep
from gpu_twoc.sweeps.results import grid_cells, read_record
from gpu_twoc.sweeps.summary import summary_text
from tests.report.reading import words
from tests.sweeps.grids import KARATE, assert_same_results, grid, snapshot

UNKNOWN = {"unknown": True, "size": 3, "label": "unknown"}
BASELINES = ["adaptive-degree", "betweenness", "netshield", "acquaintance"]


def unknown(**changes):
    table = grid(seedings=[UNKNOWN], methods=["degree"], budgets=[2], samples=70)
    return {key: value for key, value in table.items() if key != "runs"} | changes


@pytest.fixture
def among(tmp_path):
    (tmp_path / "among.csv").write_text("node,weight\n0,1\n5,2\n6,2\n33,0.5\n")
    return str(tmp_path / "among.csv")


def test_a_cell_equals_the_python_call(tmp_path, among):
    seedings = [UNKNOWN | {"among": among}, {"size": 3, "method": "uniform", "among": among}]
    methods = [*BASELINES, {"method": "degree", "shared": True, "label": "degree"}]
    table = unknown(seedings=seedings, methods=methods, contagions=1, runs=2)
    tc.sweep(table, tmp_path / "out")
    results, weights = tc.load_results(tmp_path / "out", blocked=True), {0: 1, 5: 2, 6: 2, 33: 0.5}
    seeds, model = tc.RandomSeeds(3, among=weights), {"contagions": 1, "rng": 7}
    cells = results.query("seeding == 'unknown'")
    assert len(cells) == 2 * 6
    for cell in cells.itertuples():
        method = "degree" if cell.method == "none" else cell.method
        plan = tc.block(
            KARATE, seeds, cell.threshold, cell.budget_count, method=method, samples=70, **model
        )
        assert sorted(cell.blocked_1) == plan.to_frame()["node"].tolist()
        assert cell.new_infections == plan.outcome.new_infections.item()
        assert cell.sample_new_infections.tolist() == plan.estimate.new_infections[0].tolist()
        assert cell.mean_fraction == pytest.approx(plan.estimate.mean.item() / 34)
        assert cell.cell_standard_error == pytest.approx(plan.estimate.standard_error.item())
    assert cells["fresh_fraction"].isna().all()
    states = tc.sample_seeds(KARATE, 2, size=3, method="uniform", among=weights, **model)
    drawn = results.query("seeding != 'unknown' and method == 'none' and threshold == 2")
    expected = tc.simulate(KARATE, states, 2, contagions=1).new_infections
    assert drawn["new_infections"].tolist() == expected.tolist()


def test_it_resumes_and_knows_its_file_of_weights(tmp_path, among):
    table, folder = unknown(seedings=[UNKNOWN | {"among": among}]), tmp_path / "out"
    tc.sweep(table | {"thresholds": [3]}, folder)
    tc.sweep(table, folder)
    tc.sweep(table, tmp_path / "whole")
    assert_same_results(folder, tmp_path / "whole")

    sent = pickle.loads(pickle.dumps(read_sweep(table)))  # as a worker gets it
    tasks = tasks_of(sent, grid_cells(read_record(folder)))
    found = [one for task in tasks for one in Computer(sent, "cpu", "auto").results(task)]
    assert [one.failure for one in found] == [None] * 4

    before = snapshot(folder)
    (tmp_path / "among.csv").write_text("weight;node\n0,5;33\n2;6\n2;5\n1;0\n")
    tc.sweep(table, folder)
    (tmp_path / "among.csv").write_text("node,weight\n0,1\n5,2\n6,2\n33,0.51\n")
    with pytest.raises(ValueError, match="file of among, in seeding unknown, now gives"):
        tc.sweep(table, folder)
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    ("changes", "contagions"),
    [
        ({}, 1),
        ({"seedings": [tc.RandomSeeds(2)]}, 1),
        ({"contagions": 3}, 3),
        ({"thresholds": [2, "2,3"], "seedings": [UNKNOWN, "centola"]}, 2),
        ({"thresholds": [{"share": [0.1, 0.2, 0.3]}]}, 3),
        ({"seedings": [UNKNOWN | {"mix": [1, 2]}]}, 2),
        ({"seedings": [{"unknown": False}]}, 2),
    ],
)
def test_there_is_one_contagion_unless_more_are_given_or_implied(changes, contagions):
    assert read_sweep(unknown(**changes)).settings["contagions"] == contagions


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"runs": 5}, "runs has no effect with unknown seeds"),
        ({"seedings": [UNKNOWN, "centola"]}, "write contagions = 1 or 2"),
        ({"seedings": [UNKNOWN | {"fresh": "a.csv"}]}, "fresh has no effect with unknown"),
        ({"seedings": [{"unknown": True, "path": "a.csv"}]}, "path has no effect with unknown"),
        ({"seedings": [{"unknown": "yes"}]}, "unknown must be"),
        ({"seedings": [UNKNOWN | {"among": [1, 2]}]}, "among must be a file's name"),
        ({"seedings": [UNKNOWN | {"size": 35}]}, "seeding unknown on graph karate: size"),
        ({"methods": ["mcich"]}, "one known outbreak"),
    ],
)
def test_mistakes_are_named_before_any_work(changes, told):
    with pytest.raises((ValueError, TypeError), match=told):
        read_sweep(unknown(**changes))


def test_plots_and_pages_show_the_samples_and_not_the_one_run(tmp_path):
    results = tc.sweep(unknown(thresholds=[2], methods=BASELINES), tmp_path)
    expected = tc.estimate(KARATE, tc.RandomSeeds(3), 2, samples=70, rng=7)
    sizes, rows = expected.new_infections[0].numpy(), results.query("method == 'none'")
    (line,) = tc.plots.curves(rows, cumulative=True, ax=Figure().subplots()).lines
    assert line.get_ydata()[[0, -1]] == pytest.approx([3 / 34, sizes.mean() / 34])
    (line,) = tc.plots.sizes(rows, cumulative=True, ax=Figure().subplots()).lines
    assert line.get_ydata() == pytest.approx([np.mean(sizes >= x) for x in line.get_xdata()])
    with pytest.raises(ValueError, match="for unknown seeds"):
        tc.plots.curves(rows, band=True, ax=Figure().subplots())
    for method, look in looks.of_methods(results).items():
        assert looks.of_labels([method])[method]["color"] == look["color"]

    write_report(tmp_path, tmp_path / "page.html")
    page, summary = words((tmp_path / "page.html").read_text()), summary_text(results)
    assert "the mean of 70 outbreaks from unknown seeds" in page
    assert "method netshield the method of Tong et al." in page
    assert "in one draw" not in page
    assert "error over 70 samples.\nUnknown seeds are drawn in each sample" in summary
    assert f"{sizes.mean() / 34:.4f} +- " in summary
