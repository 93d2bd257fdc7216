import shlex
from pathlib import Path

import pytest
import scipy.stats

import gpu_twoc as tc
from gpu_twoc.report import charts
from tests.report.reading import drawn, tables, words
from tests.sweeps.ward import MARKUP, ROLES, write_ward

WARD = "ward.csv --time --step 1min --nodes people.csv --threshold 1"
ILLNESS = "--transmission 0.5 --latent 2h --infectious period:1d --start random --samples 64"
BLOCK = f"block {WARD} {ILLNESS} --unknown-seeds --budget 2 --eligible role=NUR,PAT"
MODEL = {"transmission": 0.5, "latent": "2h", "infectious": tc.Period("1d"), "start": "random"}
MODEL |= {"threshold": 1, "samples": 64, "rng": 0}
ELIGIBLE = {name for name, role in ROLES.items() if role != "MED"}


@pytest.fixture(autouse=True)
def ward(files, tmp_path):
    write_ward(tmp_path)


def period(*between):
    return tc.read_graph("ward.csv", time=True, step="1min", between=between)


def later(blocked):
    return tc.estimate(period("2d", None), tc.RandomSeeds(), blocked=blocked, **MODEL)


def chosen(method):
    return tc.block(
        period(None, "2d"), tc.RandomSeeds(), budget=2, method=method, eligible=ELIGIBLE, **MODEL
    )


def test_a_plan_is_chosen_before_a_time_and_judged_after_it(run, record):
    line = f"{BLOCK} --method random --judge-after 2d --by role"
    found, plan = record(line), chosen("random")
    none, ours, degree = map(later, (None, plan.blocked, chosen("degree").blocked))
    assert found["mean_new_infections"] == float(plan.estimate.mean)
    assert found["time"]["contacts"] + found["later"]["time"]["contacts"] == 150
    found = found["later"]
    means = [one["mean_new_infections"] for one in (found["unblocked"], found, found["degree"])]
    assert means == [float(one.mean) for one in (none, ours, degree)]
    assert len(set(means)) == 3
    gain = (degree.new_infections - ours.new_infections)[0].numpy()
    assert found["over_degree"] == pytest.approx(
        {"prevented": gain.mean(), "prevented_standard_error": scipy.stats.sem(gain)}
    )
    for key, estimate in ("unblocked", none), ("mean_new_infections", ours):
        risk = estimate.to_frame().set_index("node")["risk"].groupby(ROLES).sum()
        assert {one["group"]: one[key] for one in found["groups"]} == pytest.approx(risk.to_dict())
    assert sum(one["vaccinations"] for one in found["groups"] if one["group"] != "MED") == 2

    status, out, err = run(f"{line} --plot curves.svg")
    assert (status, err) == (0, "")
    rows = {row.split()[0]: row.split()[1:] for row in out.splitlines() if row}
    assert float(rows["degree"][0]) == pytest.approx(means[2], rel=0.005)
    assert rows["difference"][2] == ("fewer" if gain.mean() >= 0 else "more")
    assert "A plan fits the days that it saw" in out
    assert "not yet infectious for 2 hours, then infectious for a random time of 1 day" in out


def test_the_page_leads_with_the_later_contacts_and_can_be_made_again(run, monkeypatch):
    monkeypatch.setattr(charts, "maps", lambda *_: {})
    line = f"{BLOCK} --method random --judge-after 2d --by role --report page.html"
    assert run(line)[::2] == (0, "")
    markup, plan = Path("page.html").read_text("utf-8"), chosen("random")
    text, (doses, rivals, groups, _) = words(markup), tables(markup)
    order = plan.ranking()["node"].tolist()
    left = [float(later(set(order[:count])).mean) for count in range(3)]
    assert f"goes from {left[0]:.1f} to {left[2]:.1f} on average" in text[:200]
    large = [float((later(one).new_infections >= 2).double().mean()) for one in (None, set(order))]
    assert "at least 2 people ill, goes from {:.0%} to {:.0%}".format(*large) in text
    for count, (name, row) in enumerate(zip(order, doses[1:], strict=True), 1):
        assert row[1].startswith(f"{name} role: {ROLES[name]}, remark: {MARKUP}")
        figures = [left[count - 1] - left[count], left[count]]
        assert list(map(float, row[2:])) == pytest.approx(figures, abs=0.051)
    degree = float(later(chosen("degree").blocked).mean)
    assert rivals[3][0] == "to those with the most contacts"
    assert float(rivals[3][1]) == pytest.approx(degree, abs=0.051)
    assert "than giving the same doses to those with the most contacts" in text
    assert [row[0] for row in groups[2:]] == ["MED 2 people", "NUR 3 people", "PAT 5 people"]
    assert MARKUP not in markup
    assert {"hours since the first cases", "days since the first cases"} & drawn(markup)
    assert "A plan fits the days that it saw" in text
    assert not {"seed", "seeds", "run", "runs", "rng"} & set(text.split("For those who")[0].split())
    assert shlex.join(["gpu-twoc", *line.split()]) in text


@pytest.mark.parametrize("flags", ["", "--shared --fresh-runs 2"])
def test_seed_sets_are_judged_later_too_with_shares_of_the_later_partners(
    run, record, monkeypatch, flags
):
    monkeypatch.setattr(charts, "picture", lambda *_, **__: "data:,")
    line = f"block {WARD.removesuffix('1')}30% --contagions 1 --seeding uniform --size 3 --runs 3"
    line += (
        f" --method degree --budget 1 --judge-after 3d --out plan.csv --report page.html {flags}"
    )
    found, graph = record(line)["later"], period("3d", None)
    states = tc.sample_seeds(graph, 5, size=3, method="uniform", contagions=1, rng=0)
    states = states[3:] if flags else states[:3]
    blocked = tc.read_plan("plan.csv", graph, states, contagions=1)
    threshold = tc.fractional_threshold(graph, 0.3)
    expected = tc.simulate(graph, states, threshold, contagions=1, blocked=blocked).new_infections
    assert found["new_infections"] == expected.tolist()
    assert found["over_degree"]["prevented"] == 0


def test_groups_leave_out_given_seeds_and_a_period_takes_rng(record):
    Path("ill.txt").write_text("p0\np9\n")
    line = (
        f"simulate {WARD} --contagions 1 --seeds ill.txt --infectious period:9d --rng 3 --by role"
    )
    found = record(line)
    model = {"contagions": 1, "infectious": tc.Period("9d"), "rng": 3}
    ill = tc.simulate(period(None, None), {"p0", "p9"}, 1, **model).to_frame().query("step > 0")
    counts = {one["group"]: one["mean_new_infections"] for one in found["groups"]}
    assert counts == ill["node"].map(ROLES).value_counts().to_dict()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "block karate.csv --threshold 1 --budget 1 --judge-after 2d",
            "--judge-after needs the times",
        ),
        (f"{BLOCK} --judge-after 9d", "--judge-after leaves no contact from 9d"),
        (f"{BLOCK} --judge-after 3d --start 2d", "from --judge-after on: start must be below"),
        (f"{BLOCK} --by rolle", "--by: the nodes have no attribute 'rolle'; they have"),
        (f"{BLOCK} --exclude role=DOC", "no node has 'DOC' for role"),
        (f"block {WARD} --size 2 --seeding uniform --budget 1 --method mcich", "on a timed graph"),
        (f"block {WARD} --size 2 --seeding uniform --budget 1 --bound", "on a timed graph"),
    ],
)
def test_a_mistake_is_named(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err
