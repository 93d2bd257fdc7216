"""Reading and checking a sweep file, so that every mistake in it shows before any work starts.

An entry of the grid is a plain value, or a table of the arguments of the Python call that it stands
for. A table may also have a `label`; otherwise its label is made from its arguments.
"""

from __future__ import annotations

import inspect
import json
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from torch import Tensor

from gpu_twoc.blocking.methods import METHODS, budget_for, check_budget
from gpu_twoc.estimation import check_samples
from gpu_twoc.formats.datasets import NAMES, open_graph
from gpu_twoc.formats.objects import as_graph
from gpu_twoc.formats.reading import read_graph
from gpu_twoc.graph import Graph
from gpu_twoc.model.batch import make_batch
from gpu_twoc.model.chance import transmission_of
from gpu_twoc.model.options import OPTIONS, Model, PerUnit, check_model_options, check_option
from gpu_twoc.model.random_seeds import RandomSeeds, SeedDraw
from gpu_twoc.model.sparse import Sparse
from gpu_twoc.runtime import checks
from gpu_twoc.runtime.progress import notice
from gpu_twoc.sweeps import RELIABLE, UNBLOCKED
from gpu_twoc.sweeps.entries import Table, check_keys, seeding, thresholds, vaccinations, within
from gpu_twoc.sweeps.entries.spelling import count_or_share
from gpu_twoc.sweeps.grid import Runs, Sweep, argument_key, method_options
from gpu_twoc.sweeps.means import SAMPLES
from gpu_twoc.tables.text import decode

__all__ = ["Sweep", "read_sweep"]

T = TypeVar("T")

_LISTS = ("graphs", "seedings", "thresholds", "methods", "budgets")
_FROM_FILES = ("seedings", "thresholds")
_FILE = re.compile(r".*\w\.[a-zA-Z]{2,7}")
_DEFAULTS: Table = {"runs": seeding.RUNS, "rng": 0, "samples": SAMPLES, "bound": False}
_OPTIONS = sorted({option for options in METHODS.values() for option in options})
_MAX_DEPTH = 8  # of lists and tables in an entry; the deepest that has a meaning is 3


def read_sweep(config: str | os.PathLike[str] | Mapping[str, Any]) -> Sweep:
    """The sweep that a TOML file, or a mapping with the same keys, describes."""
    if isinstance(config, Mapping):
        return _sweep(config, None)
    if not isinstance(config, str | os.PathLike):
        raise TypeError(f"config must be a sweep file's path or a dict, got {checks.show(config)}")
    path = Path(config)
    if path.is_dir() or not path.exists():
        raise FileNotFoundError(f"there is no sweep file {path}")
    with within(str(path)):
        return _sweep(_toml(path.read_bytes()), path.parent)


def _toml(data: bytes) -> Table:
    text = decode(data)[0].decode()
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise ValueError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise ValueError("its lists or tables are nested too deeply") from None


def _sweep(table: Mapping[str, Any], folder: Path | None) -> Sweep:
    check_keys(table, [*_LISTS, *_DEFAULTS, *OPTIONS, *vaccinations.FILES])
    given = {**_DEFAULTS, "seedings": ["centola"], "methods": [], "budgets": [], **table}
    if not isinstance(listed := _plain(given.get("transmission")), list):
        given["transmission"] = [listed]
    seedings = _entries(given, "seedings", _seeding)
    unknown = list(map(seeding.is_unknown, seedings.values()))
    if any(unknown) and "contagions" not in table:
        given["contagions"] = _implied_contagions(given, seedings)
    settings = _settings(given)
    contagions, bound = settings["contagions"], checks.flag("bound", given["bound"])
    written = _entries(given, "thresholds", partial(_threshold, contagions))
    transmissions = _entries(given, "transmission", _transmission)
    drawn = list(map(thresholds.is_drawn, written.values()))
    chance = all(drawn) or all(unknown) or RELIABLE not in transmissions
    methods = _entries(given, "methods", partial(_method, settings, bound, chance), needed=False)
    methods.pop(UNBLOCKED, None)
    budgets = _entries(given, "budgets", _budget, needed=bool(methods))
    for key in ("budgets", "bound", "eligible", "exclude"):
        if given.get(key) is not None and _plain(given[key]) and not methods:
            raise ValueError(f"{key} is of no use without methods; list some, or leave {key} out")
    if "runs" in table and all("path" in entry for entry in seedings.values()):
        raise ValueError("runs has no effect where all seeds come from files; leave it out")
    if "runs" in table and not any(map(seeding.is_drawn, seedings.values())):
        raise ValueError("runs has no effect with unknown seeds, which samples draw; leave it out")
    if list(transmissions) == [RELIABLE] and not any(drawn) and not any(unknown):
        del settings["samples"]  # so that the folder can still take cells with any number
    graphs = _entries(given, "graphs", partial(_graph, folder))
    sweep = Sweep(graphs, seedings, written, transmissions, methods, budgets, settings, {}, {}, {})
    for name in graphs:
        _add_thresholds(sweep, name, folder)
        _add_runs(sweep, name, "contagions" in table, folder)
    return sweep


def _implied_contagions(given: Table, seedings: dict[str, Table]) -> int:
    """Where some seeds are unknown. All cells must have as many."""
    rules = _plain(given.get("thresholds"))
    rules = rules if isinstance(rules, list) and rules else [1]
    widest = max(rules, key=thresholds.contagions_in)
    unknown = list(filter(seeding.is_unknown, seedings.values()))
    implied = max(seeding.implied_contagions(entry, widest) for entry in unknown)
    if len(unknown) < len(seedings) and implied != (usual := OPTIONS["contagions"].default):
        raise ValueError(
            f"contagions is {implied} by default for these unknown seeds, and {usual} for the "
            f"other seedings, but a sweep has one number; write contagions = {implied} or {usual}"
        )
    return implied


def _settings(given: Table) -> Table:
    """What all cells have in common."""
    named = [name for name in OPTIONS if name != "transmission"]
    options: Table = {**check_model_options({n: given[n] for n in named if n in given})}
    return {
        "runs": checks.integer("runs", given["runs"], 1),
        "rng": checks.integer("rng", given["rng"], 0),
        **{name: options[name] for name in named},
        "samples": check_samples(given["samples"], 1),
        **{name: _plain(given[name]) for name in vaccinations.FILES if given.get(name) is not None},
    }


def _add_thresholds(sweep: Sweep, name: str, folder: Path | None) -> None:
    """Enter a graph's `threshold` arguments in the sweep."""
    graph, options = sweep.graphs[name], {k: v for k, v in sweep.settings.items() if k in OPTIONS}
    for label, transmission in sweep.transmissions.items():
        with within(f"transmission {label} on graph {name}"):
            transmission_of(transmission, graph, options["contagions"])
    for (label, entry), transmission in product(
        sweep.thresholds.items(), sweep.transmissions.values()
    ):
        if (key := argument_key(name, label, transmission)) not in sweep.arguments:
            model = check_model_options(options | {"transmission": transmission})
            with within(place := f"threshold {label} on graph {name}"):
                warn = partial(_notice_at, place)
                sweep.arguments[key] = thresholds.threshold_of(entry, graph, model, folder, warn)


def _notice_at(place: str, text: str) -> None:
    notice(f"{place}: {text}")


def _add_runs(sweep: Sweep, name: str, chosen: bool, folder: Path | None) -> None:
    """Enter a graph's seed sets and vaccinations. `chosen` is whether `contagions` was given."""
    graph, settings = sweep.graphs[name], sweep.settings
    contagions, runs = settings["contagions"], [settings["runs"]] * 2
    shared = any(method.get("shared") for method in sweep.methods.values())
    with within(f"graph {name}"):
        sweep.eligible[name] = vaccinations.eligible_of(settings, graph, contagions, folder)
        for budget in sweep.budgets.values():
            budget_for(budget, graph.num_nodes)  # for its warning
    for label, entry in sweep.seedings.items():
        with within(f"seeding {label} on graph {name}"):
            found = seeding.seeds_of(entry, graph, runs, contagions, settings["rng"], folder)
            states, unknown = found.states, None
            if isinstance(states, RandomSeeds):
                draw = SeedDraw.of(states, graph, contagions)
                seeds = draw.listed(checks.key(settings["rng"]), np.arange(1))
                unknown = replace(states, core=found.core)  # so that no cell warns of it again
            else:
                seeds = Sparse.of(states)
                if not chosen:
                    make_batch(graph, states, Model.of(1, {}), warn=None)  # notes an idle contagion
            if "samples" in settings:
                check_samples(settings["samples"], seeds.shape[0])
            blocked = vaccinations.blocked_of(settings, graph, states, contagions, folder)
            fresh = None if found.fresh is None else Sparse.of(found.fresh)
            if fresh and fresh.shape != seeds.shape:
                raise ValueError(
                    f"fresh has {fresh.shape[0]:,} runs, and must have the seeds' "
                    f"{seeds.shape[0]:,}"
                )
            if blocked is not None and len(blocked) > 1:
                if shared:
                    raise ValueError("a shared plan needs blocked to be the same in every run")
                fresh = None  # the vaccinations belong to these runs alone
            if shared and not fresh and not unknown:
                notice(f"{seeding.FITTED}; give seeding {label} a file of others, as fresh")
            given = None if blocked is None else Sparse.of(blocked)
            sweep.runs[name, label] = Runs(seeds, fresh, given, found.core, found.among, unknown)


def _entries(
    given: Table, key: str, read: Callable[[Any], tuple[str, T]], needed: bool = True
) -> dict[str, T]:
    """The entries of one list by label. `read` gives an entry's own label and checked form."""
    entries = _plain(given.get(key, []), deep=False)
    if not isinstance(entries, list):
        raise TypeError(f"{key} must be a list in square brackets, got {checks.show(entries)}")
    if needed and not entries:
        raise ValueError(f"{key} must list at least one entry")
    found: dict[str, T] = {}
    for number, entry in enumerate(entries, 1):
        with within(f"entry {number} of {key}"):
            own = None
            if isinstance(entry, Mapping) and "label" in entry:
                entry = dict(entry)
                own = _check_label(entry.pop("label"), key)
            if key in _FROM_FILES and isinstance(entry, str) and _FILE.fullmatch(entry):
                raise ValueError(f'a file is written as a table: {{ path = "{entry}" }}')
            label, value = read(entry if key == "graphs" else _plain(entry))
            if not (label := own or label):
                raise ValueError("a graph in memory needs a label: {'graph': ..., 'label': ...}")
            if label in found:
                raise ValueError(f"{label} comes twice; drop one, or give each its own label")
            found[label] = value
    return found


def _graph(folder: Path | None, entry: Any) -> tuple[str, Graph]:
    if isinstance(entry, Mapping) and "graph" in entry and "path" not in entry:
        if isinstance(entry["graph"], str | os.PathLike):
            raise ValueError("a file or a data set's name goes under the key path")
        check_keys(entry, ["graph", "weight", "label"])
        return "", as_graph(**entry).to("cpu")
    options = dict(entry) if isinstance(entry, Mapping) else {"path": entry}
    check_keys(options, [*inspect.signature(read_graph).parameters, "label"])
    if not isinstance(path := options.pop("path", None), str | os.PathLike):
        raise TypeError(
            f"path must be a file or a data set's name, got {checks.show(path)}; "
            "in Python, a graph in memory is {'graph': ..., 'label': ...}"
        )
    if path in NAMES and options.get("giant") is False:
        raise ValueError(
            f"giant = false applies to files; the data set {path} is a giant component"
        )
    giant, directed = (
        checks.flag(name, options.pop(name, False)) for name in ("giant", "directed")
    )
    graph = open_graph(path, folder=folder, giant=giant, directed=directed, options=options)
    return os.fspath(path), graph


def _seeding(entry: Any) -> tuple[str, Table]:
    table = seeding.check_entry(entry)
    return str(table["path"]) if "path" in table else _call_label(table), table


def _threshold(contagions: int, entry: Any) -> tuple[str, Any]:
    checked = thresholds.check_entry(entry, contagions)
    if isinstance(checked, int | float):  # its label is the number, however that is written
        return str(checked).removesuffix(".0"), checked
    if not isinstance(entry, dict):
        return entry if isinstance(entry, str) else _shown(entry), checked
    return str(entry["path"]) if list(entry) == ["path"] else _arguments(entry), checked


def _transmission(entry: Any) -> tuple[str, Any]:
    parsed = OPTIONS["transmission"].parse(entry) if isinstance(entry, str) else entry
    value = check_option("transmission", parsed)
    return (RELIABLE, None) if value in (None, 1) else (_shown(value), value)


def _method(settings: Table, bound: bool, chance: bool, entry: Any) -> tuple[str, Table]:
    """`bound` is the default of that option, and `chance` whether every scenario has some."""
    if entry == UNBLOCKED:
        return UNBLOCKED, {}
    table = entry if isinstance(entry, dict) else {"method": entry}
    check_keys(table, ["method", *_OPTIONS, "label"])
    whole = {"bound": True} | table if bound else table
    method_options(whole, settings, chance)
    return _call_label(table), whole


def _budget(entry: Any) -> tuple[str, int | float]:
    budget = count_or_share(entry) if isinstance(entry, str) else entry
    if check_budget(budget, 1) >= 2**53:
        raise ValueError(f"budget must be below 2**53, got {budget}")
    return str(budget or 0), budget or 0


def _check_label(label: Any, key: str) -> str:
    if not isinstance(label, str) or not label.strip() or not label.isprintable():
        raise ValueError(f"label must be one line of text, got {checks.show(label)}")
    if (key, label) == ("methods", UNBLOCKED):
        raise ValueError(f"the label {UNBLOCKED} is kept for the case with no blocking")
    return label


def _call_label(table: Table) -> str:
    """Such as `mcich`, or `mcich(before_peak=true)`."""
    options = {name: value for name, value in table.items() if name != "method"}
    return str(table["method"]) + (f"({_arguments(options)})" if options else "")


def _arguments(table: Table) -> str:
    return ", ".join(f"{name}={_shown(value)}" for name, value in sorted(table.items()))


def _shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str).replace('"', "")


def _plain(value: Any, deep: bool = True, depth: int = 0) -> Any:
    """A value from Python as TOML would give it: of lists, dicts, text and plain numbers."""
    if depth > _MAX_DEPTH:
        raise ValueError("its lists or tables are nested too deeply")
    if isinstance(value, np.ndarray | np.generic | Tensor):
        return value.tolist()
    if isinstance(value, Fraction):
        return float(value)
    if isinstance(value, RandomSeeds):
        value = {"unknown": True, **vars(value)}
    if isinstance(value, PerUnit):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth=depth + 1) if deep else item for item in value]
    if deep and (isinstance(value, Mapping) or is_dataclass(value)):
        table = value if isinstance(value, Mapping) else vars(value)
        return {k: _plain(item, depth=depth + 1) for k, item in table.items() if item is not None}
    return value
