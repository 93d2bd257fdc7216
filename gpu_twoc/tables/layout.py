"""Working out from its first rows how a text table is laid out: separator, title and header.

Evidence decides, in this order: column names that the reader knows; then numbers, since a row of
words above columns of numbers is no data. Where there is neither, the first row counts as data and
`Layout.settled` is false, for the reader to judge by what it knows of the labels.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TypeAlias

from gpu_twoc.tables.fields import fold, is_integer, is_missing, is_number, whole_number
from gpu_twoc.tables.rows import SEPARATORS, SPACES, Row, is_tag, read_rows, split

Recognise: TypeAlias = Callable[[list[str]], bool]  # whether folded names make a known header

SAMPLE = 200  # rows
MAX_TITLE = 30  # rows
_INDEX_NAME = re.compile(r"(unnamed\d+)?")


@dataclass(frozen=True)
class Hints:
    """What the user said of a table. None leaves it to the evidence."""

    separator: str | None = None
    header: bool | None = None
    comments: bool | None = None


@dataclass(frozen=True)
class Layout:
    """How a table is laid out.

    Attributes:
        names: The name of each column, or None with no header. An index column's is empty.
        header: The header's row as it stands in the file, to know it if it comes again.
        sample: The first rows of data.
        preamble: The comments above them.
        settled: False if the first row of `sample` may yet be a header.
        notes: What was passed over that might have been data.
    """

    separator: str
    names: list[str] | None
    header: Row | None
    sample: list[Row]
    preamble: list[str]
    settled: bool
    notes: list[str]

    @cached_property
    def width(self) -> int:
        """The number of columns."""
        return len(self.names) if self.names else _usual_width(self.sample)


def find_layout(data: bytes, known: Recognise, hints: Hints) -> Layout:
    """The layout of decoded text."""
    tags = hints.comments is False
    separator = hints.separator or _find_separator(data, known, tags)
    comments: list[Row] = []
    rows = list(islice(read_rows(data, separator, tags=tags, comments=comments), SAMPLE))
    if not rows:
        hint = "; if labels start with # or %, pass comments=False (--no-comments)"
        tagged = any(is_tag(comment.fields[0]) for comment in comments)
        raise ValueError(f"it has no rows, only comments or empty lines{hint if tagged else ''}")
    preamble = [comment.fields[0] for comment in comments if comment.line < rows[0].line]

    start, has_header = (0, False) if hints.header is False else _find_start(rows, known, hints)
    header, sample = rows[start] if has_header else None, rows[start + bool(has_header) :]
    notes = []
    if any(len(_filled(row)) == _usual_width(rows) for row in rows[:start]):
        notes.append(f"what is above line {rows[start].line} is taken as a title, not as data")
    names = header.fields if header else None
    if not header and hints.header is None and preamble:
        names = split(preamble[-1].lstrip("#% "), separator)
        if len(names) != _usual_width(sample) or not known(list(map(fold, names))):
            names = None
    if names:
        names = _align(names, sample, notes)
    settled = has_header is not None or names is not None
    return Layout(separator, names, header, sample, preamble, settled, notes)


def is_index(name: str) -> bool:
    """Whether a column has no name, or the one that pandas gives to such a column."""
    return _INDEX_NAME.fullmatch(fold(name)) is not None


def _find_separator(data: bytes, known: Recognise, tags: bool) -> str:
    def evidence(separator: str) -> tuple[bool, bool, bool, int]:
        rows: list[Row] = []
        with suppress(ValueError):  # under the wrong separator, quotes do not pair up
            rows.extend(islice(read_rows(data, separator, tags=tags), SAMPLE))
        # A comma inside NetworkX's attributes separates nothing.
        cut = [row for row in rows if len(row.fields) > 1 and " {'" not in row.fields[0]]
        named = any(known(list(map(fold, row.fields))) for row in cut[:MAX_TITLE])
        width = _usual_width(cut)
        numbered = sum(len(row.fields) == width and _starts_with_ids(row) for row in cut)
        # Spaces would close up the empty fields between tabs.
        regular = named and separator != SPACES and all(len(row.fields) == width for row in rows)
        return named or 2 * len(cut) >= len(rows) > 0, named, regular, numbered

    head = data[: 1 << 20]
    present = [one for one in SEPARATORS if one == SPACES or one.encode() in head]
    scores = {separator: evidence(separator) for separator in present}
    best = max(scores, key=scores.__getitem__)  # the first on a tie, so spaces come last
    return best if scores[best][0] else SPACES


def _find_start(rows: list[Row], known: Recognise, hints: Hints) -> tuple[int, bool | None]:
    """The first row below any title, and whether it is a header; None if nothing shows."""
    for position, row in enumerate(rows[:MAX_TITLE]):
        if known(list(map(fold, row.fields))):
            return position, True
        if _starts_with_ids(row):
            break
    width = _usual_width(rows)
    wide = (at for at, row in enumerate(rows) if len(_filled(row)) >= min(width, 2))
    first = next((at for at in wide if abs(len(rows[at].fields) - width) <= 1), 0)
    if hints.header or _is_frame_header(rows[first:]):
        return first, True

    lower = [row.fields for row in rows[len(rows) // 2 :] if len(row.fields) == width]
    numeric = [c for c in range(width) if lower and all(is_number(row[c]) for row in lower)]
    if not numeric:
        return 0, None
    start = next(at for at in range(len(rows)) if _is_data(rows[at:], numeric, width))
    if start and len(_filled(rows[start - 1])) > 1 and len(rows[start - 1].fields) <= width:
        return start - 1, True
    return start, False


def _is_data(rows: list[Row], numeric: list[int], width: int) -> bool:
    """Whether the first of `rows` has a number where they do, or a label that comes again."""
    fields = rows[0].fields
    if all(map(is_number, fields)) or _starts_with_ids(rows[0]):
        return True
    values = [fields[column] for column in numeric] if len(fields) == width else []
    if any(is_number(value) or is_missing(value) for value in values):
        return True
    labels = set(fields[:2]) - {""}
    below = (row.fields for row in rows[1:] if row.fields != fields)
    return numeric[0] > 0 and any(labels.intersection(other[:2]) for other in below)


def _is_frame_header(rows: list[Row]) -> bool:
    """Whether the first row is as pandas or R head a frame: `,a,b`, `,0,1`, or `0,1` over names."""
    index, *names = fields = rows[0].fields

    def count(texts: list[str], first: int) -> bool:
        return texts == list(map(str, range(first, first + len(texts))))

    if not index and len(names) > 1:
        return count(names, 0) or count(names, 1) or not any(map(is_number, names))
    below = [field for row in rows[1:] for field in row.fields[:2]]
    return bool(names and below) and count(fields, 0) and not any(map(is_number, below))


def _align(names: list[str], sample: list[Row], notes: list[str]) -> list[str]:
    """The names, with an empty one for each column that every row has and the header lacks."""
    lacking = min((len(row.fields) for row in sample), default=0) - len(names)
    if lacking <= 0:
        return names
    firsts, lasts = ([row.fields[column] for row in sample] for column in (0, -1))
    numbered = all(map(is_integer, firsts)) and len(set(firsts)) == len(firsts)
    extra = any(not x or x[0] == "{" or (is_number(x) and whole_number(x) is None) for x in lasts)
    if lacking == 1 and numbered and not extra:
        notes.append("the header is one name short, so the first column is taken as row numbers")
        return ["", *names]
    return names + [""] * lacking


def _starts_with_ids(row: Row) -> bool:
    return len(row.fields) > 1 and all(whole_number(x) is not None for x in row.fields[:2])


def _filled(row: Row) -> list[str]:
    return [field for field in row.fields if field]


def _usual_width(rows: list[Row]) -> int:
    """The commonest number of fields; on a tie that of the later rows, since titles come first."""
    widths = Counter(len(row.fields) for row in reversed(rows))
    return widths.most_common(1)[0][0] if rows else 0
