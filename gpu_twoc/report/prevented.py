"""The share of new infections that a plan prevents, with a 95% confidence interval.

The share is `1 - R`, with R the ratio of the means with and without the plan. Both meet the same
seeds and draws, so R's error is that of the mean of `planned - R * baseline`, over the baseline's
mean (the delta method). Runs and samples are crossed, so the variances that each causes add up.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpu_twoc.plots.intervals import margin
from gpu_twoc.runtime.arrays import Array


class Prevented(NamedTuple):
    """A share of the new infections, and the ends of its interval: NaN for a single outbreak."""

    share: float
    low: float
    high: float


def prevented(
    planned: Array, baseline: Array, errors: tuple[float, float, float] = (0, 0, 0)
) -> Prevented | None:
    """From new infections `[runs]` or `[runs, samples]`; None if there is nothing to prevent.

    Where samples are averaged already, `errors` are the standard errors that they leave in the two
    means and in their difference.
    """
    if not (before := baseline.mean()):
        return None
    ratio = planned.mean() / before
    own, other, gain = np.square(errors)
    variance = own + ratio**2 * other - ratio * (own + other - gain)
    reach = margin(planned - ratio * baseline, math.sqrt(max(variance, 0))) / before
    least = 0 if (planned <= baseline).all() else -np.inf  # a plan can help a competing contagion
    low, high = np.clip([1 - ratio - reach, 1 - ratio + reach], least, 1)
    return Prevented(float(1 - ratio), float(low), float(high))
