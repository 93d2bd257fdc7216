import errno
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.sweeps import config, folder
from gpu_twoc.sweeps.entries import seeding
from tests.sweeps.grids import KARATE, WEIGHTED, assert_same_results, grid, snapshot, sweep_file
from tests.tiers import examples

FORMAT_1 = Path(__file__).parent / "format-1"

KILLED_WHILE_WRITING = """
import os, pathlib, signal, sys
import gpu_twoc as tc

write, written = pathlib.Path.write_bytes, []

def write_or_die(path, content):
    written.append(path)
    if len(written) < 5:
        return write(path, content)
    write(path, content[: len(content) // 2])
    os.kill(os.getpid(), signal.SIGKILL)

pathlib.Path.write_bytes = write_or_die
tc.sweep(*sys.argv[1:])
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken")
    tc.sweep(grid(), path)
    return path


@pytest.fixture
def finished(unbroken, tmp_path):
    return Path(shutil.copytree(unbroken, tmp_path / "results"))


def some_of(entries):
    return st.lists(st.sampled_from(entries), min_size=1, unique=True)


def test_the_same_sweep_again_writes_nothing(finished):
    before = snapshot(finished)
    assert len(tc.sweep(grid(), finished)) == 2 * 5 * 4
    assert snapshot(finished) == before


@examples(8)
@given(st.fixed_dictionaries({k: some_of(grid()[k]) for k in ("thresholds", "methods", "budgets")}))
def test_a_widened_sweep_keeps_its_cells_and_equals_an_unbroken_one(
    unbroken, tmp_path_factory, part
):
    results = tmp_path_factory.mktemp("widened")
    tc.sweep(grid(**part), results)
    before = snapshot(results / "cells")
    tc.sweep(grid(), results)
    assert before.items() <= snapshot(results / "cells").items()
    assert_same_results(results, unbroken)


def test_a_narrowed_sweep_loses_nothing_and_still_guards_what_it_left_out(finished):
    other = grid(graphs=[{"graph": nx.complete_graph(6), "label": "clique"}], thresholds=[3])
    assert tc.sweep(other, finished)["graph"].value_counts().to_dict() == {
        "karate": 40,
        "clique": 20,
    }
    with pytest.raises(ValueError, match="graph karate has changed"):
        tc.sweep(grid(graphs=[{"graph": nx.complete_graph(6), "label": "karate"}]), finished)


def test_after_kill_9_a_resumed_sweep_equals_an_unbroken_one(tmp_path):
    file, broken = sweep_file(tmp_path), tmp_path / "broken"
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, file, broken], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert len(list(broken.glob("cells/.*"))) == 1
    assert len(tc.load_results(broken)) == 3 * 4
    for results in (broken, tmp_path / "whole"):
        tc.sweep(file, results)
    assert_same_results(broken, tmp_path / "whole")
    assert not list(broken.glob("cells/.*"))


@pytest.mark.parametrize("room", [0, 1, 4])
def test_after_a_full_disk_a_resumed_sweep_equals_an_unbroken_one(unbroken, tmp_path, room):
    write, written = Path.write_bytes, []

    def write_while_there_is_room(path, content):
        written.append(path)
        write(path, content if len(written) <= room else content[:100])
        if len(written) > room:
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_while_there_is_room)
        with pytest.raises(OSError, match=r"No space left on device.*the same command resumes"):
            tc.sweep(grid(), tmp_path)
    assert len(snapshot(tmp_path)) == room
    tc.sweep(grid(), tmp_path)
    assert_same_results(tmp_path, unbroken)


REWIRED = nx.double_edge_swap(KARATE.copy(), seed=0)
RENAMED = nx.relabel_nodes(KARATE, {33: 34})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rng": 8}, "rng was 7 and is now 8"),
        ({"runs": 3}, "runs was 4 and is now 3"),
        ({"contagions": 3}, "contagions was 2 and is now 3"),
        ({"max_steps": 2}, "max_steps was null and is now 2"),
        ({"graphs": [{"graph": REWIRED, "label": "karate"}]}, "graph karate has changed"),
        ({"graphs": [{"graph": RENAMED, "label": "karate"}]}, "graph karate has changed"),
        ({"seedings": [{"size": 6, "label": "five"}]}, "seeding five was"),
        ({"thresholds": [{"share": 0.2, "label": "2"}]}, "threshold 2 was 2"),
        ({"methods": [{"method": "degree", "label": "mcich"}]}, "method mcich was"),
    ],
)
def test_a_different_sweep_is_refused_by_name(finished, change, message):
    before = snapshot(finished)
    with pytest.raises(ValueError, match=message):
        tc.sweep(grid(budgets=[2, 3], **change), finished)
    assert snapshot(finished) == before


def test_seeds_that_another_release_draws_otherwise_are_refused(finished, monkeypatch):
    monkeypatch.setattr(seeding, "sample_seeds", lambda *a, **k: tc.sample_seeds(*a, **k).flip(0))
    with pytest.raises(ValueError, match="seeding five now draws other seeds on graph karate"):
        tc.sweep(grid(), finished)


def test_another_release_may_go_on_with_a_notice(finished, monkeypatch):
    monkeypatch.setattr(folder, "__version__", "99.0")
    with pytest.warns(UserWarning, match="new ones come from 99.0"):
        tc.sweep(grid(), finished)
    assert json.loads((finished / "sweep.json").read_text())["versions"] == [tc.__version__, "99.0"]


def test_a_second_sweep_is_refused_while_the_first_writes_but_reading_is_not(finished):
    with folder.claimed(finished, config.read_sweep(grid())):
        before = snapshot(finished)
        with pytest.raises(OSError, match=f"another sweep is writing to {finished}"):
            tc.sweep(grid(budgets=[3]), finished)
        assert len(tc.load_results(finished)) == 40
        assert snapshot(finished) == before


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("sweep.json", '{"format": 2}', "results format 2, and gpu-twoc .* up to 1; upgrade"),
        ("sweep.json", '{"format": 1}', "damaged: it lacks graphs"),
        ("sweep.json", "[1, 2]", "not the record of a sweep"),
        ("sweep.json", "mine", "damaged, or is not the record"),
        ("cells/mine.parquet", "mine", "no .*sweep.json"),
    ],
)
def test_a_folder_that_is_not_ours_to_change_is_left_alone(tmp_path, name, content, message):
    (tmp_path / "cells").mkdir()
    (tmp_path / name).write_text(content)
    before = snapshot(tmp_path)
    for use in (tc.load_results, lambda path: tc.sweep(grid(), path)):
        with pytest.raises((ValueError, OSError), match=message):
            use(tmp_path)
    assert snapshot(tmp_path) == before


def test_a_damaged_cell_is_named_and_comes_back_once_deleted(finished, unbroken):
    path = min(finished.glob("cells/*"))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match=f"{path.name} is damaged; delete it"):
        tc.load_results(finished)
    path.unlink()
    tc.sweep(grid(), finished)
    assert_same_results(finished, unbroken)


def test_a_folder_of_format_1_opens_and_can_be_widened(tmp_path):
    """Never write this folder again: it stands for those that users already have."""
    old = Path(shutil.copytree(FORMAT_1, tmp_path / "old"))
    results = tc.load_results(old / "results", blocked=True)
    # Threshold 1 on a path of five: one seed infects all, unless its neighbours are vaccinated.
    assert results["method"].tolist() == ["none", "none", "mcich", "mcich"]
    assert results["threshold"].tolist() == [1] * 4
    assert results["new_infections"].tolist() == [4, 4, 0, 0]
    assert results["fraction"].tolist() == [1, 1, 0.2, 0.2]
    assert [nodes.tolist() for nodes in results["blocked_1"]] == [[], [], [40], [30, 50]]

    before = snapshot(old / "results/cells")
    (old / "sweep.toml").write_text((old / "sweep.toml").read_text().replace("[2]", "[2, 3]"))
    with pytest.warns(UserWarning, match="no 20-core"):
        widened = tc.sweep(old / "sweep.toml", old / "results")
    assert widened["budget"].tolist() == [0, 0, 2, 2, 3, 3]
    assert before.items() <= snapshot(old / "results/cells").items()


@pytest.mark.filterwarnings("ignore:no 20-core")
def test_a_folder_of_format_1_resumes_untouched_and_opens_beside_cells_under_chance(tmp_path):
    old = Path(shutil.copytree(FORMAT_1, tmp_path / "old"))
    file, results = old / "sweep.toml", old / "results"
    before = snapshot(results / "cells")
    alone = tc.sweep(file, results)
    assert snapshot(results / "cells") == before
    assert alone["mean_fraction"].tolist() == alone["fraction"].tolist()
    assert alone["fresh_standard_error"].fillna(-1).tolist() == [0, 0, -1, -1]

    text = file.read_text().replace('"mcich"', '"degree"')
    file.write_text(f"{text}transmission = [1, 0.5]\nsamples = 40\n")
    widened = tc.sweep(file, results)
    assert before.items() <= snapshot(results / "cells").items()
    assert widened["transmission"].tolist() == [1] * 6 + [0.5] * 4
    assert widened["samples"].tolist() == [0] * 6 + [40] * 4
    kept = widened.query("transmission == 1 and method != 'degree'").reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, alone)

    file.write_text(text)  # a sweep with no chance does not make the folder forget its samples
    tc.sweep(file, results)
    file.write_text(f"{text}transmission = 0.5\n")
    with pytest.raises(ValueError, match="samples was 40 and is now 1000"):
        tc.sweep(file, results)


def test_weights_count_in_a_fingerprint_only_where_they_are_used(finished, tmp_path):
    def with_weights(network, weight):
        return grid(graphs=[{"graph": network, "weight": weight, "label": "karate"}])

    before = snapshot(finished)
    tc.sweep(with_weights(WEIGHTED, False), finished)
    assert snapshot(finished) == before
    heavier = WEIGHTED.copy()
    heavier.edges[0, 1]["weight"] += 1
    with folder.claimed(tmp_path / "weighed", config.read_sweep(with_weights(WEIGHTED, "weight"))):
        pass
    for results in (finished, tmp_path / "weighed"):
        with pytest.raises(ValueError, match="graph karate has changed"):
            tc.sweep(with_weights(heavier, "weight"), results)
