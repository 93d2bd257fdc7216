from itertools import product

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import gpu_twoc as tc
from gpu_twoc import plots
from tests.sweeps.grids import grid

KARATE = tc.as_graph(nx.karate_club_graph(), weight=False)
METHODS = [
    "mcich",
    {"method": "mcich", "before_peak": True},
    {"method": "degree", "label": "hubs"},
    {"method": "degree", "shared": True},
]


def axes():
    return Figure().subplots()


def edges_of(band):
    """A band's lower and upper edge, by x."""
    x, y = band.get_paths()[0].vertices.T
    return np.array([(y[x == at].min(), y[x == at].max()) for at in np.unique(x)]).T


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    config = grid(thresholds=[1, 2], methods=METHODS, budgets=[2, 4], runs=8)
    return tc.sweep(config, tmp_path_factory.mktemp("results"))


@pytest.fixture(scope="module")
def path():
    """From one end of a path of four, each edge passes with probability a half."""
    chance = {"contagions": 1, "transmission": 0.5, "samples": 2000, "rng": 0}
    return tc.estimate(nx.path_graph(4), [1, 0, 0, 0], 1, **chance)


def test_an_estimates_curve_has_its_mean_and_the_band_of_its_samples(path):
    ax = plots.curves(path, cumulative=True, ax=axes())
    assert 4 * ax.lines[0].get_ydata() == pytest.approx([1, 1.5, 1.75, 1.875], abs=0.08)
    # Half the samples stop at the seed, and an eighth reach the far end.
    assert (4 * edges_of(ax.collections[0])).tolist() == [[1, 1, 1, 1], [1, 2, 3, 4]]
    assert not plots.curves(path, band=False, ax=axes()).collections


@pytest.mark.parametrize("samples", [1, 5, 33])
def test_a_band_is_of_the_estimates_own_samples_and_no_others(samples):
    states = tc.sample_seeds(KARATE, 3, size=2, core=0, rng=0)
    guess = tc.estimate(KARATE, states, 1, transmission=0.2, samples=samples, rng=1)
    seeded = np.bitwise_count(states.numpy()).sum(1, keepdims=True)
    fractions = (guess.new_infections.numpy() + seeded) / 68
    ax = plots.curves(guess, cumulative=True, ax=axes())
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(fractions.mean())
    assert edges_of(ax.collections[0])[:, -1] == pytest.approx(np.quantile(fractions, [0.1, 0.9]))


def test_bands_stay_within_what_is_possible_where_outbreaks_are_all_or_nothing(results):
    rows = results.query("threshold == 1 and method == 'mcich'")
    rows = rows.assign(mean_fraction=np.where(rows["run"] < 2, 0.05, 1))
    low, high = edges_of(plots.budgets(rows, ax=axes()).collections[0])
    assert (low.tolist(), high.tolist()) == ([0.05, 0.05], [1, 1])


def test_sizes_are_the_shares_of_the_outbreaks(path):
    x, shares = plots.sizes(path, ax=axes()).lines[0].get_data()
    assert x[:4].tolist() == [0, 1, 2, 3]
    assert shares[:4] == pytest.approx([1 / 2, 1 / 4, 1 / 8, 1 / 8], abs=0.04)
    reaching = plots.sizes(path, cumulative=True, ax=axes()).lines[0].get_ydata()
    assert reaching == pytest.approx([1, 1 / 2, 1 / 4, 1 / 8, 0], abs=0.04)


def test_sizes_have_the_same_whole_bins_for_every_line(results):
    rows = results.query("threshold == 1 and budget in (0, 4)")
    ax = plots.sizes(rows, ax=axes())
    for patch, (_, cell) in zip(ax.patches, rows.groupby("method", sort=False), strict=True):
        shares, edges, _ = patch.get_data()
        assert set(np.diff(edges)) == {7}
        assert shares.tolist() == [
            (cell["new_infections"] // 7 == i).mean() for i in range(len(shares))
        ]


def test_the_network_of_an_estimate_shows_each_nodes_risk():
    graph, chance = nx.path_graph(5), {"transmission": 0.5, "samples": 2000, "rng": 0}
    guess = tc.estimate(
        graph, [[1, 0, 0, 0, 0], [2, 0, 0, 0, 0]], 1, blocked=[0, 1, 0, 2, 0], **chance
    )
    ax = plots.network(guess, run=1, contagion=2, positions={v: (v, 0) for v in graph}, ax=axes())
    coloured, *marked = ax.collections[1:]
    risks = dict(zip(coloured.get_offsets()[:, 0], coloured.get_array(), strict=True))
    assert risks == pytest.approx({1: 0.5, 2: 0.25, 4: 0}, abs=0.04)
    assert [(dots.get_label(), *dots.get_offsets()[:, 0]) for dots in marked] == [
        ("vaccinated (1)", 3),
        ("seed (1)", 0),
    ]


@pytest.mark.parametrize("run", [5, 37])
def test_under_chance_the_saved_are_those_of_the_same_draw(run):
    states, chance = (
        np.eye(34, dtype=int)[[4] * 40],
        {"transmission": 0.4, "rng": 3, "contagions": 1},
    )
    blocked = np.eye(34, dtype=int)[0]
    free, held = (tc.simulate(KARATE, states, 1, blocked=b, **chance) for b in (None, blocked))
    ax = plots.network(held, run=run, positions={v: (v, 0) for v in range(34)}, ax=axes())
    (saved,) = (dots for dots in ax.collections if dots.get_label().startswith("saved"))
    expected = np.flatnonzero((free.final[run] > held.final[run]).numpy() & (blocked == 0))
    assert saved.get_offsets()[:, 0].tolist() == expected.tolist()


def test_a_sweep_under_chance_has_a_line_of_means_for_each_transmission(tmp_path):
    config = grid(thresholds=[1], transmission=[0.1, 0.3], methods=[], budgets=[], samples=64)
    results = tc.sweep(config, tmp_path)
    drawn = {
        line.get_label(): line.get_ydata()[0] for line in plots.budgets(results, ax=axes()).lines
    }
    means = results.groupby("transmission")["mean_fraction"].mean()
    assert drawn == pytest.approx({f"transmission {p}": mean for p, mean in means.items()})


def test_a_method_keeps_its_own_colour_and_marker_whatever_is_drawn_with_it(results):
    seen = set()
    labels = list(results["method"].unique()[1:])
    for plot, some in product(
        (plots.budgets, plots.split, plots.curves, plots.sizes),
        (labels, labels[1:], labels[3:], labels[1:2]),
    ):
        rows = results[results["method"].isin(some)].query("threshold == 2 and budget == 2")
        lines = plot(rows, ax=axes()).lines
        own = np.repeat(some, len(lines) // len(some))
        seen |= {
            (m, line.get_color(), line.get_marker()) for m, line in zip(own, lines, strict=True)
        }
    assert [len(set(column)) for column in zip(*seen, strict=True)] == [4, 4, 4]
    assert len(seen) == 4


def test_fresh_seeds_are_dashed_in_the_colour_of_their_plan(path):
    labels = ["no blocking", "search", "no blocking, fresh seeds", "search, fresh seeds"]
    lines = plots.curves(dict.fromkeys(labels, path), ax=axes()).lines
    colours = [line.get_color() for line in lines]
    assert colours[:2] == colours[2:] != colours[:1] * 2
    assert [line.get_linestyle() for line in lines] == ["-", "-", "--", "--"]


def test_a_line_shows_beside_those_that_lie_on_it(path):
    apart = tc.simulate(nx.path_graph(4), [1, 1, 1, 1], 1, contagions=1)
    drawn = {"a": path, "apart": apart, "b": path, "c": path}
    a, alone, b, c = plots.curves(drawn, cumulative=True, ax=axes()).lines
    assert a.get_linewidth() > b.get_linewidth() > c.get_linewidth() == alone.get_linewidth()
    assert a.get_markersize() > b.get_markersize() > c.get_markersize()


@pytest.mark.parametrize("y", ["new_infections", "fraction"])
def test_the_bound_is_each_runs_best_and_a_shared_plans_is_kept_apart(results, y):
    rows = results.query("threshold == 2 and method != 'hubs'")
    odd = rows["run"] % 2
    bounds = {"mcich": 4 * odd, "mcich(before_peak=true)": 2 - odd, "degree(shared=true)": 10 * odd}
    known = np.select([rows["method"] == m for m in bounds], list(bounds.values()), np.nan)
    ax = plots.budgets(rows.assign(lower_bound=known), y=y, ax=axes())
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    seeded = (68 * rows["fraction"] - rows["new_infections"]).mean()
    for kind, mean in ("plan", 3), ("shared plan", 5):
        expected = mean if y == "new_infections" else (mean + seeded) / 68
        assert drawn[f"lower bound: no {kind} leaves fewer"] == pytest.approx([expected] * 2)
    assert (
        len(plots.budgets(rows.assign(lower_bound=known), y="fresh_fraction", ax=axes()).lines) == 2
    )
