"""Matrix Market, through SciPy. Nodes are labelled from 1, as in the file."""

from __future__ import annotations

import io
import re

from gpu_twoc.formats.interface import Edges, File, Format
from gpu_twoc.formats.matrices import check_shape, edges_of_matrix

_BANNER = re.compile(
    rb"\s*%+ ?matrixmarket\s+matrix\s+(\w+)\s+(\w+)[ \t]*([\w-]*).*\n(?:[ \t]*(?:%.*)?\n)*+(.*)\n",
    re.IGNORECASE,
)
_SIZE = re.compile(rb"^%+[ \t]*(\d{1,30})[ \t]+(\d{1,30})[ \t]+(\d{1,30})[ \t]*$", re.MULTILINE)


def _read(file: File) -> Edges:
    import scipy.io
    import scipy.sparse

    data = _with_size_line(file.text)
    head = _BANNER.match(data)
    if not head or not re.fullmatch(rb"(\s*\d{1,30}){2,3}\s*", head[4]) or len(head[4].split()) < 2:
        raise ValueError("its Matrix Market banner or size line is missing or damaged")
    layout, kind, symmetry = (part.lower() for part in head.groups()[:3])
    rows, columns, *declared = map(int, head[4].split())
    entries = declared[0] if declared else rows * (columns - 1) // 2
    check_shape((rows, columns), entries)
    if 2 * entries > len(data):
        raise ValueError(f"it declares {entries:,} entries, but is truncated: it cannot hold them")
    symmetric = symmetry not in (b"", b"general")
    # SciPy is strict about the banner, which Network Repository writes with one %.
    stored = symmetry if symmetric and layout == b"array" else b"general"
    banner = b" ".join([b"%%MatrixMarket matrix", layout, kind, stored])
    padding = b"\n%" * (data.count(b"\n", 0, head.start(4)) - 1)  # keeps the line numbers
    try:
        matrix = scipy.io.mmread(io.BytesIO(banner + padding + b"\n" + data[head.start(4) :]))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"the Matrix Market data is truncated or damaged ({error})") from None
    halved = symmetric and layout != b"array"
    return edges_of_matrix(scipy.sparse.coo_array(matrix), 1, file.options.weight, halved=halved)


def _with_size_line(data: bytes) -> bytes:
    """Network Repository may have the size in a comment, with the entries' count first or last."""
    head = _BANNER.match(data)
    if not head or head[1].lower() != b"coordinate":
        return data
    for found in _SIZE.finditer(data, 0, head.start(4)):
        first, second, third = map(int, found.groups())
        count = third if first == second else first
        rows = data[head.start(4) :].rstrip()
        sized = head[4].split() == [b"%d" % one for one in (second, second, count - 1)]
        if second in (first, third) and not sized and rows.count(b"\n") + 1 == count:
            return b"%b%d %d %d\n%b\n" % (data[: head.start(4)], second, second, count, rows)
    return data


FORMAT = Format("Matrix Market", lambda file: file.starts(rb"\s*%+ ?matrixmarket"), _read)
