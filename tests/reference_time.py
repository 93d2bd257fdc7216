"""Times and periods as the docs state them, a step and a try at a time.

It shares no code with the product. A contact from u to v is `(u, v, first step, last step, tries in
each)`. `succeeds(u, v, contagion, k, step)` says whether the arc succeeds in that step of a run,
which is the k-th, from 0, in which u is infectious.
"""

import math
from functools import cache

import numpy as np
from scipy.stats import gamma

from tests.reference_draws import GOLDEN, mix, word

FOREVER = math.inf


def history(sources, state, needed, contagions, periods, succeeds, last, blocked, counts):
    """`times[node][contagion]`, -1 for never, and the step from which each live arc is so."""
    state, live = list(state), {}
    times = [[0 if s >> c & 1 else -1 for c in range(contagions)] for s in state]
    for step in range(1, last + 1):
        gains = []
        for v, c in np.ndindex(len(state), contagions):
            if times[v][c] >= 0 or blocked[v] >> c & 1:
                continue
            for u in sources[v]:
                if times[u][c] >= 0 and (u, v, c) not in live:
                    latent, infectious = periods(u, c)
                    k = step - times[u][c] - latent - 1
                    if 0 <= k < infectious and succeeds(u, v, c, k, step):
                        live[u, v, c] = step
            arrived = sum(counts(u, v) for u in sources[v] if (u, v, c) in live)
            if arrived >= needed(v, c, state[v]):
                gains.append((v, c))
        for v, c in gains:
            state[v] |= 1 << c
            times[v][c] = step
    return times, live


def stages(times, periods, contagion, step):
    """The susceptible, latent, infectious and recovered at the end of a step."""
    sizes = [0] * 4
    for node, row in enumerate(times):
        latent, infectious = periods(node, contagion)
        since = step - row[contagion] if row[contagion] >= 0 else -1
        sizes[(since >= 0) + (since >= latent) + (since >= latent + infectious)] += 1
    return sizes


def knot(place):
    return round(math.log2(1 + place / 4096) * 2**30)


def wait(x):
    doublings = (x + 1).bit_length() - 1
    place, rest = divmod(((x + 1) << 32 - doublings) - 2**32, 2**20)
    return (
        1 + (32 - doublings) * 2**30 - knot(place) - (knot(place + 1) - knot(place)) * rest // 2**20
    )


def halvings(p):
    return 33.0 if p == 1 else float(np.float32(min(-math.log1p(-p) / math.log(2), 33)))


def gap(own, counter, scale):
    return int(min(wait(mix(own + counter * GOLDEN) >> 32) * scale, 2**60))


@cache
def quantile(mean, shape, doublings, part):
    tail = 2 ** -((1 + part / 64) * 2.0 ** (doublings - 30))
    return round(gamma.isf(tail, shape, scale=mean / shape) * 2**15)


class Draws:
    """Those of one sample."""

    def __init__(self, key, sample):
        self.key, self.sample = key, sample
        self.points = cache(self.points)

    def spice(self, contagion):
        return mix(mix(self.key + 2 * GOLDEN) + (self.sample * 8 + contagion) * GOLDEN)

    def own(self, node, contagion):
        return mix(self.spice(contagion) + (node + 1) * GOLDEN)

    def start(self, steps):
        return int((mix(self.spice(0)) >> 11) * (steps / 2**53))

    def period(self, node, contagion, infectious, mean, shape):
        x = wait(self.own(node, contagion) >> 32 * infectious & 2**32 - 1)
        doublings = x.bit_length() - 1
        part, rest = divmod((x << 22 >> doublings) - 2**22, 2**16)
        low, high = (quantile(mean, shape, doublings, part + side) for side in (0, 1))
        return max(-(-(low + (high - low) * rest // 2**16) // 2**15), 1)

    def points(self, node, contagion, cell, length, rate):
        found = [cell * length]
        while found[-1] < (cell + 1) * length:
            counter = cell * 2**16 + len(found)
            found.append(found[-1] + gap(self.own(node, contagion), counter, 2**-6 / rate))
        return found[1:-1]

    def contact_succeeds(self, contacts, cycle, u, v, contagion, step, p):
        """Whether any try from u to v succeeds in a step of the recording."""
        lap, step = divmod(step - 1, cycle) if cycle else (0, step - 1)
        line = sorted(
            (first, to, last, tries) for tail, to, first, last, tries in contacts if tail == u
        )
        stretches, end = [], 0
        for first, to, last, tries in line:
            for covered in range(first, last + 1):
                begin, end = end, end + round(tries * 2**24)
                stretches += [(begin, end)] * (to == v and covered == step + 1)
        if p in (0, 1):
            return bool(p and stretches)
        rate = halvings(p)
        length = next(2**bits for bits in range(61) if 2**bits * rate >= 8 * 2**24)
        return any(
            begin <= point - lap * end < stop
            for begin, stop in stretches
            for cell in range((lap * end + begin) // length, (lap * end + stop) // length + 1)
            for point in self.points(u, contagion, cell, length, rate)
        )

    def failures_by_number(self, u, v, contagion, p, tries):
        """The tries that fail before the arc succeeds, or None if all do."""
        group, j = divmod(self.sample, 32)
        coarse = word(self.key, u, v, group, contagion, j % 8) >> 8 * (j // 8) & 255
        number = coarse * 2**23 + word(self.key, u, v, group, contagion, 32 + j) // 2**9
        if number >= round((1 - (1 - p) ** tries) * 2**31):
            return None
        return min(int(wait(2**32 - 1 - 2 * number) * (4 / halvings(p)) / 2**32), tries - 1)

    def failures_by_gaps(self, u, contagion, chances, alike, tries):
        """The same for each target that is reached, from the chances by target."""
        rates = {v: halvings(p) for v, p in sorted(chances.items())}
        if not any(rates.values()):
            return {}
        scale = 4 / max(rates.values()) if alike else 4.0
        found, left = {}, None
        for v, rate in rates.items():
            length = 2**32 if alike else round(rate * 2**32)
            if left is None:
                left = gap(self.own(u, contagion), len(found) + 1, scale / tries)
            if left < length:
                found[v], left = min(int(left / length * tries), tries - 1), None
            else:
                left -= length
        return found
