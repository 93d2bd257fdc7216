"""A user's program, which makes every public call and prints what it observed, as JSON.

It runs in a fresh process, with the name of a scenario and a folder to write in.
"""

import faulthandler
import hashlib
import json
import logging
import multiprocessing
import os
import pickle
import random
import signal
import sys
import threading
import warnings
from pathlib import Path

import matplotlib as mpl
import networkx as nx
import numpy as np
import torch

import gpu_twoc as tc

NODES, RUNS = 600, 64  # enough for torch to share an operation among its threads
RING = nx.circulant_graph(NODES, [1, 2, 7])


def digest(value):
    if hasattr(value, "to_csv"):
        value = value.to_csv()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    return hashlib.sha256(repr(value).encode()).hexdigest()


def public(result, but=None):
    """Every attribute, lazy or not, and what every method gives."""
    found = {"repr": repr(result)}
    for name in dir(result):
        if not name.startswith("_") and name != but:
            value = getattr(result, name)
            found[name] = digest(value() if callable(value) else value)
    return found


def results(backend):
    """Results whose lazy parts are not yet worked out."""
    graph = tc.as_graph(RING)
    states = tc.sample_seeds(graph, RUNS, size=5, rng=0)
    sure = {"threshold": tc.fractional_threshold(graph, 0.3), "max_steps": 3, "backend": backend}
    unsure = sure | {"threshold": 1, "transmission": 0.2, "rng": 0}
    return {
        "simulate": tc.simulate(graph, states, **sure),
        "estimate": tc.estimate(graph, states[:2], samples=64, **unsure),
        "periods": tc.estimate(graph, states[:2], samples=64, latent=tc.Period(1), **unsure),
        "unknown seeds": tc.block(
            graph, tc.RandomSeeds(2), budget=3, method="degree", samples=64, **unsure
        ),
        **{
            method: tc.block(graph, states, budget=3, method=method, rng=0, **sure)
            for method in ("mcich", "degree", "random")
        },
    }


def everything(folder):
    """What all public calls give."""
    folder.mkdir()
    made = results("auto")
    found = {name: public(result) for name, result in made.items()}
    found["torch"] = {name: public(result) for name, result in results("torch").items()}
    graph = tc.load_dataset("example")
    states = tc.sample_seeds(graph, 2, rng=0)
    for method in "search", "ilp", "mcich-ilp":
        plan = tc.block(nx.path_graph(9), [3] + [0] * 8, 1, 1, method=method, bound=True, rng=0)
        found[method] = public(plan)
    nx.write_edgelist(RING, folder / "ring.txt", data=False)
    (folder / "seeds.csv").write_text("node,contagion\n1,1\n2,2\n")
    (folder / "thresholds.csv").write_text("node,threshold\n1,2\n")
    ring = tc.read_graph(folder / "ring.txt")
    tc.write_plan(folder / "plan.csv", made["degree"])
    found["files"] = [
        digest(tc.read_plan(folder / "plan.csv", RING, tc.sample_seeds(RING, RUNS, size=5, rng=0))),
        digest(tc.read_seeds(folder / "seeds.csv", ring)),
        digest(tc.read_thresholds(folder / "thresholds.csv", ring, default=1)),
        digest(dict(tc.annotate(RING.copy(), made["simulate"]).nodes(data=True))),
    ]
    grid = {"graphs": ["example"], "thresholds": [3], "methods": ["degree"], "budgets": [2]}
    tc.sweep(grid | {"seedings": ["centola"], "runs": 2, "rng": 0}, folder / "sweep")
    found["sweep"] = digest(tc.load_results(folder / "sweep").drop(columns="seconds"))
    tc.plots.save_curves({"all": tc.simulate(graph, states, 3)}, folder / "curves.svg")
    return found


def settings():
    """What belongs to the process as a whole."""
    from numba.core import config, event

    return {
        "warnings": (list(warnings.filters), warnings.showwarning),
        "environment": dict(os.environ),
        "signals": [signal.getsignal(number) for number in signal.Signals],
        "logging": (logging.root.level, list(logging.root.handlers)),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "draws": pickle.dumps((random.getstate(), np.random.get_state())),  # noqa: NPY002
        "torch's draws": torch.get_rng_state().tolist(),
        "torch": (torch.get_num_threads(), torch.get_default_dtype(), torch.is_grad_enabled()),
        "sparse checks": torch.sparse.check_sparse_tensor_invariants.is_enabled(),
        "NumPy": (np.geterr(), np.get_printoptions()),
        "Numba's listeners": {kind: list(all_) for kind, all_ in event._registered.items() if all_},
        "Numba": {name: repr(value) for name, value in vars(config).items() if name.isupper()},
        "matplotlib": dict(dict.items(mpl.rcParams)),
        "loaded": {"matplotlib.pyplot", "highspy", "cvxpy"} & set(sys.modules),
        "tqdm's thread": [one for one in threading.enumerate() if "tqdm" in type(one).__module__],
    }


def forked(folder):
    """Make every call, and then make it again in a child."""
    import matplotlib.figure  # noqa: F401  what libraries do as they load is not ours
    import numba  # noqa: F401
    import pandas  # noqa: F401
    import scipy.sparse
    import scipy.special  # noqa: F401

    from gpu_twoc.runtime import progress

    progress._PATIENCE = 0  # as in long work
    torch.set_num_threads(2)
    before = settings()
    expected, untouched = everything(folder / "parent"), results("auto")
    changed = [name for name, value in settings().items() if value != before[name]]
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        faulthandler.dump_traceback_later(float(os.environ["HANG"]), exit=True)
        found = {
            "calls": everything(folder / "child"),
            "inherited": {name: public(result) for name, result in untouched.items()},
            "threads": torch.get_num_threads(),
        }
        (folder / "child.json").write_text(json.dumps(found))
        os._exit(0)
    os.waitpid(child, 0)
    after = public(results("auto")["estimate"])
    return {"changed": changed, "parent": expected, "after": after}


def without_jit(_folder):
    from gpu_twoc.cli import main

    with warnings.catch_warnings(record=True, action="always") as told:
        made = results("auto")
        found = {name: public(result, but="ranking") for name, result in made.items()}
    path, errors = (nx.path_graph(9), [3] + [0] * 8, 1), []
    for options in (
        {"backend": "cpu"},
        {"method": "search"},
        {"method": "search", "transmission": 0.5},
        {"method": "ilp"},
        {"method": "random", "bound": True},
    ):
        try:
            tc.block(*path, 1, rng=0, **options)
        except ValueError as error:
            errors.append(str(error))
    try:
        made["unknown seeds"].ranking()
    except ValueError as error:
        errors.append(str(error))
    statuses = [main(["info", "example"]), main(["doctor"]), main(["compile"])]
    told = [str(one.message) for one in told]
    return {"results": found, "told": told, "errors": errors, "statuses": statuses}


if __name__ == "__main__":
    print("\n" + json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]))))
