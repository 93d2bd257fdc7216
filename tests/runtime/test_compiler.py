"""The kernel cache, on copies of the package in processes of their own."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpu_twoc

CALLEE = "from gpu_twoc.runtime.jit.compiler import callee\n@callee\ndef inner():\n    return {}\n"
CALLER = """from gpu_twoc.runtime.jit.compiler import kernel
from gpu_twoc.inner import inner
from gpu_twoc.plain import SCALE
@kernel
def outer():
    return SCALE * inner()
@kernel
def first(values):
    return values[0]
"""
BOTH = "import numpy as np; print([first(np.full(2, 7, kind)) for kind in ('i4', 'i8')])"
# One process saves its form of the kernel while the other is about to put its own in place.
AT_ONCE = """
import os, numpy as np
replace = os.replace
def overtaken(source, target):
    if str(target).endswith(".nbc"):
        os.replace = replace
        os.write(go, b".")
        os.wait()
    replace(source, target)
wait, go = os.pipe()
if not os.fork():
    os.read(wait, 1)
    for path in os.listdir(folder := first.stats.cache_path):
        if path.endswith(".nbi"):  # it read the index before the other wrote that
            os.remove(os.path.join(folder, path))
    first(np.full(2, 7, "i4"))
    os._exit(0)
os.replace = overtaken
print(first(np.full(2, 7, "i8")))
"""
OTHERS = """
import numba, numpy as np
from numba.experimental import jitclass, structref
assert outer() == 1

@jitclass([("value", numba.int64)])
class Box:
    def __init__(self, value):
        self.value = value

@structref.register
class PairType(numba.types.StructRef):
    pass

class Pair(structref.StructRefProxy):
    pass

structref.define_proxy(Pair, PairType, ["left"])
made = {}
exec("def twice(x): return 2 * x", made)  # as `sympy.lambdify` does
print([Box(3).value, numba.njit(lambda pair: pair.left)(Pair(4)), numba.njit(made["twice"])(5)])
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    package = tmp_path / "gpu_twoc"
    original = Path(gpu_twoc.__file__).parent
    shutil.copytree(original / "runtime", package / "runtime")
    shutil.copy(original / "__init__.py", package)
    (package / "inner.py").write_text(CALLEE.format(1))
    (package / "plain.py").write_text("SCALE = 1")
    (package / "outer.py").write_text(CALLER)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return package


def call(package, code="print(outer())", **variables):
    """What the code prints, and whether the user was told of compiling."""
    command = [sys.executable, "-B", "-c", f"from gpu_twoc.outer import *\n{code}"]
    environment = os.environ | variables
    done = subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return ast.literal_eval(done.stdout), "compiling" in done.stderr


def entries(package):
    return set((package / "__pycache__").glob("*.nbc"))


def test_kernels_are_cached_until_a_callee_or_a_constant_in_another_file_changes(package):
    assert [call(package), call(package)] == [(1, True), (1, False)]
    (package / "inner.py").write_text(CALLEE.format(2))
    assert call(package) == (2, True)
    (package / "plain.py").write_text("SCALE = 3")
    assert call(package) == (6, True)


def test_others_compile_their_own_code_after_a_kernel_was_loaded(package):
    assert call(package) == (1, True)
    assert call(package, OTHERS) == ([3, 4, 10], False)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_processes_that_compile_at_once_both_keep_their_code(package):
    assert call(package, AT_ONCE) == (7, True)
    assert call(package, BOTH) == ([7, 7], False)


def test_code_for_another_signature_or_processor_is_never_loaded(package):
    assert call(package, BOTH) == ([7, 7], True)
    one, other = own = entries(package)
    contents = one.read_bytes(), other.read_bytes()
    one.write_bytes(contents[1])
    other.write_bytes(contents[0])
    assert call(package, BOTH) == ([7, 7], True)

    generic = {"NUMBA_CPU_NAME": "generic"}
    assert call(package, BOTH, **generic) == ([7, 7], True)
    foreign = entries(package) - own
    assert len(foreign) == 2
    for path in foreign:  # one of the two gets the right signature
        shutil.copy(one, path)
    misses = f"{BOTH}; assert not first.stats.cache_hits"
    assert call(package, misses, **generic) == ([7, 7], True)


@pytest.mark.skipif(sys.platform != "linux", reason="blocks the cache folders of Linux")
def test_kernels_work_where_no_folder_is_writable(package, monkeypatch):
    """Files stand where the folders would be made, which stops the superuser too."""
    (package / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(package / "__pycache__"))
    assert [call(package), call(package)] == [(1, True), (1, True)]


def test_a_cache_that_cannot_be_written_or_read_costs_only_time(package):
    assert call(package) == (1, True)
    (path,) = entries(package)
    path.write_bytes(path.read_bytes()[:-200] + bytes(200))  # as a crash can leave it
    assert call(package) == (1, True)
    path.unlink()
    path.mkdir()  # as a full disk would, a folder refuses
    assert call(package) == (1, True)
