"""Contacts in time, against a plain reading of their rows."""

import csv
import datetime as dt
import json
import pickle
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.cli import main
from gpu_twoc.graph import contacts_of, periods
from gpu_twoc.tables import table as tables
from tests.formats.reading import noticed, read, saved, weighed
from tests.formats.writers import lines
from tests.tiers import examples


def tries(graph):
    """The tries of each (source, target, step)."""
    found, labels, own = Counter(), graph.labels.tolist(), contacts_of(graph)
    for at, (tail, head, first) in enumerate(zip(own.tails, own.heads, own.firsts, strict=True)):
        for step in range(first, (first if own.lasts is None else own.lasts[at]) + 1):
            found[labels[tail], labels[head], step] += 1 if own.tries is None else own.tries[at]
    return found


def steps(graph):
    return contacts_of(graph).firsts.tolist()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("files/hospital-contacts.dat.gz", (75, 32_424, 17_376)),
        ("contacts/primary-school.tsv.gz", (242, 125_773, 5_846)),
        ("contacts/office.dat.gz", (217, 78_249, 49_678)),
        ("contacts/conference.dat.gz", (403, 70_261, 5_716)),
    ],
)
def test_published_lists(networks, name, expected):
    graph = tc.read_graph(networks.parent / name, time=True)
    own = contacts_of(graph)
    assert (graph.num_nodes, len(own.tails), own.steps, own.calendar.step) == (*expected, 20)


ROW = st.tuples(
    *(st.integers(0, 30), st.integers(0, 9)),
    *(st.sampled_from("abcde"), st.sampled_from("abcde"), st.sampled_from([0, 0.5, 1, 3])),
)
END = st.none() | st.integers(-2, 42)


@examples(60)
@given(st.lists(ROW, min_size=1, max_size=12), st.integers(1, 5), END, END, *[st.booleans()] * 2)
def test_against_a_plain_reading(rows, step, since, until, spells, directed):
    kept, rows = [], [*rows, (1, 1, "a", "a", 1), (2, 1, "a", "a", 1)]  # so a tenth divides all
    for start, length, tail, head, weight in rows:
        moments = range(start, start + max(1, length * spells))
        moments = [t for t in moments if (since is None or t >= since)]
        moments = [t for t in moments if (until is None or t < until)]
        kept += [(tail, head, weight, moments)] if moments and weight and tail != head else []
    frame = pd.DataFrame(
        [(s / 10, (s + n) / 10, *rest) for s, n, *rest in rows],
        columns=["on", "off", "source", "target", "w"],
    )
    between = [None if end is None else end / 10 for end in (since, until)]
    options = {"time": ["on", "off"][: 1 + spells], "step": step / 10, "weight": "w"}
    options["directed"] = directed
    if not kept:
        with pytest.raises(ValueError, match="no contact"):
            tc.as_graph(frame, between=between, **options)
        return
    origin, expected, sums = min(moments[0] for *_, moments in kept), Counter(), Counter()
    for tail, head, weight, moments in kept:
        for covered in {(t - origin) // step + 1 for t in moments}:
            expected[tail, head, covered] += weight
            sums.update({(tail, head): weight} | ({} if directed else {(head, tail): weight}))
    graph, whole = (noticed(tc.as_graph, frame, between=b, **options)[0] for b in (between, None))
    for one in graph, periods.during(whole, *between):
        assert (tries(one), weighed(one)) == (expected, sums)
        assert contacts_of(one).steps == max(step for *_, step in expected)
        assert one.labels.tolist() == whole.labels.tolist()


MOMENTS = [dt.datetime(2020, 2, 28, 23, 59) + dt.timedelta(minutes=m) for m in (3000, 0, 1, 725)]
FORMS = {
    "iso": "{:%Y-%m-%dT%H:%M:%S}".format,
    "iso in utc": "{:%Y-%m-%d %H:%M:%S}.000Z".format,
    "zones": lambda t: (
        t.replace(tzinfo=dt.UTC)
        .astimezone(dt.timezone(dt.timedelta(hours=t.day % 5 - 2)))
        .isoformat()
    ),
    "day first": "{:%d/%m/%Y %H:%M}".format,
    "month first": lambda t: f"{t.month}/{t.day}/{t:%y %I:%M:%S %p}",
    "points": "{:%d.%m.%Y %H:%M:%S}".format,
    "slashes": "{:%Y/%m/%d %H:%M}".format,
    "month's name": "{:%d-%b-%Y %H:%M}".format,
    "in words": "{:%A, %B %d, %Y %H:%M}".format,
    "unix": lambda t: int(t.replace(tzinfo=dt.UTC).timestamp()),
}


@pytest.mark.parametrize("bulk", [0, 2**62])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_forms_of_dates(tmp_path, monkeypatch, form, bulk):
    monkeypatch.setattr(tables, "_BULK", bulk)
    with (tmp_path / "met.csv").open("w", newline="") as file:
        rows = [(form(moment), f"p{at}", f"p{at + 1}") for at, moment in enumerate(MOMENTS)]
        csv.writer(file).writerows([("When", "Who", "Whom"), *rows])
    graph = tc.read_graph(tmp_path / "met.csv", time=True)
    assert (steps(graph), contacts_of(graph).calendar[1:]) == ([3001, 1, 2, 726], (60, True))
    later = tc.read_graph(tmp_path / "met.csv", time="when", between=("2020-02-29", None))
    assert (steps(later), later.num_nodes) == ([3000, 1, 725], 5)


@pytest.mark.parametrize("convert", [list, lambda t: pd.to_datetime(t).tz_localize("UTC")])
def test_dates_in_frames(convert):
    frame = pd.DataFrame({"i": [1, 2, 3, 4], "j": [2, 3, 4, 5], "seen": convert(MOMENTS)})
    graph = tc.as_graph(frame, time=True, step=dt.timedelta(hours=12), cycle="1w")
    assert (steps(graph), contacts_of(graph).cycle) == ([5, 1, 1, 2], 14)
    assert periods.times_of(graph, [1, 3]).tolist() == [MOMENTS[1], MOMENTS[1] + dt.timedelta(1)]
    for end in dt.date(2020, 3, 1), np.datetime64("2020-03-01"), pd.Timestamp(2020, 3, 1), "1d":
        assert steps(periods.during(graph, None, end)) == [1, 1, 2]


FOUND = {
    "statnet": "onset,terminus,tail,head\n0,2,1,2\n1,2,2,3\n3,3,1,3\n",
    "start and end last": "a,b,Start time,End time\n1,2,10,30\n2,3,20,30\n1,3,40,50\n",
    "start and end first": "start,end,who,whom\n5,7,1,2\n6,7,2,3\n8,9,1,3\n",
    "a day and hours": "date,start,end,i,j\n"
    + "".join(
        f"2020-01-01,{row}\n" for row in ("9:00,11:00,1,2", "10:00,11:00,2,3", "12:00,13:00,1,3")
    ),
    "time first": "20 1 2\n40 1 2\n40 2 3\n80 1 3\n",
    "time last": "1 2 0.5\n1 2 0.75\n2 3 0.75\n1 3 1.25\n",
    "konect": "% sym\n1 2 1 7\n1 2 1 8\n2 3 1 8\n1 3 1 10\n",
    "nanoseconds": lines(
        (10**18 + t, u, v) for t, u, v in ((0, 1, 2), (1, 1, 2), (1, 2, 3), (3, 1, 3))
    ),
    "a day and an hour": lines(
        (f"2020-01-01 10:0{t}", u, v) for t, u, v in ((0, 1, 2), (1, 1, 2), (1, 2, 3), (3, 1, 3))
    ),
    "days since 1899": "date,i,j\n43900,1,2\n43900.333333,1,2\n43900.333333,2,3\n43901,1,3\n",
    "compact dates": "date,i,j\n20200130,1,2\n20200131,1,2\n20200131,2,3\n20200202,1,3\n",
}


@pytest.mark.parametrize("content", FOUND.values(), ids=FOUND)
def test_times_are_found(tmp_path, content):
    found = tries(read(tmp_path, content, time=True)[0])
    assert found == {(1, 2, 1): 1, (1, 2, 2): 1, (2, 3, 2): 1, (1, 3, 4): 1}


@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize("rows", [30, 500])
def test_unsorted_rows_with_no_header(tmp_path, place, rows):
    draw = random.Random(rows)
    met = [(20 * draw.randrange(400), *draw.sample(range(1, 30), 2)) for _ in range(rows)]
    text = lines((t, u, v) if place == 0 else (u, v, t) for t, u, v in met)
    origin = min(met)[0]
    expected = Counter((u, v, (t - origin) // 20 + 1) for t, u, v in met)
    assert tries(read(tmp_path, text, time=True)[0]) == expected


@pytest.mark.parametrize("length", [dt.timedelta(minutes=2), pd.Timedelta("2min"), "2min"])
def test_a_length_in_between_counts_from_the_first_contact(length):
    frame = pd.DataFrame({"i": [1, 2, 3], "j": [2, 3, 4], "time": [100, 160, 220]})
    for times in frame["time"], pd.to_datetime(frame["time"], unit="s"):
        graph = tc.as_graph(frame.assign(time=times), time=True, between=(length, None))
        assert tries(graph) == {(3, 4, 1): 1}


@pytest.mark.parametrize("code", ["", "NA"])
def test_compact_dates_below_a_row_that_names_nobody(tmp_path, code):
    content = f"i,j,date\n4,{code},{code}\n1,2,20200130\n2,3,20200201\n"
    assert steps(read(tmp_path, content, time=True, step="1d", missing=code)[0]) == [1, 3]


def test_a_start_and_a_duration(tmp_path):
    graph, _ = read(tmp_path, "i,j,t,duration\n1,2,100,40\n2,3,120,20\n", time=["t", "duration"])
    assert tries(graph) == {(1, 2, 1): 1, (1, 2, 2): 1, (2, 3, 2): 1}


WARD = "time,i,j\n20,1,2\n40,2,3\n100,8,9\n140,1,2\n260,1,3\n"


def test_unused_times_are_said(tmp_path):
    assert "times in 'time' are not used without time=" in read(tmp_path, WARD)[1]
    assert "time=" not in read(tmp_path, WARD, time=False)[1]
    assert "time=" not in read(tmp_path, "1 2 5\n2 3 1\n3 1 7\n")[1]
    assert "counts twice" in read(tmp_path, "t,i,j\n1,1,2\n1,2,1\n", time=True)[1]


def test_periods_keep_the_step_and_the_nodes_of_the_whole(tmp_path):
    graph, _ = read(tmp_path, WARD, time=True, between=(100, None), giant=True, cycle=200)
    assert (graph.labels.tolist(), steps(graph), contacts_of(graph).cycle) == (
        [1, 2, 3],
        [1, 7],
        10,
    )
    assert periods.span(graph) == (140, 280)


def test_a_timed_graph_stays_timed(tmp_path):
    graph, _ = read(tmp_path, WARD, time=True)
    for same in (
        pickle.loads(pickle.dumps(graph)),
        graph.to("cpu"),
        tc.as_graph(graph, weight=False),
    ):
        assert (tries(same), "timed=True" in repr(same)) == (tries(graph), True)
    mirrored = {(head, tail, step): 1 for tail, head, step in tries(graph)}
    assert tries(tc.as_graph(graph, directed=True)) == {**tries(graph), **mirrored}


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("i,j,date\n1,2,03/04/2020\n2,3,05/04/2020\n", {}, "line 2 .* day or the month first"),
        ("i,j,date\n1,2,13/04/2020\n2,3,04/13/2020\n", {}, "line 3 .* month first, but"),
        ("i,j,date\n1,2,2020-02-28\n2,3,2020-02-30\n", {}, "line 3 .* no date"),
        ("i,j,date\n1,2,2020-02-28\n2,3,\n", {}, "line 3 has no time"),
        ("i,j,date\n1,2,2020-02-28 10:00Z\n2,3,2020-02-28 11:00\n", {}, "line 3 .* time zone"),
        ("i,j,t\n1,2,5\n2,3,NA\n", {}, "line 3 has 'NA' in column 't'"),
        ("i,j,start,end\n1,2,5,6\n2,3,5,4\n", {}, "line 3 has a negative duration"),
        ("i,j,start,end\n1,2,5,6\n2,3,5,\n", {}, "line 3 has nothing in column 'end'"),
        ("i,j,t\n1,2,0\n2,3,1\n3,4,3000000000\n", {}, "gives 3,000,000,001 steps.*step="),
        (WARD, {"step": 1e-30}, "the limit is"),
        (WARD, {"step": 0}, "step must be above 0"),
        (WARD, {"step": "fast"}, "step must be a length of time"),
        (WARD, {"cycle": 100}, "shorter than the recording of 260"),
        (WARD, {"cycle": "270s"}, "whole number of steps of 20s"),
        (WARD, {"between": (300, None)}, "no contact from 300; the contacts are from 20 to 260"),
        (WARD, {"between": ("2020-01-01", None)}, "but the times are numbers"),
        (WARD, {"between": ("soon", None)}, "between has 'soon'"),
        (WARD, {"time": None, "step": 20}, "step=.* no effect without time="),
        (WARD, {"time": "hour"}, "time is 'hour'"),
        (WARD, {"time": "i", "source": "i", "target": "j"}, "time is column 'i'"),
        (WARD, {"weight": "time", "time": "time"}, "holds the times"),
        ("50 1 2\n10 2 2\n30 2 3\n", {}, "before the ends of each contact or after"),
        ("from,to\n1,2\n", {}, "no column is clearly that of the times"),
        ("*Vertices 2\n*Edges\n1 2\n", {}, "time=.* no effect on Pajek"),
    ],
)
def test_errors_name_the_cause(tmp_path, content, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content, **{"time": True} | options)


def test_only_frames_and_timed_graphs_have_times():
    with pytest.raises(ValueError, match="time= applies to a pandas frame"):
        tc.as_graph(np.array([[0], [1]]), time=True)
    with pytest.raises(ValueError, match="--judge-after needs the times"):
        periods.during(tc.as_graph(np.array([[0], [1]])), 1, None, "--judge-after")


def test_info(tmp_path, capsys):
    flags = ["info", str(saved(tmp_path, WARD)), "--time", "--step", "20s", "--between", "40,"]
    assert main([*flags, "--cycle", "1h"]) == 0
    out = capsys.readouterr().out
    assert all(said in out for said in ("4min, from 40 up to 280", "12 of 20s", "every 180"))
    assert main([*flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["time"]["contacts"] == 4
