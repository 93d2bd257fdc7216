"""Compiling every CPU kernel, by small jobs that between them call all."""

from __future__ import annotations

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from gpu_twoc.blocking import block
from gpu_twoc.formats.datasets import load_dataset
from gpu_twoc.formats.objects import as_graph
from gpu_twoc.graph import Graph, sources, structure
from gpu_twoc.model.random_seeds import RandomSeeds
from gpu_twoc.model.seeding import sample_seeds
from gpu_twoc.model.thresholds import RandomThreshold, fractional_threshold
from gpu_twoc.runtime import process
from gpu_twoc.runtime.jit import cache, compiler
from gpu_twoc.simulation import simulate


def fill_cache() -> Path:
    """Compile, partly in a second process, and return the cache's folder."""
    if not compiler.is_enabled():
        compiler.refuse("filling the cache")
    folder = cache.folder_of(structure._flood)
    if folder is None:
        raise OSError("no cache folder is writable; name one with NUMBA_CACHE_DIR")
    # What both processes need comes first, so that it is compiled only once.
    _simulations()
    _plans({"threshold": 3})
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        chance = [{"threshold": t, "transmission": 0.3, "effort": 0.05} for t in (1, 2)]
        other = pool.submit(_plans, *chance)
        _plans({"threshold": 3, "effort": 0.05, "bound": True})
        _unknown_seeds()
        other.result()
    return folder.parents[1] if folder.name == "__pycache__" else folder.parent


def _graphs() -> tuple[Graph, Graph]:
    """A graph without weights and one with, which have kernels of their own."""
    process.one_job = False
    plain = load_dataset("example")
    ends = np.stack([sources(plain).nodes, sources(plain).owners()])
    return plain, as_graph(ends, weight=1 + ends.sum(0) % 2)


def _simulations() -> None:
    for graph in _graphs():
        states = sample_seeds(graph, 1, rng=0)
        for threshold, transmission in (
            (fractional_threshold(graph, 0.2), None),
            (RandomThreshold(), 0.5),
        ):
            outcome = simulate(graph, states, threshold, transmission=transmission, rng=0)
            outcome.times  # noqa: B018


def _unknown_seeds() -> None:
    graph, _ = _graphs()
    block(graph, RandomSeeds(), 1, 5, transmission=0.3, effort=0.01, rng=0)


def _plans(*models: dict[str, Any]) -> None:
    for graph in _graphs():
        for model in models:
            with warnings.catch_warnings(action="ignore"):
                block(graph, sample_seeds(graph, 1, rng=0), budget=20, rng=0, **model)
