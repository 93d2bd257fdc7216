import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpu_twoc.sweeps.curves import Binned, width_for


@given(st.lists(st.integers(0, 300), min_size=1), st.integers(1, 40), st.integers(0, 3))
def test_bins_hold_all_that_happened_up_to_their_last_step(steps, most, first):
    width = width_for(max(steps), most)
    assert width == min(w for w in 2 ** np.arange(10) if w * most >= max(steps))
    by_step = Binned(np.bincount(steps)[None])
    binned = by_step.widened(min(2**first, width)).widened(width).reaching(400)
    ends = range(0, binned.last + 1, width)
    assert ends[-2] < 400 <= ends[-1]
    assert binned.counts[0].cumsum().tolist() == [sum(s <= end for s in steps) for end in ends]
