import shutil
from pathlib import Path

import pandas as pd
import pytest

import gpu_twoc as tc
from gpu_twoc.report import sweep as page
from gpu_twoc.sweeps import run
from gpu_twoc.sweeps.cells import bundles
from gpu_twoc.sweeps.summary import summary_text
from tests.report.reading import words
from tests.sweeps.grids import assert_same_results, grid, snapshot

SHARED = {"method": "degree", "shared": True}
QUICK = {"method": "search", "effort": 0.02}


@pytest.mark.parametrize(
    "changes",
    [
        {"methods": ["random", "acquaintance", "mcich", SHARED, QUICK | {"bound": True}]},
        {"methods": ["random", SHARED, QUICK], "transmission": [0.4], "samples": 40},
    ],
)
def test_more_runs_give_a_fresh_sweeps_results(tmp_path, changes):
    (tmp_path / "done.txt").write_text("2\n")
    config = grid(thresholds=[2], budgets=[3], blocked=tmp_path / "done.txt") | changes
    for runs in (1, 3):
        tc.sweep(config | {"runs": runs}, tmp_path / "raised")
    tc.sweep(config | {"runs": 3}, tmp_path / "fresh")
    assert_same_results(tmp_path / "raised", tmp_path / "fresh")


def test_only_the_new_runs_are_planned_for_unless_the_plan_is_shared(tmp_path, monkeypatch):
    config, choices, seeded = grid(methods=["mcich", SHARED]), bundles.choices, set()
    tc.sweep(config, tmp_path)

    def watched(problem, method, *rest):
        seeded.add((method, *problem.batch.states.any(1).nonzero().flatten().tolist()))
        return choices(problem, method, *rest)

    monkeypatch.setattr(bundles, "choices", watched)
    tc.sweep(config | {"runs": 6}, tmp_path)
    assert seeded == {("mcich", 4, 5), ("degree", *range(6))}
    before = snapshot(tmp_path)
    tc.sweep(config | {"runs": 6}, tmp_path)
    with pytest.raises(ValueError, match="runs was 6 and is now 4, and it can only be raised"):
        tc.sweep(config, tmp_path)
    assert snapshot(tmp_path) == before


def test_a_stop_in_the_middle_loses_nothing_and_compares_like_with_like(tmp_path, monkeypatch):
    raised, save, saved = tmp_path / "raised", run.save_cell, []
    first = tc.sweep(grid(), raised)

    def save_some(*arguments):
        if len(saved) == 3:
            raise KeyboardInterrupt
        saved.append(save(*arguments))

    with monkeypatch.context() as patch:
        patch.setattr(run, "save_cell", save_some)
        with pytest.raises(KeyboardInterrupt):
            tc.sweep(grid(runs=6), raised)
    results = tc.load_results(raised)
    assert len(results) == len(first) + 3 * 2
    assert results.query("run < 4")["new_infections"].tolist() == first["new_infections"].tolist()
    monkeypatch.setattr(page, "picture", lambda *_, **__: "data:,")
    page.write_report(raised, tmp_path / "page.html")
    assert "have not run: 7" in words((tmp_path / "page.html").read_text("utf-8"))

    narrowed = tc.sweep(grid(runs=7, methods=["random"]), raised)
    assert "mcich" in set(narrowed["method"])
    assert "mcich" not in summary_text(narrowed)
    for folder in (raised, tmp_path / "fresh"):
        tc.sweep(grid(runs=7), folder)
    assert_same_results(raised, tmp_path / "fresh")


def test_a_seeding_that_sat_out_catches_up_and_is_still_guarded(tmp_path):
    other = {"size": 4, "label": "four"}
    both = grid(thresholds=[2], seedings=[*grid()["seedings"], other])
    tc.sweep(both, tmp_path / "raised")
    tc.sweep(grid(thresholds=[2], runs=5), tmp_path / "raised")
    with pytest.raises(ValueError, match="seeding four was"):
        tc.sweep(both | {"runs": 6, "seedings": [other | {"size": 3}]}, tmp_path / "raised")
    for folder in ("raised", "fresh"):
        tc.sweep(both | {"runs": 6}, tmp_path / folder)
    assert_same_results(tmp_path / "raised", tmp_path / "fresh")


@pytest.mark.filterwarnings("ignore:no 20-core")
def test_a_folder_of_format_1_takes_more_runs(tmp_path):
    old = Path(shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "old"))
    file = old / "sweep.toml"
    file.write_text(file.read_text().replace("runs = 2", "runs = 5"))
    raised, fresh = (tc.sweep(file, folder) for folder in (old / "results", tmp_path / "fresh"))
    assert raised["run"].max() == 4
    pd.testing.assert_frame_equal(*(one.drop(columns="seconds") for one in (raised, fresh)))
