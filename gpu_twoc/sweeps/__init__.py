"""Sweeps: a grid of graphs x seedings x thresholds x transmissions x methods x budgets.

A cell is one point of the grid, with all its runs, and is saved once it is computed. A scenario is
the cells that differ only in method and budget. Each entry of the grid goes by its label.
"""

from typing import Any, NamedTuple

UNBLOCKED = "none"  # the method of the case with no blocking, whose budget is 0
FILE, FUNCTION = "file", "function"  # the kinds of a user's own method
IN_MEMORY = "in memory"  # what the record says of seed sets that were given as states
SCENARIO = ("graph", "seeding", "threshold")
RELIABLE = "1"  # the label of the transmission under which every edge counts


class Cell(NamedTuple):
    """A point of the grid. Its budget is text, to tell the count 1 from the share 1.0."""

    graph: str
    seeding: str
    threshold: str
    method: str
    budget: str
    transmission: str = RELIABLE

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels that name it. A reliable transmission goes without saying."""
        return self[:-1] if self.transmission == RELIABLE else self

    def __str__(self) -> str:
        return ", ".join(map("{} {}".format, self._fields, self.labels))


def draws_seeds(seeding: dict[str, Any]) -> bool:
    """Whether a seeding's entry draws seed sets: as many as `runs` says."""
    return not {"path", "states", "unknown"} & seeding.keys()


def has_unknown_seeds(results: Any) -> bool:
    """Whether a frame of results has a cell in which each sample drew its own seeds."""
    if "unknown_seeds" in results:
        return bool(results["unknown_seeds"].any())
    return "mean_curve" in results and bool(results["mean_curve"].notna().any())


def has_samples(results: Any) -> bool:
    """Whether every row has the size of each sample, and their mean curve."""
    return "mean_curve" in results and bool(results["mean_curve"].notna().all())


def comparable(results: Any) -> Any:
    """A frame without the cells that have fewer runs than others of their scenario.

    Such cells are left from before `runs` was raised.
    """
    scenario = scenario_columns(results)
    cell = [*scenario, "method", "budget", "budget_count"]
    own, most = (results.groupby(by, sort=False)["run"].transform("max") for by in (cell, scenario))
    return results[own == most]


def scenario_columns(results: Any) -> list[str]:
    """The columns of a frame of results that tell its scenarios apart."""
    unreliable = "transmission" in results and (results["transmission"] != 1).any()
    return [*SCENARIO, "transmission"] if unreliable else list(SCENARIO)
