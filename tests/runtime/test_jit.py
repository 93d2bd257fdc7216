"""What the package adds to Numba, against the same functions in plain Python."""

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_twoc.runtime.jit import pipeline
from gpu_twoc.runtime.jit.compiler import callee
from gpu_twoc.runtime.jit.records import by_address

compiled = numba.njit(pipeline_class=pipeline.Pipeline)


@by_address
class Inner(NamedTuple):
    values: np.ndarray
    absent: None


@by_address
class Outer(NamedTuple):
    step: int
    inner: Inner
    twice: bool


@callee
def raise_all(inner, step):
    for at in range(len(inner.values)):
        inner.values[at] += step


@compiled
def work(outer):
    values = outer.inner.values
    for _ in range(1 + outer.twice):
        raise_all(outer.inner, outer.step)
    return values[-1], outer.inner.absent is None


def test_a_record_is_read_and_its_arrays_written():
    values = np.arange(4)
    assert work(Outer(10, Inner(values, None), True)) == (23, True)
    assert values.tolist() == [20, 21, 22, 23]


def test_a_call_keeps_no_reference_to_a_record():
    outer = Outer(1, Inner(np.arange(4), None), False)
    work(outer)
    before = sys.getrefcount(outer.inner.values)
    work(outer)
    after = sys.getrefcount(outer.inner.values)
    assert after == before


def test_a_release_of_numba_that_is_not_known_compiles_in_its_own_way(monkeypatch):
    monkeypatch.setattr(pipeline, "_IS_KNOWN", False)
    monkeypatch.setattr(pipeline, "_Finished", None)
    monkeypatch.setattr(pipeline, "_Unfinished", None)
    inner = callee(lambda x: max(x, 2))
    assert compiled(lambda x: inner(x) + 1)(0) == 3


@compiled
def extremes(first, second):
    return min(first, second), max(first, second)


@pytest.mark.parametrize(
    "kinds",
    [("i8", "i8"), ("u8", "u8"), ("i4", "u4"), ("u1", "i8"), ("f8", "i4"), ("f4", "f8")],
    ids="-".join,
)
@given(data=st.data())
def test_min_and_max_are_pythons(kinds, data):
    def draw(kind):
        if kind.kind == "f":
            return kind.type(data.draw(st.floats(width=32)))
        return kind.type(data.draw(st.integers(np.iinfo(kind).min, np.iinfo(kind).max)))

    numbers = [draw(np.dtype(kind)) for kind in kinds]
    np.testing.assert_equal(extremes(*numbers), extremes.py_func(*(x.item() for x in numbers)))
