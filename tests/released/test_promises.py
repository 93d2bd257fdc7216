"""Programs and pickles of a release keep working: things may be added, and nothing may change."""

import json
import pickle
import shutil
from pathlib import Path

import pytest
import torch

import gpu_twoc as tc
from tests.released import observe

HERE = Path(__file__).parent
RELEASES = "f41ff15", "f5173c1"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def broken(was, now, path=()):
    """The paths of the recorded values that are gone or differ."""
    if isinstance(was, dict) and isinstance(now, dict):
        for key, value in was.items():
            yield from broken(value, now.get(key, "gone"), (*path, key))
    elif path[0] == "attributes" or path[-1] == "choices":
        yield from ((*path, name) for name in was if name not in now)
    elif was != now:
        yield (*path, was, now)


def test_names_arguments_flags_json_and_draws_are_as_released(tmp_path):
    now = json.loads(json.dumps(observe.promises(tmp_path)))
    for release in RELEASES:
        promised = json.loads((HERE / release / "promises.json").read_text())
        assert list(broken(promised, now)) == []
        for name, parameters in promised["signatures"].items():
            added = {k: one for k, one in now["signatures"][name].items() if k not in parameters}
            assert [k for k, (_, default) in added.items() if default == "required"] == [], name


@pytest.mark.parametrize("release", RELEASES)
def test_released_pickles_load_and_work(release):
    old, new = pickle.loads((HERE / release / "results.pickle").read_bytes()), observe.results()
    assert repr(old["graph"]) == repr(new["graph"])
    assert old["graph"].labels.tolist() == new["graph"].labels.tolist()
    assert vars(old["interacting"]) == vars(new["interacting"])
    assert old["plan"].to_frame().equals(new["plan"].to_frame())
    for was, now in (old["outcome"], new["outcome"]), (old["plan"].outcome, new["plan"].outcome):
        for name in "final", "new_infections", "curve", "times":  # the last two simulate again
            assert torch.equal(getattr(was, name), getattr(now, name))


def test_released_estimates_load_and_sample_again():
    old, new = pickle.loads((HERE / "f5173c1/results.pickle").read_bytes()), observe.results()
    assert vars(old["drawn"]) == vars(new["drawn"])
    plans = old["plan under chance"], new["plan under chance"]
    for was, now in (old["estimate"], new["estimate"]), (plans[0].estimate, plans[1].estimate):
        for name in "new_infections", "mean", "standard_error", "risk", "curve":
            assert torch.equal(getattr(was, name), getattr(now, name))


def test_a_released_sweep_under_chance_opens_resumes_and_is_computed_alike(tmp_path):
    folder = Path(shutil.copytree(HERE / "f5173c1/sweep", tmp_path / "sweep"))
    stored = json.loads((folder / "loaded.json").read_text())

    def loaded(name):
        return observe.columns(tc.load_results(folder / name, blocked=True))

    assert list(broken(stored, loaded("results"))) == []
    for name in "results", "again":
        tc.sweep(folder / "sweep.toml", folder / name)
    assert list(broken(stored, loaded("results"))) == []
    assert [path[0] for path in broken(stored, loaded("again"))] == ["seconds"]
