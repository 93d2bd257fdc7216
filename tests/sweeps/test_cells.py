import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpu_twoc as tc
from gpu_twoc.blocking import mcich
from gpu_twoc.sweeps.cells import bundles
from gpu_twoc.sweeps.summary import mean_table, summary_text
from tests import reference
from tests.sweeps.grids import COMPETING, COOPERATING, KARATE, assert_same_results, grid

NAMED = nx.relabel_nodes(KARATE, lambda node: f"é{node}")
THRESHOLDS = {
    2: (2, 2),
    "[1, 3]": ([1, 3], (1, 3)),
    "share=0.3": ({"share": 0.3}, tc.fractional_threshold(NAMED, 0.3)),
    "t01=3, t02=3, t13=1, t23=2": (COOPERATING, tc.Interacting(3, 3, 1, 2)),
    "t01=2, t02=2, t13=3, t23=4": (tc.Interacting(**COMPETING), tc.Interacting(2, 2, 3, 4)),
}


def assert_rows_equal_plan(rows, plan, contagions=2):
    outcome, chosen = plan.outcome, plan.to_frame()
    chosen = chosen[chosen["new"]] if "new" in chosen else chosen
    assert rows["run"].tolist() == list(range(len(outcome.final)))
    assert rows["new_infections"].tolist() == outcome.new_infections.tolist()
    assert rows["fraction"].tolist() == outcome.fraction.tolist()
    assert rows["optimal"].tolist() == plan.optimal.tolist()
    bound = [] if plan.lower_bound is None else plan.lower_bound.tolist()
    assert rows["lower_bound"].dropna().tolist() == bound
    for state in range(2**contagions):
        assert rows[f"state_{state}"].tolist() == (outcome.final == state).sum(1).tolist()
    listed = chosen[["run", "contagion", "node"]].to_numpy().tolist()
    for run, row in enumerate(rows.to_dict("records")):
        for c in range(1, contagions + 1):
            nodes = [node for *where, node in listed if where == [run, c]]
            assert row[f"blocked_{c}"].tolist() == nodes
            assert row[f"vaccinations_{c}"] == len(nodes)
            assert row[f"curve_{c}"].tolist() == outcome.curve[run, :, c - 1].tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"method": "random"},
        {"method": "degree", "split": [3, 1]},
        {"method": "degree", "shared": True},
        {"method": "mcich", "before_peak": True},
        {"method": "search", "effort": 0.1},
        {"method": "search", "effort": 0.1, "shared": True},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_a_cell_equals_the_calls_that_a_user_would_write(tmp_path, options):
    config = grid(
        graphs=[{"graph": NAMED, "label": "named"}],
        thresholds=[entry for entry, _ in THRESHOLDS.values()],
        methods=[options | {"label": "mine"}],
    )
    tc.sweep(config, tmp_path)
    results = tc.load_results(tmp_path, blocked=True)
    assert results["threshold"].unique().tolist() == list(THRESHOLDS)
    states = tc.sample_seeds(NAMED, 4, size=5, rng=7)
    fresh = tc.sample_seeds(NAMED, 8, size=5, rng=7)[4:]
    for label, (_, threshold) in THRESHOLDS.items():
        for budget in config["budgets"]:
            rows = results[(results["threshold"] == label) & (results["budget"] == budget)]
            plan = tc.block(NAMED, states, threshold, budget, rng=7, **options)
            assert_rows_equal_plan(rows, plan)
            judged = tc.simulate(NAMED, fresh, threshold, blocked=plan.blocked[0])
            for name in ("new_infections", "fraction"):
                expected = getattr(judged, name).tolist() if "shared" in options else []
                assert rows[f"fresh_{name}"].dropna().tolist() == expected


def test_the_ilp_keeps_its_bound_and_fails_alone_where_contagions_compete(tmp_path, capsys):
    methods = [{"method": "ilp", "time_limit": "low"}, "degree"]
    config = grid(thresholds=[COMPETING, 2], methods=methods, budgets=[2], runs=2)
    with pytest.raises(RuntimeError, match=r"1 of 6 cells failed.*method ilp\(time_limit=low\)"):
        tc.sweep(config, tmp_path)
    assert "cooperate" in capsys.readouterr().err
    results = tc.load_results(tmp_path, blocked=True)
    assert len(results) == 5 * 2
    plan = tc.block(KARATE, tc.sample_seeds(KARATE, 2, size=5, rng=7), 2, 2, method="ilp", rng=7)
    assert plan.optimal.all()
    assert_rows_equal_plan(results[results["method"] == "ilp(time_limit=low)"], plan)


@pytest.mark.parametrize(("contagions", "max_steps"), [(1, None), (4, 1)])
def test_other_numbers_of_contagions_and_a_last_step(tmp_path, contagions, max_steps):
    model = {"contagions": contagions, "max_steps": max_steps}
    tc.sweep(grid(thresholds=[2], methods=["mcich"], budgets=[6], **model), tmp_path)
    states = tc.sample_seeds(KARATE, 4, size=5, contagions=contagions, rng=7)
    plan = tc.block(KARATE, states, 2, 6, method="mcich", **model)
    rows = tc.load_results(tmp_path, blocked=True).query("method == 'mcich'")
    assert_rows_equal_plan(rows, plan, contagions)


def test_the_case_with_no_blocking_is_always_there_and_equals_the_reference(tmp_path):
    results = tc.sweep(grid(thresholds=[2], methods=[], budgets=[]), tmp_path)
    assert set(zip(results["method"], results["budget"], strict=True)) == {("none", 0)}
    sources = reference.source_sets(34, KARATE.edges, directed=False)
    expected = [
        reference.new_infections(reference.infection_times(sources, state, lambda *_: 2, 2))
        for state in tc.sample_seeds(KARATE, 4, size=5, rng=7).tolist()
    ]
    assert results["new_infections"].tolist() == expected


def test_a_count_of_one_is_not_the_share_of_all_nodes(tmp_path):
    tc.sweep(grid(thresholds=[2], methods=["degree"], budgets=[1]), tmp_path)
    results = tc.sweep(grid(thresholds=[2], methods=["degree"], budgets=[1.0, 1]), tmp_path)
    assert results["budget_count"].tolist() == [0] * 4 + [1] * 4 + [34] * 4
    used = results["vaccinations_1"] + results["vaccinations_2"]
    assert used.tolist() == results["budget_count"].tolist()


def test_every_back_end_gives_the_same_results(tmp_path, target):
    config = grid(methods=["mcich", {"method": "random", "shared": True}])
    tc.sweep(config, tmp_path / "auto", device="cpu")
    with pytest.MonkeyPatch.context() as patch:
        chosen = set()
        select = bundles.select_backend
        patch.setattr(bundles, "select_backend", lambda *args: chosen.add(args[0]) or select(*args))
        tc.sweep(config, tmp_path / "other", device=target.device, backend=target.backend)
    assert chosen == {target.backend}
    assert_same_results(tmp_path / "auto", tmp_path / "other")


def test_a_scenario_is_set_up_once_and_a_method_is_called_once_for_all_budgets(
    tmp_path, monkeypatch
):
    calls, choices = [], bundles.choices
    monkeypatch.setattr(bundles, "choices", lambda *args: calls.append(args) or choices(*args))
    tc.sweep(grid(thresholds=[2]), tmp_path)
    assert [call[1:3] for call in calls] == [("random", [2, 6]), ("mcich", [2, 6])]
    assert calls[0][0] is calls[1][0]


def test_a_failing_budget_takes_no_other_with_it_and_is_tried_again(tmp_path, monkeypatch):
    choose = mcich.choose

    def fragile(problem, budgets, options):
        if 3 in budgets:
            raise MemoryError("no room")
        return choose(problem, budgets, options)

    config = grid(thresholds=[2], budgets=[2, 3, 4])
    with monkeypatch.context() as patch:
        patch.setattr(mcich, "choose", fragile)
        with pytest.raises(RuntimeError, match=r"1 of 7.*mcich, budget 3: MemoryError: no room"):
            tc.sweep(config, tmp_path / "broken")
    done = tc.load_results(tmp_path / "broken").query("method == 'mcich'")
    assert done["budget"].unique().tolist() == [2, 4]
    for name in ("broken", "whole"):
        tc.sweep(config, tmp_path / name)
    assert_same_results(tmp_path / "broken", tmp_path / "whole")


def test_pandas_reads_the_cells_directly_whatever_the_labels(tmp_path):
    graphs = [{"graph": NAMED, "label": "_named"}, {"graph": KARATE, "label": "../karate"}]
    results = tc.sweep(grid(graphs=graphs, thresholds=[2, COOPERATING]), tmp_path)
    direct = pd.read_parquet(tmp_path / "cells")
    assert len(direct) == len(results) == 2 * 2 * 5 * 4
    assert np.array_equal(*(f.groupby("graph")["new_infections"].sum() for f in (direct, results)))
    assert "blocked_1" in direct
    assert "blocked_1" not in results
    assert (results["seconds"] > 0).all()


def test_a_bound_for_every_method_or_for_one(tmp_path):
    methods = ["random", {"method": "degree", "bound": False, "label": "without"}, "mcich"]
    config = grid(methods=methods, budgets=[2], runs=2, bound=True)
    tc.sweep(config, tmp_path)
    results = tc.load_results(tmp_path, blocked=True)
    states, table = tc.sample_seeds(KARATE, 2, size=5, rng=7), mean_table(results)
    seeded = sum(bin(state).count("1") for state in states.ravel().tolist())
    for place, threshold in enumerate(config["thresholds"]):
        for method in ("random", "mcich"):
            plan = tc.block(KARATE, states, threshold, 2, method=method, bound=True, rng=7)
            assert_rows_equal_plan(
                results.query("threshold == @threshold and method == @method"), plan
            )
            least = (int(plan.lower_bound.sum()) + seeded) / (2 * 68)
            assert table[f"{method}, lower bound"][place] == pytest.approx(least)
    assert "without, lower bound" not in table
    assert "no plan within the budget leaves fewer" in summary_text(results)
