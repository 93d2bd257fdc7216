"""Results as CSV files, by label: UTF-8, written atomically, gzipped if the name ends in .gz."""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np

from gpu_twoc.files.atomic import atomic_path, check_writable
from gpu_twoc.files.cells import label_cell
from gpu_twoc.graph import Array
from gpu_twoc.progress import progress
from gpu_twoc.simulation import Outcome

_OTHER_FORMATS = ".json .parquet .tsv .xlsx .xls .npy .npz .pt .pkl .zip .bz2 .xz .png .pdf .svg"


def check_csv_path(path: str | PathLike[str]) -> None:
    """Raise if a CSV file cannot be written to `path`, or its name promises another format."""
    if (suffix := Path(path).suffix.lower()) in _OTHER_FORMATS.split():
        raise ValueError(f"cannot write {path}: results are CSV, not {suffix}; end it in .csv")
    check_writable(path)


def write_csv(path: str | PathLike[str], header: str, blocks: Iterable[str], labels: Array) -> None:
    """Write a header and blocks of whole lines."""
    check_csv_path(path)
    # Excel takes a file with no byte-order mark for a legacy code page.
    plain = labels.dtype != object or all(str(label).isascii() for label in labels)
    opener = gzip.open if Path(path).suffix.lower() == ".gz" else open
    with (
        atomic_path(path) as temporary,
        opener(temporary, "wt", encoding="utf-8" if plain else "utf-8-sig", newline="") as file,
    ):
        file.write(f"{header}\n")
        file.writelines(blocks)


def write_infections(path: str | PathLike[str], outcome: Outcome, labels: Array) -> None:
    """Write a row for each infection: `run`, `node`, `contagion` and `step`, 0 for a seed."""
    cells = [label_cell(label) for label in labels.tolist()]
    times = outcome.times.cpu().numpy()
    with progress("write", len(times)) as advance:

        def block(run: int) -> str:
            nodes, contagions = np.nonzero(times[run] >= 0)
            steps = times[run, nodes, contagions]
            rows = zip(nodes.tolist(), contagions.tolist(), steps.tolist(), strict=True)
            advance(1)
            return "".join([f"{run},{cells[node]},{c + 1},{step}\n" for node, c, step in rows])

        write_csv(path, "run,node,contagion,step", map(block, range(len(times))), labels)
