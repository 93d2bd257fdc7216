"""The `torch` back end within the limits of memory and of cuSPARSE."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import gpu_twoc as tc
from gpu_twoc.backends import sparse
from gpu_twoc.model.arguments import make_batch
from gpu_twoc.model.options import Model
from tests.cases import random_case, with_weights
from tests.emulation.memory import GPU, pretend_gpu


class Watch(TorchDispatchMode):
    """Notes the largest tensor that is made, and the widest operand of a product."""

    largest = columns = 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        with torch._C.DisableTorchFunction():
            if function is torch.ops.aten.mm.default:
                self.columns = max(self.columns, args[1].shape[1])
            if isinstance(result, torch.Tensor) and result.layout == torch.strided:
                self.largest = max(self.largest, result.untyped_storage().nbytes())
        return result


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space as Linux does")
@pytest.mark.thorough
def test_600_runs_on_enron_finish_in_256_mib_of_address_space(networks):
    script = """if True:
        import resource, psutil, torch, gpu_twoc as tc
        graph = tc.load_dataset("enron")
        states = tc.sample_seeds(graph, runs=20, rng=0)
        expected = tc.simulate(graph, states, 3, max_steps=3, backend="torch").final
        states = states.repeat(30, 1)
        cap = psutil.Process().memory_info().vms + 2**28
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        final = tc.simulate(graph, states, 3, max_steps=3, backend="torch").final
        assert all(torch.equal(part, expected) for part in final.split(20))
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_allocators_error_halves_a_part_and_no_other_does(monkeypatch):
    case, real, tried = random_case(0, runs=8), sparse.stepped, []
    expected = tc.simulate(**case.arguments(), backend="torch").final

    def stepped(batch):
        tried.append(batch.runs)
        torch.empty(size if batch.runs > 2 else 0, dtype=torch.uint8)
        return real(batch)

    monkeypatch.setattr(sparse, "stepped", stepped)
    size = 2**60
    assert torch.equal(tc.simulate(**case.arguments(), backend="torch").final, expected)
    assert tried == [8, 4, 2, 2, 2, 2]
    size, tried = -1, []
    with pytest.raises(RuntimeError, match="negative dimension"):
        tc.simulate(**case.arguments(), backend="torch")
    assert tried == [8]


def test_a_product_on_cuda_has_at_most_1048560_columns(monkeypatch):
    states = torch.zeros((131_100, 2), dtype=torch.uint8)
    states[:, 0] = torch.arange(len(states)) % 251
    graph = tc.as_graph(np.array([[0], [1]]))
    with pretend_gpu(monkeypatch), Watch() as watch:
        outcome = tc.simulate(graph, states.to(GPU), 1, contagions=8, backend="torch")
        assert torch.equal(outcome.final.cpu(), states[:, [0, 0]])
    assert watch.columns == 1_048_560


@pytest.mark.parametrize("work", ["weights", "live arcs", "drawn thresholds", "mcich"])
def test_no_tensor_outgrows_the_free_memory(monkeypatch, work):
    """The graph has 40 arcs to a node, so parts that counted only nodes would not fit."""
    free = 3_000_000
    case = with_weights(random_case(0, nodes=100, degree=60, runs=256, seeds=0.03), 0)
    changes = {
        "live arcs": {"transmission": 0.5},
        "drawn thresholds": {"threshold": tc.RandomThreshold()},
    }
    arguments = replace(case, **changes.get(work, {})).arguments() | {"backend": "torch"}

    def result():
        if work == "mcich":
            return tc.block(**arguments, budget=3, method="mcich").blocked
        return tc.simulate(**arguments).final

    whole = result()
    monkeypatch.setattr(sparse, "free_memory", lambda device: free)
    with Watch() as watch:
        assert torch.equal(result(), whole)
    assert 0 < watch.largest < free / 2


def test_weights_alone_need_no_more_room_than_none(monkeypatch):
    monkeypatch.setattr(sparse, "free_memory", lambda device: 10**8)
    case = random_case(0, degree=20)
    plain, weighted = (
        sparse.TorchBackend().capacity(make_batch(one.graph, one.states, Model.of(2, {})))
        for one in (case, with_weights(case, 0))
    )
    assert plain == weighted


def test_sums_beyond_the_digits_of_a_float32_are_exact(target):
    graph = tc.as_graph(np.array([[0, 1], [2, 2]]), weight=torch.tensor([2**24, 1]))
    states = torch.tensor([[1, 0, 0], [1, 1, 0]], device=target.device)
    outcome = tc.simulate(graph, states, 2**24 + 1, contagions=1, backend=target.backend)
    assert outcome.new_infections.tolist() == [0, 1]
