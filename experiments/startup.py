"""The time from starting a job to its result, beside that of importing torch alone.

    python -m experiments.startup [JOB ...]

A cold run has an empty kernel cache. A warm one has the installation's own, which is filled first.
All must print the same. Each time is the median of three turns.
"""

from __future__ import annotations

import argparse
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import networkx as nx

from experiments.harness import print_head, print_machine, print_row, times

_GUIDE = Path(__file__).parents[1] / "docs/guide"
_SCRIPT = """import networkx as nx, gpu_twoc as tc
graph = tc.as_graph(nx.karate_club_graph(), weight=False)
print(tc.block(graph, {0: 3, 33: 3}, 1, 3, transmission=0.3, rng=0).to_frame())"""
_COMMANDS = {
    "simulate": "simulate example --threshold 3",
    "mcich": "block 100000-edges.txt --threshold 3 --budget 2% --method mcich",
    "block": "block example --threshold 3 --budget 2% --runs 1",
    "estimate": "estimate example --threshold 1 --transmission 0.1 --runs 1",
    "chance": "block karate.txt --threshold 1 --transmission 0.3 --budget 3 --runs 1 --size 2",
    "chance-example": "block example --threshold 1 --transmission 0.1 --budget 5 --runs 1",
    "compile": "compile",
}
_TURNS = 3
_TUTORIALS = "tutorial", "ward"
_JOBS = (*_COMMANDS, "python", *_TUTORIALS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(_JOBS))
    names = parser.parse_args().jobs or _JOBS
    if unknown := set(names).difference(_JOBS):
        parser.error(f"no such job: {', '.join(unknown)}")
    print_machine()
    print_head("job", "cold", "warm", "importing torch", "cold over importing torch")
    with tempfile.TemporaryDirectory() as folder:
        large = nx.powerlaw_cluster_graph(10_000, 10, 0.3, seed=0)
        for name, graph in ("100000-edges", large), ("karate", nx.karate_club_graph()):
            nx.write_edgelist(graph, Path(folder, f"{name}.txt"), data=False)
        run(["-m", "gpu_twoc", "compile"], folder)
        for name in names:
            measure(*job(name, Path(folder)), folder)


def job(name: str, folder: Path) -> tuple[str, list[str]]:
    """Its title, and the arguments for Python. A tutorial's files are saved in the folder."""
    if name == "python":
        return "`tc.block` under chance, on the karate club", ["-c", _SCRIPT]
    if name in _COMMANDS:
        return f"`gpu-twoc {_COMMANDS[name]}`", ["-m", "gpu_twoc", *_COMMANDS[name].split()]
    page = (_GUIDE / f"{name}.md").read_text(encoding="utf-8").replace("\\\n", " ")
    for text, file in re.findall(r"```csv\n(# (\S+)\n.*?)```", page, re.DOTALL):
        (folder / file).write_text(text, encoding="utf-8")
    line = re.findall(r"^gpu-twoc (block .*)", page, re.MULTILINE)[0]
    return f"The command of {name}.md", ["-m", "gpu_twoc", *shlex.split(line)]


def measure(title: str, arguments: list[str], folder: str) -> None:
    """Torch is timed in each turn, since a machine's speed drifts."""
    turns = []
    for _ in range(_TURNS):
        cold, first = run(arguments, folder, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder))
        warm, later = run(arguments, folder)
        if b"compiling" in later.stderr:
            raise AssertionError(f"`compile` left out a kernel that {arguments} needs")
        if "compile" not in arguments and later.stdout != first.stdout:
            raise AssertionError(f"{arguments} printed different results")
        turns.append((cold, warm, run(["-c", "import torch"], folder)[0]))
    cold, warm, torch = map(statistics.median, zip(*turns, strict=True))
    print_row(title, *(f"{one:.1f} s" for one in (cold, warm, torch)), times(cold / torch))


def run(
    arguments: list[str], folder: str, **variables: str
) -> tuple[float, subprocess.CompletedProcess[bytes]]:
    command, environment = [sys.executable, *arguments], os.environ | variables
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start, done


if __name__ == "__main__":
    main()
