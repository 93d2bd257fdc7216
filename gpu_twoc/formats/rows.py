"""From the rows of a table to edges, with their times and weights and what they say of people."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gpu_twoc.formats import columns, doubts, nobody, weights
from gpu_twoc.formats.columns import Ends, called, misfits
from gpu_twoc.formats.interface import Edges, Options, Weight
from gpu_twoc.graph import attributes
from gpu_twoc.graph.labels import joined, number_labels
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.tables.bulk import may_hold_zero
from gpu_twoc.tables.fields import (
    Column,
    counted,
    fold,
    is_missing,
    is_number,
    is_total,
    whole_number,
)
from gpu_twoc.tables.table import Doubt, FrameTable, Table, column_name

_SHORT = 20_000  # rows
_ATTRIBUTE = re.compile(r"'([^']*)': *(?:np\.\w+\()?('[^']*'|[^\s,)}]*)")  # as NetworkX writes


@dataclass
class _Rows:
    """A table, and the edges that came from it."""

    table: Table
    ends: Ends
    edges: Edges
    nodes: list[Array]  # for each end, the node in each row; -1 for nobody
    rows: Array | None  # the row of each edge, unless they are one and the same


def edges_of_frame(table: FrameTable, options: Options) -> Edges:
    """The edges of a pandas frame or a Parquet file."""
    frame = table.frame
    if frame.empty:
        raise ValueError("it has no edges")
    if 2 < table.width == len(frame) and not (options.of_edges() or columns.is_survey(table)):
        doubts.refuse_matrix(
            [list(map(str, row)) for row in frame.head(200).to_numpy()], len(frame)
        )
    ends = columns.choose_ends(table, options)
    return edges_of_table(table, ends, read_ends(table, ends, options), options)


def read_ends(table: Table, ends: Ends, options: Options) -> list[Column]:
    """The fields of `ends.columns`; or of the two ends that are packed into one."""
    ragged = options.ends is not None and not table.names
    short = len(ends.targets) > 1 or "" in (options.missing or ())
    fields = table.columns(ends.columns, ragged=ragged, gaps=True, short=short)
    if ends.targets:
        return fields
    codes, texts = fields[0].coded()
    parts = [columns.PACKED.fullmatch(text) for text in texts]
    if None in parts:
        place = table.where(fields[0].first_row(texts[parts.index(None)]))
        raise ValueError(f"{place} has no edge such as 'A (relation) B', as those above have")
    sides = (Column.of([part[side] for part in parts if part]) for side in (1, 2))
    return [Column(side.values[codes], side.texts) for side in sides]


def edges_of_table(table: Table, ends: Ends, fields: list[Column], options: Options) -> Edges:
    """The edges between the `ends`, whose `fields` have been read."""
    read = _number(table, ends, fields, options)
    edges, weight = read.edges, options.weight
    for option, some in ("source", ends.source), ("target", ends.columns[len(ends.source) :]):
        listed = [called(table, column) for column in some or ends.source]
        edges.facts[option] = listed if listed[1:] else listed[0]
    others = [column for column in columns.filled(table) if column not in ends.columns]
    times = columns.choose_times(table, ends, options)
    if options.time and len(edges.tails):
        from gpu_twoc.formats.timing import moments_of_rows

        edges.moments = moments_of_rows(table, times, read.rows)
        edges.facts["time"] = [called(table, column) for column in times]
        others = [column for column in others if column not in times]
    weighed = _take_weights(read, others, weight, times) if weights.is_wanted(weight) else None
    times = [column for column in times if column != weighed and not options.time]
    others = [column for column in others if column != weighed and column not in times]
    others = _take_attributes(read, others, options)
    misfits.ask(table, ends, others, edges, options)
    _note_unused(read, others if weight is None else [], times if options.time is None else [])
    return edges


def _number(table: Table, ends: Ends, fields: list[Column], options: Options) -> _Rows:
    notes: list[str] = []
    gaps = _gaps(table, ends, fields, options, notes)
    each, people, masks = len(ends.source), [], []
    for at in range(0, len(fields), each):
        found = [gap for gap in gaps[at : at + each] if gap is not None]
        masks.append(mask := np.logical_or.reduce(found) if found else None)
        if mask is None or not mask.all():
            people.append(joined([_filled_in(one, mask) for one in fields[at : at + each]]))
    if not people:
        raise ValueError("it names nobody")
    modes = _modes(table, ends) if options.bipartite else []
    if modes and masks[0] is not None and masks[0].all():
        raise ValueError("its first column names nobody")
    for at, person in enumerate(people if modes else ()):
        mode = Column(np.zeros(len(person.values), np.int32), [modes[min(at, 1)]])
        people[at] = joined([mode, person])
    labels, indices = number_labels(people, table.where, notes)
    nodes: list[Array] = []
    for mask in masks:
        index = mask if mask is not None and mask.all() else indices.pop(0)
        nodes.append(index if mask is None else np.where(mask, np.int32(-1), index))
    tails, heads, rows, where = nodes[0], nodes[1], None, table.where
    if len(nodes) > 2 or any(mask is not None for mask in masks):
        named = np.stack(nodes[1:], 1)
        rows, places = np.nonzero((named >= 0) & (tails >= 0)[:, None])
        tails, heads = tails[rows], named[rows, places]

        def where(edge: int) -> str:  # type: ignore[misc]
            return table.where(int(rows[edge]))

    edges = Edges(tails, heads, labels, None, notes=notes, where=where, listed=True)
    if modes:
        edges.attributes["mode"] = np.full(len(labels), modes[1], object)
        edges.attributes["mode"][nodes[0][nodes[0] >= 0]] = modes[0]
    return _Rows(table, ends, edges, nodes, rows)


def _modes(table: Table, ends: Ends) -> list[str]:
    """What the two kinds of node are called."""
    given = [str(called(table, column)) for column in ends.columns]
    plain = table.names and len(set(given)) == len(given) == 2 and not given[0].isdigit()
    return given if plain else ["source", "target"]


def _gaps(
    table: Table, ends: Ends, fields: list[Column], options: Options, notes: list[str]
) -> list[Array | None]:
    """For each column of the ends, the rows that name nobody."""
    codes, each, survey = set(options.missing or ()), len(ends.source), len(ends.targets) > 1
    if isinstance(table, FrameTable) and any(map(is_missing, codes)):
        codes.add("")  # which is what pandas made of them
    if survey and options.missing != frozenset():
        words = {text for one in fields[each:] for text in one.texts or () if is_missing(text)}
        codes |= words.difference(*(one.texts or () for one in fields[:each]))
    if survey and (total := next(filter(is_total, fields[0].texts or ()), None)):
        place = table.where(fields[0].first_row(total))
        raise ValueError(f"{place} has {total!r} where a person should be; remove that row")
    if (each > 1 or options.bipartite) and options.missing != frozenset():  # a label would hide it
        words = {text for one in fields for text in one.texts or () if is_missing(text)} - codes
        notes += [nobody.doubt(sorted(words), codes)] if words else []
    gaps = [nobody.absent(one, codes) for one in fields]
    if options.missing and all(gap is None for gap in gaps):
        notes.append("no end of an edge has a value of missing= (--missing)")
    for at, one in enumerate(fields if "" not in codes else ()):
        if "" not in (one.texts or ()) or (survey and at >= each):
            continue
        blank = np.flatnonzero(one.values == one.coded()[1].index(""))
        has = f"has nothing in column {column_name(table, ends.columns[at])}"
        values, texts = fields[0].take(blank)
        total = next(filter(is_total, texts or ()), None)
        if total or at < each or each > 1 or not (table.names or table.width == 2):
            row = blank[Column(values, texts).first_row(total) if total else 0]
            raise ValueError(
                f"{table.where(int(row))} {has}; if it is a title or a total, remove the row, and "
                "if it stands for nobody, pass missing='' (--missing '')"
            )
        more = f", as do {counted(len(blank) - 1, 'more row')}" if len(blank) > 1 else ""
        notes.append(
            Doubt(
                f"{table.where(int(blank[0]))} {has}{more}, which is taken for nobody, so that the "
                "other end is a node with no edge there; missing='' (--missing '') confirms that"
            )
        )
    return gaps


def _filled_in(column: Column, gaps: Array | None) -> Column:
    """The column with a neighbour's field in each gap, so that rows keep their numbers."""
    if gaps is None:
        return column
    return column.take(np.maximum.accumulate(np.where(gaps, gaps.argmin(), np.arange(len(gaps)))))


def _take_weights(read: _Rows, others: list[int], weight: Weight, times: list[int]) -> int | None:
    """Give the edges their weights, and return the column of those."""
    table, edges = read.table, read.edges
    packed = [c for c in others if any(field[:2] == "{'" for field in table.first_fields(c))]
    if packed:
        column = table.columns(packed[:1], ragged=True)[0]
        codes, texts = (column if read.rows is None else column.take(read.rows)).coded()
        found = [dict(_ATTRIBUTE.findall(text)) for text in texts]
        name = weights.choose(dict.fromkeys(name for one in found for name in one), weight)
        if name is not None:
            edges.weights = weights.numbers([one.get(name) for one in found])[codes]
            edges.facts["weight"] = name
        return packed[0]
    if weight == weights.COUNT:
        if weights.COUNT not in map(fold, table.names or ()):
            return None
        edges.notes.append("the weights are those in the column 'count', not counts of rows")
    if weight is True or (weight == "weight" and not table.names):
        chosen = columns.choose_weight(table, read.ends, others)
        if chosen is None:
            raise ValueError(
                "no column is clearly that of the weights; name it with weight= (--weight; "
                "numbers count from 0), or pass weight='count' to count repeated rows"
            )
    else:
        assert weight is not None
        chosen = columns.position(table, weight)
        chosen = columns.find_all(table, "weight", [weight] * 2)[0] if chosen is None else chosen
    holds = f"weight is column {column_name(table, chosen)}, which holds"
    if chosen in read.ends.columns:
        raise ValueError(f"{holds} an end of each edge; {columns.CHOOSE}")
    if chosen in times and edges.moments is not None:
        raise ValueError(f"{holds} the times; name another with weight= or time=")
    edges.weights, edges.facts["weight"] = _numbers(read, chosen), called(table, chosen)
    return chosen


def _numbers(read: _Rows, column: int) -> Array:
    """A number for each edge. Those of self-loops may be missing, as a matrix's diagonal is."""
    try:
        return read.table.numbers(column, read.rows)
    except ValueError:
        proper = np.flatnonzero(read.edges.tails != read.edges.heads)
        if len(proper) == len(read.edges.tails):
            raise
    found = np.ones(len(read.edges.tails))
    found[proper] = read.table.numbers(column, proper if read.rows is None else read.rows[proper])
    return found


def _take_attributes(read: _Rows, others: list[int], options: Options) -> list[int]:
    """Make attributes of the columns that have one value for each node. Return the rest."""
    table, ends, size = read.table, read.ends, len(read.edges.labels)
    if len(ends.targets) > 1:
        wanted = {str(called(table, column)): [column] for column in others}
    else:
        wanted = columns.choose_sides(table, ends, others) if others or ends.source[1:] else {}
    for name, some in wanted.items():
        for order in [some, some[::-1]][: len(some)]:
            firsts = [table.first_fields(column) for column in order]
            sample = [Column.of(fields) for fields in firsts]
            nodes = [one[: len(firsts[0])] for one in read.nodes]
            if _by_node(nodes, sample, size) is None or not _may_be_traits(table, nodes, firsts):
                continue
            fields = table.columns(order, ragged=True, gaps=True, short=True)
            if (values := _by_node(read.nodes, fields, size)) is not None:
                read.edges.attributes[name if table.names or some[1:] else f"column_{name}"] = (
                    values
                )
                others = [column for column in others if column not in some]
                break
    return others


def _may_be_traits(table: Table, nodes: list[Array], fields: list[list[str]]) -> bool:
    """With no names, two columns that agree by node must do so too often for chance."""
    if len(fields) == 1 or not columns.is_unnamed(table):
        return True
    numeric = any(is_number(field) for one in fields for field in one)
    repeats = 2 * len(nodes[0]) - len({*nodes[0].tolist(), *nodes[1].tolist()})
    return repeats >= (12 if numeric else 1) and len({*fields[0], *fields[1]}) > numeric


def _by_node(nodes: list[Array], fields: list[Column], size: int) -> Array | None:
    """Each node's value in the columns beside it, or None if one has two. Gaps do not count."""
    known: dict[str, int] = {"": -1}
    found, seen = np.full(size, -1, np.int32), []
    for own, column in zip(nodes, fields, strict=False):
        codes, texts = column.coded()
        codes = np.array([known.setdefault(t, len(known) - 1) for t in texts], np.int32)[codes]
        kept = (own >= 0) & (codes >= 0)
        seen.append((own, codes) if kept.all() else (own[kept], codes[kept]))
        found[seen[-1][0]] = seen[-1][1]
    if any((found[own] != codes).any() for own, codes in seen):
        return None
    return np.asarray(attributes.parsed([*list(known)[1:], ""])[found])


def _note_unused(read: _Rows, others: list[int], times: list[int]) -> None:
    """Say which columns are not used. Weights are read only if they may be 0, or all 1."""
    table, edges, said = read.table, read.edges, []
    column = columns.choose_weight(table, read.ends, others) if others else None
    if column is not None:
        first = set(map(whole_number, set(table.first_fields(column))))
        if (
            0 in first
            or (first == {1} and len(edges.tails) <= _SHORT)
            or _may_hold_zero(table, column)
        ):
            with suppress(ValueError):  # no number is needed of it
                edges.weights = table.numbers(column, read.rows)
        if edges.weights is not None and (edges.weights < 0).any():
            edges.weights = None  # as the strength of a signal
        if edges.weights is not None and (edges.weights == 1).all():
            others = [other for other in others if other != column]
    if others:
        said.append(
            f"weights or other values in {_listed(table, others)} are not used without weight= "
            "(--weight)"
        )
    if times:
        said.append(f"the times in {_listed(table, times)} are not used without time= (--time)")
    if said:
        source, target = read.ends.source, read.ends.columns[len(read.ends.source) :]
        ends = " and ".join(_listed(table, some) for some in (source, target) if some)
        joins = f"edges join columns {ends}" if target else f"edges are named in column {ends}"
        edges.notes.append(", and ".join([joins + ("" if table.names else " (from 0)"), *said]))


def _listed(table: Table, some: list[int]) -> str:
    return ", ".join(column_name(table, column) for column in some[:6]) + ", ..." * (len(some) > 6)


def _may_hold_zero(table: Table, column: int) -> bool:
    if isinstance(table, FrameTable) or not column:
        return True
    return may_hold_zero(table.data, table.layout.separator, column)
