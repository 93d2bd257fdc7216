"""A seeding as it is written, and its seed sets.

    {method, size, core, mix}   `sample_seeds`; a name alone is the method
    {path}                      `read_seeds`

Either may have `fresh`, a file of other seed sets to judge a shared plan on. Without it, those are
the ones that the same generator draws next.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from gpu_twoc.files.seeds import read_seeds
from gpu_twoc.graph import Graph
from gpu_twoc.model import seeding
from gpu_twoc.model.seeding import SEEDINGS, sample_seeds
from gpu_twoc.runtime import checks
from gpu_twoc.sweeps.entries import Table, check_keys, located
from gpu_twoc.sweeps.entries.spelling import count_or_share, percent

RUNS, SIZE = 100, 20
DRAWING = ("method", "size", "core", "mix")
FITTED = "a shared plan does best on the seeds it was fitted to"


def check_entry(entry: Any) -> Table:
    """The entry as a table, with its text parsed. Only its form is checked."""
    table = entry if isinstance(entry, dict) else {"method": entry}
    check_keys(table, ["path", "fresh"] if "path" in table else [*DRAWING, "path", "fresh"])
    if "path" in table:
        return table
    table = {"method": "centola", **table}
    checks.choice("method", table["method"], SEEDINGS)
    if isinstance(table.get("size"), str):
        table["size"] = count_or_share(table["size"])
    return table


def seed_sets(
    entry: Table, graph: Graph, runs: list[int], contagions: int, rng: int, folder: Path | None
) -> Iterator[Tensor]:
    """The seed sets, and then the fresh ones if there are any. Drawn ones number `runs`."""

    def read(key: str) -> Tensor:
        return read_seeds(located(key, entry[key], folder), graph, contagions=contagions)

    if "path" in entry:
        yield read("path")
    elif "size" not in entry and graph.num_nodes < SIZE:
        raise ValueError(
            f"the graph has {graph.num_nodes} nodes, too few for {SIZE} seeds in a run; give a "
            "size, or a file of seeds (--size or --seeds)"
        )
    else:
        options = {key: entry[key] for key in DRAWING if key in entry}
        random = np.random.default_rng(rng)
        for count in runs[:1] if "fresh" in entry else runs:
            yield sample_seeds(graph, count, contagions=contagions, rng=random, **options)
    if "fresh" in entry:
        yield read("fresh")


def is_drawn(entry: Table, *, fresh: bool = False) -> bool:
    """Whether the seed sets, or the `fresh` ones, are drawn. Others would then give other means."""
    return "path" not in entry and not (fresh and "fresh" in entry)


def core_used(entry: Table, graph: Graph) -> int | None:
    """The k of the k-core that the seeds come from, or None where no core plays a part."""
    if "path" in entry:
        return None
    return seeding.core_used(graph, entry["method"], entry.get("size", SIZE), entry.get("core"))


def in_words(entry: Table, core: int | None = None) -> str:
    """A checked entry for a reader. `core` is the one that was used, if that is known."""
    if "path" in entry:
        return f"from {entry['path']}"
    size, core = entry.get("size", SIZE), entry.get("core") if core is None else core
    amount = f"{percent(size)} of the nodes" if isinstance(size, float) else f"{size:,}"
    words = f"{entry['method']} seeding of {amount}" + (f" from the {core}-core" if core else "")
    return words + (
        f", mixed {':'.join(map('{:g}'.format, entry['mix']))}" if "mix" in entry else ""
    )
