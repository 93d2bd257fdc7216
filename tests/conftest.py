import gc
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
import torch
from hypothesis import HealthCheck, settings

from tests.emulation import Emulator

# torch, Numba and the references make millions of lasting objects. At Python's usual pace, the
# collector would search them for garbage again and again.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@dataclass(frozen=True)
class Target:
    """A back end, and the device that its tensors are on."""

    backend: str
    device: str


@pytest.fixture(
    params=[
        pytest.param(Target("cpu", "cpu"), id="cpu"),
        pytest.param(Target("torch", "cpu"), id="torch"),
        pytest.param(Target("cuda", "cpu"), id="cuda-emulated"),
        pytest.param(Target("cuda", "cuda"), id="cuda", marks=pytest.mark.gpu),
        pytest.param(Target("torch", "cuda"), id="torch-on-gpu", marks=pytest.mark.gpu),
    ]
)
def target(request):
    if request.param == Target("cuda", "cpu"):
        request.getfixturevalue("emulated")
    return request.param


@pytest.fixture(scope="session")
def emulator(tmp_path_factory):
    return Emulator(tmp_path_factory.mktemp("kernels"))


@pytest.fixture
def emulated(emulator, monkeypatch):
    """For this test and in this process, `backend="cuda"` runs its kernels on the CPU."""
    emulator.install(monkeypatch)
    return emulator


@pytest.fixture
def set_threads():
    """`torch.set_num_threads`, undone after the test."""
    before = torch.get_num_threads()
    yield torch.set_num_threads
    torch.set_num_threads(before)


@pytest.fixture(scope="session")
def networks():
    """The folder of the paper's seven networks."""
    folder = os.environ.get("GPU_TWOC_DATA")
    if not folder or not (Path(folder) / "jazz.txt.gz").is_file():
        pytest.skip("GPU_TWOC_DATA does not name a folder with the paper's networks")
    return Path(folder)


# What the model rightly says of some of the random cases. tests/model/test_doubts.py checks both.
DOUBTS = pytest.mark.filterwarnings("ignore:no node can reach", "ignore:the weights have no effect")


def draws_cases(module):
    """Whether a test module imports a maker of random cases."""
    return not {"random_case", "cases", "limited"}.isdisjoint(vars(module))


def pytest_collection_finish():
    gc.freeze()  # the modules and tests stay to the end


def pytest_collection_modifyitems(config, items):
    for item in items:
        if draws_cases(item.module):
            item.add_marker(DOUBTS)
    if not torch.cuda.is_available():
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("gpu")])
        items[:] = [item for item in items if not item.get_closest_marker("gpu")]
