"""`--unknown-seeds`, `--among` and `--ranking`, on a path whose outbreaks can be counted."""

import csv
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import gpu_twoc as tc
from tests.report.reading import drawn, tables, words

PATH = "path.csv --threshold 1"
UNKNOWN = f"{PATH} --unknown-seeds"
NAMES = ["a", "b", "=c", "d", "e"]


@pytest.fixture(autouse=True)
def path(files):
    Path("path.csv").write_text("from,to\na,b\nb,=c\n=c,d\nd,e\n")
    Path("middle.csv").write_text("node\n=c\n")
    Path("weights.csv").write_text("node,weight\na,3\ne,1\nb,0\n")


def rows(name):
    return list(csv.reader(Path(name).read_text().splitlines()))


def test_a_drawn_seed_is_a_new_infection_unless_it_is_vaccinated(record):
    found = record(f"estimate {UNKNOWN} --blocked middle.csv --samples 4000 --out risk.csv")
    assert (found["contagions"], found["runs"], found["seeding"]) == (1, 1, "uniform")
    assert (found["unblocked"]["mean_new_infections"], found["unblocked"]["mean_fraction"]) == (
        5,
        1,
    )
    # Four seeds in five infect their pair, and the fifth stays well.
    assert found["range"] == [0, 2]
    assert found["standard_error"] == pytest.approx(0.8 / 4000**0.5, rel=0.1)
    assert found["mean_new_infections"] == pytest.approx(1.6, abs=0.05)
    assert found["mean_fraction"] == pytest.approx(found["mean_new_infections"] / 5)
    assert "standard_error_with_seeds" not in found
    risk = {node: float(risk) for _, node, _, risk in rows("risk.csv")[1:]}
    assert risk == pytest.approx({"'=c": 0} | dict.fromkeys("abde", 0.4), abs=0.03)

    one = record(f"simulate {UNKNOWN} --among middle.csv --out steps.csv")
    assert (one["new_infections"], one["fraction"]) == ([5], [1])
    assert [row[1] for row in rows("steps.csv") if row[3] == "0"] == ["'=c"]


def test_among_weighs_unknown_seeds_and_seed_sets_alike(record):
    flags = "--among weights.csv --max-steps 0 --out out.csv"
    record(f"estimate {UNKNOWN} {flags} --samples 2000")
    risk = pd.read_csv("out.csv").query("risk > 0").set_index("node")["risk"]
    record(f"simulate {PATH} {flags} --runs 2000 --size 1 --seeding uniform --contagions 1")
    for shares in risk, pd.read_csv("out.csv")["node"].value_counts(normalize=True):
        assert shares.to_dict() == pytest.approx({"a": 0.75, "e": 0.25}, abs=0.04)


@pytest.mark.parametrize(
    ("flags", "threshold", "seeds"),
    [
        ("--threshold 1,2", [1, 2], {}),
        ("--interacting 1,2,1,1", tc.Interacting(1, 2, 1, 1), {}),
        ("--threshold 1 --size 3 --mix 1,1,1", 1, {"size": 3, "mix": [1, 1, 1]}),
        (f"--threshold 1 --mix {','.join('1' * 15)}", 1, {"mix": [1] * 15}),
        ("--threshold 2 --size 10% --seeding centola --core 3", 2, {"size": 0.1, "core": 3}),
    ],
)
def test_the_flags_give_what_the_python_call_does(record, flags, threshold, seeds):
    found = record(f"estimate karate.csv --unknown-seeds {flags} --samples 64 --rng 5")
    seeds = tc.RandomSeeds(**seeds, method="centola" if "core" in seeds else "uniform")
    expected = tc.estimate(tc.read_graph("karate.csv"), seeds, threshold, samples=64, rng=5)
    assert found["contagions"] == expected.risk.shape[2]
    assert found["new_infections"] == expected.mean.tolist()
    assert found["standard_error"] == pytest.approx(expected.standard_error.item())


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ("--runs 5", "--runs has no effect with --unknown-seeds"),
        ("--seeds seeds.csv", "--seeds has no effect with --unknown-seeds"),
        ("--shared --fresh-runs 5", "--fresh-runs has no effect with --unknown-seeds"),
        ("--fresh-seeds seeds.csv", "--fresh-seeds has no effect with --unknown-seeds"),
        ("--method mcich", "one known outbreak"),
        ("--among middle.csv --size 2", "among allows 1 nodes, but 2 must be drawn"),
        ("--among middle.csv --ranking middle.csv", "which is read as --among"),
        ("--ranking order.xlsx", "results are CSV"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(run, flags, told):
    status, out, err = run(f"block {UNKNOWN} --budget 1 {flags}")
    assert (status, out) == (2, "")
    assert told in err


def test_among_is_refused_with_a_file_of_seeds(run):
    assert (
        "--among has no effect" in run(f"simulate {PATH} --seeds seeds.csv --among middle.csv")[2]
    )


def test_a_plan_has_one_table_and_holds_for_any_seeds(run, record):
    line = f"block {UNKNOWN} --budget 1 --method betweenness"
    status, out, err = run(f"{line} --out plan.csv --report plan.html --plot curves.svg")
    assert (status, err) == (0, "")
    assert run(f"{line} --shared") == (0, out, "")
    assert rows("plan.csv") == [["node", "contagion"], ["'=c", "1"]]
    found = record(line)
    assert found["fresh"] is None
    assert record(f"estimate {UNKNOWN} --blocked plan.csv")["prevented"] == found["prevented"]

    page = Path("plan.html").read_text()
    for text in out, words(page), Path("curves.svg").read_text():
        assert not {"fitted", "fresh"} & set(text.split())
    assert f"which is {1 - found['mean_new_infections'] / 5:.1%}" in words(page)
    assert "The first cases are counted too" in words(page)
    assert tables(page)[0][1][:2] == ["1", "=c in contact with 2; own risk 100%"]
    assert words(page).count("Each person's risk") == 2
    assert {"vaccinated (1)", "risk of infection"} <= drawn(page)


def test_a_plan_shared_by_drawn_seed_sets_points_to_unknown_seeds(run):
    line = f"block {PATH} --size 1 --seeding uniform --runs 3 --budget 1 --method degree"
    assert "pass --unknown-seeds" in run(f"{line} --shared")[2]
    assert run(f"{line} --out plan.csv")[2] == ""
    assert "made for given seed sets" in run(f"estimate {UNKNOWN} --blocked plan.csv")[2]


@pytest.mark.parametrize("shared", ["", "--shared"])
def test_a_ranking_counts_what_is_left_after_each_dose(run, shared):
    Path("ends.csv").write_text("run,node\n0,a\n1,e\n2,e\n")
    Path("inner.csv").write_text("node\nb\n=c\nd\n")
    line = f"block {PATH} --contagions 1 --seeds ends.csv --eligible inner.csv --budget 3"
    assert run(f"{line} --method degree {shared} --ranking order.csv")[0] == 0
    header, *found = rows("order.csv")
    assert header == ["run"] * (not shared) + ["rank", "node", "contagion", "new_infections"]
    groups = (
        [("aee", found)] if shared else zip("aee", (found[:3], found[3:6], found[6:]), strict=True)
    )
    for seeds, own in groups:
        assert sorted(row[-3] for row in own) == ["'=c", "b", "d"]
        left = nx.path_graph(NAMES)
        for place, (*_, rank, node, _, infections) in enumerate(own, 1):
            left.remove_node(node.lstrip("'"))
            sizes = [len(nx.descendants(left, seed)) for seed in seeds]
            assert (int(rank), float(infections)) == (place, sum(sizes) / len(sizes))


def test_the_first_rows_of_a_ranking_are_a_plan(run, record):
    run(f"block {UNKNOWN} --budget 2 --method adaptive-degree --ranking order.csv")
    Path("first.csv").write_text("\n".join(Path("order.csv").read_text().splitlines()[:2]))
    line = f"estimate {UNKNOWN} --blocked first.csv"
    assert run(line)[2] == ""
    assert record(line)["mean_new_infections"] == float(rows("order.csv")[1][3])
