"""Writing to a results folder: one sweep at a time, and only what agrees with what is there.

Every file appears whole or not at all, and a cell is replaced only by itself with more runs. So
whatever stops a sweep, the cells that exist are right, and resuming is computing what they lack.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gpu_twoc.blocking.methods import METHODS
from gpu_twoc.runtime import __version__
from gpu_twoc.runtime.progress import notice
from gpu_twoc.sweeps import Cell
from gpu_twoc.sweeps.grid import Sweep
from gpu_twoc.sweeps.lock import locked
from gpu_twoc.sweeps.record import merged, record_of
from gpu_twoc.sweeps.results import CELLS, RECORD, Record, cell_path, read_record
from gpu_twoc.tables.atomic import atomic_path, writing


@contextmanager
def claimed(folder: Path, sweep: Sweep) -> Iterator[Record]:
    """Hold the folder for this sweep, and yield its record with the sweep entered in it."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot put results in {folder}: it is a file; name a folder")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        record, earlier = record_of(sweep), None
        if (folder / RECORD).exists():
            record = merged(earlier := read_record(folder), record, sweep, folder)
            record["versions"] = _versions(earlier["versions"], folder)
        elif any((folder / CELLS).glob("*")):
            raise FileExistsError(f"{folder} has files in {CELLS}/ but no {RECORD}; name another")
        for leftover in (*folder.glob(".*.partial.json"), *folder.glob(f"{CELLS}/.*.partial.*")):
            leftover.unlink()
        if record != earlier:
            _write(folder / RECORD, json.dumps(record, indent=1).encode() + b"\n")
        with writing(folder / CELLS):
            (folder / CELLS).mkdir(exist_ok=True)
        yield record


def _versions(earlier: list[str], folder: Path) -> list[str]:
    if __version__ in earlier:
        return earlier
    notice(
        f"{folder} was begun by gpu-twoc {earlier[0]}, and its cells are kept; "
        f"new ones come from {__version__}, whose methods may choose other plans"
    )
    return [*earlier, __version__]


def kept_plans(folder: Path, sweep: Sweep, cells: Iterable[Cell]) -> dict[Cell, bytes]:
    """The files that unfinished cells have from fewer runs, where more runs leave their plans."""
    kept = {}
    for cell in cells:
        entry, path = sweep.methods.get(cell.method, {}), cell_path(folder, cell)
        if entry.get("method") in METHODS and not entry.get("shared") and path.exists():
            kept[cell] = path.read_bytes()
    return kept


def save_cell(folder: Path, cell: Cell, parquet: bytes) -> None:
    """Put a finished cell in the folder."""
    _write(cell_path(folder, cell), parquet)


def _write(path: Path, content: bytes) -> None:
    try:
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise OSError(
            f"{error}. The finished cells are kept, and the same command resumes"
        ) from error
