"""The results folder, and reading it. docs/reference/sweeps.md gives the format.

    sweep.json           the record: the format's version, and what every label stands for
    cells/NAME.parquet   a finished cell, with a row for each run

Every later release must open every folder that this one writes. So a change to the meaning of a
name, column or key takes a new `FORMAT`, and the old ones stay readable here. What a format gains
must be something that older files can do without: reading fills it in.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from gpu_twoc.model.options import defaults
from gpu_twoc.runtime import __version__
from gpu_twoc.sweeps import AXES, BY, RELIABLE, SCENARIO, UNBLOCKED, USUAL, Cell, draws_seeds
from gpu_twoc.sweeps.numbers import numbers_of

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Record: TypeAlias = dict[str, Any]

FORMAT = 1
RECORD = "sweep.json"
CELLS = "cells"
# Each column of labels, and the key of the record that says what those stand for.
ENTRIES = {**{name: f"{name}s" for name in SCENARIO}, **AXES, "method": "methods"}

_KEYS = {"format", "versions", "settings", "grid", "seeds", *ENTRIES.values()} - {*AXES.values()}
_CELL = (*ENTRIES, "budget", "budget_count", "run", "nodes", "samples")
_NAMED = AXES.keys() - {"transmission"}
_SAMPLED = ("mean_curve", "sample_new_infections")
_ERRORS = ("standard_error", "cell_standard_error", "prevented_standard_error")


def load_results(
    folder: str | os.PathLike[str],
    *,
    blocked: bool = False,
    samples: bool = False,
    by: str | None = None,
) -> pd.DataFrame:
    """The finished cells of a sweep, with a row for each run, in the order of the sweep file.

    The folder may be read while a sweep writes to it.

    Args:
        folder: Where the sweep put its results.
        blocked: Also load `blocked_1`, `blocked_2`, ...: the labels of the nodes vaccinated against
            each contagion, which can take a hundred times the memory of the rest.
        samples: Under chance, also load `sample_new_infections` and `mean_curve`, so that
            `plots.sizes` and `plots.curves` show all samples, and not one draw of each run. Unknown
            seeds always have them.
        by: The attribute that the sweep had as `by`. There is then a row for each run and `group`,
            with its `group_size`, `vaccinations`, `mean_new_infections` and any `mean_harm`.
    """
    import pandas as pd
    import pyarrow as pa

    folder = Path(folder)
    paths = _cell_paths(folder)
    record = read_record(folder)  # after the cells, since it is written before them
    if not paths:
        raise ValueError(f"{folder} has no finished cells yet")
    if by is not None:
        _check_by(by, record, folder, blocked or samples)
    varied = [name for name in AXES if is_varied(name, record)]
    unknown = [label for label, entry in record["seedings"].items() if "unknown" in entry]

    def is_wanted(column: str) -> bool:
        if column.startswith(BY):
            return by is not None
        if column in _SAMPLED:
            return samples or bool(unknown)
        return blocked or not column.startswith("blocked_")

    def read(path: Path) -> pa.Table:
        table = completed(_read_cell(path, is_wanted))
        for name in varied:
            if name not in table.column_names:
                table = table.append_column(name, pa.repeat(str(USUAL[name]), len(table)))
        if samples or table["seeding"][0].as_py() in unknown:
            return table
        return table.select([name for name in table.column_names if name not in _SAMPLED])

    tables = list(map(read, paths))
    places = _places(record)
    tables.sort(key=lambda table: _place(table, places, folder))
    frame = pa.concat_tables(tables, promote_options="default").to_pandas()

    whole = {"lower_bound", "fresh_new_infections", "fresh_harm"}
    frame = frame.astype(dict.fromkeys(whole & {*frame}, "Int64"))
    for column in {"threshold", *AXES} & {*frame}:
        entries = record[ENTRIES[column]] | ({RELIABLE: 1.0} if column == "transmission" else {})
        numbers = {label: one for label, one in entries.items() if type(one) in (int, float)}
        frame[column] = pd.Series([numbers.get(label, label) for label in frame[column]])
    if by is not None:
        frame = _by_group(frame)
    for column in frame.filter(regex=r"^blocked_\d$"):
        frame[column] = [
            labels.astype("int64") if record["graphs"][graph]["integer_labels"] else labels
            for graph, labels in zip(frame["graph"], frame[column], strict=True)
        ]
    if samples:
        frame["unknown_seeds"] = frame["seeding"].isin(unknown)
    if "curve_steps" in frame:
        frame["curve_steps"] = frame["curve_steps"].fillna(1).astype("int64")
    times = {label: one["time"] for label, one in record["graphs"].items() if "time" in one}
    frame.attrs["steps"] = {k: [one["step_length"], one["in_seconds"]] for k, one in times.items()}
    frame.attrs["by"] = record["settings"].get("by")
    frame.attrs["numbers"] = numbers_of(record)
    # So that a labelled method keeps its look in a plot of any selection of rows.
    frame.attrs["methods"] = {label: entry["method"] for label, entry in record["methods"].items()}
    # So that a summary knows where other fresh seeds would have given other means.
    seedings = record["seedings"].items()
    frame.attrs["drawn"] = [
        label for label, entry in seedings if not {"path", "states", "fresh"} & {*entry}
    ]
    return frame


def _check_by(by: Any, record: Record, folder: Path, more: bool) -> None:
    if more:
        raise ValueError("blocked and samples are not kept by group; load them without by")
    if by != (kept := record["settings"].get("by")):
        has = "no groups" if kept is None else f"the groups of {kept!r}"
        raise ValueError(f"{folder} has {has}; those of {by!r} need a sweep with by = {by!r}")


def _by_group(frame: pd.DataFrame) -> pd.DataFrame:
    names = {column: column.removeprefix(BY) for column in frame if column.startswith(BY)}
    rows = frame[[*filter(_CELL.__contains__, frame), *names]].rename(columns=names)
    return rows.explode(list(names.values()), ignore_index=True).infer_objects()


def completed(table: pa.Table, transmission: str = RELIABLE) -> pa.Table:
    """A cell's table with the columns of chance, which it may lack if nothing is left to that."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if "samples" in table.column_names:
        return table
    runs = len(table)
    added = {"transmission": pa.repeat(transmission, runs), "samples": pa.repeat(0, runs)}
    for prefix in ("", "fresh_"):
        for name in ("new_infections", "fraction"):
            added[f"{prefix}mean_{name}"] = table[prefix + name].cast(pa.float64())
        zeros = pc.multiply(added[f"{prefix}mean_fraction"], 0.0)  # missing where that is
        added |= {prefix + name: zeros for name in _ERRORS}
    for name, column in added.items():
        table = table.append_column(name, column)
    return table


def read_record(folder: Path) -> Record:
    """The contents of the folder's `sweep.json`."""
    path = folder / RECORD
    if not path.is_file():
        raise FileNotFoundError(f"{folder} holds no results of a sweep: there is no {path}")
    try:
        record = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged, or is not the record of a sweep: {error}") from None
    if not isinstance(record, dict) or type(record.get("format")) is not int:
        raise ValueError(f"{path} is not the record of a sweep")
    if record["format"] > FORMAT:
        raise ValueError(
            f"{folder} is in results format {record['format']}, and gpu-twoc {__version__} reads "
            f"formats up to {FORMAT}; upgrade gpu-twoc"
        )
    if missing := _KEYS - set(record):
        raise ValueError(f"{path} is damaged: it lacks {', '.join(sorted(missing))}")
    for name, key in AXES.items():
        record.setdefault(key, {str(USUAL[name]): defaults()[name]})
        record["grid"].setdefault(key, [str(USUAL[name])])
    count = record["settings"]["runs"]
    runs = {graph: dict.fromkeys(seedings, count) for graph, seedings in record["seeds"].items()}
    return {"runs": runs, "cores": {}, "files": {}} | record


def is_varied(name: str, record: Record) -> bool:
    """Whether one of `AXES` has ever had another label than that of its default."""
    return list(record[AXES[name]]) != [str(USUAL[name])]


def grid_cells(record: Record) -> Iterator[Cell]:
    """The cells that the latest sweep file asked for, in its order."""
    grid, names = record["grid"], (*SCENARIO, *AXES)
    for labels in product(*(grid[ENTRIES[name]] for name in names)):
        for method, budget in [(UNBLOCKED, "0"), *product(grid["methods"], grid["budgets"])]:
            yield Cell(method=method, budget=budget, **dict(zip(names, labels, strict=True)))


def missing_cells(folder: Path, record: Record) -> list[Cell]:
    """The cells of the latest grid that are not finished, or lack some runs."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def is_missing(cell: Cell) -> bool:
        if not (path := cell_path(folder, cell)).exists():
            return True
        with path.open("rb") as stream, suppress(pa.ArrowException, OSError):  # loading names it
            drawn = draws_seeds(record["seedings"][cell.seeding])
            return drawn and bool(pq.read_metadata(stream).num_rows < record["settings"]["runs"])
        return False

    return list(filter(is_missing, grid_cells(record)))


def finished_methods(folder: Path) -> set[str]:
    """The labels of the methods that have a cell in the folder."""
    tables = (_read_cell(path, "method".__eq__) for path in _cell_paths(folder))
    return {table["method"][0].as_py() for table in tables}


def cell_path(folder: Path, cell: Cell) -> Path:
    """A cell's file. The words in its name are for people; the hash makes it unique."""
    # The later axes go with their names, since any of them may be left out.
    labels = [f"{k}={v}" if k in _NAMED else v for k, v in cell.named.items()]
    words = "_".join(re.sub(r"[^a-z0-9.]+", "-", one.lower())[-24:].strip("-.") for one in labels)
    digest = hashlib.sha256(json.dumps(labels).encode()).hexdigest()[:16]
    return folder / CELLS / f"{words[:200]}_{digest}.parquet".lstrip("_")


def _cell_paths(folder: Path) -> list[Path]:
    return sorted((folder / CELLS).glob("[!.]*.parquet"))


def _read_cell(path: Path, is_wanted: Callable[[str], bool]) -> pa.Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with path.open("rb") as stream:
        try:
            file = pq.ParquetFile(stream, page_checksum_verification=True)
            return file.read(list(filter(is_wanted, file.schema_arrow.names)), use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise ValueError(
                f"{path} is damaged; delete it and run the sweep again ({error})"
            ) from None


def _places(record: Record) -> dict[str, dict[str, int]]:
    """For each column of labels, the place of each label in the results."""
    labels = {name: list(record[key]) for name, key in ENTRIES.items()}
    labels["method"].insert(0, UNBLOCKED)
    return {name: {label: i for i, label in enumerate(own)} for name, own in labels.items()}


def _place(table: pa.Table, places: dict[str, dict[str, int]], folder: Path) -> list[float]:
    own = [name for name in places if name in table.column_names or name not in AXES]
    try:
        labels = [places[name][table[name][0].as_py()] for name in own]
    except KeyError as error:
        raise ValueError(
            f"{folder / CELLS} has a file that is not of this sweep: {error} is not in {RECORD}"
        ) from None
    return [*labels, table["budget_count"][0].as_py(), table["budget"][0].as_py()]
