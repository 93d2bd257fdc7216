import argparse
import inspect
import os
import signal
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest
import torch

import gpu_twoc as tc
from gpu_twoc.backends import BACKENDS
from gpu_twoc.blocking.methods import METHODS
from gpu_twoc.cli import block
from gpu_twoc.formats import datasets
from gpu_twoc.model.seeding import SEEDINGS

pytestmark = pytest.mark.usefixtures("files")

EXAMPLE = tc.load_dataset("example")
MIXED = torch.cat([torch.full((2000, 1), 2), tc.fractional_threshold(EXAMPLE, 0.3)], 1)
KARATE = nx.karate_club_graph()
SMALL = "karate.csv --threshold 2 --runs 3 --size 4"


def test_figure_2_by_label(record):
    found = record("simulate figure2.csv --giant --threshold 1 --seeds seeds.csv --out o.csv")
    assert (found["new_infections"], found["mean_fraction"]) == ([6], 1)
    steps = pd.read_csv("o.csv").groupby("node").step.agg(list).to_dict()
    assert steps == {"'=v4": [2, 1], "v1": [0, 1], "v2": [1, 0], "v3": [1, 1]}


@pytest.mark.parametrize(
    ("flags", "seeding", "keywords"),
    [
        ("--threshold 3", {}, {"threshold": 3}),
        ("--threshold 2,4 --rng 5 --runs 7", {"rng": 5, "runs": 7}, {"threshold": (2, 4)}),
        ("--threshold 2,3,4", {"contagions": 3}, {"threshold": (2, 3, 4), "contagions": 3}),
        ("--threshold 3 --contagions 1", {"contagions": 1}, {"threshold": 3, "contagions": 1}),
        ("--threshold 28%", {}, {"threshold": tc.fractional_threshold(EXAMPLE, 0.28)}),
        ("--interacting 3,5,2,4", {}, {"threshold": tc.Interacting(3, 5, 2, 4)}),
        ("--threshold 2,30%", {}, {"threshold": MIXED}),
        ("--interacting 3,3,30%,2", {}, {"threshold": tc.Interacting(3, 3, MIXED[:, 1], 2)}),
        ("--threshold 1 --transmission 10%", {}, {"threshold": 1, "transmission": 0.1, "rng": 0}),
        (
            "--threshold random --rng 3",
            {"rng": 3},
            {"threshold": tc.RandomThreshold(), "rng": 3},
        ),
        ("--threshold 0..0.6", {}, {"threshold": tc.RandomThreshold(0, 0.6), "rng": 0}),
        (
            "--threshold 1..4,3",
            {},
            {"threshold": tc.RandomThreshold([1, 3], [4, 3], relative=False), "rng": 0},
        ),
        (
            "--threshold 2 --seeding uniform --size 2% --mix 3,1",
            {"method": "uniform", "size": 40, "mix": [3, 1]},
            {"threshold": 2},
        ),
        ("--threshold 3 --seeding degree", {"method": "degree"}, {"threshold": 3}),
        ("--threshold 2 --max-steps 2 --backend torch", {}, {"threshold": 2, "max_steps": 2}),
        (
            "--threshold 3 --seeding core --core 5 --size 9",
            {"method": "core", "core": 5, "size": 9},
            {"threshold": 3},
        ),
    ],
)
def test_simulate_is_the_python_call(record, flags, seeding, keywords):
    outcome = tc.simulate(EXAMPLE, tc.sample_seeds(EXAMPLE, **{"rng": 0} | seeding), **keywords)
    found = record(f"simulate example {flags}")
    assert found["new_infections"] == outcome.new_infections.tolist()
    assert found["fraction"] == outcome.fraction.tolist()


def test_thresholds_from_a_file_over_a_default(record, tmp_path):
    (tmp_path / "t.csv").write_text("node,t1,t2\nv3,3,1\n")
    line = "simulate figure2.csv --seeds seeds.csv --thresholds t.csv --threshold 1"
    assert record(line)["new_infections"] == [5]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--effort 0.5", {"effort": 0.5}),
        ("--method random", {"method": "random"}),
        ("--method degree --split 25%,75%", {"method": "degree", "split": (1, 3)}),
        ("--method mcich --before-peak", {"method": "mcich", "before_peak": True}),
        ("--method mcich-ilp --time-limit low", {"method": "mcich-ilp"}),
    ],
)
def test_block_is_the_python_call_and_its_plan_simulates_alike(record, flags, options):
    graph = tc.read_graph("karate.csv")
    states = tc.sample_seeds(graph, 3, size=4, rng=0)
    plan = tc.block(graph, states, 2, 0.1, rng=0, **options)
    found = record(f"block {SMALL} --budget 10% --out plan.csv {flags}")
    assert (found["budget"], found["new_infections"]) == (3, plan.outcome.new_infections.tolist())
    assert torch.equal(tc.read_plan("plan.csv", graph, states), plan.blocked)
    again = record(f"simulate {SMALL} --blocked plan.csv")
    assert (again["new_infections"], again["unblocked"]) == (
        found["new_infections"],
        found["unblocked"],
    )
    assert found["unblocked"]["new_infections"] == record(f"simulate {SMALL}")["new_infections"]


@pytest.mark.parametrize("other", ["--rng 1", "--runs 4", "--runs 2", "--size 5"])
def test_a_plan_is_not_paired_with_other_seed_sets(run, other):
    assert run(f"block {SMALL} --budget 2 --method degree --out plan.csv")[0] == 0
    status, out, err = run(f"simulate {SMALL} --blocked plan.csv {other}")
    assert (status, out, "made for other seed sets" in err) == (2, "", True)


def test_a_shared_plan_is_judged_on_fresh_seed_sets(run, record):
    line = "block example --threshold 3 --budget 2% --method degree --shared --runs 5"
    found = record(f"{line} --fresh-runs 7 --out plan.csv")
    longer = record("simulate example --threshold 3 --runs 12 --blocked plan.csv")
    assert found["new_infections"] + found["fresh"]["new_infections"] == longer["new_infections"]
    assert f"{record(line)['fresh']['mean_new_infections']:,.1f}" in run(line)[1]


def test_fresh_seed_sets_from_a_file(run, record):
    line = "block figure2.csv --threshold 1 --budget 2 --method degree --shared --seeds seeds.csv"
    assert "--fresh-seeds" in run(line)[2]
    found = record(f"{line} --fresh-seeds seeds.csv")
    assert found["fresh"]["new_infections"] == found["new_infections"]


def test_the_proven_gap(run, record):
    line = f"block {SMALL} --budget 2 --method ilp --solver highs --time-limit 60"
    found = record(line)
    assert (found["lower_bound"], found["gap"]) == (found["new_infections"], 0)
    assert "proven gap    0.00%; optimal in 3 of 3 runs" in run(line)[1]
    shared = record(f"{line} --shared")
    assert (shared["lower_bound"], shared["gap"]) == (None, 0)
    assert shared["mean_lower_bound"] == pytest.approx(shared["mean_new_infections"])


def test_a_gap_that_is_still_open(run, monkeypatch):
    def unfinished(*arguments, **options):
        plan = solve(*arguments, **options | {"method": "degree"})
        bound = plan.outcome.new_infections * torch.tensor([1, 0, 0])
        gaps.append(1 - bound.sum() / plan.outcome.new_infections.sum())
        return tc.Plan(plan.blocked, plan.outcome, bound, torch.tensor([True, False, False]))

    solve, gaps = tc.block, []
    monkeypatch.setattr("gpu_twoc.blocking.block", unfinished)
    out = run(f"block {SMALL} --budget 1 --method ilp")[1]
    assert 0 < gaps[0] < 1
    assert f"{gaps[0]:.2%}; optimal in 1 of 3 runs" in out


def test_the_summary_and_the_plot(run, record, tmp_path):
    line = "block example --threshold 3 --budget 2% --method mcich"
    found, (status, out, _) = record(line), run(f"{line} --plot curves.svg")
    prevented = 1 - found["mean_new_infections"] / found["unblocked"]["mean_new_infections"]
    row = next(row for row in out.splitlines() if row.startswith("mcich"))
    assert (status, row.split()[-1]) == (0, f"{prevented:.1%}")
    assert "40 in each run" in out
    assert "<svg" in (tmp_path / "curves.svg").read_text()


def test_info(run, record, tmp_path):
    found = record("info karate.csv")
    cores, degrees = list(nx.core_number(KARATE).values()), dict(KARATE.degree).values()
    assert (found["nodes"], found["edges"], found["components"]) == (34, 78, 1)
    assert (found["deepest_core"], found["deepest_core_nodes"]) == (4, cores.count(4))
    assert (found["min_degree"], found["max_degree"]) == (min(degrees), max(degrees))
    (tmp_path / "e.txt").write_text("n\tb\ta\n1\t2\t3\n1\t3\t3\n1\t5\t6\n1\t2\t4\n")
    line = "info e.txt --source a --target b --header --separator tab --directed"
    assert (record(line)["giant_edges"], record(f"{line} --giant")["nodes"]) == (2, 3)
    status, out, err = run(line)
    assert "'a' and 'b', separated by tabs, with a header" in out
    assert (status, err.count("\n"), err[:36]) == (0, 1, "gpu-twoc: e.txt: dropped 1 self-loop")
    assert "2,000" in run("info example")[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("info none.csv", "there is no file none.csv"),
        ("info example --header", "header applies to files"),
        ("simulate example", "pass a threshold"),
        ("simulate example --threshold 0", "threshold must be whole numbers from 1 up, got 0"),
        ("simulate example --threshold 2.5", "neither a count"),
        ("simulate example --threshold many", "'many' is neither"),
        ("simulate example --threshold 20%..1", "a share at one end alone"),
        ("simulate example --threshold 5..2", "at least low"),
        ("simulate example --threshold 1 --transmission 2", "from 0 to 1"),
        ("simulate example --threshold 1 --transmission weight", "needs a graph with weights"),
        ("simulate example --threshold 2 --seeding uniform --core 2", "core applies to"),
        ("simulate example --threshold 2 --mix 1,2,3,4", "mix must have"),
        ("simulate figure2.csv --threshold 1 --size 1 --runs 1000000000", "at most 10,000,000"),
        ("estimate example --threshold 1 --samples 0", "samples must be"),
        (f"block {SMALL} --budget 1 --shared --fresh-runs 1000000000", "at most 10,000,000"),
        (f"block {SMALL} --budget 1 --method mcich --transmission 0.5", "under chance"),
        (f"block {SMALL} --budget 1 --bound --transmission 0.5", "under chance"),
        ("block karate.csv --interacting 2,2,3,3 --budget 1 --bound", "no bound can be proven"),
        (f"block {SMALL} --budget 1 --method degree --effort 2", "--effort has no effect"),
        (f"block {SMALL} --budget 1 --report page.txt", "end its name in .html"),
        (f"block {SMALL} --budget 1 --exclude seeds.csv", "every row counts"),
        ("simulate example --threshold 2,3 --contagions 3", "lists 2 values"),
        ("simulate example --threshold 2 --contagions 9", "from 1 to 8"),
        ("simulate example --threshold 2 --runs 0", "runs must be"),
        ("simulate example --threshold 2 --core 99", "deepest core"),
        ("simulate example --threshold 2 --device tpu", "--device must be"),
        ("simulate example --interacting 1,2", "four thresholds"),
        ("simulate example --interacting 1,2,3,4 --threshold 2", "--threshold has no effect"),
        ("simulate figure2.csv --threshold 1", "--size or --seeds"),
        ("simulate figure2.csv --threshold 1 --seeds seeds.csv --runs 1", "--runs has no effect"),
        ("simulate figure2.csv --threshold 1 --seeds seeds.csv --rng 0", "--rng has no effect"),
        ("simulate - --threshold 1 --seeds -", "only one file"),
        (f"simulate {SMALL} --out karate.csv", "would write over karate.csv"),
        (f"simulate {SMALL} --out none/o.csv", "there is no folder"),
        (f"simulate {SMALL} --out o.xlsx", "results are CSV"),
        (f"simulate {SMALL} --out -", "standard output carries"),
        (f"simulate {SMALL} --out o.csv --plot o.txt", ".png"),
        (f"block {SMALL}", "--budget"),
        (f"block {SMALL} --budget -1", "neither a count"),
        (f"block {SMALL} --budget 101%", "neither a count"),
        (f"block {SMALL} --budget nan", "neither a count"),
        (f"block {SMALL} --budget 1 --method best", "invalid choice"),
        (
            f"block {SMALL} --budget 1 --before-peak",
            "--before-peak has no effect with --method search",
        ),
        (f"block {SMALL} --budget 1 --method mcich --shared", "--shared has no effect"),
        (f"block {SMALL} --budget 1 --fresh-runs 5", "without --shared"),
        (f"block {SMALL} --budget 1 --shared --fresh-runs 0", "from 1 up"),
        (f"block {SMALL} --budget 1 --method ilp --time-limit soon", "not a number"),
    ],
)
def test_bad_input_is_a_sentence_and_changes_nothing(run, tmp_path, line, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert cause in err.splitlines()[-1]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_flags_cover_the_library():
    """They are spelled out in the command, since `--help` must not import the library."""
    parser = argparse.ArgumentParser()
    block.add_arguments(parser)
    flags = {action.dest: action for action in parser._actions}
    for function, positional in (tc.block, {"states"}), (tc.read_graph, {"path"}):
        assert set(inspect.signature(function).parameters) - positional <= set(flags)
    assert set(flags["method"].choices) == set(METHODS)
    assert set(flags["backend"].choices) == set(BACKENDS)
    assert set(flags["seeding"].choices) == set(SEEDINGS)
    assert all(name in flags["graph"].help for name in datasets.NAMES)


def imported_by(*lines):
    script = (
        "import contextlib, sys\nfrom gpu_twoc.cli import main\nfor line in sys.argv[1:]:\n"
        "    with contextlib.suppress(SystemExit): assert main(line.split()) == 0\n"
        "print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, *lines], capture_output=True, check=True)
    return set(done.stdout.decode().splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    assert not imported_by("--help", "block --help", "estimate --help") & {
        "torch",
        "numpy",
        "numba",
    }


def test_the_main_job_imports_only_what_it_needs():
    job = "--threshold 2 --budget 2% --method mcich --out plan.csv"
    loaded = imported_by(f"block example {job}", f"block karate.csv {job}")
    assert "torch" in loaded
    assert not loaded & {"pandas", "pyarrow", "networkx", "matplotlib", "cvxpy", "scipy.io"}


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "gpu_twoc", "info", "example"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, b"Error" in done.stderr) == (141, False)


def test_ctrl_c_ends_cleanly():
    os.mkfifo("slow")
    command = [sys.executable, "-m", "gpu_twoc", "info", "./slow"]

    def listen():  # a shell starts background jobs with Ctrl-C ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=listen) as process:
        writer = os.open("slow", os.O_WRONLY)  # returns once the command is reading
        process.send_signal(signal.SIGINT)
        os.close(writer)
        assert (process.communicate()[1], process.returncode) == (b"gpu-twoc: interrupted\n", 130)
