"""Weights, live arcs and drawn thresholds in every combination, against the plain reference."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from tests import reference
from tests.cases import INTERACTING_KINDS, THRESHOLD_KINDS, random_case, with_weights
from tests.tiers import examples

UNITS = (1, Fraction(1, 10), Fraction(1, 7))


@st.composite
def cases(draw, runs=(1, 3, 40)):
    seed = draw(st.integers(0, 2**20))
    case = random_case(
        seed,
        nodes=draw(st.sampled_from([2, 9, 24])),
        runs=draw(st.sampled_from(runs)),
        contagions=draw(st.sampled_from([1, 2, 3, 5])),
        directed=draw(st.booleans()),
        kind=draw(st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS)),
        top=draw(st.sampled_from([1, 2, 6])),
        seeds=0.2,
        max_steps=draw(st.sampled_from([None, None, 2])),
    )
    each = tuple(np.linspace(1, 0.3, case.contagions).tolist())
    transmission = draw(st.sampled_from([None, None, 0.6, each, "share", "weight"]))
    unit = draw(st.sampled_from(UNITS[1:] if transmission == "weight" else (None, None, *UNITS)))
    if unit is not None:
        weighted = with_weights(case, seed, unit, top=5 if unit != 1 else draw(st.integers(2, 300)))
        case = (
            replace(case, weights=weighted.weights) if isinstance(transmission, str) else weighted
        )
    rules = [None, None, tc.RandomThreshold(), tc.RandomThreshold(0.25, 0.5)]
    if rule := draw(st.sampled_from([*rules, tc.RandomThreshold(0.5, 7, relative=False)])):
        if isinstance(case.threshold, tc.Interacting):
            rule = replace(case.threshold, t01=rule, t13=tc.RandomThreshold(0, 0.5))
        case = replace(case, threshold=rule)
    return replace(case, transmission=transmission, rng=seed)


def some_blocked(case):
    rng, shape = np.random.default_rng(case.rng), case.states.shape
    return rng.integers(2**case.contagions, size=shape) * (rng.random(shape) < case.rng % 2 / 5)


def final_of(times):
    return ((np.array(times) >= 0) << np.arange(np.shape(times)[-1])).sum(-1).tolist()


@examples(120)
@given(case=cases())
def test_times_equal_the_reference(target, case):
    blocked = some_blocked(case)
    outcome = tc.simulate(**case.arguments(target.device), blocked=blocked, backend=target.backend)
    expected = [case.times(run, blocked[run].tolist()) for run in range(case.runs)]
    assert outcome.times.tolist() == expected
    assert outcome.final.tolist() == final_of(expected)


@examples(25)
@given(case=cases(runs=(1, 3)), samples=st.sampled_from([1, 33]))
def test_every_run_of_an_estimate_takes_the_same_samples(target, case, samples):
    blocked, arguments = some_blocked(case), case.arguments(target.device)
    found = tc.estimate(**arguments, blocked=blocked, samples=samples, backend=target.backend)
    times = np.array(
        [
            [case.times(run, blocked[run].tolist(), sample) for sample in range(samples)]
            for run in range(case.runs)
        ]
    )
    new = [[reference.new_infections(one) for one in run] for run in times]
    assert found.new_infections.tolist() == new
    assert found.mean.tolist() == np.mean(new, 1).tolist()
    assert found.risk.tolist() == (times >= 0).mean(1).tolist()
    curve = [(times == step).sum(2).mean(1) for step in range(max(times.max(), 0) + 1)]
    assert found.curve.tolist() == np.stack(curve, 1).tolist()


@pytest.mark.parametrize("contagions", [1, 2, 3, 8])
@pytest.mark.parametrize("rule", [1, 2, tc.RandomThreshold()], ids=["1", "2", "drawn"])
def test_samples_beyond_one_block(target, contagions, rule):
    case = random_case(5, nodes=12, runs=1, contagions=contagions, seeds=0.3)
    case = replace(case, threshold=rule, transmission=0.7, rng=3)
    found = tc.estimate(**case.arguments(target.device), samples=600, backend=target.backend)
    for sample in range(0, 600, 23):
        expected = reference.new_infections(case.times(0, sample=sample))
        assert found.new_infections[0, sample] == expected
