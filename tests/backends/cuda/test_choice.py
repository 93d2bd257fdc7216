"""When the `cuda` back end is taken, and what the user is told when it is not."""

import itertools
import pickle
import subprocess
import sys
import warnings
from functools import cache

import numpy as np
import pytest
import torch

import gpu_twoc as tc
from gpu_twoc import backends
from gpu_twoc.backends import cuda, select_backend, sparse
from gpu_twoc.backends.cuda import driver, trial
from gpu_twoc.runtime.progress import notice
from tests.emulation import Emulator

GPU = torch.device("cuda", 0)
TRY_TORCH = trial.torch_difference


@pytest.fixture(autouse=True)
def untold(monkeypatch):
    monkeypatch.setattr(backends, "_tell_once", cache(notice))
    if not torch.cuda.is_available():
        monkeypatch.setattr(torch.cuda, "synchronize", lambda device: None)
        monkeypatch.setattr(trial, "torch_difference", lambda device: None)
    monkeypatch.setattr(cuda, "_torch_fault", cache(cuda._torch_fault.__wrapped__))


def fake_trial(monkeypatch, difference):
    monkeypatch.setattr(driver, "obstacle", lambda device: None)
    monkeypatch.setattr(cuda, "_fault", cache(cuda._fault.__wrapped__))
    monkeypatch.setattr(trial, "difference", difference)


def check_refusal(message):
    """`auto` falls back with one notice, and `cuda` is an error."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        assert [select_backend("auto", GPU).name for _ in range(2)] == ["torch", "torch"]
    assert [message in str(one.message) for one in told] == [True]
    with pytest.raises(ValueError, match="backend='cuda' cannot be used") as error:
        select_backend("cuda", GPU)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("available", "message"), [(False, "finds no CUDA device"), (True, "states is on 'cpu'")]
)
def test_cuda_needs_states_on_a_gpu(monkeypatch, available, message):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: available)
    with pytest.raises(ValueError, match=message):
        tc.simulate(np.array([[0], [1]]), [3, 0], 1, backend="cuda")


def test_cpu_needs_states_on_the_cpu():
    with pytest.raises(ValueError, match="got them on 'cuda:0'"):
        select_backend("cpu", GPU)


@pytest.mark.parametrize(
    ("version", "message"),
    [("12.6", "gpu-twoc[cuda12]"), ("13.0", "gpu-twoc[cuda13]"), (None, "not built for NVIDIA")],
)
def test_without_cupy(monkeypatch, version, message):
    monkeypatch.setattr(torch.version, "cuda", version)
    monkeypatch.setitem(sys.modules, "cupy", None)
    check_refusal(message)


def test_kernels_that_pass_are_tried_once_on_each_device(monkeypatch):
    tried, devices = [], [GPU, torch.device("cuda", 1)]
    fake_trial(monkeypatch, tried.append)
    chosen = [select_backend(name, device) for name in ("auto", "cuda") for device in devices]
    assert [pickle.loads(pickle.dumps(backend)).name for backend in chosen] == ["cuda"] * 4
    assert tried == devices


def test_kernels_that_differ(monkeypatch):
    fake_trial(monkeypatch, lambda device: "times")
    check_refusal("'times' differs")


def test_kernels_that_do_not_compile(monkeypatch):
    def fail(device):
        raise RuntimeError("invalid value for --gpu-architecture")

    fake_trial(monkeypatch, fail)
    check_refusal("RuntimeError: invalid value for --gpu-architecture")


@pytest.mark.parametrize("name", ["auto", "cuda"])
def test_no_fallback_is_promised_once_a_kernel_has_faulted(monkeypatch, name):
    def fail(device):
        raise RuntimeError("an illegal memory access was encountered")

    fake_trial(monkeypatch, fail)
    monkeypatch.setattr(torch.cuda, "synchronize", fail)
    with pytest.raises(ValueError, match=r"illegal memory access.*new process.*backend='torch'"):
        select_backend(name, GPU)


@pytest.mark.parametrize("name", ["auto", "torch"])
def test_torch_on_a_gpu_is_tried_once_and_refused_if_it_differs(monkeypatch, name):
    tried = []
    fake_trial(monkeypatch, lambda device: "final")
    monkeypatch.setattr(trial, "torch_difference", lambda device: tried.append(device) or "curve")
    for _ in range(2):
        with pytest.raises(ValueError, match=r"torch back end cannot be used.*'curve' differs"):
            select_backend(name, GPU)
    assert select_backend("torch", torch.device("cpu")).name == "torch"
    assert tried == [GPU]


def test_the_trial_of_torch_sees_a_product_that_is_wrong_on_the_device(monkeypatch):
    """Every other batch stands for one on the device."""
    results, product, turns = trial.results, sparse.product._product, itertools.count()

    def results_of(backend, batch):
        with monkeypatch.context() as patch:
            if next(turns) % 2 == 0:
                patch.setattr(sparse.product, "_product", lambda *given: 0 * product(*given))
            return results(backend, batch)

    assert TRY_TORCH(torch.device("cpu")) is None
    monkeypatch.setattr(trial, "results", results_of)
    assert TRY_TORCH(torch.device("cpu")) == "final"


@pytest.mark.parametrize(
    "error",
    [
        torch.OutOfMemoryError(),
        MemoryError(),
        RuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory"),  # CuPy's, loading the kernels
        RuntimeError("cudaErrorMemoryAllocation: out of memory"),
        RuntimeError("NVRTC_ERROR_OUT_OF_MEMORY (1)"),
    ],
    ids=repr,
)
def test_a_full_device_does_not_count_against_the_kernels(monkeypatch, error):
    errors = [error]

    def difference(device):
        if errors:
            raise errors.pop()

    fake_trial(monkeypatch, difference)
    with pytest.raises(torch.OutOfMemoryError):
        select_backend("auto", GPU)
    assert select_backend("auto", GPU).name == "cuda"


@pytest.mark.parametrize(
    ("right", "wrong", "result"),
    [
        ("sum += tally(twos, slot, word) << 1;", "", "final|times"),
        ("atomicAdd(&gain[source], -loss);", ";", "picks"),
        ("(BITS - FINE) <", "(BITS - FINE) >", "final|times"),
    ],
    ids=["take_step", "cover", "draws"],
)
def test_a_broken_kernel_never_yields_a_result(tmp_path, monkeypatch, right, wrong, result):
    Emulator(tmp_path, source=driver.source().replace(right, wrong)).install(monkeypatch)
    with pytest.raises(ValueError, match=f"result '({result})' differs"):
        tc.simulate(np.array([[0], [1]]), [3, 0], 1, backend="cuda")


def test_the_cuda_path_imports_neither_numba_nor_cupy_early():
    script = (
        "import sys, gpu_twoc.backends.cuda, gpu_twoc.blocking.mcich;"
        "assert not {'numba', 'cupy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.gpu
def test_auto_takes_the_kernels_on_a_gpu():
    assert cuda.why_not(GPU) is None
    assert select_backend("auto", GPU).name == "cuda"
