"""A plan put to the test: the same outbreaks with it and without it, in all and by group.

`--help` imports this module, so it imports nothing heavy.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, cast

if TYPE_CHECKING:
    from gpu_twoc.estimation import Estimate
    from gpu_twoc.runtime.arrays import Array
    from gpu_twoc.simulation import Outcome

Result: TypeAlias = "Outcome | Estimate"

# The outbreaks that the plan was made for, those from other seeds, and those on later contacts.
FITTED, FRESH, LATER = "fitted", "fresh", "later"
FITS_ITS_DAYS = (
    "A plan fits the days that it saw. On later contacts it may do worse, even than a simple rule."
)


class Trial(NamedTuple):
    """All its results meet the same seeds and draws."""

    planned: Result
    baseline: Result  # with only the vaccinations given already
    kind: str = FITTED
    drawn: bool = False  # whether its seed sets were drawn, so that others would give other means
    rivals: Mapping[str, Sequence[Result]] = MappingProxyType({})  # plans of baselines, by method


def by_group(result: Result, baseline: Result | None, column: str) -> list[dict[str, Any]]:
    """For each value of an attribute, its nodes and their mean vaccinations and new infections.

    Nodes that have no value come last, as the group None.
    """
    import numpy as np

    from gpu_twoc.files.attributes import groups

    codes, names = groups(result._batch.graph, column)
    figures = {"nodes": np.ones(len(codes)), "mean_new_infections": _new_infections(result)}
    if baseline is not None:
        figures["unblocked"] = _new_infections(baseline)
        figures["vaccinations"] = _mean_bits(result._batch.blocked, len(codes))
        figures["vaccinations"] -= _mean_bits(baseline._batch.blocked, len(codes))
    count = len(names) + 1
    sums = {key: np.bincount(codes % count, one, count).tolist() for key, one in figures.items()}
    return [
        {"group": name, **{key: one[at] for key, one in sums.items()}, "nodes": int(size)}
        for at, (name, size) in enumerate(zip([*names, None], sums["nodes"], strict=True))
        if size
    ]


def _new_infections(result: Any) -> Array:
    """Each node's, as a mean over all outbreaks."""
    batch = result._batch
    if result.new_infections.ndim == 2:
        infected = result.risk.cpu().numpy().mean(0).sum(1)
    else:
        infected = _mean_bits(result.final, batch.nodes)
    seeded = _mean_bits(None if batch.imported else batch.states, batch.nodes)
    return cast("Array", (infected - seeded).clip(min=0))


def _mean_bits(states: Any, nodes: int) -> Array:
    import numpy as np

    if states is None:
        return np.zeros(nodes)
    return np.asarray(np.bitwise_count(states.cpu().numpy()).mean(0))
