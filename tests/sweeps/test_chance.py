"""Sweeps over transmission, drawn thresholds and weights, and their summaries."""

import statistics

import networkx as nx
import pandas as pd
import pytest

import gpu_twoc as tc
from gpu_twoc.sweeps.summary import mean_table, summary_text
from tests.sweeps.grids import KARATE, WEIGHTED, grid
from tests.sweeps.test_cells import assert_rows_equal_plan


def error_of_the_mean(sizes):
    return statistics.stdev(sizes.double().mean(0).tolist()) / sizes.shape[1] ** 0.5


@pytest.mark.parametrize(
    "options",
    [
        {"method": "random"},
        {"method": "degree", "shared": True},
        {"method": "search", "effort": 0.1},
    ],
    ids=lambda options: options["method"],
)
def test_a_cell_under_chance_equals_the_calls(tmp_path, options):
    graph = tc.as_graph(WEIGHTED, weight="weight")
    thresholds = {2: 2, "random": tc.RandomThreshold()}
    transmissions = {0.4: 0.4, "[0.3, 0.9]": [0.3, 0.9], "share": "share"}
    config = grid(
        graphs=[{"graph": WEIGHTED, "weight": "weight", "label": "karate"}],
        thresholds=list(thresholds),
        transmission=["40%", [0.3, 0.9], "share"],
        methods=[options],
        budgets=[3],
        samples=40,
        runs=2,
    )
    tc.sweep(config, tmp_path)
    cells = tc.load_results(tmp_path, blocked=True).groupby(
        ["threshold", "transmission"], sort=False
    )
    assert [key for key, _ in cells] == [(t, p) for t in thresholds for p in transmissions]
    fitted, fresh = tc.sample_seeds(graph, 4, size=5, rng=7).split(2)
    for (threshold, transmission), rows in cells:
        model = {"threshold": thresholds[threshold], "transmission": transmissions[transmission]}
        model |= {"samples": 40, "rng": 7}
        plan = tc.block(graph, fitted, budget=3, **model, **options)
        none, own = rows.iloc[:2], rows.iloc[2:]
        assert_rows_equal_plan(own, plan)
        judged = [("", fitted, plan.estimate)]
        if "shared" in options:
            judged += [("fresh_", fresh, tc.estimate(graph, fresh, blocked=plan.blocked, **model))]
        else:
            assert own.filter(like="fresh_").isna().all(axis=None)
        for prefix, states, after in judged:
            before = tc.estimate(graph, states, **model)
            assert none[f"{prefix}mean_new_infections"].tolist() == before.mean.tolist()
            prevented = before.new_infections - after.new_infections
            for name, expected in {
                "mean_new_infections": after.mean.tolist(),
                "mean_fraction": after.risk.mean((1, 2)).tolist(),
                "standard_error": after.standard_error.tolist(),
                "cell_standard_error": [error_of_the_mean(after.new_infections)] * 2,
                "prevented_standard_error": [error_of_the_mean(prevented)] * 2,
            }.items():
                assert own[prefix + name].tolist() == pytest.approx(expected), name


@pytest.mark.filterwarnings("ignore:.*weights have no effect")
def test_weights_as_thresholds(tmp_path):
    graph = tc.as_graph(WEIGHTED, weight="weight")
    entries = [0.5, 7.5, [6, "30%"], {"low": 3, "high": 9, "relative": False}]
    config = grid(graphs=[{"graph": graph, "label": "k"}], thresholds=entries, samples=2)
    results = tc.sweep(config | {"methods": [], "budgets": []}, tmp_path)
    mixed = tc.fractional_threshold(graph, [0.3, 0.3])
    mixed[:, 0] = 6
    states = tc.sample_seeds(graph, 4, size=5, rng=7)
    expected = [
        tc.simulate(graph, states, threshold, rng=7).new_infections.tolist()
        for threshold in (0.5, 7.5, mixed, tc.RandomThreshold(3, 9, relative=False))
    ]
    assert results["new_infections"].to_numpy().reshape(4, 4).tolist() == expected
    assert results["threshold"].unique().tolist()[:3] == [0.5, 7.5, "[6, 30%]"]


def test_a_method_that_needs_certainty_fails_alone_and_all_files_have_one_schema(tmp_path):
    with pytest.raises(
        RuntimeError, match=r"4 of 20 .*mcich, budget 2, transmission 0.5: .*chance"
    ):
        tc.sweep(grid(transmission=[1, 0.5], samples=33), tmp_path)
    results, direct = tc.load_results(tmp_path), pd.read_parquet(tmp_path / "cells")
    assert direct.groupby("transmission")["samples"].sum().to_dict() == {"0.5": 24 * 33, "1": 0}

    table, text = mean_table(results), summary_text(results)
    assert table["transmission"].tolist() == [1, 1, 0.5, 0.5] * 2
    assert table["mcich"].isna().tolist() == [False, False, True, True] * 2
    model = {"transmission": 0.5, "samples": 33, "rng": 7}
    states = tc.sample_seeds(KARATE, 4, size=5, rng=7)
    before = tc.estimate(KARATE, states, 2, **model)
    after = tc.block(KARATE, states, 2, 2, method="random", **model).estimate
    assert table["random"][2] == pytest.approx(after.risk.mean().item())
    assert f"{after.risk.mean():.4f} +- {error_of_the_mean(after.new_infections) / 68:.5f}" in text
    prevented = before.new_infections - after.new_infections
    assert f"{prevented.double().mean():.3g} +- {error_of_the_mean(prevented):.2g}" in text


def test_fresh_seeds_are_compared_with_fresh_seeds(tmp_path):
    methods = [{"method": "random", "shared": True, "label": "one"}]
    config = {"graphs": ["example"], "thresholds": [4], "methods": methods, "budgets": [1]}
    table = mean_table(tc.sweep(config | {"runs": 5, "rng": 5}, tmp_path))
    assert list(table.iloc[0, 4:].astype(float).round(3).items()) == [
        ("none", 0.140),
        ("one", 0.140),
        ("none, fresh seeds", 0.106),
        ("one, fresh seeds", 0.106),
    ]


def weighted_grid(network, **changes):
    graphs = [{"graph": network, "weight": "weight", "label": "ties"}]
    return grid(graphs=graphs, methods=[], budgets=[], samples=40, contagions=2) | changes


@pytest.mark.parametrize("entry", ["weight", {"value": "weight", "label": "own"}])
def test_resuming_notices_other_chances_under_the_same_sums(entry, tmp_path):
    def with_tries(*chances):
        network = nx.MultiGraph(KARATE)
        nx.set_edge_attributes(network, 0.125, "weight")
        network.add_weighted_edges_from((0, 33, chance) for chance in chances)
        return weighted_grid(network, thresholds=[1], transmission=[entry])

    tc.sweep(with_tries(0.25, 0.25), tmp_path)
    with pytest.raises(ValueError, match="the edges' chances now gives something else"):
        tc.sweep(with_tries(0.125, 0.375), tmp_path)


def test_per_unit_is_one_cell_as_an_object_and_as_text(tmp_path):
    for transmission in tc.PerUnit(0.1), ["per-unit:10%"]:
        config = weighted_grid(WEIGHTED, thresholds=["20%"], transmission=transmission)
        tc.sweep(config, tmp_path)
    rows, graph = tc.load_results(tmp_path), tc.as_graph(WEIGHTED, weight="weight")
    assert rows["transmission"].tolist() == ["per-unit:0.1"] * 4
    states, needed = tc.sample_seeds(graph, 4, size=5, rng=7), tc.fractional_threshold(KARATE, 0.2)
    found = tc.estimate(graph, states, needed, transmission=tc.PerUnit(0.1), samples=40, rng=7)
    assert rows["mean_new_infections"].tolist() == found.mean.tolist()


def test_a_doubt_names_its_threshold_and_graph_once(tmp_path):
    config = weighted_grid(WEIGHTED, thresholds=[1, 5, 99], transmission=[0.1, 0.2])
    del config["contagions"]
    with pytest.warns(UserWarning, match="on graph ties") as caught:
        tc.sweep(config, tmp_path)
    assert [str(one.message)[:41] for one in caught] == [
        "threshold 1 on graph ties: the weights ha",
        "threshold 99 on graph ties: no node can r",
    ]


def test_rows_with_the_same_sum_and_another_chance_are_another_sweep(tmp_path):
    def swept(*chances):
        ties = nx.MultiGraph([(0, v, {"weight": p}) for v in range(1, 6) for p in chances])
        tc.sweep(
            weighted_grid(ties, thresholds=[1], transmission="weight", seedings=five), tmp_path
        )

    five = [{"method": "uniform", "size": 5}]
    swept(0.5, 0.5)
    with pytest.raises(ValueError, match="different sweep"):
        swept(0.25, 0.75)
