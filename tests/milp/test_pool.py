import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import textwrap
import time

import numpy as np
import psutil
import pytest
import scipy.sparse

import gpu_twoc as tc
from gpu_twoc.milp import pool
from gpu_twoc.milp.pool import Pool
from gpu_twoc.milp.program import Program
from tests.cases import random_case

NEVER = 600  # seconds


def knapsack():
    """Its optimum takes the last two items, for -8."""
    weights = scipy.sparse.csr_array([[4, 3, 3]])
    return Program(np.array([-7, -4, -4]), weights, np.array([6]), np.array([True, False, False]))


def endless():
    """A market split: no solver proves it in hours, but all soon improve on taking nothing."""
    weights = np.random.default_rng(0).integers(0, 100, (8, 70))
    matrix = scipy.sparse.csr_array(weights)
    return Program(-weights.sum(0), matrix, weights.sum(1) // 2, np.zeros(70, bool))


def workers(parent=None):
    return [p for p in psutil.Process(parent).children() if "gpu_twoc.milp.worker" in p.cmdline()]


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def sabotage(monkeypatch):
    """Have new workers run some code first, with `solvers` and `cp` imported."""

    def install(code):
        prelude = "import os, time, cvxpy as cp\nfrom gpu_twoc.milp import solvers, worker\n"
        pool.retire_idle()
        monkeypatch.setattr(pool, "_COMMAND", ("-c", f"{prelude}{code}\nworker.main()"))

    yield install
    pool.retire_idle()


def test_a_process_is_used_again_and_then_retires(monkeypatch):
    pool.retire_idle()
    seen = set()
    for kept in (NEVER, 0.01):
        with Pool("HIGHS", 1) as solvers, solvers.lease() as lease:
            answer = lease.solve(knapsack(), time.monotonic() + NEVER)
            seen |= set(workers())
            monkeypatch.setattr(pool, "_KEPT", kept)
        assert (answer.solution.tolist(), answer.value, answer.bound) == ([0, 1, 1], -8, -8)
    assert len(seen) == 1
    eventually(lambda: gone(*seen))


def test_a_solver_that_overruns_is_killed_and_what_it_found_is_kept(sabotage):
    sabotage("solvers._TERMS.clear()")  # HiGHS is told of no limit
    program = endless()
    with Pool("HIGHS", 1) as solvers, solvers.lease() as lease:
        for seconds in (1, 5, 25):  # a busy machine may need longer to find anything
            answer = lease.solve(program, time.monotonic() + seconds)
            if program.cost.sum() < answer.bound < answer.value < 0:
                break
        else:
            pytest.fail(f"nothing was reported: {answer}")
        assert (program.matrix @ answer.solution <= program.limits).all()
        assert lease.solve(knapsack(), time.monotonic() + NEVER).proven
    assert not solvers.failures


def test_an_error_or_a_crash_leaves_the_heuristic_plan_and_a_notice(sabotage):
    fail_then_crash = """
        def fail(*_):
            solvers.solve = lambda *_: os._exit(3)
            raise RuntimeError("no licence")

        solvers.solve = fail
    """
    sabotage(textwrap.dedent(fail_then_crash))
    arguments = random_case(7, nodes=80, runs=1, top=2).arguments() | {"budget": 6, "rng": 0}
    searched = tc.block(**arguments, method="search").blocked
    assert searched.any()
    for cause in "no licence", "status 3":
        with pytest.warns(UserWarning, match=f"HIGHS failed on 1 .*{cause}"):
            plan = tc.block(**arguments, method="ilp")
        assert plan.blocked.equal(searched)
        assert not plan.optimal.any()


def test_a_process_that_cannot_start_is_an_error(monkeypatch):
    pool.retire_idle()
    monkeypatch.setattr(pool, "_COMMAND", ("-c", "raise SystemExit(4)"))
    with pytest.raises(ChildProcessError, match=r"could not be started.*status 4"):
        tc.block(**random_case(7, nodes=80, runs=1, top=2).arguments(), budget=6, method="ilp")


def script(tmp_path, text):
    """Start a script that has no `__main__` guard."""
    (path := tmp_path / "plain.py").write_text(textwrap.dedent(text))
    command = [sys.executable, path]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True)


def at_work(parent, count):
    """The parent's workers, once they have been solving for a while."""
    before = {one: one.cpu_times().user for one in workers(parent.pid)}
    assert len(before) == count
    eventually(lambda: all(one.cpu_times().user > time + 0.3 for one, time in before.items()))
    return list(before)


@pytest.mark.thorough
def test_ctrl_c_stops_every_solver(tmp_path):
    text = """
        import signal, networkx as nx, torch, gpu_twoc as tc
        from gpu_twoc.milp.pool import Lease

        def announced(*arguments, solve=Lease.solve):
            print("solving\\n", end="", flush=True)
            return solve(*arguments)

        Lease.solve = announced
        signal.signal(signal.SIGINT, signal.default_int_handler)
        torch.set_num_threads(2)
        graph = nx.random_regular_graph(10, 600, seed=0)
        states = tc.sample_seeds(graph, 5, size=90, method="core", rng=0)
        try:
            tc.block(graph, states, 2, 100, method="ilp", time_limit="high")
        except KeyboardInterrupt:
            print("stopped", flush=True)
            signal.pause()
    """
    with script(tmp_path, text) as parent:
        try:
            assert [parent.stdout.readline() for _ in range(2)] == ["solving\n"] * 2
            busy = at_work(parent, 2)
            os.killpg(parent.pid, signal.SIGINT)
            eventually(lambda: all(map(gone, busy)), 30)
            assert parent.stdout.readline() == "stopped\n"
        finally:
            parent.kill()


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
def test_a_solver_does_not_outlive_a_killed_parent(tmp_path, solver):
    (tmp_path / "program").write_bytes(pickle.dumps(endless()))
    text = f"""
        import pathlib, pickle, time
        from gpu_twoc.milp.pool import Pool

        program = pickle.loads(pathlib.Path(__file__).with_name("program").read_bytes())
        with Pool("{solver}", 1) as pool, pool.lease() as lease:
            print(flush=True)
            lease.solve(program, time.monotonic() + {NEVER})
    """
    with script(tmp_path, text) as parent:
        try:
            parent.stdout.readline()
            (busy,) = at_work(parent, 1)
        finally:
            parent.kill()
    eventually(lambda: gone(busy), 30)


def solve_knapsack():
    with Pool("HIGHS", 1) as solvers, solvers.lease() as lease:
        sys.exit(-lease.solve(knapsack(), time.monotonic() + NEVER).value)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_daemon_process_has_solvers_of_its_own():
    Pool("HIGHS", 1)  # leaves one idle
    child = multiprocessing.get_context("fork").Process(target=solve_knapsack, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 8


def test_a_worker_imports_no_torch_and_nothing_while_it_waits_on_standard_input(monkeypatch):
    """On Windows, loading NumPy's or SciPy's libraries beside such a wait never ends."""
    watched = """
        import os, sys, threading
        from gpu_twoc.milp import worker

        pipe = os.fstat(0)

        def watch(event, _):
            if "torch" in sys.modules:
                os._exit(2)
            if event == "import" and threading.active_count() > 1:
                if os.path.samestat(os.fstat(0), pipe):
                    os._exit(3)

        sys.addaudithook(watch)
        worker.main()
    """
    pool.retire_idle()
    monkeypatch.setattr(pool, "_COMMAND", ("-c", textwrap.dedent(watched)))
    with Pool("HIGHS", 1) as solvers, solvers.lease() as lease:
        assert lease.solve(knapsack(), time.monotonic() + NEVER).proven
    pool.retire_idle()


def test_without_the_callbacks_of_highspy_there_is_one_notice_and_the_same_answer(sabotage):
    sabotage("import highspy; highspy.Highs.cbMipImprovingSolution = property()")

    def solve_twice():
        with Pool("HIGHS", 1) as solvers, solvers.lease() as lease:
            for _ in range(2):
                assert lease.solve(knapsack(), time.monotonic() + NEVER).value == -8
        assert not solvers.failures

    with pytest.warns(UserWarning, match="highspy .* does not report plans") as notices:
        solve_twice()
    assert len(notices) == 1
