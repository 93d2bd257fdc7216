"""Large tables through pyarrow's CSV reader, on all cores.

It takes a table only where it is sure to agree with `rows.read_rows`: no quotes, no comments among
the rows, no empty cells, and rows of one width. Arrays cross to NumPy through their buffers, since
pyarrow's own conversions import pandas.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_twoc import threads
from gpu_twoc.files.cells import Column
from gpu_twoc.files.layout import Layout
from gpu_twoc.files.rows import SPACES, is_comment
from gpu_twoc.graph import Array

_BLOCK = 1 << 22  # bytes


def read_regular(data: bytes, layout: Layout, wanted: Sequence[int]) -> list[Column] | None:
    """The wanted columns, or None if the table is not regular."""
    import pyarrow as pa

    start, separator = layout.sample[0].offset, layout.separator
    above = data[layout.header.offset : start] if layout.header else b""
    if data.find(b'"', start) >= 0 or b"\n#" in above or b"\n%" in above:
        return None
    if separator == SPACES and data.find(b"\t", start) >= 0:
        data, start = data[start:].replace(b"\t", b" "), 0
    # Column 0 shows comments. Between spaces, an empty column would shift those after it.
    read = range(max(wanted) + 1) if separator == SPACES else sorted({0, *wanted})
    try:
        columns = dict(zip(read, map(_column, _parse(data, start, separator, read)), strict=True))
    except pa.ArrowException:
        return None
    for position, (_, texts) in columns.items():
        names = layout.header.fields if layout.header else ()
        if texts is not None and not all(
            text
            and text not in names
            and not (position == 0 and is_comment(text))
            and not (separator == SPACES and len(text.split()) > 1)
            for text in texts
        ):
            return None
    return [columns[position] for position in wanted]


def distinct_integers(values: Array) -> tuple[Array, Array]:
    """The distinct values in any order, and each value's place among them, by hashing."""
    import pyarrow as pa

    buffer = pa.py_buffer(np.ascontiguousarray(values, np.int64))
    coded = pa.Array.from_buffers(pa.int64(), len(values), [None, buffer]).dictionary_encode()
    return _view(coded.dictionary, np.int64), _view(coded.indices, np.int32)


def _parse(data: bytes, start: int, separator: str, read: Sequence[int]) -> list[Any]:
    import pyarrow as pa
    from pyarrow import csv

    names = [f"f{position}" for position in read]
    table = csv.read_csv(
        pa.BufferReader(pa.py_buffer(data).slice(start)),
        csv.ReadOptions(
            autogenerate_column_names=True, block_size=_BLOCK, use_threads=threads.available() > 1
        ),
        csv.ParseOptions(delimiter=separator, quote_char=False),
        # As text: pyarrow would read 007 and 0x7 as 7.
        csv.ConvertOptions(
            include_columns=names, column_types=dict.fromkeys(names, pa.string()), check_utf8=False
        ),
    )
    return list(table.columns)


def _column(cells: Any) -> Column:
    parts = threads.each(_integers, [chunk for chunk in cells.chunks if len(chunk)])
    numbers = [part for part in parts if part is not None]
    if len(numbers) == len(parts):
        return Column(np.concatenate(numbers), None)
    coded = cells.dictionary_encode().combine_chunks()
    texts = [text.strip() for text in coded.dictionary.to_pylist()]
    return Column(_view(coded.indices, np.int32), texts)


def _integers(chunk: Any) -> Array | None:
    """The values of cells that are all plain integers from 0 up."""
    import pyarrow as pa

    try:
        values = _view(chunk.cast(pa.int64()), np.int64)
    except pa.ArrowInvalid:
        return None
    _, offsets, characters = chunk.buffers()
    starts = np.frombuffer(offsets, np.int32)[chunk.offset : chunk.offset + len(chunk) + 1]
    odd = np.flatnonzero(np.frombuffer(characters, np.uint8).take(starts[:-1]) <= ord("0"))
    return values if (starts[odd + 1] - starts[odd] == 1).all() else None


def _view(array: Any, dtype: type) -> Array:
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]
