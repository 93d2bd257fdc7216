"""A planner's questions: who may be vaccinated, who has been, and how good the plan is."""

import re
from pathlib import Path

import pandas as pd
import pytest

from tests.cli.test_sweep_and_report import Page

LINE = "block school.csv --seeds ill.txt --contagions 1 --threshold 1 --budget 1"


@pytest.fixture(autouse=True)
def school(files):
    """Made up: Mia is ill, with chains of three, two and one behind her."""
    ties = "Mia,Ann Ann,Bo Bo,Cy Mia,Di Di,Ed Mia,Flo"
    Path("school.csv").write_text("\n".join(["from,to", *ties.split()]))
    for name, text in {"ill": "Mia", "ann": "Ann", "some": "Ann\nCy\nFlo\nBo"}.items():
        Path(f"{name}.txt").write_text(f"{text}\n")


@pytest.mark.parametrize(
    ("flags", "chosen", "before", "after"),
    [
        ("", "Ann", 6, 3),
        ("--eligible some.txt --exclude ann.txt", "Bo", 6, 4),
        ("--exclude some.txt", "Di", 6, 4),
        ("--blocked ann.txt", "Di", 3, 1),
        ("--blocked ann.txt --eligible some.txt --method ilp", "Flo", 3, 2),
    ],
)
def test_whom_next(record, flags, chosen, before, after):
    found = record(f"{LINE} {flags} --out plan.csv")
    assert (found["unblocked"]["new_infections"], found["new_infections"]) == ([before], [after])
    plan = pd.read_csv("plan.csv")
    assert (plan[plan["new"]] if "new" in plan else plan)["node"].tolist() == [chosen]
    again = "simulate school.csv --seeds ill.txt --contagions 1 --threshold 1 --blocked plan.csv"
    assert record(again)["new_infections"] == [after]


def test_the_summary_and_the_page_count_against_the_vaccinations_given(run):
    status, out, err = run(f"{LINE} --blocked ann.txt --report page.html")
    assert (status, err) == (0, "")
    assert [row.split()[-1] for row in out.splitlines()[-2:]] == ["57.1%", "66.7%"]
    text = " ".join(Page(Path("page.html")).texts)
    assert re.search(r"\bDi\b", text)
    assert "the vaccinations in ann.txt" in text


@pytest.mark.parametrize("method", ["search", "random"])
def test_a_bound_for_any_method_in_plain_words(run, record, method):
    found = record(f"{LINE} --method {method} --bound --effort 2")
    assert found["lower_bound"] == [3]
    assert found["optimal"] == [found["new_infections"] == [3]]
    out = run(f"{LINE} --method {method} --bound")[1]
    assert "No plan within this budget leaves fewer than 3.0 new infections" in out


def test_a_shared_plan_is_plotted_beside_no_blocking_on_the_same_seeds(run, monkeypatch):
    drawn = {}
    monkeypatch.setattr("gpu_twoc.plots.save_curves", lambda results, _: drawn.update(results))
    line = "block example --threshold 4 --budget 1 --method random --shared --runs 5 --rng 5"
    assert run(f"{line} --plot curves.png")[0] == 0
    means = {name: round(float(outcome.fraction.mean()), 3) for name, outcome in drawn.items()}
    assert means == {
        "no blocking": 0.140,
        "random": 0.140,
        "no blocking, fresh seeds": 0.106,
        "random, fresh seeds": 0.106,
    }


def test_the_summary_names_the_core(run, record):
    line = "simulate karate.csv --threshold 2 --size 3"
    assert "from the 4-core" in run(line)[1]
    assert [record(f"{line} {more}")["core_used"] for more in ("", "--core 2")] == [4, 2]
    assert "core" not in run(f"{line} --seeding uniform")[1]


@pytest.mark.parametrize("command", ["simulate", "estimate", "block --budget 1 --method degree"])
def test_an_idle_default_contagion_is_warned_of_once(run, command):
    Path("first.csv").write_text("node,state\nMia,1\n")
    line = f"{command} school.csv --seeds first.csv --blocked ann.txt --threshold 1"
    assert run(line)[2].count("--contagions 1") == 1
    assert [run(line + more)[2] for more in (" --contagions 2", ",1")] == ["", ""]


def test_a_budget_that_comes_to_nothing_is_warned_of_once(run):
    assert run(f"{LINE}% --method degree")[2].count("rounds to 0") == 1
