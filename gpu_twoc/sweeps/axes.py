"""The options of the model that a sweep may vary, and how people differ.

A list is an axis of the grid. One value is a setting that holds for all cells, as `rng` does, but
for `transmission`, which is always an axis. `harm` never is, so its list is by contagion.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from gpu_twoc.graph import Graph
from gpu_twoc.model.options import OPTIONS, People, check_option, defaults
from gpu_twoc.sweeps import AXES, IN_MEMORY, USUAL
from gpu_twoc.sweeps.entries import Table, people
from gpu_twoc.sweeps.labels import labelled_entries, plain, shown


class Axes(NamedTuple):
    """What a sweep says of these options, as checked entries."""

    entries: dict[str, Table]  # by option and label; just the default where it is no axis
    settings: Table  # those that have one value, if that is not the default
    in_memory: dict[tuple[str, str], Any]  # by option and label, what `IN_MEMORY` stands for

    def points(self, *names: str) -> Iterator[Table]:
        """Each combination of the values of some options."""
        values = (
            [self.settings[name]] if name in self.settings else self.entries[name].values()
            for name in names
        )
        return (dict(zip(names, point, strict=True)) for point in product(*values))

    def arguments(self, graph: Graph, contagions: int, folder: Path | None) -> dict[Any, Any]:
        """By option and label, the arguments for people who differ, without the defaults."""
        found = {}
        for name, default in People._field_defaults.items():
            entries = self.entries.get(name, {})
            if name in self.settings:
                entries = {usual_label(name): self.settings[name]}
            for label, entry in entries.items():
                if (name, label) in self.in_memory:
                    value = self.in_memory[name, label]
                    found[name, label] = people.table_of(name, value, graph, contagions)
                elif entry != default:
                    found[name, label] = people.argument_of(name, entry, graph, contagions, folder)
        return found


def usual_label(name: str) -> str:
    """The label that an option has in a cell, where it is no axis."""
    return str(USUAL.get(name, ""))


def read_axes(given: Table, contagions: int) -> Axes:
    """From the keys of a sweep."""
    axes = Axes({}, {}, {})
    for name in (*AXES, "harm"):
        default, written, usual = defaults()[name], given.get(name), usual_label(name)
        written = plain(written) if name in OPTIONS else written
        if name == "transmission" and not isinstance(written, list):
            written = [written]
        read = partial(_entry, name, default, contagions)
        if name in AXES and isinstance(written, list | tuple):
            found = labelled_entries({name: written}, name, read)
            if found.get(usual, (default,))[0] != default:
                raise ValueError(f"in {name}, the label {usual} is kept for that value")
            axes.entries[name] = {label: entry for label, (entry, _) in found.items()}
        else:
            found = {usual: read(written)[1]}
            axes.entries.update({name: {usual: default}} if name in AXES else {})
            if found[usual][0] != default:
                axes.settings[name] = found[usual][0]
        for label, (entry, value) in found.items():
            if entry is IN_MEMORY:
                axes.in_memory[name, label] = value
    return axes


def _entry(name: str, default: Any, contagions: int, value: Any) -> tuple[str, tuple[Any, Any]]:
    """The label, and the checked entry with the value as it was given."""
    if isinstance(value, Mapping) and list(value) == ["value"]:  # it had a label beside it
        value = value["value"]
    if value is None:
        entry = default
    elif name in OPTIONS:  # text is as after the flag, so "12h,1d" is one for each contagion
        entry = check_option(name, OPTIONS[name].parse(value) if isinstance(value, str) else value)
    else:
        entry = people.check_entry(name, value, contagions)
    if entry in (default, USUAL.get(name)):
        return usual_label(name), (default, value)
    return entry if isinstance(entry, str) else shown(entry), (entry, value)
