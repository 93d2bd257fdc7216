"""`simulate` on the CPU keeps a list of few seeds, and a copy of many."""

import copy
import pickle
import weakref

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.backends import cpu
from gpu_twoc.backends.cpu import listing
from tests.cases import random_case, with_weights


@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(1, 9), st.integers(1, 700)),
    share=st.sampled_from([0, 0.002, 0.02, 0.5]),
    piece=st.sampled_from([500, 10**6]),
)
def test_the_list_has_every_entry_or_is_not_made(seed, shape, share, piece):
    rng = np.random.default_rng(seed)
    states = (rng.integers(1, 256, shape) * (rng.random(shape) < share)).astype(np.uint8)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(listing, "_PIECE", piece)
        seeds = listing.list_if_few(states)
    if seeds is None:
        assert np.count_nonzero(states) > min(states.size, piece) // 32
    else:
        assert seeds.places.tolist() == np.flatnonzero(states).tolist()
        assert seeds.values.tolist() == states[states > 0].tolist()


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("contagions", "runs"), [(1, 300), (2, 129), (3, 170), (8, 70)])
def test_listed_seeds_over_several_blocks_equal_the_reference(contagions, runs, weighted):
    case = random_case(runs, runs=runs, contagions=contagions, kind="all", top=2, seeds=0.02)
    case = with_weights(case, 0) if weighted else case
    outcome = tc.simulate(**case.arguments("cpu"))
    assert outcome._kept.seeds is not None
    times = np.array([case.times(run, [0] * case.nodes) for run in range(runs)])
    assert outcome.final.tolist() == ((times >= 0) << np.arange(contagions)).sum(2).tolist()
    assert outcome.new_infections.tolist() == (times > 0).sum((1, 2)).tolist()
    assert outcome.times.tolist() == times.tolist()
    assert outcome.curve[:, 0].tolist() == (times == 0).sum(1).tolist()


@pytest.mark.parametrize("transmission", [None, 0.7])
@pytest.mark.parametrize("threshold", [1, tc.RandomThreshold(0, 0.3)])
def test_a_list_gives_what_a_copy_gives_in_parts_too(monkeypatch, threshold, transmission):
    case = random_case(0, runs=300, seeds=0.02)
    model = {"threshold": threshold, "transmission": transmission, "rng": 0}
    copied = tc.simulate(case.graph, case.states.astype(int), **model)
    expected = copied.final, copied.curve, copied.times, copied._batch.states
    monkeypatch.setattr(cpu, "free_memory", lambda _: 0)
    listed = tc.simulate(case.graph, case.states, **model)
    assert (copied._kept.seeds is None, listed._kept.seeds is None) == (True, False)
    assert listed.transmissions(200).equals(copied.transmissions(200))
    found = listed.final, listed.curve, listed.times, listed._batch.states
    assert all(map(torch.equal, found, expected))


@pytest.mark.parametrize("seeds", [0.02, 0.5])
def test_an_outcome_does_not_depend_on_the_callers_states(seeds):
    case = random_case(0, nodes=200, top=1, seeds=seeds)
    states = case.states.copy()
    outcome = tc.simulate(case.graph, torch.from_numpy(states), 1)
    states[:] = 3
    alive = weakref.ref(states)
    del states
    assert alive() is None
    expected = [case.times(run, [0] * case.nodes) for run in range(case.runs)]
    for one in pickle.loads(pickle.dumps(outcome)), copy.deepcopy(outcome), outcome:
        assert np.array_equal(one.times, expected)


@pytest.mark.parametrize("at", [0, 63, 64, 199])
def test_a_listed_state_is_checked(at):
    states = torch.zeros(200, dtype=torch.uint8)
    states[at] = 4
    with pytest.raises(ValueError, match=r"states must hold 0 to 3, .* got 4"):
        tc.simulate(random_case(0, nodes=200).graph, states, 1)
