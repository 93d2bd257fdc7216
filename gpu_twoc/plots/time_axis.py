"""The axis of time: in days, hours or minutes where the length of a step is known."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gpu_twoc.sweeps.entries.course import UNITS


class TimeAxis(NamedTuple):
    """How the steps of some outbreaks are shown."""

    scales: list[float]  # for each, the length of a step on the axis
    unit: str = "step"
    label: str = "step"

    def mark(self, ax: Axes) -> None:
        """Give the x axis ticks that suit."""
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=self.unit == "step", min_n_ticks=1))


def time_axis(sources: Sequence[Any], lasts: Sequence[int]) -> TimeAxis:
    """For results or cells' rows, which last up to these steps. It is in steps unless all agree."""
    clocks = [clock for clock in map(_clock, sources) if clock is not None]
    if len(clocks) < len(sources) or len({in_seconds for _, in_seconds, _ in clocks}) > 1:
        return TimeAxis([1] * len(sources))
    lengths, in_seconds, begins = zip(*clocks, strict=True)
    since = f"since {begins[0]}" if len(set(begins)) == 1 and begins[0] else "since the first cases"
    if not in_seconds[0]:
        return TimeAxis(list(lengths), "unit of time", f"time {since}, in the contacts' units")
    longest = max(length * max(last, 2) for length, last in zip(lengths, lasts, strict=True))
    unit = next((unit for unit, seconds in UNITS.items() if longest >= 2 * seconds), "second")
    return TimeAxis([length / UNITS[unit] for length in lengths], unit, f"{unit}s {since}")


def _clock(source: Any) -> tuple[float, bool, str] | None:
    """A step's length, whether that is in seconds, and the date of step 0's end if there is one."""
    if hasattr(source, "columns"):
        known = source.attrs.get("steps", {}).get(source["graph"].iloc[0])
        return None if known is None else (known[0], known[1], "")
    from gpu_twoc.graph import contacts_of
    from gpu_twoc.graph.periods import time_text, times_of

    batch = source._batch
    if (found := contacts_of(batch.graph)) is None:
        return None
    start = batch.course.start
    begins = None if start is None else times_of(batch.graph, [start + 1])[0]
    date = time_text(begins) if begins is not None and begins.dtype.kind == "M" else ""
    return found.calendar.step, found.calendar.in_seconds, date
