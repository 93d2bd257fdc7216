"""Weights and chance on the command line."""

import statistics
from pathlib import Path

import pandas as pd
import pytest
import torch

import gpu_twoc as tc
from tests import reference_draws as draws

pytestmark = pytest.mark.usefixtures("files")

CASCADE = "karate.csv --threshold 1 --transmission 0.2 --runs 3 --size 2 --rng 4"


def cascade(states, **options):
    return tc.estimate(tc.read_graph("karate.csv"), states, 1, transmission=0.2, rng=4, **options)


def error_of_the_mean(sizes, axes):
    means = [sizes.double().mean(axis).tolist() for axis in axes]
    return sum(statistics.variance(one) / len(one) for one in means) ** 0.5


def assert_paired(found, planned, baseline, axes=(0,)):
    """The errors are those of the means along `axes`: 0 for the samples', 1 for the seeds'."""
    assert found["new_infections"] == planned.mean.tolist()
    assert found["unblocked"]["new_infections"] == baseline.mean.tolist()
    assert found["standard_error"] == pytest.approx(error_of_the_mean(planned.new_infections, axes))
    difference = baseline.new_infections - planned.new_infections
    assert found["prevented"] == pytest.approx(difference.double().mean().item())
    assert found["prevented_standard_error"] == pytest.approx(error_of_the_mean(difference, axes))


def test_an_estimate_on_a_path_is_within_its_error_of_the_exact_one(run, record):
    Path("path.txt").write_text("a b\nb c\n")
    Path("ill.txt").write_text("a\n")
    line = "estimate path.txt --seeds ill.txt --contagions 1 --threshold 1 --transmission 0.5"
    found = record(f"{line} --samples 4000 --rng 2 --out risk.csv --plot curve.png")
    assert found["standard_error"] == pytest.approx((11 / 16 / 4000) ** 0.5, rel=0.05)
    assert found["mean_new_infections"] == pytest.approx(0.75, abs=4 * found["standard_error"])
    assert found["mean_fraction"] == pytest.approx((1 + found["mean_new_infections"]) / 3)
    risk = pd.read_csv("risk.csv").set_index("node")["risk"].to_dict()
    assert risk == pytest.approx({"a": 1, "b": 0.5, "c": 0.25}, abs=0.03)
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")
    assert record(f"{line} --samples 1")["standard_error"] is None
    assert "std. error" not in run(f"{line} --samples 1")[1]


def test_what_vaccinations_prevent_is_paired_on_the_same_draws(run, record):
    Path("done.txt").write_text("0\n33\n")
    states = tc.sample_seeds(tc.read_graph("karate.csv"), 3, size=2, rng=4)
    blocked = torch.zeros(34, dtype=torch.uint8).index_fill(0, torch.tensor([0, 33]), 3)
    line = f"estimate {CASCADE} --samples 70 --blocked done.txt"
    found = record(line)
    assert_paired(found, cascade(states, blocked=blocked, samples=70), cascade(states, samples=70))
    last = run(line)[1].splitlines()[-1].split()
    assert float(last[1]) == pytest.approx(found["prevented"], rel=0.005)
    assert float(last[2]) == pytest.approx(found["prevented_standard_error"], rel=0.05)


@pytest.mark.parametrize(("method", "effort"), [("degree", None), ("search", 0.05)])
def test_a_shared_plan_under_chance_on_fitted_and_fresh_seeds(record, method, effort):
    graph = tc.read_graph("karate.csv")
    states, fresh = tc.sample_seeds(graph, 6, size=2, rng=4).split(3)
    options = {"method": method, "shared": True, "samples": 50, "effort": effort}
    plan = tc.block(graph, states, 1, 3, transmission=0.2, rng=4, **options)
    line = f"block {CASCADE} --budget 3 --method {method} --shared --samples 50"
    found = record(line + (f" --effort {effort}" if effort else ""))
    assert_paired(found, plan.estimate, cascade(states, samples=50), (0, 1))
    judged = cascade(fresh, blocked=plan.blocked[0], samples=50)
    assert_paired(found["fresh"], judged, cascade(fresh, samples=50), (0, 1))


@pytest.mark.parametrize(
    ("flags", "infected"),
    [
        ("--threshold 2.5", "b"),
        ("--threshold 2.6", ""),
        ("--threshold 0.3w", "b c d"),
        ("--threshold 0.4w", "b d"),
        ("--threshold 0.25", "b c"),  # a share: d has only a fifth of its weight from a
        ("--threshold 1 --transmission 1", "b d"),
        ("--threshold 2.5 --thresholds own.csv", "b c"),
    ],
)
def test_thresholds_on_a_weighted_graph(record, flags, infected):
    Path("ties.csv").write_text("from,to,hours\na,b,2.5\na,c,0.3\na,d,1\ne,d,4\n")
    Path("own.csv").write_text("node,threshold\nc,0.25\n")
    Path("ill.txt").write_text("a\n")
    line = "simulate ties.csv --directed --weight hours --seeds ill.txt --contagions 1 --out o.csv"
    assert record(f"{line} {flags}")["weighted"]
    assert " ".join(pd.read_csv("o.csv").query("step > 0")["node"]) == infected


def test_a_share_is_of_the_sources_where_the_weights_are_chances(record):
    Path("ties.csv").write_text("from,to,p\na,c,1\nb,c,0.01\nd,c,0.01\n")
    Path("ill.txt").write_text("a\n")
    line = "simulate ties.csv --directed --weight p --seeds ill.txt --contagions 1"
    line += " --transmission weight --threshold"
    assert [record(f"{line} {t}")["new_infections"] for t in ("33%", "34%")] == [[1], [0]]


def test_a_chance_for_each_contact_is_named_where_counts_would_be_lost(run, record):
    Path("met.csv").write_text("from,to\na,b\n" + "a,c\n" * 30)
    Path("ill.txt").write_text("a\n")
    line = "block met.csv --weight count --seeds ill.txt --contagions 1 --threshold 1 --budget 0"
    line += " --method degree --samples 64 --transmission"
    assert run(f"{line} 0.05")[2].count("--transmission per-unit:P") == 1
    assert "per-unit" not in run(f"{line} per-unit:0.05")[2]
    found = record(f"{line} per-unit:5%")
    live = [
        draws.is_live(draws.key_of(0), sample, 0, 0, node, 1 - 0.95**count)
        for node, count in ((1, 1), (2, 30))
        for sample in range(64)
    ]
    assert (found["transmission"], found["new_infections"]) == ("per-unit:0.05", [sum(live) / 64])
