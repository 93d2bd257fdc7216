import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import gpu_twoc as tc
from gpu_twoc.report import sweep as page
from gpu_twoc.sweeps.cells import Computer, tasks_of
from gpu_twoc.sweeps.config import read_sweep
from gpu_twoc.sweeps.results import grid_cells, read_record
from tests.report.reading import words
from tests.sweeps.grids import assert_refused, grid, snapshot
from tests.sweeps.ward import ROLES, write_ward

SWEEP = """
graphs = [{ path = "ward.csv", time = true, step = "1min", nodes = "people.csv" }]
seedings = [{ method = "uniform", size = 1, among = "role=PAT" }]
thresholds = [{ path = "role:MED=2", default = 1 }]
transmission = 0.6
contagions = 1
latent = "2h"
infectious = "period:1d:2"
start = "random"
eligible = "role=NUR,MED"
methods = ["degree"]
budgets = [2]
runs = 3
samples = 40
"""
MODEL = {"transmission": 0.6, "latent": "2h", "infectious": tc.Period("1d", 2), "start": "random"}


@pytest.fixture
def file(tmp_path):
    write_ward(tmp_path)
    (tmp_path / "sweep.toml").write_text(SWEEP)
    return tmp_path / "sweep.toml"


def test_a_timed_cell_equals_the_calls_here_and_on_a_worker(file, tmp_path, monkeypatch):
    tc.sweep(file, folder := tmp_path / "results")
    cell = tc.load_results(folder, samples=True).query("method == 'degree'")
    ward = tc.read_graph(tmp_path / "ward.csv", time=True, step="1min")
    patients = {name for name, role in ROLES.items() if role == "PAT"}
    states = tc.sample_seeds(ward, 3, size=1, method="uniform", among=patients, contagions=1, rng=0)
    threshold = {name: 1 + (role == "MED") for name, role in ROLES.items()}
    how = {"eligible": ROLES.keys() - patients, "contagions": 1, "samples": 40, "rng": 0, **MODEL}
    plan = tc.block(ward, states, threshold, 2, method="degree", **how)
    assert cell["mean_new_infections"].tolist() == plan.estimate.mean.tolist() != [0] * 3

    (width,) = set(cell["curve_steps"])
    for column, result in ("curve_1", plan.outcome), ("mean_curve", plan.estimate):
        kept, whole = np.stack(cell[column]).cumsum(1), result.curve[..., 0].numpy().cumsum(1)
        assert 1 < width < kept.shape[1] <= 1025 or column == "curve_1"
        steps = np.minimum(np.arange(kept.shape[1]) * width, whole.shape[1] - 1)
        assert kept == pytest.approx(whole[:, steps])
    ax = tc.plots.curves(cell, cumulative=True, ax=Figure().subplots())
    assert ax.get_xlabel() == "days since the first cases"
    assert ax.lines[0].get_xdata()[1] == pytest.approx(width / 1440)

    sent = pickle.loads(pickle.dumps(read_sweep(file)))
    task = tasks_of(sent, grid_cells(read_record(folder)))[-1]
    (tmp_path / "sent").write_bytes(next(Computer(sent, "cpu", "auto").results(task)).parquet)
    there = pd.read_parquet(tmp_path / "sent")["mean_new_infections"]
    assert there.tolist() == plan.estimate.mean.tolist()

    monkeypatch.setattr(page, "picture", lambda *_, **__: "data:,")
    page.write_report(folder, tmp_path / "page.html")
    text = words((tmp_path / "page.html").read_text("utf-8"))
    for sentence in (
        "not yet infectious for 2 hours, then infectious for a random time of 1 day on average",
        "the seeds are infected at a random time",
        "may be vaccinated those whose role is NUR or MED",
        "contacts of ward.csv 150 in",
    ):
        assert sentence in text
    assert "by their weight" not in text


def test_resuming_notices_an_option_a_time_or_a_role_that_has_changed(file, tmp_path):
    tc.sweep(file, folder := tmp_path / "results")
    before = snapshot(folder)
    write_ward(tmp_path, shuffled=True)
    tc.sweep(file, folder)
    assert snapshot(folder) == before
    changes = [
        ("sweep.toml", '"2h"', '"3h"', 'latent was "2h" and is now "3h"'),
        ("sweep.toml", 'start = "random"', "", 'start was "random" and is now 0'),
        ("sweep.toml", "time =", 'cycle = "7d", time =', "repeat every 10,080 steps"),
        ("sweep.toml", '"1min"', '"2min"', "graph ward.csv has changed"),
        ("ward.csv", "\n60,", "\n120,", "graph ward.csv has changed"),
        ("people.csv", "p0,NUR", "p0,ADM", "eligible or exclude now gives something else"),
        ("people.csv", "p0,NUR", "p0,MED", "threshold .* now gives something else"),
        ("people.csv", "p9,PAT", "p9,ADM", "among, in seeding .* now gives something else"),
    ]
    assert_refused(file, folder, changes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"latent": "2d"}, "graph karate: latent is given as '2d', but the graph does not know"),
        ({"start": "random", "methods": ["degree"]}, "graph karate: start is .* no times"),
        ({"infectious": tc.Period(3)}, "entry 2 of methods: method 'mcich'"),
        ({"infectious": "1,2,3"}, "each of the 2 contagions"),
        ({"eligible": "role=NUR"}, "the nodes have no attribute 'role'"),
    ],
)
def test_a_mistake_is_named_before_any_work(change, message):
    with pytest.raises(ValueError, match=message):
        read_sweep(grid(**change))


def test_a_method_that_knows_no_times_is_refused_before_any_work(file):
    text = SWEEP.split("transmission")[0] + 'methods = ["mcich"]\nbudgets = [1]\n'
    file.write_text(text)
    with pytest.raises(ValueError, match=r"method mcich on graph ward\.csv: .*timed graph"):
        read_sweep(file)
