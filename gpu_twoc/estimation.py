"""Expected outcomes under chance, from many samples of each run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.backends import select_backend
from gpu_twoc.backends.interface import Backend
from gpu_twoc.backends.parts import in_parts, out_of_memory
from gpu_twoc.model.batch import Batch, make_batch
from gpu_twoc.model.draws import GROUP
from gpu_twoc.model.options import Model, ModelOptions, takes_model
from gpu_twoc.runtime import checks, threads
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.memory import free_memory
from gpu_twoc.runtime.progress import progress
from gpu_twoc.simulation import outcome_of

if TYPE_CHECKING:
    import pandas as pd

    from gpu_twoc.model.time.arrivals import Infections

T = TypeVar("T")

MAX_SAMPLES = 2**28  # of all runs together, whose sizes then take 2 GiB
_ENTRIES_ON_THE_HOST = 2**26  # samples x nodes x contagions at once; more would gain no speed
_GROUPS_AT_ONCE = 2**11
_GROUPS_IN_A_BLOCK = 8
_BYTES_PER_ENTRY = 8  # twice what a piece's last states take, with the sums over them
_ENTRIES_IN_A_SEED = 16  # as many take the memory that drawing one does
_SURE_TO_FIT = 2**26  # bytes, for which it does not pay to ask


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What became of each run in each sample. All tensors are on the device of `states`.

    Attributes:
        new_infections: Infections other than given seeds, `int64 [runs, samples]`.
    """

    new_infections: Tensor
    _batch: Batch
    _backend: Backend

    @cached_property
    def mean(self) -> Tensor:
        """The mean new infections, `float64 [runs]`."""
        return self._per_sample(self.new_infections.sum(1))

    @cached_property
    def standard_error(self) -> Tensor:
        """The standard error of `mean`, `float64 [runs]`; NaN if there is one sample."""
        return self._batch.placed(standard_error(self.new_infections.cpu().numpy()))

    @cached_property
    def risk(self) -> Tensor:
        """The share of samples that infect each node, `float64 [runs, nodes, contagions]`."""
        batch = self._batch.ending()
        if batch.chance is None:
            return _bits(outcome_of(batch, self._backend).final, batch.contagions).double()
        if batch.seed_draw is not None:
            return self._per_sample(self._reach()[None])
        shape = batch.runs, batch.nodes, batch.contagions
        counts = batch.states.new_zeros(shape, dtype=torch.int64)
        for rows, final in self._by_group(lambda part: self._backend.spread(part.ending()).final):
            # A byte holds the sum over a group.
            sums = [(final >> c & 1).sum(1, dtype=torch.uint8) for c in range(batch.contagions)]
            counts.index_add_(0, rows, torch.stack(sums, 2).long())
        return self._per_sample(counts)

    @cached_property
    def curve(self) -> Tensor:
        """The mean newly infected of each step, `float64 [runs, steps + 1, contagions]`."""
        batch = self._batch
        if batch.chance is None:
            return outcome_of(batch, self._backend).curve.double()
        if batch.course is not None:
            return self._per_sample(self._moves(1)[..., 0])
        sums = self.new_infections.new_zeros((batch.runs, 1, batch.contagions))
        for rows, curves in self._by_group(self._backend.curve):
            steps = int(curves.flatten(0, 1).any(0).any(1).nonzero()[-1:].sum()) + 1
            sums = torch.nn.functional.pad(sums, (0, 0, 0, max(steps - sums.shape[1], 0)))
            sums[:, :steps].index_add_(0, rows, curves[:, :, :steps].sum(1))
        return self._per_sample(sums)

    def compartments(self) -> pd.DataFrame:
        """The means of `Outcome.compartments` over the samples."""
        from gpu_twoc.model.time.compartments import frame_of

        batch, samples = self._batch, self.new_infections.shape[1]
        if batch.course is None:
            return frame_of((self.curve * samples).round().long()[..., None], batch.nodes, samples)
        return frame_of(self._moves(3), batch.nodes, samples if batch.chance else 1)

    def to_frame(self) -> pd.DataFrame:
        """`run`, `node` (its label), `contagion` (from 1) and `risk`, for every node."""
        import pandas as pd

        risk = self.risk.cpu().numpy()
        runs, nodes, contagions = np.indices(risk.shape).reshape(3, -1)
        labels = self._batch.graph.labels[nodes]
        return pd.DataFrame(
            {"run": runs, "node": labels, "contagion": contagions + 1, "risk": risk.ravel()}
        )

    def __repr__(self) -> str:
        runs, samples = self.new_infections.shape
        error = standard_error(self.new_infections.cpu().numpy().mean(0))
        return (
            f"Estimate(runs={runs}, samples={samples}, "
            f"mean new_infections={self.mean.mean():.6g} +- {error:.3g})"
        )

    def _per_sample(self, sums: Tensor) -> Tensor:
        # A tensor as divisor: CUDA would multiply by the reciprocal of a number.
        return sums.double() / sums.new_full((1,), self.new_infections.shape[1])

    def _moves(self, stages: int) -> Tensor:
        """What `compartments.tallied` gives for all samples. Nothing holds `samples x steps`."""
        from gpu_twoc.model.time.compartments import moves, tallied

        batch, backend, samples = self._batch, self._backend, self.new_infections.shape[1]
        if batch.chance is None:
            return tallied(batch, stages, [moves(batch, outcome_of(batch, backend).times, stages)])

        def parts() -> Iterator[list[Infections]]:
            work = over_groups(
                batch, backend, _groups(samples), lambda p: backend.levels(p).times()
            )
            for rows, groups, times in work:
                times[batch.placed(groups[:, None] * GROUP + np.arange(GROUP) >= samples)] = -1
                found, own = (
                    moves(batch.sampled(rows, groups), times.flatten(0, 1), stages),
                    batch.placed(rows),
                )
                yield [one._replace(runs=own[one.runs // GROUP]) for one in found]

        return tallied(batch, stages, parts())

    def _reach(self) -> Tensor:
        """The samples that infect each node, where those draw their seeds."""
        batch, samples = self._batch.ending(), self.new_infections.shape[1]

        def piece(first: int, last: int) -> Tensor:
            runs = min(last * GROUP, samples) - first * GROUP
            return self._backend.reach(batch.seeded(np.arange(first, last), runs))

        total = len(_groups(samples))
        size = _pairs_at_once(batch, total, 1)
        size = min(size, max(self._backend.capacity(batch) // GROUP, 1))
        return reduce(Tensor.add_, _in_pieces(piece, total, size))

    def _by_group(self, work: Callable[[Batch], Tensor]) -> Iterator[tuple[Tensor, Tensor]]:
        """Runs, and `work` on a group of samples of each, with zeros past the last sample."""
        samples = self.new_infections.shape[1]
        for rows, groups, result in over_groups(self._batch, self._backend, _groups(samples), work):
            wanted = groups[:, None] * GROUP + np.arange(GROUP) < samples
            if not wanted.all():
                result[self._batch.placed(~wanted)] = 0
            yield self._batch.placed(rows), result


@takes_model
def estimate(
    graph: Any,
    states: Any,
    threshold: Any,
    *,
    blocked: Any = None,
    samples: int = 1000,
    backend: str = "auto",
    rng: checks.Rng | None = None,
    **model: Unpack[ModelOptions],
) -> Estimate:
    """Simulate each run in many draws of what is left to chance.

    It takes what `simulate` takes. With the same `rng`, every run and every plan meets the same
    draws, so their differences can be taken sample by sample.

    Args:
        samples: The number of draws. Asking for more leaves the first ones as they were.
    """
    batch = make_batch(graph, states, Model.of(threshold, model), blocked, rng=rng)
    samples = check_samples(samples, batch.runs)
    return estimate_of(batch, select_backend(backend, batch.device), samples)


def check_samples(samples: Any, runs: int) -> int:
    """A `samples` argument."""
    count = checks.integer("samples", samples, 1)
    if count * runs > MAX_SAMPLES:
        raise ValueError(
            f"runs x samples must be at most {MAX_SAMPLES:,}, got {runs:,} x {count:,}"
        )
    return count


def estimate_of(batch: Batch, backend: Backend, samples: int) -> Estimate:
    """Estimate a checked batch."""
    if batch.chance is None:
        new = outcome_of(batch, backend).new_infections
        return Estimate(new[:, None].expand(-1, samples).contiguous(), batch, backend)
    sizes = outbreak_sizes(batch, backend, _groups(samples))[:, :samples].sum(2)
    seeded = _bits(batch.states, batch.contagions).sum((1, 2))
    return Estimate(sizes - seeded[:, None], batch, backend)


def outbreak_sizes(batch: Batch, backend: Backend, groups: Array) -> Tensor:
    """Of each run in these groups, seeds included, `int64 [runs, samples, contagions]`."""
    pieces = over_groups(batch.ending(), backend, groups, backend.infected, 8)
    found = [sizes for _, _, sizes in pieces]
    return torch.cat(found).view(batch.runs, -1, batch.contagions)


def over_groups(
    batch: Batch, backend: Backend, groups: Array, work: Callable[[Batch], Tensor], more: int = 1
) -> Iterator[tuple[Array, Array, Tensor]]:
    """`work` on each run in each group of samples, a few such pairs at a time.

    Yields the pairs' runs, their groups, and the results as `[pairs, 32, ...]`. Work whose results
    are small can take `more` times as many.
    """

    def piece(first: int, last: int) -> tuple[Array, Array, Tensor]:
        rows, places = np.divmod(np.arange(first, last), len(groups))
        # `in_parts` makes room for the work, but not for the whole piece and its results.
        (result,) = in_parts(backend, batch.sampled(rows, groups[places]), lambda one: [work(one)])
        return rows, groups[places], result.unflatten(0, (len(rows), GROUP))

    total = batch.runs * len(groups)
    return _in_pieces(piece, total, _pairs_at_once(batch, total, more))


def _in_pieces(piece: Callable[[int, int], T], total: int, size: int) -> Iterator[T]:
    """`piece(first, last)` over so many groups. One that runs out of memory is halved."""
    first = 0
    with progress("sampling", total * GROUP, "sample") as advance:
        while (last := min(first + size, total)) > first:
            try:
                result = piece(first, last)
            except Exception as error:
                if last - first == 1 or not out_of_memory(error):
                    raise
                size = (last - first) // 2
                continue
            yield result
            advance((last - first) * GROUP)
            first = last


def _pairs_at_once(batch: Batch, total: int, more: int) -> int:
    """As many as keep the device busy, if its memory has room for them."""
    entries, size = GROUP * batch.nodes * batch.contagions, _GROUPS_AT_ONCE
    if batch.seed_draw is not None:
        entries = max(entries, GROUP * batch.seed_draw.size * _ENTRIES_IN_A_SEED * more)
    if batch.device.type == "cpu":  # as many blocks for each thread
        turn = _GROUPS_IN_A_BLOCK * threads.available()
        size = max(min(more * _ENTRIES_ON_THE_HOST // entries, size) // turn, 1) * turn
    each = _BYTES_PER_ENTRY * entries // more
    if min(size, total) * each <= _SURE_TO_FIT:
        return size
    fitting = max(free_memory(batch.device) // each, 1)
    return min(size, fitting - fitting % _GROUPS_IN_A_BLOCK or fitting)


def standard_error(values: Array) -> Array:
    """Of the mean along the last axis; NaN for a single value."""
    count = values.shape[-1]
    if count < 2:
        return np.full(values.shape[:-1], np.nan)
    return np.asarray(values.std(-1, ddof=1) / math.sqrt(count))


def _groups(samples: int) -> Array:
    return np.arange(-(-samples // GROUP))


def _bits(states: Tensor, contagions: int) -> Tensor:
    """`uint8 [runs, nodes]` as `[runs, nodes, contagions]`."""
    return torch.stack([states >> c & 1 for c in range(contagions)], 2)
