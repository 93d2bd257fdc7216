"""The entries of a sweep as plain values, and the labels that are made from those."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import is_dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from torch import Tensor

from gpu_twoc.model.options import PerUnit
from gpu_twoc.model.random_seeds import RandomSeeds
from gpu_twoc.model.time.periods import Period
from gpu_twoc.runtime import checks
from gpu_twoc.sweeps import UNBLOCKED
from gpu_twoc.sweeps.entries import Table

_MAX_DEPTH = 8  # of lists and tables in an entry; the deepest that has a meaning is 3


def check_label(label: Any, key: str) -> str:
    """A label for an entry of the list `key`."""
    if not isinstance(label, str) or not label.strip() or not label.isprintable():
        raise ValueError(f"label must be one line of text, got {checks.show(label)}")
    if (key, label) == ("methods", UNBLOCKED):
        raise ValueError(f"the label {UNBLOCKED} is kept for the case with no blocking")
    return label


def call_label(table: Table) -> str:
    """Such as `mcich`, or `mcich(before_peak=true)`."""
    options = {name: value for name, value in table.items() if name != "method"}
    return str(table["method"]) + (f"({arguments(options)})" if options else "")


def arguments(table: Table) -> str:
    """Such as `high=4, low=1`."""
    return ", ".join(f"{name}={shown(value)}" for name, value in sorted(table.items()))


def shown(value: Any) -> str:
    """As in JSON, with no quotes."""
    return json.dumps(value, ensure_ascii=False, default=str).replace('"', "")


def plain(value: Any, deep: bool = True, depth: int = 0) -> Any:
    """A value from Python as TOML would give it: of lists, dicts, text and plain numbers."""
    if depth > _MAX_DEPTH:
        raise ValueError("its lists or tables are nested too deeply")
    if callable(value):
        return value
    if isinstance(value, np.ndarray | np.generic | Tensor):
        return value.tolist()
    if isinstance(value, Fraction):
        return float(value)
    if isinstance(value, RandomSeeds):
        value = {"unknown": True, **vars(value)}
    if isinstance(value, PerUnit | Period):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [plain(item, depth=depth + 1) if deep else item for item in value]
    if deep and (isinstance(value, Mapping) or is_dataclass(value)):
        table = value if isinstance(value, Mapping) else vars(value)
        return {k: plain(item, depth=depth + 1) for k, item in table.items() if item is not None}
    return value
