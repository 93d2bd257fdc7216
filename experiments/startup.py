"""The time from starting `gpu-twoc` to its result, beside that of importing torch alone.

    python -m experiments.startup

Cold is one run with an empty kernel cache. Warm is the shortest of the five runs after it.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import networkx as nx

from experiments.harness import print_head, print_machine, print_row

_JOB = "--threshold 3 --budget 2%"
_COMMANDS = (
    "--help",
    "simulate example --threshold 3",
    f"block example {_JOB} --method mcich",
    f"block 100000-edges.txt {_JOB} --method mcich",
    f"block example {_JOB} --runs 1",
)


def main() -> None:
    print_machine()
    print_head("command", "cold", "warm", "warm, less importing torch")
    with tempfile.TemporaryDirectory() as folder:
        network = nx.powerlaw_cluster_graph(10_000, 10, 0.3, seed=0)
        nx.write_edgelist(network, Path(folder, "100000-edges.txt"), data=False)
        _, torch = cold_and_warm(["-c", "import torch"], folder)
        print_row('`python -c "import torch"`', "", f"{torch:.2f} s", "")
        for line in _COMMANDS:
            cold, warm = cold_and_warm(["-m", "gpu_twoc", *line.split()], folder)
            extra = f"{warm - torch:.2f} s" if warm > torch else ""
            print_row(f"`gpu-twoc {line}`", f"{cold:.1f} s", f"{warm:.2f} s", extra)


def cold_and_warm(arguments: list[str], folder: str) -> tuple[float, float]:
    environment = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
    command, times, outputs = [sys.executable, *arguments], [], set()
    for _ in range(6):
        start = time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
        outputs.add(done.stdout)
    if len(outputs) > 1:
        raise AssertionError(f"{arguments} printed different results")
    return times[0], min(times[1:])


if __name__ == "__main__":
    main()
