"""Results do not depend on how the work is divided: into parts, blocks or threads."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

import gpu_twoc as tc
from gpu_twoc.backends import cpu, sparse
from tests.cases import random_case


def everything(case, backend, method="mcich"):
    plan = tc.block(**case.arguments(), budget=0.02, method=method, backend=backend, rng=0)
    return plan.blocked, plan.outcome.final, plan.outcome.curve, plan.outcome.times


def same(first, second):
    return all(torch.equal(a, b) for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize("method", ["mcich", "random"])
@pytest.mark.parametrize(("backend", "module"), [("cpu", cpu), ("torch", sparse)])
def test_little_memory_means_smaller_parts(monkeypatch, backend, module, method):
    case = random_case(0, nodes=100, runs=270, kind="all", seeds=0.05)
    whole, asked = everything(case, backend, method), []
    monkeypatch.setattr(module, "free_memory", lambda device: asked.append(device) or 400_000)
    assert same(everything(case, backend, method), whole)
    assert asked


def test_a_part_that_runs_out_of_memory_is_halved(monkeypatch):
    case = random_case(1, nodes=100, runs=11, kind="mixed")
    whole, real, most = everything(case, "torch"), sparse.TorchBackend.levels, 2

    def levels(self, batch):
        if batch.runs > most:
            raise torch.OutOfMemoryError
        return real(self, batch)

    monkeypatch.setattr(sparse.TorchBackend, "levels", levels)
    assert same(everything(case, "torch"), whole)
    most = 0
    with pytest.raises(torch.OutOfMemoryError):
        everything(case, "torch")


@pytest.mark.parametrize("kind", ["contagion", "node", "mixed"])
@pytest.mark.thorough(kind=["contagion", "node"])
def test_threads_equal_the_plain_product(set_threads, kind):
    """Large enough for the copy, the packing, the steps and the unpacking all to be shared."""
    case = random_case(4, nodes=70_001, degree=10, runs=21, kind=kind, top=5, seeds=0.02)
    plain = tc.simulate(**case.arguments(), backend="torch")
    assert plain.new_infections.min() > 10_000
    for count in 1, 2, 5:
        set_threads(count)
        outcome = tc.simulate(**case.arguments(), backend="cpu")
        assert same((outcome.final, outcome.times), (plain.final, plain.times))


def spread_total(_):
    return int(tc.simulate(**random_case(2, runs=600).arguments()).new_infections.sum())


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_callers_may_use_threads_and_fork(set_threads):
    set_threads(2)
    expected = spread_total(0)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(spread_total, range(8))) == [expected] * 8
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    child = context.Process(target=lambda: results.put(spread_total(0)), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
    assert results.get() == expected
