"""What a release promises, as plain values.

`python tests/released/observe.py FOLDER`, with a release's package on the path, records it. Each
folder here is named for the commit that it was recorded from, and is never written again.
"""

import argparse
import contextlib
import hashlib
import inspect
import io
import json
import pickle
import sys
import tempfile
from pathlib import Path

import networkx as nx

import gpu_twoc as tc
from gpu_twoc import cli, plots

_SCENARIO = "example --threshold 3 --runs 3 --json"
_JSON_COMMANDS = (
    f"simulate {_SCENARIO}",
    f"block {_SCENARIO} --budget 5 --method mcich",
    f"block {_SCENARIO} --budget 5 --method degree --shared",
    "info {edges} --json",
    f"simulate {_SCENARIO} --transmission 0.9 --seeding uniform --size 10%",
    f"estimate {_SCENARIO} --transmission 0.9,0.8 --samples 40",
    f"block {_SCENARIO} --budget 5 --method degree --transmission 0.9 --samples 40",
    "estimate example --threshold random --contagions 1 --runs 2 --samples 40 --json",
)
# Of these only the keys are promised, since a better plan, bound or error would change the values.
_KEYED_COMMANDS = (
    f"block {_SCENARIO} --budget 5 --method degree --transmission 0.9 --samples 40 --shared",
    f"block {_SCENARIO} --budget 5 --method degree --bound --effort 0.01",
)
CASCADE = """\
graphs = [{ path = "ties.csv", weight = "chance" }]
seedings = [{ method = "uniform", size = 2 }]
thresholds = [1]
transmission = [0.5, "weight", "share"]
methods = ["degree", { method = "random", shared = true }]
budgets = [2]
contagions = 1
runs = 3
samples = 40
"""


def signatures():
    """For each public callable, its parameters: the place of a positional one, and the default."""
    public = {name: getattr(tc, name) for name in tc.__all__}
    public |= {f"plots.{name}": getattr(plots, name) for name in plots.__all__}
    for owner in tc.Graph, tc.Plan, tc.Outcome, tc.Estimate:
        methods = inspect.getmembers(owner, inspect.isfunction)
        public |= {f"{owner.__name__}.{name}": one for name, one in methods if name[0] != "_"}
    return {
        name: {
            one.name: [
                None if one.kind == one.KEYWORD_ONLY else place,
                "required" if one.default is one.empty else repr(one.default),
            ]
            for place, one in enumerate(inspect.signature(value).parameters.values())
            if not one.name.startswith("_") and one.kind != one.VAR_KEYWORD
        }
        for name, value in public.items()
    }


def attributes():
    objects = results().values()
    return {type(one).__name__: [n for n in dir(one) if not n.startswith("_")] for one in objects}


def flags():
    """For each command, each flag's default, whether it is required, and its choices."""
    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            flag: {
                "default": repr(action.default),
                "required": action.required,
                "choices": list(action.choices or ()),
            }
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in commands.choices.items()
    }


def printed(folder):
    """The JSON that some commands print, but for the version and the file's path."""
    edges = Path(folder, "edges.txt")
    edges.write_text("1 2\n2 3\n3 1\n3 4\n")
    records = {}
    for line in _JSON_COMMANDS + _KEYED_COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            cli.main([word.format(edges=edges) for word in line.split()])
        record = json.loads(out.getvalue())
        record |= {key: "" for key in ("version", "graph") if key in record}
        records[line] = _keys(record) if line in _KEYED_COMMANDS else record
    return records


def _keys(record):
    return {key: _keys(one) for key, one in record.items()} if isinstance(record, dict) else ""


def _ties():
    """The karate club's edges, with made-up chances as weights."""
    return [(u, v, (1 + (3 * u + v) % 9) / 10) for u, v in nx.karate_club_graph().edges]


def _weighted():
    network = nx.Graph()
    network.add_weighted_edges_from(_ties())
    return tc.as_graph(network, weight="weight")


def _digest(tensor):
    return f"{list(tensor.shape)} {hashlib.sha256(tensor.numpy().tobytes()).hexdigest()[:16]}"


def chance():
    """What a fixed `rng` gives under each kind of chance."""
    graph = _weighted()
    states = tc.sample_seeds(graph, 35, size=3, method="uniform", rng=1)
    models = {
        "one probability": (0.5, 0.4),
        "one for each contagion": (0.5, [0.3, 0.8]),
        "weight": (1, "weight"),
        "share": (1, "share"),
        "linear": (tc.RandomThreshold(), None),
        "a range of weights": (tc.RandomThreshold(0.2, 1.5, relative=False), None),
        "both kinds": (tc.RandomThreshold(0, 0.5), 0.7),
        "interacting": (tc.Interacting(1, tc.RandomThreshold(), 0.3, 2), 0.8),
    }
    found = {}
    for name, (threshold, transmission) in models.items():
        model = {"threshold": threshold, "transmission": transmission, "rng": 7}
        guess = tc.estimate(graph, states[:2], samples=70, **model)
        plan = tc.block(graph, states[:2], budget=5, method="random", samples=40, **model)
        found[name] = {
            "times": _digest(tc.simulate(graph, states, **model).times),
            "samples": _digest(guess.new_infections),
            "risk": _digest(guess.risk),
            "plan": _digest(plan.blocked),
            "samples of the plan": _digest(plan.estimate.new_infections),
        }
    return found


def draws():
    """What a fixed `rng` gives, as the places and values that are not zero."""
    graph = tc.load_dataset("example")
    ring = nx.cycle_graph(60)
    states = tc.sample_seeds(graph, 3, rng=1)
    drawn = {
        "centola": states,
        "centola, in rings": tc.sample_seeds(graph, 2, size=150, core=0, contagions=3, rng=2),
        "centola, on a cycle": tc.sample_seeds(ring, 2, size=24, core=2, rng=3),
        "core": tc.sample_seeds(graph, 3, size=6, method="core", core=5, contagions=1, rng=4),
        "uniform": tc.sample_seeds(graph, 2, size=0.002, method="uniform", mix=[3, 1], rng=7),
        "degree": tc.sample_seeds(ring, 2, size=5, method="degree", mix=[1, 1, 2], rng=8),
        "random": tc.block(graph, states, 3, 7, method="random", rng=5).blocked,
        "random, shared": tc.block(
            graph, states, 3, 7, method="random", shared=True, rng=6
        ).blocked,
    }
    return {
        name: " ".join(f"{r}:{v}:{one[r, v]}" for r, v in one.nonzero().tolist())
        for name, one in drawn.items()
    }


def swept(folder):
    """A small sweep's record, and its results by column."""
    grid = {
        "graphs": ["example"],
        "thresholds": [3, {"share": 0.3}],
        "methods": ["random", "mcich", {"method": "degree", "shared": True}],
        "budgets": [0.002],
        "runs": 2,
        "rng": 9,
        "max_steps": 6,
    }
    frame = tc.sweep(grid, Path(folder, "sweep")).drop(columns="seconds")
    record = json.loads(Path(folder, "sweep", "sweep.json").read_text())
    return {"record": record | {"versions": ""}, "columns": columns(frame)}


def columns(frame):
    return {name: one.astype(object).to_json(orient="values") for name, one in frame.items()}


def store_sweep(folder):
    """A sweep with weights and transmissions, and all that `load_results` gives of it."""
    folder.mkdir()
    rows = "".join(f"{u},{v},{chance}\n" for u, v, chance in _ties())
    (folder / "ties.csv").write_text(f"source,target,chance\n{rows}")
    (folder / "sweep.toml").write_text(CASCADE)
    tc.sweep(folder / "sweep.toml", folder / "results")
    loaded = columns(tc.load_results(folder / "results", blocked=True))
    (folder / "loaded.json").write_text(json.dumps(loaded, indent=0) + "\n")


def results():
    """Objects that people cache."""
    graph = tc.as_graph(nx.relabel_nodes(nx.karate_club_graph(), "n{}".format))
    states = tc.sample_seeds(graph, 2, size=4, rng=0)
    interacting = tc.Interacting(2, 2, 1, 3)
    drawn = tc.RandomThreshold(0, 0.6)
    model = {"threshold": drawn, "transmission": 0.8, "samples": 40, "rng": 3}
    return {
        "drawn": drawn,
        "estimate": tc.estimate(_weighted(), states, **model),
        "plan under chance": tc.block(_weighted(), states, budget=3, method="degree", **model),
        "graph": graph,
        "interacting": interacting,
        "outcome": tc.simulate(graph, states, interacting, max_steps=3, backend="torch"),
        "plan": tc.block(graph, states, 2, 3, method="mcich"),
    }


def promises(folder):
    return {
        "signatures": signatures(),
        "attributes": attributes(),
        "flags": flags(),
        "printed": printed(folder),
        "draws": draws(),
        "chance": chance(),
        "sweep": swept(folder),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        text = json.dumps(promises(scratch), separators=(",", ":"))
    Path(sys.argv[1], "promises.json").write_text(text.replace('},"', '},\n"') + "\n")
    Path(sys.argv[1], "results.pickle").write_bytes(pickle.dumps(results()))
    store_sweep(Path(sys.argv[1], "sweep"))
