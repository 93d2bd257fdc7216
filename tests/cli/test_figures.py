"""Printed figures say what was found: small ones keep their digits, and errors count the seeds."""

import math
import re
import statistics
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest
from matplotlib.figure import Figure

import gpu_twoc as tc
from gpu_twoc import blocking
from gpu_twoc.plots import drawing
from gpu_twoc.report import charts
from tests.report.reading import tables, words

pytestmark = pytest.mark.usefixtures("files")

SHARED = "block karate.csv --threshold 1 --contagions 1 --budget 3 --method degree --shared"
DRAWN = "--seeding uniform --size 1 --runs 12"
CHANCE = "--transmission 0.2 --samples 64"


def rows(out):
    """The fields of the tables' rows, by name. A later table replaces an earlier one."""
    return {line[:14].strip(): line[14:].split() for line in out.splitlines()}


def error_over_both(counts):
    """Of the mean of `[runs, samples]`, where both were drawn."""
    means = [counts.double().mean(axis).tolist() for axis in (0, 1)]
    return math.sqrt(sum(statistics.variance(one) / len(one) for one in means))


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(charts, "picture", lambda *_, **__: "data:,")


def test_small_means_and_errors_keep_their_digits(run, record):
    nx.write_edgelist(nx.path_graph(5000), "path.txt", data=False)
    Path("ill.txt").write_text("0\n")
    Path("done.txt").write_text("1\n")
    line = "estimate path.txt --seeds ill.txt --contagions 1 --threshold 1 --transmission 0.004"
    line += " --samples 2000 --blocked done.txt"
    found, shown = record(line)["unblocked"], rows(run(line)[1])
    assert 0 < found["mean_new_infections"] < 0.01
    for mean, error, *_ in shown["no blocking"], shown["prevented"]:
        assert float(mean) == pytest.approx(found["mean_new_infections"], rel=0.005)
        assert float(error) == pytest.approx(found["standard_error"], rel=0.05)
    assert shown["no blocking"][-1] == "0.02%"


def test_a_sweep_keeps_the_digits_of_small_fractions(run):
    nx.write_edgelist(nx.path_graph(40_000), "path.txt", data=False)
    Path("small.toml").write_text(
        'graphs = ["path.txt"]\nthresholds = [1]\ntransmission = 0.002\ncontagions = 1\n'
        'seedings = [{ path = "ill.txt" }]\nsamples = 1500\nmethods = ["degree"]\nbudgets = [1]'
    )
    Path("ill.txt").write_text("0\n")
    out = run("sweep small.toml --out results")[1]
    none = tc.load_results("results").iloc[0]
    (fraction, error), _, (prevented, _) = re.findall(r"([\d.]+) \+- ([\d.]+)", out)
    assert float(fraction) == pytest.approx(none["mean_fraction"], rel=0.005)
    assert float(error) == pytest.approx(none["standard_error"] / 40_000, rel=0.05)
    assert 0 < float(prevented) == pytest.approx(none["mean_new_infections"], rel=0.005)


@pytest.mark.usefixtures("no_pictures")
def test_a_shared_plans_errors_count_the_seeds_that_were_drawn(run, record):
    graph, line = tc.read_graph("karate.csv"), f"{SHARED} {DRAWN} {CHANCE}"
    _, fresh = tc.sample_seeds(graph, 24, size=1, method="uniform", contagions=1, rng=0).split(12)
    model = {"contagions": 1, "transmission": 0.2, "samples": 64, "rng": 0}
    found, out = record(f"{line} --out plan.csv")["fresh"], run(f"{line} --report page.html")[1]
    blocked = tc.read_plan("plan.csv", graph, fresh, contagions=1)
    after, before = (
        tc.estimate(graph, fresh, 1, blocked=b, **model).new_infections for b in (blocked, None)
    )
    assert found["standard_error"] == pytest.approx(error_over_both(after))
    assert found["prevented_standard_error"] == pytest.approx(error_over_both(before - after))
    assert float(rows(out)["degree"][1]) == pytest.approx(error_over_both(after), rel=0.05)
    shown = {name: fields for name, *fields in tables(Path("page.html").read_text("utf-8"))[-1]}
    errors = list(map(float, shown["standard error"]))
    assert errors == pytest.approx([error_over_both(before), error_over_both(after)], rel=0.05)


def test_with_no_chance_a_shared_plans_error_is_that_of_the_seeds(record):
    found = record(f"{SHARED} {DRAWN} --max-steps 1")["fresh"]
    assert found["standard_error"] == pytest.approx(
        statistics.stdev(found["new_infections"]) / 12**0.5
    )


@pytest.mark.usefixtures("no_pictures")
def test_seeds_from_a_file_add_nothing_to_the_error(record):
    Path("ill.csv").write_text("run,node,state\n0,0,1\n1,16,1\n")
    graph = tc.read_graph("karate.csv")
    line = f"{SHARED} {CHANCE} --seeds ill.csv --fresh-seeds ill.csv --report page.html"
    model = {"contagions": 1, "transmission": 0.2, "samples": 64, "rng": 0}
    by_sample = tc.estimate(graph, [{0}, {16}], 1, **model).new_infections.double().mean(0)
    error = statistics.stdev(by_sample.tolist()) / 8
    assert record(line)["fresh"]["unblocked"]["standard_error"] == pytest.approx(error)
    assert "for these seeds" in words(Path("page.html").read_text("utf-8"))


def test_other_estimates_give_the_error_with_the_seeds_beside_that_of_the_draws(run, record):
    graph = tc.read_graph("karate.csv")
    states = tc.sample_seeds(graph, 12, size=1, method="uniform", contagions=1, rng=0)
    counts = tc.estimate(graph, states, 1, contagions=1, transmission=0.2, samples=64, rng=0)
    line = f"estimate karate.csv --threshold 1 --contagions 1 {DRAWN} {CHANCE}"
    both = error_over_both(counts.new_infections)
    assert record(line)["standard_error_with_seeds"] == pytest.approx(both)
    assert float(rows(run(line)[1])["no blocking"][2]) == pytest.approx(both, rel=0.05)


@pytest.mark.parametrize("chance", ["", "--transmission 0.999999 --samples 3"])
def test_a_shared_plans_maps_show_the_risk_over_all_runs(run, monkeypatch, chance):
    def draw(plot, *data, height=None, **options):
        if plot is drawing.draw_network:
            plot(*data, ax=Figure().subplots(), **options)
        return "data:,"

    maps = []
    monkeypatch.setattr(charts, "picture", draw)
    monkeypatch.setattr(drawing, "_draw_risk", lambda ax, at, risk, *_: maps.append(risk.tolist()))
    Path("parts.txt").write_text("a b\nc d\nd e\n")
    Path("ill.csv").write_text("run,node,state\n0,a,1\n1,c,1\n2,c,1\n3,e,1\n")
    Path("other.csv").write_text("run,node,state\n0,a,1\n1,c,1\n")
    line = "block parts.txt --threshold 1 --contagions 1 --budget 1 --method degree --shared"
    run(f"{line} --seeds ill.csv --fresh-seeds other.csv --report page.html {chance}")
    assert maps == [[0.5] * 5, [0.5, 0.5, 0.5, 0]]  # on the fresh seeds; d is vaccinated
    assert "in the first outbreak" not in Path("page.html").read_text("utf-8")


def test_where_all_is_certain_an_estimate_in_the_plan_changes_nothing(record, monkeypatch):
    def with_estimate(graph, states, **options):
        plan = block(graph, states, **options)
        found = tc.estimate(graph, states, 1, contagions=1, blocked=plan.blocked)
        return replace(plan, estimate=found)

    block, line = blocking.block, f"{SHARED} {DRAWN} --transmission 1"
    plain = record(line)
    monkeypatch.setattr(blocking, "block", with_estimate)
    assert record(line) == plain
    assert plain["samples"] is None
