"""How many are latent, infectious and recovered in each step, from the times of infection."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.model.batch import Batch
from gpu_twoc.model.time.arrivals import Drawer, Infections
from gpu_twoc.model.time.course import FOREVER

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 2**27  # runs x steps x contagions


def moves(part: Batch, times: Tensor, stages: int) -> list[Infections]:
    """When each infection of some runs begins; and at 3 stages, turns infectious and ends."""
    runs, nodes, contagions = places = (times >= 0).nonzero().unbind(1)
    infected = Infections(runs, nodes, contagions, times[places].long())
    if stages == 1:
        return [infected]
    assert part.course is not None
    latent, trying = Drawer(part).periods(infected)
    recovers = part.placed(np.array([one.steps != FOREVER for one in part.course.infectious]))
    infectious = infected._replace(steps=infected.steps + latent)
    recovered = infectious._replace(steps=infectious.steps + trying).take(recovers[contagions])
    last = FOREVER if part.max_steps is None else part.max_steps
    return [one.take(one.steps <= last) for one in (infected, infectious, recovered)]


def tallied(batch: Batch, stages: int, parts: Iterable[list[Infections]]) -> Tensor:
    """The `moves` in each step, `int64 [runs, steps + 1, contagions, stages]`, to the last."""
    counts = batch.thresholds.new_zeros(
        (batch.runs, 1, batch.contagions, stages), dtype=torch.int64
    )
    for part in parts:
        steps = max((int(one.steps.max()) + 1 for one in part if len(one.steps)), default=1)
        if batch.runs * steps * batch.contagions > MOST_ROWS:
            raise ValueError(
                f"the outbreaks last {steps - 1:,} steps, which is too many for a table of every "
                "step of every run; pass max_steps, or use fewer runs or a longer step"
            )
        counts = torch.nn.functional.pad(counts, (0, 0, 0, 0, 0, max(steps - counts.shape[1], 0)))
        for stage, (runs, _, contagions, when) in enumerate(part):
            counts[..., stage].index_put_((runs, when, contagions), torch.ones_like(runs), True)
    return counts


def frame_of(counts: Tensor, nodes: int, samples: int | None = None) -> pd.DataFrame:
    """From what `tallied` gives, or from a curve as its one stage. With `samples`, the means."""
    import pandas as pd

    so_far = counts.cpu().numpy().cumsum(1).reshape(-1, counts.shape[3]).T
    infected, infectious, recovered = (
        so_far if len(so_far) > 1 else (*so_far, *so_far, 0 * so_far[0])
    )
    sizes = {
        "susceptible": nodes * (samples or 1) - infected,
        "latent": infected - infectious,
        "infectious": infectious - recovered,
        "recovered": recovered,
    }
    runs, steps, contagions = np.indices(counts.shape[:3]).reshape(3, -1)
    return pd.DataFrame(
        {"run": runs, "step": steps, "contagion": contagions + 1}
        | {name: size if samples is None else size / samples for name, size in sizes.items()}
    )
