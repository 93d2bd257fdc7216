"""The package leaves the user's process as it was, and works in whatever state that is."""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import gpu_twoc as tc
from gpu_twoc.runtime import forks
from tests.guest import host

forking = pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has threads")


def observe(scenario, folder, **variables):
    command = [sys.executable, "-W", "error::UserWarning", host.__file__, scenario, str(folder)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return json.loads(done.stdout.splitlines()[-1]), done.stderr[-3000:]


@forking
def test_every_call_leaves_settings_alone_and_works_again_after_a_fork(tmp_path):
    found, errors = observe("forked", tmp_path, HANG="300")
    assert found["changed"] == []
    assert (tmp_path / "child.json").exists(), errors
    child, parent = json.loads((tmp_path / "child.json").read_text()), found["parent"]
    assert child["calls"] == parent
    assert child["inherited"] == {name: parent[name] for name in child["inherited"]}
    assert found["after"] == parent["estimate"]
    assert child["threads"] == 2


def test_the_host_makes_every_public_call():
    source = Path(host.__file__).read_text()
    functions = [name for name in tc.__all__ if inspect.isfunction(getattr(tc, name))]
    assert [name for name in functions if f"tc.{name}(" not in source] == []


def test_a_child_gets_one_thread_where_openmp_cannot_end_its_team(monkeypatch, set_threads):
    monkeypatch.setattr(forks, "_uses_openmp", lambda: True)
    monkeypatch.setattr(forks, "_pause", lambda: None)
    set_threads(2)
    forks._dismiss_team()
    forks._do_without_team()
    assert torch.get_num_threads() == 1


@pytest.mark.thorough
def test_with_numba_turned_off_torch_does_the_work_and_the_rest_says_why_not(tmp_path):
    found, errors = observe("without_jit", tmp_path, NUMBA_DISABLE_JIT="1")
    expected = {name: host.public(one, but="ranking") for name, one in host.results("cpu").items()}
    assert found["results"] == expected
    assert ["NUMBA_DISABLE_JIT" in text for text in found["told"]] == [True]
    assert ["NUMBA_DISABLE_JIT" in text for text in found["errors"]] == [True] * 6
    assert found["statuses"] == [0, 0, 2]
    assert "filling the cache needs Numba" in errors
