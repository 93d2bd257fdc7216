"""The time from starting `gpu-twoc` to its result, beside that of importing torch alone.

    python -m experiments.startup

Each command runs once to fill the kernel cache, and then the shortest of five runs counts.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import networkx as nx

_JOB = "--threshold 3 --budget 2% --method mcich"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        network = nx.powerlaw_cluster_graph(10_000, 10, 0.3, seed=0)
        nx.write_edgelist(network, Path(folder, "edges.txt"), data=False)
        torch = shortest(["-c", "import torch"], folder)
        print(f"{torch:5.2f} s          import torch")
        for line in "--help", "info example", f"block example {_JOB}", f"block edges.txt {_JOB}":
            taken = shortest(["-m", "gpu_twoc", *line.split()], folder)
            print(f"{taken:5.2f} s ({taken - torch:+.2f})  gpu-twoc {line}")


def shortest(arguments: list[str], folder: str) -> float:
    times = []
    for _ in range(6):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times[1:])


if __name__ == "__main__":
    main()
