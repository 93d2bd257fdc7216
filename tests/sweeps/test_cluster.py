import os
import sys

import distributed
import psutil
import pytest
import torch

import gpu_twoc as tc
from gpu_twoc.cli import main
from gpu_twoc.graph import Graph
from gpu_twoc.runtime import threads
from gpu_twoc.sweeps import cluster, run
from gpu_twoc.sweeps.workers import _gpus
from tests.sweeps.grids import COOPERATING, assert_same_results, grid, sweep_file


def fatal_task(marker):
    """A plugin that kills one worker, once, as it takes up a task from the middle of a sweep."""

    class Fatal(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and key[1] == 5 and not marker.exists():
                marker.write_text(str(os.getpid()))
                psutil.Process().kill()

    return Fatal()


@pytest.mark.thorough
def test_a_cluster_equals_this_process_even_with_a_worker_killed_midway(tmp_path, monkeypatch):
    methods = ["random", "mcich", {"method": "degree", "shared": True}]
    config = grid(thresholds=[1, 2, 3, COOPERATING], methods=methods)
    tc.sweep(config, tmp_path / "here")
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    sent, pickled = [], Graph.__reduce__
    monkeypatch.setattr(Graph, "__reduce__", lambda graph: sent.append(1) or pickled(graph))

    with cluster.connected(2, None) as client:
        gpus = client.run(lambda: os.environ["CUDA_VISIBLE_DEVICES"])
        assert sorted(gpus.values()) == ["3", "5"]
        assert set(client.run(torch.get_num_threads).values()) == {max(1, threads.available() // 2)}
        client.register_plugin(fatal_task(tmp_path / "killed"), "fatal")
        tc.sweep(config, tmp_path / "there", scheduler=client.scheduler.address, device="cpu")
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
        assert not [name for names in plugins.values() for name in names if "sweep" in name]
        assert len(sent) == 1

        monkeypatch.setattr(cluster, "__version__", "99.0")
        with pytest.raises(
            ValueError, match=f"needs gpu-twoc 99.0: .* has gpu-twoc {tc.__version__}"
        ):
            tc.sweep(config, tmp_path / "refused", scheduler=client.scheduler.address)

    assert not psutil.pid_exists(int((tmp_path / "killed").read_text()))
    assert_same_results(tmp_path / "here", tmp_path / "there")


def test_local_workers_equal_this_process_listen_on_loopback_and_end(tmp_path, monkeypatch):
    file, save = sweep_file(tmp_path), run.save_cell
    tc.sweep(file, tmp_path / "here")
    others, environment = set(psutil.Process().children()), dict(os.environ)
    workers, hosts = set(), set()

    def look_and_save(*arguments):
        children = set(psutil.Process().children()) - others
        workers.update(child for child in children if "spawn_main" in " ".join(child.cmdline()))
        for process in (psutil.Process(), *workers):
            hosts.update(c.laddr.ip for c in process.net_connections() if c.status == "LISTEN")
        save(*arguments)

    monkeypatch.setattr(run, "save_cell", look_and_save)
    assert main(["sweep", str(file), "--out", str(tmp_path / "there"), "--workers", "2"]) == 0
    assert_same_results(tmp_path / "here", tmp_path / "there")
    assert hosts == {"127.0.0.1"}
    assert len(workers) == 2
    assert not any(worker.is_running() for worker in workers)
    assert dict(os.environ) == environment


def test_more_workers_than_gpus_take_them_in_turn(monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert [env["CUDA_VISIBLE_DEVICES"] for env in _gpus(3)] == ["0", "1", "0"]


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, cluster.__name__)
    with pytest.raises(ValueError, match=r"gpu-twoc\[cluster\]"):
        tc.sweep(grid(), tmp_path, workers=2)
