"""The shared plan of a release that knows no `RandomSeeds`, fitted to drawn seed sets.

Run as a script, with that release's package on the path. Its one argument is JSON, and so is what
it prints: the vaccinated nodes, and the CPU seconds that choosing them took once compiled.
"""

import json
import sys
import time
from typing import Any

import gpu_twoc as tc


def shared_plan(
    network: str, budget: int, runs: int, seeding: dict[str, Any], threshold: Any, **model: Any
) -> list[int]:
    graph = tc.load_dataset(network)
    states = tc.sample_seeds(graph, runs, contagions=1, rng=0, **seeding)
    threshold = tc.RandomThreshold() if threshold == "linear" else threshold
    plan = tc.block(graph, states, threshold, budget, shared=True, contagions=1, rng=0, **model)
    return plan.blocked[0].nonzero()[:, 0].tolist()


if __name__ == "__main__":
    case = json.loads(sys.argv[1])
    shared_plan(**case | {"network": "example", "budget": 3, "runs": 2, "effort": 0.01})
    began = time.process_time()
    nodes = shared_plan(**case)
    print(json.dumps({"nodes": nodes, "seconds": time.process_time() - began}))
