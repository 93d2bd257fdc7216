"""The emulation objects to what a GPU would get wrong; else its passing would say little."""

import pytest
import torch

from tests.emulation import Emulator, LaunchError

BODIES = {
    "fine": "cell[t] = t; __syncthreads(); out[t] = cell[63 - t] + __shfl_xor_sync(~0u, t, n);",
    "no_barrier": "out[t] = t; out[64 + t] = out[63 - t];",
    "shared_race": "cell[t % 32] = t; __syncthreads(); out[t] = cell[0];",
    "across_blocks": "if (t == 0) out[0] = 1; __syncthreads();",
    "atomic_and_plain": "atomicAdd(out, 1); out[1 + t] = out[0];",
    "unwritten": "out[t] = cell[t]; __syncthreads(); cell[t] = n;",
    "overrun": "out[65 + t] = 1;",
    "early_exit": "if (t < 32) return; __syncthreads();",
    "split_vote": "if (t % 2) out[t] = __ballot_sync(~0u, true);",
}


@pytest.fixture(scope="module")
def launch(tmp_path_factory):
    source = "".join(
        f'extern "C" __global__ void __launch_bounds__(64) {name}(int* out, int n) {{\n'
        f"  __shared__ int cell[64]; const int t = threadIdx.x; {body}\n}}\n"
        for name, body in BODIES.items()
    )
    return Emulator(tmp_path_factory.mktemp("faulty"), "watched", source).launch


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        ("no_barrier", "race for out"),
        ("shared_race", "race for shared memory"),
        ("across_blocks", "race for out"),
        ("atomic_and_plain", "race for out"),
        ("unwritten", "read unwritten"),
        ("overrun", "outside all tensors"),
        ("early_exit", "diverge"),
        ("split_vote", "diverge"),
    ],
)
def test_faulty_kernels(launch, kernel, message):
    out = torch.zeros(128, dtype=torch.int32)
    with pytest.raises(LaunchError, match=message):
        launch(kernel, (2 if kernel == "across_blocks" else 1, 1), 64, out=out, n=1)
    launch("fine", (1, 1), 64, out=out, n=1)
    assert out[:64].tolist() == [63 - t + (t ^ 1) for t in range(64)]


@pytest.mark.parametrize(
    ("grid", "threads"), [((0, 1), 64), ((2**31, 1), 64), ((1, 65_536), 64), ((1, 1), 96)]
)
def test_launch_limits(launch, grid, threads):
    with pytest.raises(LaunchError, match="out of bounds"):
        launch("fine", grid, threads, out=None, n=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"out": None}, "takes"),
        ({"n": 1, "out": None}, "takes"),
        ({"out": torch.zeros(64, dtype=torch.int64), "n": 1}, r"out must be int\*"),
        ({"out": 0, "n": 1}, r"out must be int\*"),
        ({"out": None, "n": 1.0}, "n must be int"),
        ({"out": None, "n": 2**31}, "out of bounds for int32"),
        ({"out": torch.zeros(128, dtype=torch.int32)[::2], "n": 1}, "contiguous"),
    ],
)
def test_arguments_that_do_not_fit_the_signature(launch, arguments, message):
    with pytest.raises((LaunchError, OverflowError, ValueError), match=message):
        launch("fine", (1, 1), 64, **arguments)
