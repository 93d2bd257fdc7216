"""The kernels compile with NVRTC, which CuPy uses. `pytest -rP` shows the report of ptxas."""

import ctypes
import re
from importlib.metadata import distributions

import pytest

from gpu_twoc.backends.cuda import driver
from tests.emulation import signatures

# What CuPy 14 adds to the launcher's options, but for include folders and the architecture.
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@pytest.fixture(scope="module")
def nvrtc():
    for package in distributions(name="nvidia-cuda-nvrtc"):
        paths = {file.name.partition(".so")[0]: file.locate() for file in package.files}
        if "libnvrtc" in paths:
            ctypes.CDLL(paths["libnvrtc-builtins"])
            return ctypes.CDLL(paths["libnvrtc"])
    pytest.skip("compiling the CUDA kernels needs the package nvidia-cuda-nvrtc, on Linux")


def compiled(nvrtc, source, *more):
    """Whether the source compiles, and the log."""
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    assert not nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), None, 0, None, None)
    options = [option.encode() for option in (*driver.OPTIONS, *CUPY_OPTIONS, *more)]
    array = (ctypes.c_char_p * len(options))(*options)
    status = nvrtc.nvrtcCompileProgram(program, len(options), array)
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    log = ctypes.create_string_buffer(size.value)
    nvrtc.nvrtcGetProgramLog(program, log)
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    return status == 0, log.value.decode()


@pytest.mark.parametrize("architecture", ["sm_80", "sm_90"])
@pytest.mark.thorough(architecture=["sm_80"])
def test_every_kernel_compiles_without_warnings_or_spills(nvrtc, architecture):
    source = driver.source()
    ok, log = compiled(nvrtc, source, f"-arch={architecture}", "--ptxas-options=-v", "--no-cache")
    print(log)
    assert ok
    assert "warning" not in log.lower()
    kernels = re.findall(rf"entry function '(\w+)' for '{architecture}'", log)
    assert sorted(kernels) == sorted(signatures(source))
    assert len(kernels) == source.count("__global__")
    assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}


def test_a_warning_would_show_with_its_file(nvrtc):
    source = driver.source().replace("int picks = 0;", "int picks = 0, unused;")
    ok, log = compiled(nvrtc, source, "-arch=compute_80")
    assert ok
    assert re.search(r"cover\.cu\(\d+\): warning", log)
