"""Workers that start, come late and go, as real processes on loopback."""

import json
import os
import subprocess
import sys
import threading
import time

import distributed
import pytest
import torch

import gpu_twoc as tc
from gpu_twoc.sweeps import cluster, workers
from tests.sweeps.grids import assert_same_results, grid

# What the top of a script sees is what its `torch.cuda.is_available()` would fix for good.
SCRIPT = """
import json, multiprocessing, os, sys

os.environ["SEEN_AT_IMPORT"] = os.environ["CUDA_VISIBLE_DEVICES"]

if __name__ == "__main__":
    import torch
    from gpu_twoc.sweeps import cluster

    torch.cuda.device_count = lambda: 2
    with cluster.connected(2, None) as client:
        seen = lambda: client.run(lambda: os.environ["SEEN_AT_IMPORT"])
        first = seen()
        client.restart_workers([min(first, key=first.get)], timeout=120)
        client.wait_for_workers(2)
        found = [sorted(first.values()), sorted(seen().values())]
        print(json.dumps([*found, os.environ["CUDA_VISIBLE_DEVICES"]]))
    multiprocessing.set_start_method("spawn")  # which raises if one was fixed already
"""

WORKER = """
import asyncio, sys, distributed, gpu_twoc

gpu_twoc.__version__ = sys.argv[2]
if sys.argv[2] == "none":
    sys.modules["gpu_twoc"] = None

async def work():
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(sys.argv[1], nthreads=1, **private) as worker:
        await worker.finished()

asyncio.run(work())
"""


def test_each_worker_has_its_gpu_before_the_script_is_imported_again(tmp_path):
    (script := tmp_path / "study.py").write_text(SCRIPT)
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": "3,5"}
    printed = subprocess.check_output([sys.executable, script], env=environment, timeout=300)
    assert json.loads(printed) == [["3", "5"], ["3", "5"], "3,5"]


@pytest.mark.parametrize(
    ("hip", "given", "expected"),
    [
        ("6.4", {"HIP_VISIBLE_DEVICES": "3,5", "CUDA_VISIBLE_DEVICES": "0,1"}, "353"),
        ("6.4", {"CUDA_VISIBLE_DEVICES": "2,4"}, "242"),
        ("6.4", {"ROCR_VISIBLE_DEVICES": "6,7"}, "010"),  # the others count within these
        (None, {"HIP_VISIBLE_DEVICES": "3,5"}, "010"),
    ],
)
def test_workers_get_their_gpu_by_the_variable_that_torch_reads(monkeypatch, hip, given, expected):
    monkeypatch.setattr(torch.version, "hip", hip)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(os, "environ", given)
    names = ["CUDA_VISIBLE_DEVICES"] + ["HIP_VISIBLE_DEVICES"] * bool(hip)
    assert workers._gpus(3) == [dict.fromkeys(names, one) for one in expected]


class Queue:
    """A scheduler whose workers are started by hand, and a sweep on it in another thread."""

    def __init__(self, client, said):
        self.client, self.said, self.jobs, self.error = client, said, [], None

    def job(self, version=tc.__version__):
        command = [sys.executable, "-c", WORKER, self.client.scheduler.address, version]
        self.jobs.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return self.jobs[-1]

    def start(self, config, folder):
        def sweep():
            try:
                tc.sweep(config, folder, scheduler=self.client.scheduler.address)
            except Exception as error:
                self.error = error

        self.thread = threading.Thread(target=sweep, daemon=True)
        self.thread.start()

    def hears(self, words, times=1):
        deadline = time.monotonic() + 60
        while sum(words in text for text in self.said) < times:
            assert time.monotonic() < deadline, (self.said, self.error)
            time.sleep(0.02)

    def end(self):
        self.thread.join(120)
        assert not self.thread.is_alive()
        return self.error


@pytest.fixture
def queue(monkeypatch):
    said = []
    monkeypatch.setattr(cluster, "say", said.append)
    monkeypatch.setattr(cluster, "_PATIENCE", 0.05)
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    scheduler = {"cls": distributed.Scheduler, "options": private | {"port": 0}}
    with (
        distributed.SpecCluster({}, scheduler) as empty,
        distributed.Client(empty, set_as_default=False) as client,
    ):
        queue = Queue(client, said)
        yield queue
        for job in queue.jobs:
            job.kill()
            job.wait()


def first_stands_still(marker):
    """A plugin that occupies the only thread of the first worker to join."""

    class Occupied(distributed.WorkerPlugin):
        def setup(self, worker):
            if not marker.exists():
                marker.touch()
                worker.executor.submit(time.sleep, 600)

    return Occupied()


@pytest.mark.thorough
def test_a_sweep_outlives_its_workers_and_keeps_a_late_one_of_another_version_out(queue, tmp_path):
    config = grid(thresholds=[1, 2, 3, 4])
    tc.sweep(config, tmp_path / "here")
    queue.client.register_plugin(first_stands_still(tmp_path / "marker"), "occupied")
    queue.start(config, tmp_path / "there")
    queue.hears("no workers")
    first = queue.job()
    queue.client.wait_for_workers(1)

    stray = queue.job("0.0.1")
    queue.hears("has gpu-twoc 0.0.1")
    stray.wait(60)
    assert not list((tmp_path / "there").glob("cells/*"))

    first.kill()  # as at its walltime
    queue.hears("no workers", 2)
    queue.job()
    assert queue.end() is None
    assert_same_results(tmp_path / "here", tmp_path / "there")


def test_with_only_late_workers_that_cannot_serve_the_sweep_ends_and_says_why(queue, tmp_path):
    queue.start(grid(), tmp_path)
    queue.hears("no workers")
    queue.job("none")
    assert f"needs gpu-twoc {tc.__version__}" in str(queue.end())
    assert "cannot load it (ModuleNotFoundError" in str(queue.error)
