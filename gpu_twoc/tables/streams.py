"""The bytes of a file, out of whatever compression and archive hold them.

Containers are known by their first bytes, never by the file's name, and are opened in memory.
Each is read to its end, so its checksum is tested and a truncated one gives no data at all.
"""

from __future__ import annotations

import bz2
import copy
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from gpu_twoc.tables.fields import listing

WORKBOOK = "xlsx"

_ALWAYS_ALLOWED = 64 << 20  # bytes
_MAX_EXPANSION = 200  # beyond that; edge lists shrink about 4-fold, and GraphML 30-fold
_MAX_LAYERS = 4
_CHUNK = 1 << 14  # small, since zipfile expands this many LZMA bytes at once

_COMPRESSIONS: dict[str, Callable[[io.BytesIO], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "tar": rb"(?s).{257}ustar(\0| {2}\0)",
}
_DAMAGE = (
    EOFError,
    OSError,
    NotImplementedError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|readme|licen[cs]e|citation\.)", re.IGNORECASE)
_DATA_NAMES = (
    re.compile(r"^out\.|edge|\.(mtx|graphml|gml|gexf|net)(\.|$)", re.IGNORECASE),
    re.compile(r"\.(paj|dl|sif|mat|graph|adjlist)(\.|$)", re.IGNORECASE),
)
_EDGES = re.compile(r"edge(s|list)?|links|ties", re.IGNORECASE)
_NODES = re.compile(r"node(s|list)?|vertices|vertex", re.IGNORECASE)
_PACKAGES = {"format.npy": "npz", "xl/workbook.xml": WORKBOOK}  # by a part that each has


@dataclass(frozen=True)
class Content:
    """What a file holds, and its `stored` size in bytes.

    Attributes:
        layers: The containers that were opened.
        member: The file or sheet that was taken from them.
        wanted: What is left of the member asked for, which must then be a part of `data`.
        name: That of the innermost file.
        package: The kind of a zip that is a format of its own, and so stays closed.
        separator: That between the fields, where the text was made from a sheet.
        beside: The member that holds the nodes, where this one holds their edges.
    """

    data: bytes
    stored: int
    layers: tuple[str, ...] = ()
    member: str | None = None
    wanted: str | None = None
    name: str = ""
    package: str | None = None
    separator: str | None = None
    notes: tuple[str, ...] = ()
    beside: Callable[[], Content] | None = None

    def inside(self, name: str, data: bytes, wanted: str | None, among: list[str]) -> Content:
        """The content of a member, which is one `among` others."""
        member = name if self.member is None else f"{self.member}/{name}"
        inner = replace(self, data=data, member=member, wanted=wanted, name=name)
        if (nodes := nodes_beside(name, among)) is None:
            return inner
        return replace(inner, beside=lambda: _unpacked(replace(self, wanted=nodes)))

    def refuse_wanted(self) -> None:
        """Refuse a member that was asked for and is not there."""
        if self.wanted is not None:
            only = f"; its data is in {self.member!r}" if self.member else ""
            raise ValueError(
                f"it has no member {self.wanted!r}{only}. member= (--member) chooses a file in an "
                "archive, a sheet, or one of several networks"
            )

    def check_package(self) -> int:
        """The size of a `package` once unpacked, if that is within the limit."""
        with zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            parts = archive.infolist()
        self.check_expansion(size := sum(part.file_size for part in parts))
        if {part.compress_type for part in parts} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ValueError(f"it is not packed as an {self.package} file is")
        return size

    def check_expansion(self, size: int, share_read: float = 1.0) -> None:
        """Refuse `size` bytes as the expansion of that share of the file, if no real data is so."""
        if size > _ALWAYS_ALLOWED + _MAX_EXPANSION * self.stored * share_read:
            raise ValueError(
                f"it expands to more than {_MAX_EXPANSION} times its size, which is over the "
                "limit; if the data is real, unpack it and read that"
            )
        _check_memory(size)


def read_content(path: str | os.PathLike[str], member: str | None = None) -> Content:
    """Read a file, or standard input for `"-"`.

    `member` chooses a file in an archive, as does a path that goes on past the archive's name.
    """
    file = Path(path).expanduser()
    if not file.exists() and (outer := next((p for p in file.parents if p.is_file()), None)):
        inner_path = file.relative_to(outer).as_posix()
        path, member = outer, inner_path if member is None else f"{inner_path}/{member}"
    data = _read(path)
    return _unpacked(Content(data, len(data), wanted=member, name=Path(path).name))


def nodes_beside(name: str, among: list[str]) -> str | None:
    """The member that is named as `name` is, but for a word such as nodes in place of edges."""
    stem, found = _EDGES.subn("\0", name)
    alike = (one for one in among if _NODES.sub("\0", one).casefold() == stem.casefold())
    return next(alike, None) if found else None


def _unpacked(content: Content) -> Content:
    while kind := next((k for k, magic in _MAGIC.items() if re.match(magic, content.data)), None):
        if len(content.layers) == _MAX_LAYERS:
            raise ValueError(f"it is packed more than {_MAX_LAYERS} times over; unpack it first")
        try:
            inner = _open_layer(kind, content)
        except _DAMAGE as error:
            raise ValueError(
                f"the {kind} data is truncated or damaged ({error}); copy or download it again"
            ) from None
        if inner.package:
            return inner
        content = replace(inner, layers=(*content.layers, kind))
    return content


def _read(path: str | os.PathLike[str]) -> bytes:
    if path == "-":
        return _drain(sys.stdin.buffer, _check_memory)
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file in it")
    if not file.exists():
        hint = "; download it first" if "://" in str(path) else ""
        raise FileNotFoundError(f"there is no file {path}{hint}")
    with file.open("rb") as stream:
        if not file.is_file():
            return _drain(stream, _check_memory)
        _check_memory(file.stat().st_size)
        return stream.read()


def _check_memory(size: int) -> None:
    if size > _ALWAYS_ALLOWED:
        from gpu_twoc.runtime.memory import total_memory

        if size > (limit := total_memory() // 4):
            raise ValueError(
                f"it holds over {limit / 2**30:.1f} GiB; the limit is a quarter of the memory"
            )


def _drain(stream: Any, check: Callable[[int], None]) -> bytes:
    kept = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        kept.write(chunk)
        check(kept.tell())
    return kept.getvalue()


def _open_layer(kind: str, content: Content) -> Content:
    """What is inside a container."""
    packed = io.BytesIO(content.data)

    def expand(stream: Any) -> bytes:
        whole = len(content.data)
        return _drain(stream, lambda size: content.check_expansion(size, packed.tell() / whole))

    if kind in _COMPRESSIONS:
        return replace(content, data=expand(_COMPRESSIONS[kind](packed)))
    if kind == "tar":
        with tarfile.open(fileobj=packed, mode="r:") as tar:
            files = {part.name: part for part in tar if part.isfile()}
            if content.data[tar.offset : tar.offset + tarfile.BLOCKSIZE] != bytes(512):
                raise EOFError("it has no end mark")
            name, rest = _choose(list(files), content.wanted)
            return content.inside(name, expand(tar.extractfile(files[name])), rest, list(files))
    with zipfile.ZipFile(packed) as archive:
        if any(part.header_offset < 0 for part in archive.infolist()):
            raise EOFError("a part is missing")
        names = [name for name in archive.namelist() if not name.endswith("/")]
        if package := next((kind for part, kind in _PACKAGES.items() if part in names), None):
            return replace(content, package=package)
        _refuse_documents(names)
        name, rest = _choose(names, content.wanted)
        return content.inside(name, expand(_open_zipped(archive, name)), rest, names)


def _open_zipped(archive: zipfile.ZipFile, name: str) -> Any:
    part = copy.copy(archive.getinfo(name))
    try:
        if part.compress_type != zipfile.ZIP_BZIP2:
            return archive.open(part)
        # zipfile would expand bzip2 with no bound, so take the member as it is stored.
        part.compress_type, part.file_size = zipfile.ZIP_STORED, part.compress_size
        del part.CRC
        return bz2.open(archive.open(part))
    except RuntimeError:
        raise ValueError(
            f"{name} in it is encrypted, or packed in a way that Python cannot read; unpack it"
        ) from None


def _refuse_documents(names: list[str]) -> None:
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError("it is a spreadsheet or office document; save the table as CSV or .xlsx")
    if any(name.endswith("/data.pkl") for name in names):
        raise ValueError(
            "it is a pickle from torch.save, and nothing is ever unpickled; load it yourself if "
            "you trust it, and pass the object"
        )


def _choose(names: list[str], member: str | None) -> tuple[str, str | None]:
    """The file that `member` starts with, or else the only likely one; and the rest of it."""
    parts = [] if member is None else member.split("/")
    for taken in range(len(parts), 0, -1):
        start = "/".join(parts[:taken])
        found = [name for name in names if name == start]
        found = found or [name for name in names if name.endswith(f"/{start}")]
        if len(found) == 1:
            return found[0], "/".join(parts[taken:]) or None
    found = [name for name in names if not _CLUTTER.search(name)]
    for usual in _DATA_NAMES:
        found = [name for name in found if usual.search(PurePosixPath(name).name)] or found
    tables = {nodes_beside(name, names) for name in found}
    found = [name for name in found if name not in tables]
    if len(found) == 1:
        return found[0], member
    if not names:
        raise ValueError("the archive is empty")
    lack = "" if member is None else f", not one {member!r}"
    raise ValueError(
        f"the archive holds {listing(names)}{lack}; choose one with member= (--member)"
    )
