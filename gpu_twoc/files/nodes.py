"""Tables whose rows name nodes of a graph by label: what seeds, thresholds and plans share."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from gpu_twoc.formats.building import origin
from gpu_twoc.graph import Graph
from gpu_twoc.graph.labels import Finder, suggestion
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.tables.fields import TRUTHS, Column, counted, fold, is_number, whole_number
from gpu_twoc.tables.layout import SAMPLE, Hints, Recognise, is_index
from gpu_twoc.tables.rows import SPACES, is_tag, read_rows
from gpu_twoc.tables.table import TextTable, column_name, open_table

_NODE_NAMES = ("node", "nodeid", "nodes", "label", "vertex", "seed", "seeds", "name", "id")
_VERDICTS = (*TRUTHS, "y", "n", "x", "ja", "nein", "oui", "non")
_TITLE = re.compile(r"(?i)\b(list|names|people|staff|eligible|excluded?|vaccinat\w+|patients)\b")


class NodeTable:
    """An open table, whose columns a reader takes one by one.

    Attributes:
        names: The folded name of each column, or None with no header.
        node: The column of the labels.
    """

    def __init__(
        self, path: Any, graph: Graph, notes: list[str], known: Callable[[str], Any]
    ) -> None:
        """`known` says whether a folded name is that of one of the reader's own columns."""
        self._graph, self._notes, self._find = graph, notes, Finder(graph.labels)

        def is_header(names: list[str]) -> bool:
            named = [name for name in names if name in _NODE_NAMES or known(name)]
            plain = any(name in names and self._find(name) is None for name in ("node", "name"))
            return (plain or len(named) >= min(2, len(names))) and not any(map(is_number, names))

        tags = graph.labels.dtype == object and any(is_tag(str(one)) for one in graph.labels)
        self._table = open_table(path, is_header, Hints(comments=False if tags else None))
        if isinstance(self._table, TextTable):
            self._table = self._by_labels(self._table, is_header)
            notes += self._table.layout.notes
        self.width = self._table.width
        self._remarked = False
        self.names = [fold(name) for name in self._table.names] if self._table.names else None
        self.node = self._node_column(known)
        self._used = {self.node}
        if isinstance(self._table, TextTable) and not self.names:  # a few rows may have remarks
            widest = max((len(row.fields) for row in self._table.layout.sample), default=0)
            if widest > 1 and self.are_remarks(list(range(1, widest))):
                self.width, self._remarked = widest, True

    def find(self, name: str) -> int | None:
        """The column with this folded name."""
        found = [column for column, own in enumerate(self.names or ()) if own == name]
        if len(found) > 1:
            raise ValueError(f"it has {len(found)} columns for {name}; keep one")
        return found[0] if found else None

    def others(self) -> list[int]:
        """The columns not yet taken, but for an index and empty ones."""
        rows = self._table.layout.sample if isinstance(self._table, TextTable) else None
        return [
            column
            for column in range(self.width)
            if column not in self._used
            and not (self.names and is_index(self.names[column]))
            and not (rows and not any(any(row.fields[column : column + 1]) for row in rows))
        ]

    def pass_over(self, name: str) -> None:
        """Leave a column unread, with no note."""
        if (column := self.find(name)) is not None:
            self._used.add(column)

    def note_unused(self) -> None:
        """Say which columns were never taken."""
        if unused := self.others():
            self._notes.append(f"the values in {self.listed(unused)} are not used")

    def listed(self, columns: list[int]) -> str:
        """Some columns' names, for a message."""
        return ", ".join(column_name(self._table, column) for column in columns)

    def column(self, column: int) -> Column:
        """Take a column."""
        self._used.add(column)
        return self._table.columns([column], ragged=self._remarked)[0]

    def are_remarks(self, columns: list[int]) -> bool:
        """Whether columns with no name hold words, which are no verdicts and no other nodes."""
        fields = {field for column in columns for field in self._table.first_fields(column)} - {""}
        return not any(
            is_number(one) or fold(one) in _VERDICTS or self._find(one) is not None
            for one in fields
        )

    def where(self, row: int) -> str:
        """The place of a row, for a message."""
        return self._table.where(int(row))

    def numbers(
        self,
        column: int,
        what: str,
        least: int,
        most: int | None = None,
        *,
        rows: Array | None = None,
    ) -> Array:
        """Take a column, or its `rows`, of whole numbers from `least` to `most`, as `int64`."""
        entries = self.column(column)
        codes, texts = (entries if rows is None else entries.take(rows)).coded()
        values = []
        for text in texts:
            value = whole_number(text)
            if value is None or value < least or (most is not None and value > most):
                span = f"from {least} up" if most is None else f"from {least} to {most}"
                raise ValueError(
                    f"{self.where(entries.first_row(text))} has {text!r} for {what}, which must be "
                    f"a whole number {span}"
                )
            values.append(min(value, 2**62))
        return np.array(values, np.int64)[codes]

    def amounts(
        self, column: int, what: str, *, zero: bool = False, rows: Array | None = None
    ) -> Array:
        """Take a column or its `rows`: numbers above 0, or with `zero` from 0 up, as `float64`."""
        entries, values = self.column(column), self._table.numbers(column, rows)
        if (wrong := ~((values >= 0 if zero else values > 0) & np.isfinite(values))).any():
            (codes, texts), row = (
                entries.coded(),
                int(wrong.argmax() if rows is None else rows[wrong.argmax()]),
            )
            raise ValueError(
                f"{self.where(row)} has {texts[codes[row]]!r} for {what}, which must be "
                f"{'a number from 0 up' if zero else 'above 0'} and finite"
            )
        return values

    def nodes(self, *, protected: bool = False, skip_cut_off: bool = False) -> Array:
        """Each row's node. With `skip_cut_off`, -1 for one that is outside the giant component."""
        entries = self.column(self.node)
        codes, texts = entries.coded()
        found = [self._find(text, protected=protected) for text in texts]
        if missing := [text for text, node in zip(texts, found, strict=True) if node is None]:
            find_cut_off = Finder(origin(self._graph).cut_off)
            unknown = [text for text in missing if find_cut_off(text, protected=protected) is None]
            outside = "outside the giant component, which is all that giant=True (--giant) keeps"
            if unknown or not skip_cut_off:
                text = (unknown or missing)[0]
                hint = suggestion(text, self._graph.labels, self._graph._attributes)
                why = f"not in the graph{hint}" if unknown else outside
                raise ValueError(
                    f"{self.where(entries.first_row(text))} names the node {text!r}, which is {why}"
                )
            self._notes.append(f"passed over {counted(len(missing), 'node')} {outside}")
        return np.array([-1 if node is None else node for node in found], np.int64)[codes]

    def by_node(self, nodes: Array, values: Array, other: str) -> Array:
        """The rows' `values` in the order of the graph's nodes; zeros for a node with no row.

        Two rows for one node must agree. `other` says in the error what the second one gives.
        """
        rows = np.flatnonzero(nodes >= 0)
        found = np.zeros((self._graph.num_nodes, values.shape[1]), values.dtype)
        found[nodes[rows]] = values[rows]
        if (clash := (found[nodes[rows]] != values[rows]).any(1)).any():
            place = self.where(rows[clash.argmax()])
            raise ValueError(f"{place} gives a node {other} than another row")
        return found

    def _by_labels(self, table: TextTable, is_header: Recognise) -> TextTable:
        """Settle by the graph's labels what the layout could only guess."""
        table = self._below_title(self._by_separator(table, is_header), is_header)
        hints, separator = table.hints, table.layout.separator
        rows = list(islice(read_rows(table.data, separator, tags=hints.comments is False), 20))
        if separator == SPACES and self._is_list([row.fields for row in rows]):
            hints = replace(hints, separator="\t")
            first = [" ".join(rows[0].fields)]
        else:
            first = rows[0].fields
        named = (table.names and not table.layout.header) or is_header(list(map(fold, first)))
        if not named and self._find(first[0]) is not None:  # so no title or unknown header
            hints = replace(hints, header=False)
        return table if hints == table.hints else TextTable.of(table.data, is_header, hints)

    def _by_separator(self, table: TextTable, is_header: Recognise) -> TextTable:
        """Where only some names have a remark after them, its separator is in too few rows."""

        def found(separator: str) -> int:
            lines = table.data[: 1 << 16].decode(errors="ignore").split("\n")[:SAMPLE]
            firsts = (line.partition(separator)[0].strip(' "') for line in lines)
            return sum(self._find(first) is not None for first in firsts)

        if table.layout.separator != SPACES:
            return table
        best = max(("\n", SPACES, "\t", ";", ","), key=found)
        if best in ("\n", SPACES):
            return table
        return TextTable.of(table.data, is_header, replace(table.hints, separator=best))

    def _below_title(self, table: TextTable, is_header: Recognise) -> TextTable:
        """The table without a first line that cannot be a label, not even a misspelt one."""
        layout = table.layout
        if table.names or len(layout.sample) < 2:
            return table
        first, second = layout.sample[:2]
        title = table.data[first.offset : second.offset].decode()
        text, labels = " ".join(filter(None, first.fields)), self._graph.labels
        if self._find(text) is not None or self._find(first.fields[0]) is not None:
            return table
        words = max(len(str(label).split()) for label in labels.tolist())
        marked = text.endswith(":") or "\n\n" in title or _TITLE.search(text)
        if not (marked or len(text.split()) > words) or suggestion(text, labels):
            return table
        if any(map(is_number, first.fields[1:2])) and len(first.fields) == len(second.fields):
            return table  # a row with its value
        self._notes.append(f"line {first.line}, {text[:60]!r}, is taken as a title, not as a node")
        data = b"\n" * (second.line - 1) + table.data[second.offset :]
        return TextTable.of(data, is_header, table.hints)

    def _is_list(self, rows: list[list[str]]) -> bool:
        """Whether rows that were split at spaces are each one name, be some of them misspelt."""
        whole = [self._find(" ".join(row)) is not None for row in rows]
        rest = [row for row, found in zip(rows, whole, strict=True) if len(row) > 1 and not found]
        split = any(is_number(row[-1]) or self._find(row[0]) is not None for row in rest)
        return any(len(row) > 1 for row in rows) and any(whole) and not split

    def _node_column(self, known: Callable[[str], Any]) -> int:
        if not self.names:
            return 0
        for name in _NODE_NAMES:
            if (column := self.find(name)) is not None:
                return column
        # Else the first column, past an index unless nothing but that index can hold the labels.
        indexed = is_index(self.names[0]) and self.width > 2 and not known(self.names[1])
        if known(self.names[indexed]):
            raise ValueError(f"it has no column 'node' for the labels, only {self._table.names}")
        return int(indexed)
