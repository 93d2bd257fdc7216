"""The kernel cache, on copies of the package in processes of their own."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpu_twoc

CALLEE = "from gpu_twoc.runtime.jit.compiler import callee\n@callee\ndef inner():\n    return {}\n"
CALLER = """from gpu_twoc.runtime.jit.compiler import kernel
from gpu_twoc.inner import inner
@kernel
def outer():
    return inner()
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    package = tmp_path / "gpu_twoc"
    original = Path(gpu_twoc.__file__).parent
    shutil.copytree(original / "runtime", package / "runtime")
    shutil.copy(original / "__init__.py", package)
    (package / "inner.py").write_text(CALLEE.format(1))
    (package / "outer.py").write_text(CALLER)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return package


def call(package):
    """What the kernel returns, and whether the user was told of compiling."""
    command = [sys.executable, "-B", "-c", "from gpu_twoc.outer import outer; print(outer())"]
    done = subprocess.run(command, cwd=package.parent, capture_output=True, text=True, check=True)
    return int(done.stdout), "compiling" in done.stderr


def test_kernels_are_cached_until_a_callee_in_another_file_changes(package):
    assert [call(package), call(package)] == [(1, True), (1, False)]
    (package / "inner.py").write_text(CALLEE.format(2))
    assert call(package) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="blocks the cache folders of Linux")
def test_kernels_work_where_no_folder_is_writable(package, monkeypatch):
    """Files stand where the folders would be made, which stops the superuser too."""
    (package / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(package / "__pycache__"))
    assert [call(package), call(package)] == [(1, True), (1, True)]


def test_a_cache_that_cannot_be_written_or_read_costs_only_time(package):
    assert call(package) == (1, True)
    for path in (package / "__pycache__").glob("*.nb?"):  # as a full disk would, a folder refuses
        path.unlink()
        path.mkdir()
    assert call(package) == (1, True)
