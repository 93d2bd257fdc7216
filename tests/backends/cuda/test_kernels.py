"""What is particular to the kernels. `test_spread` and `test_cover` hold them to the reference."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.backends.cuda import backend, driver, events, steps, trial, why_not
from gpu_twoc.model.arguments import make_batch
from gpu_twoc.model.options import Model
from tests.backends import test_cover, test_limited_cover, test_spread
from tests.backends import test_weights_and_chance as chance
from tests.blocking.limits import limited, limits
from tests.cases import INTERACTING_KINDS, THRESHOLD_KINDS, random_case, with_weights
from tests.conftest import Target
from tests.emulation import Emulator, compiler
from tests.tiers import examples
from tests.time.timed_cases import timed_case

ROOT = Path(__file__).parents[3]
EMULATED = Target("cuda", "cpu")
# From which degrees a row takes a warp and a block, and the blocks in a step.
DEALS = st.sampled_from([(1, 1, 1024), (32, 9, 1024), (32, 256, 1024), (2, 9, 7), (32, 256, 1)])
on_the_kernels = pytest.mark.parametrize(
    "target",
    [
        pytest.param(EMULATED, id="emulated"),
        pytest.param(Target("cuda", "cuda"), id="gpu", marks=pytest.mark.gpu),
    ],
    indirect=True,
)


@pytest.fixture(scope="module")
def watcher(tmp_path_factory):
    return Emulator(tmp_path_factory.mktemp("watched"), "watched")


@pytest.fixture
def watched(watcher, monkeypatch):
    """Races and stray accesses are errors, and memory that is not yet written holds rubbish."""
    watcher.install(monkeypatch)
    empty = torch.Tensor.new_empty
    monkeypatch.setattr(torch.Tensor, "new_empty", lambda *a, **k: empty(*a, **k).fill_(-91))
    assert why_not(torch.device("cpu")) is None


def deal(monkeypatch, team_degree, hub_degree, grid):
    monkeypatch.setattr(steps, "TEAM_DEGREE", team_degree)
    monkeypatch.setattr(steps, "HUB_DEGREE", hub_degree)
    monkeypatch.setattr(backend.CudaBackend.__init__, "__defaults__", (grid,))


@examples(25)
@given(
    seed=st.integers(0, 10**6),
    nodes=st.integers(1, 45),
    runs=st.sampled_from([1, 3, 33]),
    contagions=st.sampled_from([1, 2, 5]),
    directed=st.booleans(),
    kind=st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS),
    dealt=DEALS,
)
def test_spreading_has_no_race_or_stray_access(watched, monkeypatch, seed, dealt, **shape):
    deal(monkeypatch, *dealt)
    case = random_case(seed, **shape)
    test_spread.check(case, EMULATED, np.roll(case.states, 1, axis=1))


@given(
    seed=st.integers(0, 10**6),
    nodes=st.integers(5, 150),
    directed=st.booleans(),
    kind=st.sampled_from(THRESHOLD_KINDS + INTERACTING_KINDS),
    max_steps=st.sampled_from([None, 1, 3]),
    budget=st.integers(0, 20),
    before_peak=st.booleans(),
)
def test_covering_has_no_race_or_stray_access(
    watched, monkeypatch, seed, budget, before_peak, **shape
):
    monkeypatch.setattr(backend, "_NODES_PER_WARP", 50)
    test_cover.check(random_case(seed, runs=2, seeds=0.08, **shape), EMULATED, budget, before_peak)


@given(case=chance.cases(runs=(1, 3, 33)), dealt=DEALS)
def test_weights_and_draws_have_no_race_or_stray_access(watched, monkeypatch, case, dealt):
    deal(monkeypatch, *dealt)
    arguments = case.arguments() | {"blocked": chance.some_blocked(case)}
    ours, theirs = (tc.simulate(**arguments, backend=name) for name in ("cuda", "torch"))
    assert torch.equal(ours.times, theirs.times)
    if case.runs <= 3:
        ours, theirs = (tc.estimate(**arguments, samples=40, backend=b) for b in ("cuda", "torch"))
        assert torch.equal(ours.risk, theirs.risk)


@examples(25)
@given(**limits(), by_run=st.booleans(), nodes=st.integers(5, 120), budget=st.integers(0, 20))
def test_limited_covering_has_no_race_or_stray_access(watched, monkeypatch, budget, **shape):
    monkeypatch.setattr(backend, "_NODES_PER_WARP", 50)
    test_limited_cover.check(limited(runs=2, seeds=0.08, kind="node", **shape), EMULATED, budget)


@pytest.mark.filterwarnings("ignore:no node can reach", "ignore:the weights have no effect")
@pytest.mark.parametrize("timed", [True, False], ids=["timed", "untimed"])
def test_following_in_time_has_no_race_or_stray_access(watched, timed):
    for seed in range(16):
        case = timed_case(seed, timed, runs=35)  # two blocks, of which the second is not full
        found = case.call(tc.simulate, EMULATED).times
        assert torch.equal(found, case.call(tc.simulate, Target("cpu", "cpu")).times)


def test_the_trial_at_first_use_executes_every_line(tmp_path, monkeypatch):
    if not compiler() or not shutil.which("gcov"):
        pytest.skip("counting the kernels' lines needs gcov")
    shutil.copytree(ROOT / "kernels", tmp_path, dirs_exist_ok=True)
    dump = 'extern "C" void __gcov_dump(); extern "C" void dump() { __gcov_dump(); }\n'
    emulator = Emulator(tmp_path, "counted", dump + driver.source())
    emulator.install(monkeypatch)
    assert trial.difference(torch.device("cpu")) is None
    assert trial.time_difference(events.followed, torch.device("cpu")) is None
    emulator.library.dump()
    report = subprocess.check_output(["gcov", "--stdout", "kernels.o"], cwd=tmp_path, text=True)
    assert all(f"Source:{file.name}" in report for file in (ROOT / "kernels").iterdir())
    assert [line for line in report.splitlines() if "#####" in line] == []


@pytest.mark.thorough
def test_the_trial_at_first_use_runs_clean_under_the_sanitizers(tmp_path):
    """Under AddressSanitizer every tensor has guard zones, since torch takes it from malloc."""
    libraries = [
        subprocess.check_output([compiler(), f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libubsan.so", "libstdc++.so")
    ]
    if not all(Path(library).is_absolute() for library in libraries):
        pytest.skip("g++ lacks its sanitizer libraries")
    script = """if True:
        import os, sys, pytest, torch
        from gpu_twoc.backends.cuda import events, trial
        from tests.emulation import Emulator
        del os.environ["LD_PRELOAD"]
        emulator = Emulator(sys.argv[1], "sanitized")
        emulator.install(pytest.MonkeyPatch())
        cpu = torch.device("cpu")
        print(trial.difference(cpu), trial.time_difference(events.followed, cpu), flush=True)
        one = torch.zeros(8, dtype=torch.int32)
        emulator.launch(
            "unpack_states", (1, 1), 32,
            packed=one, runs=2, nodes=1, contagions=1, rank=one, states=one[:1].byte(),
        )
    """
    options = "detect_leaks=0:symbolize=0:malloc_context_size=0"  # no stack traces, for speed
    sanitized = {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": options}
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path],
        cwd=ROOT,
        env=os.environ | sanitized,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "None None\n", done.stderr
    assert "heap-buffer-overflow" in done.stderr  # the overrun by one byte that ends the script


@on_the_kernels
@pytest.mark.parametrize("top", [3, 17, 60])
@pytest.mark.parametrize("kind", ["all", "mixed"])
@pytest.mark.parametrize("hub_degree", [50, 256], ids=["blocks", "warps"])
def test_long_rows_add_up_the_counters_of_their_slots(target, monkeypatch, top, kind, hub_degree):
    monkeypatch.setattr(steps, "HUB_DEGREE", hub_degree)
    case = random_case(top, nodes=200, degree=120, runs=2, kind=kind, top=top, seeds=top / 200)
    assert test_spread.check(case, target).new_infections.all()


@on_the_kernels
@pytest.mark.parametrize("hub_degree", [5, 256], ids=["blocks", "warps"])
def test_weights_near_the_limit_in_long_rows(target, monkeypatch, hub_degree):
    deal(monkeypatch, 5, hub_degree, 1024)
    case = random_case(0, nodes=40, degree=30, kind="node", top=12, seeds=0.2)
    case = with_weights(case, 0, top=2**30 // 30)
    for one in case, replace(case, threshold=tc.RandomThreshold(), transmission=0.9):
        outcome = tc.simulate(**one.arguments(target.device), backend="cuda")
        assert outcome.times.tolist() == [one.times(run) for run in range(one.runs)]
        assert outcome.new_infections.all()


@on_the_kernels
@pytest.mark.parametrize("max_steps", [None, 7, 8, 9, 14, 15, 16, 23, 24, 25, 31, 32, 33, 56, 57])
def test_steps_around_the_end_of_a_burst_and_of_a_clock_plane(target, max_steps):
    case = random_case(0, nodes=131, runs=1, contagions=1, max_steps=max_steps, top=1)
    case.edges = np.stack([np.arange(130), np.arange(1, 131)], axis=1)
    case.states[:] = np.arange(131) == 0
    assert test_spread.check(case, target).curve.shape[1] == 1 + (max_steps or 130)


@on_the_kernels
def test_a_level_longer_than_its_block(target, monkeypatch):
    monkeypatch.setattr(backend, "_MAX_WARPS", 1)
    case = random_case(2, nodes=400, degree=8, runs=1, kind="node", top=2, seeds=0.1)
    test_cover.check(case, target, 90, before_peak=True)


def test_the_host_waits_once_in_a_burst_and_never_for_a_pick(emulated, monkeypatch):
    path = np.stack([np.arange(99), np.arange(1, 100)])
    batch = make_batch(path, [3] + [0] * 99, Model.of(1, {}))
    waits = []
    for name in ("tolist", "item", "cpu", "numpy", "nonzero", "__bool__", "__int__", "__index__"):
        real = getattr(torch.Tensor, name)
        monkeypatch.setattr(torch.Tensor, name, lambda t, real=real: waits.append(t) or real(t))
    levels = backend.CudaBackend().levels(batch)
    assert len(waits) == 5  # 100 steps in bursts of 8, 16 and then 32
    levels.cover(0, torch.tensor([5]), False, torch.zeros_like(batch.states))
    assert len(waits) == 5


def test_parts_follow_free_memory_and_the_limit_of_a_grid(monkeypatch):
    batch = make_batch(
        np.array([[0], [1]]), torch.zeros(1000, 100, dtype=torch.uint8), Model.of(1, {})
    )

    def capacity(free):
        monkeypatch.setattr(backend, "free_memory", lambda device: free)
        return backend.CudaBackend().capacity(batch)

    assert capacity(None) >= batch.runs  # so small a batch does not ask
    monkeypatch.setattr(backend, "_SURE_TO_FIT", 0)
    assert [capacity(free) for free in (0, 10**6, 4 * 10**6)] == [1, 89, 256]
    assert capacity(2**60) == 32 * 65_535


def test_running_out_of_memory_gives_smaller_parts(emulated, monkeypatch):
    assert tc.simulate(np.array([[0], [1]]), [3, 0], 1, backend="cuda").new_infections == 2
    launch, sizes = emulated.launch, set()

    def cramped(kernel, grid, threads, /, **arguments):
        if kernel.startswith("unpack"):
            sizes.add(arguments["runs"])
            if arguments["runs"] > 3:
                raise torch.OutOfMemoryError
        launch(kernel, grid, threads, **arguments)

    monkeypatch.setattr(emulated, "launch", cramped)
    test_spread.check(random_case(1, runs=13, kind="all"), EMULATED)
    test_cover.check(random_case(1, runs=13, kind="all"), EMULATED, 4)
    assert sizes == {13, 6, 3, 1}


@on_the_kernels
def test_a_real_network_gives_the_cpu_back_ends_plans(target, networks):
    graph = tc.load_dataset("fb-politicians")
    states = tc.sample_seeds(graph, runs=3 if target == EMULATED else 1000, rng=0)
    ours = tc.block(graph, states.to(target.device), 3, 0.02, method="mcich", backend="cuda")
    theirs = tc.block(graph, states, 3, 0.02, method="mcich", backend="cpu")
    assert torch.equal(ours.blocked.cpu(), theirs.blocked)
    assert torch.equal(ours.outcome.final.cpu(), theirs.outcome.final)


@pytest.mark.gpu
def test_every_device_on_a_stream_that_is_still_busy():
    for index in range(torch.cuda.device_count()):
        device = torch.device("cuda", index)
        batch = next(trial.cases(device))
        expected = backend.CudaBackend().spread(batch).final.cpu()
        states = batch.states.clone()
        batch.states.zero_()
        torch.cuda.synchronize(device)
        with torch.cuda.stream(torch.cuda.Stream(device)):
            busy = torch.ones(4096, 4096, device=device)
            busy @ busy @ busy
            batch.states.copy_(states)
            assert torch.equal(backend.CudaBackend().spread(batch).final.cpu(), expected)
