"""What a batch leaves to chance: which arcs are live, and which draws its runs take."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gpu_twoc.graph import Graph, chances, derived, forget, sources, weights
from gpu_twoc.model.draws import CERTAIN
from gpu_twoc.model.options import PER_UNIT, PerUnit, parse_transmission
from gpu_twoc.runtime import checks
from gpu_twoc.runtime.arrays import Array

if TYPE_CHECKING:
    from gpu_twoc.model.random_seeds import SeedDraw

GIVE_WEIGHTS = (
    "read it with weight= (--weight), or convert an object, such as a PyG Data with edge_weight, "
    "with as_graph(data, weight=True)"
)

Transmission: TypeAlias = tuple[int, ...] | str | None


@dataclass(frozen=True, eq=False)
class Chance:
    """The draws of a batch; `draws.py` defines them.

    Attributes:
        key: The one number that was drawn from `rng`.
        groups: `int64 [runs / 32, rounded up]`. Run i takes sample `32 * groups[i // 32] + i % 32`.
        transmission: The limit of every arc for each contagion; or text, where each arc has its
            own limit and counts 1 if it is live; or None where all arcs are live.
        seeds: How each sample draws its seeds, or None if they are given or drawn already.
    """

    key: int
    groups: Array
    transmission: Transmission
    seeds: SeedDraw | None = None


def check_transmission(name: str, value: Any) -> float | list[float] | str:
    """A `transmission` argument as a plain value. One model has one text."""
    if is_per_unit(value):
        p = parse_transmission(value.removeprefix(PER_UNIT))
        if not isinstance(p, float):
            raise ValueError(f"{PER_UNIT} must be followed by one probability, got {value!r}")
        value = PerUnit(p)
    if isinstance(value, PerUnit):
        return str(value)
    if isinstance(value, str):
        if value not in ("weight", "share"):
            raise ValueError(
                f"{name}, if no probability, must be 'weight', 'share' or PerUnit(p), which as "
                f"text is '{PER_UNIT}0.01', got {checks.show(value)}"
            )
        return value
    if isinstance(value, list | tuple) or np.ndim(value) > 0:
        return [float(checks.fraction(f"each probability of {name}", one, 1)) for one in value]
    return float(checks.fraction(f"{name}, a probability,", value, 1))


def is_per_unit(transmission: object) -> bool:
    """Whether this is the text of a `PerUnit`."""
    return isinstance(transmission, str) and transmission.startswith(PER_UNIT)


def transmission_of(value: Any, graph: Graph, contagions: int) -> Transmission:
    """A checked `transmission` argument as `Chance.transmission`."""
    if value is None:
        return None
    if isinstance(value, str):
        return None if (arc_limits(graph, value) == CERTAIN).all() else value
    each = per_contagion("transmission", "probability", value, contagions)
    limits = tuple(_limits(np.array(each)).tolist())
    return None if min(limits) == CERTAIN else limits


def per_contagion(name: str, kind: str, value: Any, contagions: int) -> list[Any]:
    """A checked option that is one value or a list, as a list."""
    if not isinstance(value, list):
        return [value] * contagions
    if len(value) != contagions:
        raise ValueError(
            f"{name} must be one {kind}, or one for each of the {contagions} contagions, "
            f"got {checks.show(value)}"
        )
    return value


def arc_limits(graph: Graph, transmission: Transmission) -> Array:
    """`uint32 [arcs or 1, contagions or 1]`, in the order of `sources`."""
    if isinstance(transmission, str):
        return derived(graph, _by_arc, transmission)
    return np.array([transmission or (CERTAIN,)], np.uint32)


def arc_chances(graph: Graph, transmission: str) -> Array:
    """Each arc's own probability, `float64 [arcs]`, in the order of `sources`."""
    if transmission == "weight":
        return _given_chances(graph)
    rows, values = sources(graph), weights(graph)
    values = np.ones(len(rows.nodes)) if values is None else values
    if transmission == "share":
        return np.asarray(values / rows.sums(values).repeat(rows.degrees()))
    with np.errstate(divide="ignore", over="ignore"):
        missed = values * np.log1p(-float(transmission.removeprefix(PER_UNIT)))
    return np.asarray(-np.expm1(missed))


def _by_arc(graph: Graph, transmission: str) -> Array:
    # A loop over p would otherwise leave a table for each, here and in the back ends.
    if is_per_unit(transmission):
        forget(graph, is_per_unit)
    return _limits(arc_chances(graph, transmission))[:, None]


def _given_chances(graph: Graph) -> Array:
    rows, values = sources(graph), chances(graph)
    if values is None:
        raise ValueError(f"transmission='weight' needs a graph with weights; {GIVE_WEIGHTS}")
    if len(values) and values.max() > 1:
        arc = values.argmax()
        tail, head = graph.labels[[rows.nodes[arc], rows.owners()[arc]]].tolist()
        raise ValueError(
            f"transmission='weight' takes the weights as probabilities, from 0 to 1, but the edge "
            f"from {tail!r} to {head!r} weighs {values[arc]:g}; scale them, or pass 'share', or "
            f"PerUnit(p) (--transmission {PER_UNIT}P) for a chance for each unit of weight"
        )
    return values


def _limits(probabilities: Array) -> Array:
    return np.asarray(np.rint(probabilities * CERTAIN), np.uint32)
