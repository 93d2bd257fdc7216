"""What `ilp` and `mcich-ilp` have in common: a solver for each thread, and a clock."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from gpu_twoc.blocking.problem import Options
from gpu_twoc.milp.pool import Lease, Pool
from gpu_twoc.runtime import threads
from gpu_twoc.runtime.progress import notice, progress

T = TypeVar("T")
R = TypeVar("R")

DEFAULT_SECONDS = 60.0


@contextmanager
def solvers(options: Options, tasks: int) -> Iterator[Pool]:
    """Solvers for so many tasks, which start in the background. Their failures end in a notice."""
    name = "HIGHS" if options.solver is None else options.solver
    with Pool(name, min(tasks, threads.available())) as pool:
        if options.solver is not None:
            with pool.lease():  # a solver that is missing is refused before any work
                pass
        yield pool
    if pool.failures:
        notice(
            f"{pool.solver} failed on {len(pool.failures)} of the programs, so the best plan known "
            f"by then was kept, unproven: {pool.failures[0]}"
        )


def solve_each(
    pool: Pool, work: Callable[[Lease, T], R], tasks: Sequence[T], ready: bool = True
) -> list[R]:
    """`work` on each task with a solver from `Pool.lease`, side by side and with progress."""
    with progress("solving", len(tasks)) as advance:

        def on_task(task: T) -> R:
            with pool.lease(lambda: advance(0), ready) as solver:
                result = work(solver, task)
            advance(1)
            return result

        return threads.each(on_task, tasks)
