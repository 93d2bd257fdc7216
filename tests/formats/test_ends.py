"""Which columns of a list without names are taken for the ends of its edges."""

import io
import random

import pandas as pd
import pytest

import gpu_twoc as tc
from tests.formats.reading import arcs, both_ways, noticed, read, saved
from tests.formats.writers import lines


def contacts(draw, rows, people=range(1100, 1130)):
    return [draw.sample(people, 2) for _ in range(rows)]


def memberships(draw, rows, people, clubs):
    return sorted({(draw.choice(people), draw.choice(clubs)) for _ in range(rows)})


TIME_FIRST = {
    "seconds": lambda at, u, v: (20 * (at // 3), u, v),
    "seconds and roles": lambda at, u, v: (1000 + 20 * at, u, v, "AB"[u % 2], "AB"[v % 2]),
    "unix": lambda at, u, v: (1_385_982_020 + at * 7 // 2, u, v),
    "steps": lambda at, u, v: (at // 10, u, v, 0.5),
    "fractions": lambda at, u, v: (at / 8, u, v),
    "dates": lambda at, u, v: (f"2020-01-{1 + at % 28:02}", u, v),
    "dates and hours": lambda at, u, v: ("2020-01-01", f"10:{at % 60:02}", u, v),
}


@pytest.mark.parametrize("row", TIME_FIRST.values(), ids=TIME_FIRST)
@pytest.mark.parametrize("rows", [300, 3000])
def test_contacts_with_the_time_first(tmp_path, row, rows):
    pairs = contacts(random.Random(rows), rows)
    text = lines(row(at, *pair) for at, pair in enumerate(pairs))
    frame = pd.read_csv(io.StringIO(text), sep=" ", header=None)
    for source in saved(tmp_path, text), frame:
        assert arcs(noticed(tc.read_graph, source, directed=True)[0]) == set(map(tuple, pairs))


@pytest.mark.parametrize("kind", ["seconds", "unix", "fractions"])
@pytest.mark.parametrize("names", [range(300), [f"p{node}" for node in range(300)]])
def test_contacts_too_few_to_meet_again_are_never_misread(tmp_path, kind, names):
    pairs = contacts(random.Random(0), 20, names)
    text = lines(TIME_FIRST[kind](at, *pair) for at, pair in enumerate(pairs))
    with pytest.raises(ValueError, match="source=1, target=2"):
        read(tmp_path, text)


def test_times_that_are_numbered_like_the_people_leave_doubt(tmp_path):
    pairs = contacts(random.Random(0), 2000, range(1, 60))
    text = lines((1 + at // 40, *pair) for at, pair in enumerate(pairs))
    with pytest.raises(ValueError, match="source=1, target=2"):
        read(tmp_path, text)
    assert arcs(read(tmp_path, text, source=1, target=2)[0]) == both_ways(list(map(tuple, pairs)))


LISTS = {
    "one kind": lambda draw, rows: sorted(map(tuple, contacts(draw, rows, range(1, 40)))),
    "two kinds": lambda draw, rows: memberships(draw, rows, range(101, 160), range(1, 21)),
    "two kinds, reversed": lambda draw, rows: memberships(draw, rows, range(1, 9), range(101, 160)),
    "a star": lambda draw, rows: [(0, leaf) for leaf in range(1, rows)],
    "a tree": lambda draw, rows: [(leaf // 2, leaf) for leaf in range(1, rows)],
}
VALUES = {
    "ratings": lambda draw, at: [draw.randint(1, 5)],
    "weights": lambda draw, at: [draw.randint(1, 30)],
    "times": lambda draw, at: [20 * at],
    "intervals": lambda draw, at: [at, at + draw.randint(1, 3)],
    "roles": lambda draw, at: draw.sample("ABC", 2),
}


@pytest.mark.parametrize("edges", LISTS.values(), ids=LISTS)
@pytest.mark.parametrize("values", VALUES.values(), ids=VALUES)
def test_values_after_the_ends_never_displace_them(tmp_path, edges, values):
    for rows in 12, 60, 900:
        pairs = edges(draw := random.Random(rows), rows)
        text = lines((*pair, *values(draw, at)) for at, pair in enumerate(pairs))
        assert arcs(read(tmp_path, text, directed=True)[0]) == set(pairs)
