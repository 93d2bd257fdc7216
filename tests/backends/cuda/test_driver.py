"""The calls to CuPy, and the ways in which the kernels' source is shipped."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest.mock import MagicMock, call

import numpy as np
import pytest
import torch

from gpu_twoc.backends.cuda import driver

ROOT = Path(__file__).parents[3]


def test_a_launch_is_on_the_tensors_own_memory_device_and_stream(monkeypatch):
    cupy, device = MagicMock(), torch.device("cuda", 3)
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.setattr(driver, "_compiled", driver._compiled.__wrapped__)
    monkeypatch.setattr(torch.cuda, "device", MagicMock())
    monkeypatch.setattr(torch.cuda, "current_stream", {device: "its stream"}.get)
    tensor = torch.zeros(9)[2:]
    with driver.launcher(device) as launch:
        launch("kernel", (5, 2), 64, tensor=tensor, absent=None, count=7)
        assert cupy.mock_calls == [
            call.cuda.Device(3),
            call.cuda.Device().__enter__(),
            call.cuda.Stream.from_external("its stream"),
            call.cuda.Stream.from_external().__enter__(),
            call.RawModule(code=driver.source(driver.PACKED), options=driver.OPTIONS),
            call.RawModule().get_function("kernel"),
            call.RawModule().get_function()((5, 2), (64,), (tensor.data_ptr(), 0, 7)),
        ]
    assert [*map(type, cupy.mock_calls[6].args[2])] == [np.uint64, np.uint64, np.int32]


def test_a_range_stands_for_a_launch_with_each_number():
    assert driver.calls([None, 7, range(3, 6)]) == [(0, 7, 3), (0, 7, 4), (0, 7, 5)]


# CuPy 14 makes its cache folder when it is imported, and writes to it when it compiles.
CACHING_CUPY = """
import os
from pathlib import Path
from unittest.mock import MagicMock

cuda, launches = MagicMock(), []
folder = Path(os.environ.get("CUPY_CACHE_DIR", os.path.expanduser("~/.cupy/kernel_cache")))
folder.mkdir(parents=True, exist_ok=True)

class RawModule:
    def __init__(self, code, options):
        pass

    def get_function(self, name):
        if os.environ.get("CUPY_CACHE_IN_MEMORY") != "1":
            (folder / "kernels.cubin").write_text(name)
        return lambda *launch: launches.append(name)
"""


@pytest.mark.parametrize("fault", [None, "home", "folder", "writing"])
def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, monkeypatch, fault):
    """A file where a folder should be, or the reverse, stops root too."""
    (tmp_path / "cupy.py").write_text(CACHING_CUPY)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.delitem(sys.modules, "cupy")
    home = tmp_path / ("cupy.py" if fault == "home" else "home")
    chosen = {"CUPY_CACHE_DIR": str(tmp_path / "cupy.py/cache")} if fault == "folder" else {}
    monkeypatch.setattr(os, "environ", {"HOME": str(home), "USERPROFILE": str(home), **chosen})
    cached = home / ".cupy/kernel_cache/kernels.cubin"
    if fault == "writing":
        cached.mkdir(parents=True)
    monkeypatch.setattr(driver, "_compiled", driver._compiled.__wrapped__)
    monkeypatch.setattr(torch.cuda, "device", MagicMock())
    monkeypatch.setattr(torch.cuda, "current_stream", MagicMock())
    with driver.launcher(torch.device("cuda", 0)) as launch:
        launch("kernel", (1, 1), 32, count=1)
    assert sys.modules["cupy"].launches == ["kernel"]
    assert cached.is_file() == (fault is None)
    assert ("CUPY_CACHE_IN_MEMORY" in os.environ) == (fault is not None)


def test_the_wheel_finds_its_kernels_outside_the_checkout(tmp_path):
    builders = pytest.importorskip("hatchling.builders.wheel")
    (wheel,) = builders.WheelBuilder(str(ROOT)).build(directory=tmp_path, versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    assert not (tmp_path / "kernels").exists()
    script = "from gpu_twoc.backends.cuda import driver; print(driver.__file__, driver.source())"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed == f"{tmp_path / 'gpu_twoc/backends/cuda/driver.py'} {driver.source()}\n"


def test_the_image_has_the_pinned_torch_and_the_cupy_for_its_cuda():
    recipe = (ROOT / "Dockerfile.cuda").read_text()
    release, major = re.search(r"^FROM pytorch/pytorch:([\d.]+)-cuda(\d+)", recipe, re.M).groups()
    assert f"torch=={release}" in (ROOT / "constraints.txt").read_text().split()
    assert f"[cuda{major}" in recipe
