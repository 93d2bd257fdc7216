"""People who differ, periods as axes, and results by group."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import torch
from matplotlib.figure import Figure

import gpu_twoc as tc
from gpu_twoc.cli import main
from gpu_twoc.report import sweep as page
from gpu_twoc.sweeps.config import read_sweep
from gpu_twoc.sweeps.summary import summary_text
from tests.report.reading import tables, words
from tests.sweeps.grids import KARATE, assert_refused, assert_same_results, grid, snapshot
from tests.sweeps.ward import ROLES, write_ward

SWEEP = """
graphs = [{ path = "ward.csv", time = true, step = "1min", nodes = "people.csv" }]
seedings = [{ unknown = true }]
thresholds = [1]
transmission = 0.6
efficacy = ["50%", 1]
susceptibility = "role:MED=0.5"
infectious = ["1d", "48h"]
harm = "role:PAT=5"
by = "role"
methods = ["degree"]
budgets = [2]
samples = 40
"""
HARM = {name: 5 if role == "PAT" else 1 for name, role in ROLES.items()}
CLUBS = dict(KARATE.nodes(data="club"))


@pytest.fixture
def file(tmp_path):
    write_ward(tmp_path)
    (tmp_path / "sweep.toml").write_text(SWEEP)
    return tmp_path / "sweep.toml"


@pytest.fixture
def report(tmp_path, monkeypatch):
    def of(folder):
        page.write_report(folder, tmp_path / "page.html")
        return (tmp_path / "page.html").read_text("utf-8")

    monkeypatch.setattr(page, "picture", lambda *_, **__: "data:,")
    return of


def test_each_cell_equals_the_calls_in_all_and_by_group(file, tmp_path, capsys, report):
    folder = tmp_path / "results"
    assert main(["sweep", str(file), "--out", str(folder)]) == 0
    results, groups = tc.load_results(folder), tc.load_results(folder, by="role")
    cells = results.query("method == 'degree'")
    points = [(efficacy, length) for efficacy in (0.5, 1) for length in ("1d", "48h")]
    assert list(zip(cells["efficacy"], cells["infectious"], strict=True)) == points
    assert cells["mean_harm"].nunique() == 4
    ward, printed = (
        tc.read_graph(tmp_path / "ward.csv", time=True, step="1min"),
        capsys.readouterr(),
    )
    model = {"transmission": 0.6, "susceptibility": {"p3": 0.5, "p4": 0.5}, "harm": HARM}
    prevented = map(float, re.findall(r"(\S+) \+-", printed.out.partition("Harm prevented")[2]))
    for cell in cells.itertuples():
        how = model | {"efficacy": cell.efficacy, "infectious": cell.infectious, "samples": 40}
        plan = tc.block(ward, tc.RandomSeeds(), 1, 2, method="degree", rng=0, **how)
        none = tc.estimate(ward, tc.RandomSeeds(), 1, rng=0, **how)
        harm, gain = plan.estimate.harm[0].numpy(), (none.harm - plan.estimate.harm)[0].numpy()
        found = cell.harm, cell.mean_harm, cell.harm_standard_error
        assert found == pytest.approx((harm[0], harm.mean(), scipy.stats.sem(harm)))
        assert cell.harm_prevented_standard_error == pytest.approx(scipy.stats.sem(gain))
        assert next(prevented) == pytest.approx(gain.mean(), abs=0.0051)
        own = groups.query(f"efficacy == {cell.efficacy} and infectious == '{cell.infectious}'")
        own = own.query("method == 'degree'").set_index("group")
        risk = plan.estimate.to_frame().set_index("node")["risk"].groupby(ROLES).sum()
        assert own["mean_new_infections"].to_dict() == pytest.approx(risk.to_dict())
        assert own["mean_harm"].tolist() == pytest.approx((risk * [1, 1, 5]).tolist())
        assert (own["group_size"].tolist(), own["vaccinations"].sum()) == ([2, 3, 5], 2)
    assert f"{5 * risk['PAT']:.2f}" in printed.out.partition("Mean harm in each group")[2]

    for x, places in ("efficacy", [0.5, 1]), ("infectious", [1, 2]):
        ax = tc.plots.budgets(cells, x=x, y="harm", confidence=0.9, ax=Figure().subplots())
        assert [line.get_xdata().tolist() for line in ax.lines] == [places] * 2
        assert {y for line in ax.lines for y in line.get_ydata()} == set(cells["mean_harm"])
    text = words(markup := report(folder))
    share = gain.mean() / none.harm.double().mean()
    assert tables(markup)[6][1][1].startswith(f"{share:.1%}")
    assert "of the harm on average" in text[:200]
    for sentence in "Against the efficacy", "infectious 48h a node is infectious for 2 days":
        assert sentence in text
    with pytest.raises(ValueError, match="has the groups of 'role'; those of 'age' need"):
        tc.load_results(folder, by="age")


def test_people_periods_and_groups_are_the_same_on_dask(file, tmp_path):
    import distributed

    tc.sweep(file, tmp_path / "here")
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, protocol="tcp", **private) as workers:
        tc.sweep(file, tmp_path / "there", scheduler=workers.scheduler_address)
    assert_same_results(tmp_path / "here", tmp_path / "there")
    here, there = (tc.load_results(tmp_path / name, by="role") for name in ("here", "there"))
    pd.testing.assert_frame_equal(here, there, check_exact=True)


def test_an_axis_can_be_widened_and_a_setting_cannot_change(file, tmp_path):
    file.write_text(SWEEP.replace('efficacy = ["50%", 1]', ""))
    first = tc.sweep(file, folder := tmp_path / "results")
    cells = snapshot(folder / "cells")
    file.write_text(SWEEP)
    results = tc.sweep(file, folder)
    assert cells.items() < snapshot(folder / "cells").items()
    assert results.query("efficacy == 1")["mean_harm"].tolist() == first["mean_harm"].tolist()
    changes = [
        ("sweep.toml", "PAT=5", "PAT=4", 'harm was "role:PAT=5" and is now "role:PAT=4"'),
        ("sweep.toml", 'by = "role"', "", 'by was "role" and is now null'),
        ("sweep.toml", '"role:MED=0.5"', "[0.5]", "and is now a list"),
        ("sweep.toml", '["50%", 1]', "0.5", "efficacy was a list and is now 0.5"),
        ("people.csv", "p9,PAT", "p9,NUR", "harm now gives something else"),
        ("people.csv", "p0,NUR", "p0,ADM", "by now gives something else"),
    ]
    assert_refused(file, folder, changes)


def test_harm_in_memory_with_a_bound_fresh_seeds_and_groups(tmp_path, report):
    harm = torch.randint(0, 9, (4, 34, 2), generator=torch.Generator().manual_seed(0))
    methods = [{"method": "degree", "bound": True}, {"method": "random", "shared": True}]
    config = grid(harm=harm, methods=methods, budgets=[3], by="club")
    results = tc.sweep(config, tmp_path / "results").query("threshold == 2")
    groups = tc.load_results(tmp_path / "results", by="club").query("threshold == 2")
    states, fresh = tc.sample_seeds(KARATE, 8, size=5, rng=7).split(4)
    bounded = tc.block(KARATE, states, 2, 3, method="degree", bound=True, harm=harm, rng=7)
    shared = tc.block(KARATE, states, 2, 3, method="random", shared=True, rng=7).blocked
    for method, prefix, seeds, blocked in [
        ("degree(bound=true)", "", states, bounded.blocked),
        ("random(shared=true)", "fresh_", fresh, shared),
    ]:
        by_node = harm * (tc.simulate(KARATE, seeds, 2, blocked=blocked).times > 0)
        by_club = pd.DataFrame(by_node.sum(2).T).groupby(CLUBS).sum()
        assert results[results["method"] == method][f"{prefix}harm"].tolist() == list(by_club.sum())
        found = groups[groups["method"] == method][f"{prefix}mean_harm"]
        assert found.tolist() == by_club.T.to_numpy().ravel().tolist()

    bound = float(bounded.lower_bound.double().mean())
    assert bound > 0
    fractions, harms = summary_text(results).split("Mean harm")
    assert ("lower bound" in fractions, f"{bound:.2f}" in harms) == (False, True)
    for y, expected in ("harm", [bound]), ("fraction", []):
        lines = tc.plots.budgets(results, y=y, ax=Figure().subplots()).lines
        assert [one.get_ydata()[0] for one in lines if "lower" in one.get_label()] == expected
    text = words(report(tmp_path / "results"))
    assert ("leaves less than" in text, "leaves fewer than" in text) == (True, False)
    with pytest.raises(ValueError, match="harm now gives something else"):
        tc.sweep(config | {"harm": harm + 1}, tmp_path / "results")


def test_a_function_is_offered_what_was_given_and_keeps_its_other_defaults(tmp_path):
    seen = []

    def mine(graph, states, threshold, budget, rng, efficacy, harm="its own", **options):
        seen.append((np.shape(efficacy), harm, options["latent"]))
        return set()

    frail = {"value": {0: 0.5, 33: 0.25}, "label": "frail"}
    config = grid(thresholds=[2], methods=[mine], budgets=[1], samples=8)
    results = tc.sweep(config | {"efficacy": [[0.9, 0.8], frail], "latent": [0, 2]}, tmp_path)
    assert seen == [(shape, "its own", wait) for shape in [(2,), (1, 34, 1)] for wait in (0, 2)]
    assert results["efficacy"].unique().tolist() == ["[0.9, 0.8]", "frail"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"efficacy": [0.5, 80]}, "entry 2 of efficacy: efficacy must be from 0 to 1"),
        ({"efficacy": [0.5, "50%"]}, "0.5 comes twice"),
        ({"efficacy": []}, "efficacy must list at least one entry"),
        ({"efficacy": [{"value": 0.5, "label": "1"}]}, "the label 1 is kept"),
        ({"efficacy": 0.5, "methods": ["mcich"]}, "entry 1 of methods: method 'mcich'"),
        ({"efficacy": 0.5, "methods": [], "budgets": []}, "efficacy is of no use"),
        ({"susceptibility": np.linspace(0, 1, 3)}, "only a list is an axis"),
        ({"harm": [1, 2, 3]}, "harm lists 3 values, but contagions is 2"),
        ({"harm": {0: 0.5}}, "harm must be whole numbers"),
        ({"latent": [0, "2d"]}, "graph karate: latent is given as '2d'"),
        ({"by": "role"}, "by, on graph karate: the nodes have no attribute 'role'"),
    ],
)
def test_a_mistake_is_named_before_any_work(change, message):
    with pytest.raises(ValueError, match=message):
        read_sweep(grid(**({"methods": ["degree"]} | change)))
