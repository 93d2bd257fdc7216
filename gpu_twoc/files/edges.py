"""Edge lists: which columns hold the ends of the edges, and whether the table is one at all."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from itertools import permutations, takewhile
from typing import Any, TypeAlias

import numpy as np

from gpu_twoc.files.cells import Column, fold, is_integer, is_number, whole_number
from gpu_twoc.files.labels import number_labels
from gpu_twoc.files.layout import Hints, is_index
from gpu_twoc.files.rows import SEPARATORS
from gpu_twoc.files.tables import FrameTable, Table, TextTable, column_name
from gpu_twoc.graph import Array

Ends: TypeAlias = tuple[str | int, str | int] | None  # the user's source and target

_PAIRS = [
    *(("source", end) for end in ("target", "destination", "dest", "sink")),
    *(("src", end) for end in ("dst", "dest", "tgt", "trg", "target")),
    *(("sender", end) for end in ("receiver", "recipient")),
    ("from", "to"),
    ("origin", "destination"),
    ("ego", "alter"),
    ("startnode", "endnode"),
    ("startid", "endid"),
]
_AFFIXES = re.compile(r"^(node|vertex|id)|(node|vertex|user)?(id|name|label)?$")
_NUMBERED_PAIR = re.compile(r"(.+)1 (?:\1)2|(.{2,})a \2b|u v|i j")
_NOT_AN_END = re.compile(r"(edge)?(id|index|key|weights?|type)|row|time(stamp)?|date|value|count")
_CHOOSE = "name the columns with source= and target= (--source, --target; numbers count from 0)"
_HEADER = "pass header=True or header=False (--header, --no-header)"


@dataclass
class Edges:
    """The edges `tails[i] -> heads[i]` of a file, as indices into its sorted `labels`.

    Attributes:
        directed: What the file declares, if anything.
        facts: How the file was understood.
        notes: What was not used, or may not be what was meant.
    """

    tails: Array
    heads: Array
    labels: Array
    directed: bool | None
    facts: dict[str, Any]
    notes: list[str] = field(default_factory=list)


def edges_of_text(data: bytes, ends: Ends, hints: Hints) -> Edges:
    """The edges of a text table."""
    given = {fold(end) for end in ends or () if isinstance(end, str) and not end.isdigit()}

    def known(names: list[str]) -> bool:
        bare = [_AFFIXES.sub("", name) for name in names] + names
        return bool(given and given <= set(names)) or any(
            source in bare and target in bare for source, target in _PAIRS
        )

    table = TextTable.of(data, known, hints)
    layout = table.layout
    if not layout.sample:
        raise ValueError("it has a header but no edges")
    if table.width < 2:
        line, _, fields = next(row for row in layout.sample if len(row.fields) < 2)
        raise ValueError(
            f"line {line} has 1 field, {fields[0][:60]!r}, where an edge needs 2; if "
            "another character separates them, name it with separator= (--separator)"
        )
    if ends is None:
        _refuse_other_shapes(table)
    chosen = _choose(table, ends)
    if ends is None and chosen == [0, 1] and not _named_ends(table):
        _refuse_leading_column([row.fields for row in layout.sample])
    columns = table.columns(chosen, ragged=ends is not None)
    if hints.header is None and not layout.settled and _first_row_is_header(table, columns):
        return edges_of_text(data, ends, replace(hints, header=True))
    edges = _edges(table, chosen, columns, list(layout.notes))
    if hints.header is None and not table.names:
        _refuse_counts(table, edges)
    if hints.comments is None and edges.labels.dtype == object and (row := table.tagged()):
        raise ValueError(
            f"line {row.line} may be a comment or an edge of {row.fields[0]!r}; pass "
            "comments=True or comments=False (--comments, --no-comments)"
        )
    edges.directed = _declared_direction(layout.preamble)
    edges.facts |= {
        "format": "edge list",
        "separator": SEPARATORS.get(layout.separator, layout.separator),
        "header": table.names is not None,
    }
    return edges


def edges_of_frame(table: FrameTable, ends: Ends, kind: str) -> Edges:
    """The edges of a pandas frame or a Parquet file."""
    frame = table.frame
    if frame.empty:
        raise ValueError("it has no edges")
    if ends is None and 2 < table.width == len(frame):
        _refuse_matrix([list(map(str, row)) for row in frame.head(200).to_numpy()], len(frame))
    chosen = _choose(table, ends)
    edges = _edges(table, chosen, table.columns(chosen), [])
    edges.facts["format"] = kind
    return edges


def _edges(table: Table, chosen: list[int], columns: list[Column], notes: list[str]) -> Edges:
    labels, (tails, heads) = number_labels(columns, table.where, notes)
    source, target = (column_name(table, column) for column in chosen)
    if unused := [column_name(table, c) for c in _filled_columns(table) if c not in chosen]:
        listed = ", ".join(unused[:6]) + (", ..." if len(unused) > 6 else "")
        notes.append(
            f"edges join columns {source} and {target}{'' if table.names else ' (from 0)'}, and "
            f"weights or other values in {listed} are not used"
        )
    named = [table.names[column] or column if table.names else column for column in chosen]
    return Edges(tails, heads, labels, None, {"source": named[0], "target": named[1]}, notes)


def _filled_columns(table: Table) -> list[int]:
    """The columns that hold something other than an index."""
    if isinstance(table, FrameTable):
        return [column for column, name in enumerate(table.names) if not is_index(name)]
    rows = [row.fields for row in table.layout.sample]
    filled = {column for row in rows for column, cell in enumerate(row) if cell not in ("", "{}")}
    return sorted(filled - set(range(len(list(takewhile(is_index, table.names or ()))))))


def _choose(table: Table, ends: Ends) -> list[int]:
    """The columns of the sources and the targets."""
    if ends is not None:
        chosen = [_find(table, "source", ends[0]), _find(table, "target", ends[1])]
        if chosen[0] == chosen[1]:
            raise ValueError(f"source and target are both column {column_name(table, chosen[0])}")
        return chosen
    if not table.names:
        return [0, 1]
    if by_name := _named_ends(table):
        return by_name
    names = [fold(name) for name in table.names]
    named = [column for column, name in enumerate(names) if not is_index(name)]
    if len(named) == 2 and names[named[1]].endswith("id"):  # as in id, friend_id
        return named
    likely = [column for column in named if not _NOT_AN_END.fullmatch(names[column])]
    if len(likely) < 2:
        raise ValueError(f"of its columns {table.names}, no two are the ends of edges; {_CHOOSE}")
    return likely[:2]


def _named_ends(table: Table) -> list[int] | None:
    """Two columns whose names go together, as `from_gene` and `to_gene` do."""
    names = [fold(name) for name in table.names or ()][:50]
    for source, target in _PAIRS:
        for column, name in enumerate(names):
            partner = re.sub(f"^{source}|{source}$", target, name)
            if partner != name and partner in names:
                return [column, names.index(partner)]
    pairs = permutations(range(len(names)), 2)
    return next(([a, b] for a, b in pairs if _are_numbered(names[a], names[b])), None)


def _are_numbered(first: str, second: str) -> bool:
    """Whether two folded names go together as `node1` and `node2`, or `u` and `v`, do."""
    return _NUMBERED_PAIR.fullmatch(f"{first} {second}") is not None


def _find(table: Table, option: str, column: str | int) -> int:
    names = table.names or []
    if isinstance(column, str):
        for same in (str.__eq__, lambda a, b: fold(a) == fold(b)):
            if found := [at for at, name in enumerate(names) if same(name, column)]:
                return found[0]
    if str(column).isdecimal() and int(column) < table.width:
        return int(column)
    has = f"the columns {names}, numbered" if names else "no header, and columns numbered"
    raise ValueError(f"{option} is {column!r}, but the table has {has} 0 to {table.width - 1}")


def _first_row_is_header(table: TextTable, columns: list[Column]) -> bool:
    """Judge a first row of words above more words: it is an edge if one of them comes again."""
    coded = [column.coded() for column in columns]
    first = [texts[codes[0]] for codes, texts in coded]
    uses = sum(
        np.count_nonzero(codes == texts.index(label))
        for codes, texts in coded
        for label in set(first).intersection(texts)
    )
    if uses > 2 or len(coded[0][0]) == 1 or any(map(is_number, first)):
        return False

    def shape(label: str) -> str:
        return "x" if len(label) == 1 else re.sub(r"\d+", "0", label)

    shapes = {shape(text) for _, texts in coded for text in texts if text not in first}
    if shape(first[0]) in shapes and shape(first[1]) in shapes:
        return False
    if _are_numbered(*map(fold, first)):
        return True
    raise ValueError(
        f"{table.where(0)} may be a header or an edge, since neither {first[0]!r} nor "
        f"{first[1]!r} comes again; {_HEADER}"
    )


def _refuse_other_shapes(table: TextTable) -> None:
    """Refuse a table whose first columns are probably not the ends of edges."""
    rows = [row.fields for row in table.layout.sample]
    if any(re.match(r"%\s*bip\b", comment) for comment in table.layout.preamble):
        raise ValueError(
            "it is a bipartite KONECT network, whose two columns number different nodes alike; "
            f"give one side other labels, or to merge the sides {_CHOOSE}"
        )
    if table.width > 2 and all(len(row) == table.width for row in rows):
        if rows[0] == list(map(str, range(table.width))) and len(rows) > table.width:
            rows = rows[1:]  # as pandas heads the columns
        _refuse_matrix(rows, len(rows) if len(rows) < 150 else max(len(rows), table.width))


def _refuse_leading_column(rows: list[list[str]]) -> None:
    """Refuse rows whose second and third columns look more like a pair than the first two."""
    if len(rows) < 4 or any(len(row) < 3 for row in rows):
        return
    cells = [[row[column] for row in rows] for column in range(3)]
    first, second, third = ([whole_number(cell) for cell in column] for column in cells)
    kinds = [
        (None in wholes, all(map(is_number, column)))
        for wholes, column in zip((first, second, third), cells, strict=True)
    ]
    if kinds[1] != kinds[2] or len(set(cells[2])) == 1:
        return
    if kinds[0] != kinds[1] and set(cells[1]) & set(cells[2]):
        raise ValueError(
            f"its first column is unlike the next two, which may be the edges; {_CHOOSE}"
        )
    counts = any(first == list(range(start, start + len(rows))) for start in (0, 1))
    if counts and second[:-1] != first[1:]:  # a path counts too
        raise ValueError(f"its first column counts the rows, so it may be an index; {_CHOOSE}")


def _refuse_matrix(rows: list[list[str]], size: int) -> None:
    """Refuse the first rows of `size` in all, if they are a square of numbers beside any labels."""
    skipped = len(rows[0]) - size
    cells = [row[skipped:] for row in rows]
    if size < 3 or skipped not in (0, 1):
        return
    if not all(is_number(cell) or not cell for row in cells for cell in row):
        return
    values = np.array([[float(cell.replace(",", ".") or 0) for cell in row] for row in cells])
    square = values[: len(cells[0]), : len(cells)]
    if (
        size > 6
        or not square.diagonal().any()
        or np.isin(values, (0, 1)).all()
        or (np.array_equal(square, square.T))
    ):
        raise ValueError(
            "it looks like an adjacency matrix, not a list of edges; pass it to as_graph as a "
            f"sparse matrix or save it as Matrix Market, or if each row is an edge, {_CHOOSE}"
        )


def _refuse_counts(table: TextTable, edges: Edges) -> None:
    """Refuse a first row that gives the numbers of nodes and edges."""
    *sizes, count = table.layout.sample[0].fields
    if len(sizes) > 2 or len(set(sizes)) > 1 or not all(map(is_integer, [*sizes, count])):
        return
    if int(count) != len(edges.tails) - 1 or int(count) < 3 or edges.labels.dtype == object:
        return
    largest = edges.labels[max(edges.tails[1:].max(), edges.heads[1:].max())]
    if int(sizes[0]) in (largest, largest + 1):
        raise ValueError(
            f"{table.where(0)} may be an edge or the numbers of nodes and edges; to skip it or "
            f"keep it, {_HEADER}"
        )


def _declared_direction(preamble: list[str]) -> bool | None:
    """What the first comments of a SNAP or KONECT file say."""
    for comment in preamble:
        if found := re.match(r"#\s*(un)?directed graph|%\s*(a)?sym\b", comment, re.IGNORECASE):
            return not found[1] if comment.startswith("#") else bool(found[2])
    return None
