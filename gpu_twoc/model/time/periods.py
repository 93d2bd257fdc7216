"""The options `latent`, `infectious` and `start`, from what users write to what JSON can hold.

`--help` imports this module, so it imports nothing heavy.
"""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any, TypeAlias

PERIOD = "period:"
RANDOM = "random"

_LONGEST = 2**31 - 2  # steps
_SHAPES = 0.1, 1e6


@dataclass(frozen=True)
class Period:
    """A latent or infectious period that each node draws for itself, for each contagion.

    It is gamma distributed, and rounded up to whole steps. As text, which flags and sweep files
    take, it is `period:MEAN` or `period:MEAN:SHAPE`.

    Attributes:
        mean: Before rounding: a number of steps, or text such as `"2d"` on a graph that knows the
            length of a step.
        shape: From 0.1 up. At 1 the period is exponential, as in SIR, and above that it varies
            less.
    """

    mean: float | str
    shape: float = 1

    def __post_init__(self) -> None:
        from gpu_twoc.runtime import checks

        name, mean = "the mean of a Period", self.mean
        if isinstance(mean, str | datetime.timedelta):
            mean = _length(name, mean, above_zero=True)
        elif not (mean := float(checks.fraction(f"{name}, in steps,", mean, _LONGEST))):
            raise ValueError(f"{name} must be above 0, got {self.mean}")
        shape = float(checks.fraction("the shape of a Period", self.shape))
        if not _SHAPES[0] <= shape <= _SHAPES[1]:
            raise ValueError(f"the shape of a Period must be from 0.1 to 1,000,000, got {shape:g}")
        object.__setattr__(self, "mean", mean)
        object.__setattr__(self, "shape", shape)

    def __str__(self) -> str:
        parts = [self.mean] if self.shape == 1 else [self.mean, self.shape]
        return PERIOD + ":".join(str(part).removesuffix(".0") for part in parts)


Length: TypeAlias = int | str | datetime.timedelta | Period


def period_in(text: str) -> Period | None:
    """The `Period` that a text stands for, if it is of that kind."""
    if not text.startswith(PERIOD):
        return None
    mean, *shape = map(_number, text.removeprefix(PERIOD).split(":"))
    if len(shape) > 1 or any(isinstance(one, str) for one in shape):
        raise ValueError(f"a period is written {PERIOD}MEAN or {PERIOD}MEAN:SHAPE, got {text!r}")
    return Period(mean, *shape)


def check_latent(name: str, value: Any) -> Any:
    """A `latent` argument."""
    return _each(name, value, lambda one: _period(name, one, 0))


def check_infectious(name: str, value: Any) -> Any:
    """An `infectious` argument. In a list, None is a contagion from which nobody recovers."""
    return _each(name, value, lambda one: None if one is None else _period(name, one, 1))


def check_start(name: str, value: Any) -> int | str:
    """A `start` argument."""
    from gpu_twoc.runtime import checks

    if not isinstance(value, str | datetime.timedelta):
        return checks.integer(
            f"{name}, if not {RANDOM!r} or text such as '2d',", value, 0, _LONGEST
        )
    return RANDOM if value == RANDOM else _length(f"{name}, if not a step or {RANDOM!r},", value)


def parse(text: str) -> Any:
    """The text of a flag. What is no number or list is left for the check to judge."""
    parts = [None if part.lower() == "none" else _number(part) for part in text.split(",")]
    return parts if len(parts) > 1 else parts[0]


def _each(name: str, value: Any, check: Any) -> Any:
    if not isinstance(value, list | tuple) and not getattr(value, "ndim", 0):
        return check(value)
    if not len(value):
        raise ValueError(f"{name} must be one period, or one for each contagion, got none")
    return [check(one) for one in value]


def _period(name: str, value: Any, least: int) -> int | str:
    from gpu_twoc.runtime import checks

    if isinstance(value, str):
        value = period_in(value) or value
    if isinstance(value, Period):
        return str(value)
    if isinstance(value, str | datetime.timedelta):
        return _length(name, value, above_zero=bool(least))
    others = f"text such as '2d' or a Period (as text, {PERIOD}2d)"
    return checks.integer(f"{name}, if not {others},", value, least, _LONGEST)


def _length(name: str, value: str | datetime.timedelta, above_zero: bool = False) -> str:
    from gpu_twoc.graph.durations import seconds_in

    text = value if isinstance(value, str) else f"{value.total_seconds():f}".rstrip("0") + "0s"
    if not seconds_in(name, text) and above_zero:
        raise ValueError(f"{name} must be above 0, got {text!r}")
    return text.strip()


def _number(text: str) -> Any:
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip()
