import gc
import math
import os
import runpy
from dataclasses import dataclass
from pathlib import Path

import pytest
import torch
from hypothesis import HealthCheck, settings

from gpu_twoc.milp import pool
from gpu_twoc.runtime import progress
from tests import tiers
from tests.emulation import Emulator

HERE = Path(__file__).parent

runpy.run_path(str(HERE / "startup/sitecustomize.py"))
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(HERE / "startup"), os.environ.get("PYTHONPATH")])
)
pool._KEPT = 3600.0  # a solver process takes seconds to start, and its tests lie minutes apart
# Which test happens to compile a kernel must not show in what it prints.
progress._say_once, progress._compiler.due = lambda _: None, math.inf


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="add the slow tests and more examples")


def pytest_configure(config):
    settings.register_profile(
        "seeded",
        derandomize=True,
        deadline=None,
        database=None,
        max_examples=tiers.THOROUGH if config.getoption("thorough") else tiers.USUAL,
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


# Tests that need few CPU kernels or none, those with none first.
LIGHT = "runtime", "tables", "milp/test_pool.py", "backends/cuda", "formats", "files", "graph"
# Tests of half a minute, which should not be the last.
LONG = "test_paper.py", "guest", "sweeps", "test_docs.py", "blocking"


def in_order(items, workers):
    """An order in which a cold cache is filled once, and the workers end together.

    Each worker starts with an equal stretch. The first compiles every kernel. The second has light
    tests meanwhile, or it would compile the same kernels at the same time.
    """

    def place(item, names):
        path = item.path.relative_to(HERE)
        return next((at for at, name in enumerate(names) if path.is_relative_to(name)), len(names))

    light = [item for item in items if place(item, LIGHT) < len(LIGHT)]
    rest = [item for item in items if place(item, LIGHT) == len(LIGHT)]
    light.sort(key=lambda item: place(item, LIGHT))
    rest.sort(key=lambda item: place(item, ("test_warming.py", *LONG)))
    first = len(items) // workers
    return rest[:first] + light + rest[first:]


def pytest_collection_finish():
    gc.freeze()  # the modules and tests stay to the end


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if draws_cases(item.module):
            item.add_marker(DOUBTS)

    def is_left_out(item):
        if item.get_closest_marker("gpu") and not torch.cuda.is_available():
            return True
        return tiers.is_thorough(item) and not config.getoption("thorough")

    config.hook.pytest_deselected(items=list(filter(is_left_out, items)))
    items[:] = [item for item in items if not is_left_out(item)]
    if hasattr(config, "workerinput"):
        items[:] = in_order(items, config.workerinput["workercount"])
