import numpy as np
import pytest
import scipy.stats
from matplotlib import pyplot
from matplotlib.figure import Figure

import gpu_twoc as tc
from gpu_twoc import plots
from gpu_twoc.report import sweep as page
from tests.report.reading import words
from tests.sweeps.grids import KARATE, grid


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    config = grid(methods=["degree", "random"], transmission=[0.3], samples=40)
    for part in (
        {"thresholds": [1, 2], "transmission": [0.3, 0.6]},
        {"thresholds": ["20%", "40%"]},
        {"thresholds": [1], "seedings": [{"size": 3}]},
    ):
        tc.sweep(config | part, folder)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return tc.load_results(folder)


def axes():
    return Figure().subplots()


@pytest.mark.parametrize(
    ("x", "rows", "places"),
    [
        ("transmission", "seeding == 'five' and threshold == 1", {0.3: 0.3, 0.6: 0.6}),
        (
            "threshold",
            "seeding == 'five' and transmission == 0.3 and threshold in (1, 2)",
            {1: 1, 2: 2},
        ),
        (
            "threshold",
            "seeding == 'five' and transmission == 0.3 and threshold not in (1, 2)",
            {"20%": 0.2, "40%": 0.4},
        ),
        ("size", "threshold == 1 and transmission == 0.3", {"centola(size=3)": 3, "five": 5}),
    ],
)
def test_each_method_and_budget_has_a_line_of_means_along_the_setting(results, x, rows, places):
    rows = results.query(rows)
    lines = plots.budgets(rows, x=x, ax=axes()).lines
    cells = rows.groupby(["method", "budget"], sort=False)
    assert [line.get_label() for line in lines[:2]] == ["no blocking", "degree, budget 2"]
    for line, (_, cell) in zip(lines, cells, strict=True):
        column = cell["seeding" if x == "size" else x]
        means = [
            (at, cell["mean_fraction"][column == label].mean()) for label, at in places.items()
        ]
        assert line.get_xydata() == pytest.approx(np.array(means))


@pytest.mark.parametrize(("y", "scale"), [("new_infections", 1), ("fraction", 68)])
def test_the_interval_counts_seed_sets_and_samples(results, y, scale):
    rows = results.query("method == 'none' and seeding == 'five' and threshold == 1")
    (band,) = plots.budgets(rows, x="transmission", y=y, confidence=0.9, ax=axes()).collections
    states = tc.sample_seeds(KARATE, 4, size=5, rng=7)
    sizes = tc.estimate(
        KARATE, states, 1, transmission=0.3, samples=40, rng=7
    ).new_infections.numpy()
    sizes = sizes + (y == "fraction") * np.bitwise_count(states.numpy()).sum(1)[:, None]
    by_seeds = scipy.stats.t.ppf(0.95, 3) * scipy.stats.sem(sizes.mean(1))
    by_samples = scipy.stats.norm.ppf(0.95) * scipy.stats.sem(sizes.mean(0))
    corners = band.get_paths()[0].vertices
    width = np.ptp(corners[corners[:, 0] == 0.3, 1])
    assert width * scale == pytest.approx(2 * np.hypot(by_seeds, by_samples))


def test_many_lines_go_into_panels_with_no_blocking_in_each(results):
    rows = results.query("seeding == 'five' and threshold in (1, 2)")
    figure = plots.budgets(rows, x="transmission").figure
    titles = [f"threshold {t}, budget {b}" for t in (1, 2) for b in ("2", "20%")]
    assert [ax.get_title() for ax in figure.axes] == titles
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.get_texts()] == ["no blocking", "degree", "random"]
    cells = rows.query("threshold == 2 and budget != 2").groupby(
        ["method", "transmission"], sort=False
    )
    means = cells["mean_fraction"].mean().unstack().loc[["none", "degree", "random"]]
    drawn = [line.get_ydata() for line in figure.axes[3].lines]
    assert np.array(drawn) == pytest.approx(means.to_numpy())
    assert (
        figure.axes[3].get_ylim()[1]
        > rows.groupby(["threshold", "transmission", "method"])["mean_fraction"].mean().max()
    )
    assert len(plots.budgets(rows).figure.axes) == 1
    assert len(plots.budgets(rows, panels=True).figure.axes) == 4
    pyplot.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "threshold"}, "cannot put [12] and 40% on one axis"),
        ({"x": "core"}, "the seeding .* gives none"),
        ({"x": "method"}, "x must be one of budget, threshold"),
        ({"confidence": 95}, "confidence must be above 0 and below 1"),
        ({"panels": True}, "leave out ax"),
    ],
)
def test_what_cannot_be_drawn_is_refused(results, options, message):
    with pytest.raises(ValueError, match=message):
        plots.budgets(results, ax=axes(), **options)


def test_with_samples_loaded_curves_and_sizes_show_them_all(folder):
    query = "method == 'none' and seeding == 'five' and threshold == 1 and transmission == 0.3"
    rows = tc.load_results(folder, samples=True).query(query)
    states = tc.sample_seeds(KARATE, 4, size=5, rng=7)
    estimate = tc.estimate(KARATE, states, 1, transmission=0.3, samples=40, rng=7)
    for plot in (plots.curves, plots.sizes):
        (ours,), (theirs,) = (plot(one, ax=axes()).lines for one in (rows, estimate))
        assert ours.get_xydata() == pytest.approx(theirs.get_xydata())


def test_the_report_plots_against_all_that_was_varied(folder, tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(page, "picture", lambda plot, rows, **how: calls.append((plot, rows, how)))
    page.write_report(folder, tmp_path / "page.html")
    text = words((tmp_path / "page.html").read_text("utf-8"))
    along = [how["x"] for _, _, how in calls if "x" in how]
    assert along == ["threshold"] * 3 + ["transmission"] * 2 + ["size"]
    assert text.count("at a budget of 20% (share).") == 1
    assert "one draw" not in text
    assert "unknown seeds" not in text
    assert all(rows["mean_curve"].notna().all() for _, rows, _ in calls)
