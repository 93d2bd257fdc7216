"""Simulate several threshold contagions on a network, and choose whom to vaccinate.

Names load on first use, so that importing the package, and `gpu-twoc --help`, cost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpu_twoc.runtime import __version__ as __version__

if TYPE_CHECKING:
    from gpu_twoc import plots as plots
    from gpu_twoc.blocking import block as block
    from gpu_twoc.blocking.plan import Plan as Plan
    from gpu_twoc.estimation import Estimate as Estimate
    from gpu_twoc.estimation import estimate as estimate
    from gpu_twoc.files.annotation import annotate as annotate
    from gpu_twoc.files.plans import read_plan as read_plan
    from gpu_twoc.files.plans import write_plan as write_plan
    from gpu_twoc.files.seeds import read_seeds as read_seeds
    from gpu_twoc.files.thresholds import read_thresholds as read_thresholds
    from gpu_twoc.formats.datasets import load_dataset as load_dataset
    from gpu_twoc.formats.objects import as_graph as as_graph
    from gpu_twoc.formats.reading import read_graph as read_graph
    from gpu_twoc.graph import Graph as Graph
    from gpu_twoc.model.options import PerUnit as PerUnit
    from gpu_twoc.model.random_seeds import RandomSeeds as RandomSeeds
    from gpu_twoc.model.seeding import sample_seeds as sample_seeds
    from gpu_twoc.model.thresholds import Interacting as Interacting
    from gpu_twoc.model.thresholds import RandomThreshold as RandomThreshold
    from gpu_twoc.model.thresholds import fractional_threshold as fractional_threshold
    from gpu_twoc.model.time.periods import Period as Period
    from gpu_twoc.simulation import Outcome as Outcome
    from gpu_twoc.simulation import simulate as simulate
    from gpu_twoc.sweeps.results import load_results as load_results
    from gpu_twoc.sweeps.run import sweep as sweep

_HOMES = {
    "Estimate": "estimation",
    "Graph": "graph",
    "Interacting": "model.thresholds",
    "Outcome": "simulation",
    "PerUnit": "model.options",
    "Period": "model.time.periods",
    "Plan": "blocking.plan",
    "RandomSeeds": "model.random_seeds",
    "RandomThreshold": "model.thresholds",
    "annotate": "files.annotation",
    "as_graph": "formats.objects",
    "block": "blocking",
    "estimate": "estimation",
    "fractional_threshold": "model.thresholds",
    "load_dataset": "formats.datasets",
    "load_results": "sweeps.results",
    "read_graph": "formats.reading",
    "read_plan": "files.plans",
    "read_seeds": "files.seeds",
    "read_thresholds": "files.thresholds",
    "sample_seeds": "model.seeding",
    "simulate": "simulation",
    "sweep": "sweeps.run",
    "write_plan": "files.plans",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
