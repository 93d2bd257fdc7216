"""Small files that declare or expand to far more than they hold, and what the refusal says."""

import io
import re
import struct
import zipfile
import zlib

import openpyxl
import scipy.io

HUGE = 10**9


def sheet(*rows):
    """A workbook whose sheet holds this XML."""
    plain, packed = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            xml = old.read(name)
            before, *after = re.split(rb"<sheetData ?/>|<sheetData></sheetData>", xml)
            with new.open(name, "w") as file:
                file.write(before)
                file.writelines([b"<sheetData>", *rows, b"</sheetData>", *after] if after else [])
    return packed.getvalue()


def bombs():
    for form in "fullmatrix", "lowerhalf", "edgelist1", "nodelist1b":
        yield f"dl n={HUGE} format={form}\ndata:\n1 2\n".encode(), "declares"
    yield b"dl n=5000000\ndata:\n0 1\n1 0\n", "truncated"
    yield f"dl n=2 nm={HUGE}\ndata:\n0 1\n1 0\n".encode(), "truncated"
    yield f"*Vertices {HUGE}\n*Edges\n1 2\n".encode(), "declares"
    yield b"*Vertices 5000000\n*Matrix\n0 1\n1 0\n", "truncated"
    yield f"{HUGE} {HUGE}\n2 3 4\n1 3\n1 2\n1\n".encode(), "truncated"
    yield f"{HUGE} 3\n1 2 0.5\n2 3 0.5\n3 4 0.5\n".encode(), "declares"
    yield f"%%MatrixMarket matrix array real general\n{HUGE} {HUGE}\n1\n".encode(), "truncated"
    yield (b"0 1 " * 50_000 + b"\n") * 3, "truncated"
    yield b'{"links": ' + b"[" * 100_000, "damaged"

    file = io.BytesIO()
    scipy.io.savemat(file, {"A": [[0.0, 1, 1]] * 3})
    mat = file.getvalue()
    yield mat.replace(struct.pack("<ii", 3, 3), struct.pack("<ii", HUGE, HUGE)), "truncated"
    stream = zlib.compressobj()
    first, more = (stream.compress(bytes(1 << 20)) + stream.flush(zlib.Z_FULL_FLUSH) for _ in "12")
    zeros = first + more * 199 + stream.flush()
    yield mat[:128] + struct.pack("<II", 15, len(zeros)) + zeros, "expands"

    yield sheet(*[b" " * (1 << 20)] * 100), "expands"
    yield sheet(b'<row r="%d"><c r="A%d"><v>1</v></c></row>' % (HUGE, HUGE)), "limit"
    far = (b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(1, 9999))
    yield sheet(b"".join(far)), "expands"
