"""What an estimate says of each run and of their mean, for sweeps and the command line."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpu_twoc.estimation import Estimate, standard_error
from gpu_twoc.runtime.arrays import Array

SAMPLES = 1000  # of each run, as in `estimate`


class Means(NamedTuple):
    """Named as the columns of a sweep's results. With one sample, every error is NaN.

    All runs meet the same draws, so the error of their mean does not follow from each run's own.
    """

    mean_new_infections: Array  # float64 [runs]
    mean_fraction: Array  # float64 [runs]
    standard_error: Array  # float64 [runs]
    cell_standard_error: float  # of the mean over these runs: it leaves out how seed sets vary
    prevented_standard_error: float  # of that mean's difference from the baseline's


def means(estimate: Estimate, baseline: Estimate) -> Means:
    """`baseline` has the same runs and draws, so the difference is taken sample by sample."""
    batch = estimate._batch
    new, mean = estimate.new_infections.cpu().numpy(), estimate.mean.cpu().numpy()
    seeded = np.bitwise_count(batch.states.cpu().numpy()).sum(1)
    prevented = baseline.new_infections.cpu().numpy() - new
    return Means(
        mean,
        (mean + seeded) / (batch.nodes * batch.contagions),
        standard_error(new),
        error_of_mean(new, drawn=False),
        error_of_mean(prevented, drawn=False),
    )


def error_of_mean(counts: Array, *, drawn: bool) -> float:
    """The standard error of the mean of `[runs]` or `[runs, samples]`; NaN if it is not known.

    It is that of the samples, and where several runs' seeds were `drawn`, of those too. Runs and
    samples are crossed, so the variances that each causes add up.
    """
    errors = [standard_error(counts.mean(0))] if counts.ndim == 2 else []
    if drawn and len(counts) > 1:
        errors.append(standard_error(counts.reshape(len(counts), -1).mean(1)))
    return math.hypot(*errors) if errors else math.nan
