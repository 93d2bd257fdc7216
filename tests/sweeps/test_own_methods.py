import threading
from functools import partial

import numpy as np
import pytest
import torch

import gpu_twoc as tc
from gpu_twoc.sweeps.config import read_sweep
from gpu_twoc.sweeps.functions import fingerprint
from tests.sweeps.grids import KARATE, assert_same_results, grid, snapshot

GRAPH = tc.as_graph(KARATE)
STATES = tc.sample_seeds(GRAPH, 4, size=5, rng=7)
CHANCE = {"thresholds": [1], "transmission": [0.3], "samples": 40}


def like_degree(graph, states, threshold, budget, rng, **options):
    return tc.block(graph, states, threshold, budget, method="degree", rng=7, **options)


def hubs(graph, states, threshold, budget, rng, order=(33, 0, 32, 2, 1, 3)):
    return set(order[: budget // 2])


def figures(results, method):
    rows = results[results["method"] == method].reset_index(drop=True)
    return rows.drop(columns=["method", "seconds"])


@pytest.mark.parametrize("model", [{}, CHANCE])
def test_a_function_and_files_are_judged_as_the_method_that_they_copy(tmp_path, model):
    (tmp_path / "done.txt").write_text("2\n")
    (tmp_path / "barred.txt").write_text("33\n")
    limits = {"blocked": {2}, "eligible": set(KARATE) - {33}}
    options = {"transmission": 0.3, "samples": 40} if model else {}
    for threshold in model.get("thresholds", [2, 3]):
        for budget in (2, 6):
            plan = like_degree(GRAPH, STATES, threshold, budget, None, **limits, **options)
            tc.write_plan(tmp_path / f"{threshold}-{budget}.csv", plan)
    files = {"path": tmp_path / "{threshold}-{budget}.csv", "label": "files"}
    config = grid(methods=["degree", like_degree, files], **model)
    tc.sweep(
        config | {"blocked": tmp_path / "done.txt", "exclude": tmp_path / "barred.txt"}, tmp_path
    )
    results = tc.load_results(tmp_path, blocked=True)
    for method in ("like_degree", "files"):
        assert figures(results, method).to_csv() == figures(results, "degree").to_csv()


def test_a_shared_function_is_judged_on_fresh_seeds_too(tmp_path):
    results = tc.sweep(grid(thresholds=[2], methods=[{"method": hubs, "shared": True}]), tmp_path)
    fresh = tc.sample_seeds(GRAPH, 8, size=5, rng=7)[4:]
    expected = tc.simulate(GRAPH, fresh, 2, blocked={33, 0, 32}).new_infections
    assert results.query("budget == 0.2")["fresh_new_infections"].tolist() == expected.tolist()


def test_a_function_gets_copies_and_a_stream_that_is_not_the_judges(tmp_path):
    seen = []

    def vandal(graph, states, threshold, budget, rng):
        seen.append((states.clone(), budget, rng.integers(2**63)))
        return states.zero_()

    results = tc.sweep(grid(methods=[vandal]), tmp_path)
    assert all(torch.equal(states, STATES) for states, _, _ in seen)
    assert [budget for _, budget, _ in seen] == [2, 6, 2, 6]
    (key,) = {key for _, _, key in seen}
    assert key != np.random.default_rng(7).integers(2**63)
    assert results.groupby(["threshold", "run"])["new_infections"].nunique().max() == 1


def test_a_function_plans_for_unknown_seeds(tmp_path):
    config = grid(seedings=[{"unknown": True}], methods=["degree", like_degree], **CHANCE)
    del config["runs"]
    results = tc.sweep(config, tmp_path)
    assert figures(results, "like_degree").to_csv() == figures(results, "degree").to_csv()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({0, 1}, "its plan has 4 new vaccinations, and the budget is 2"),
        ({33}, "its plan vaccinates 33, who is not eligible"),
        (torch.eye(34, dtype=torch.uint8)[:4], "its plan is shared, but run 1 differs"),
        (torch.zeros(3), "its plan must hold integers"),
        (None, "the function returned None"),
    ],
)
def test_a_function_that_breaks_a_rule_fails_by_name_and_can_be_mended(tmp_path, answer, message):
    (tmp_path / "barred.txt").write_text("33\n")

    def sweep(answer):
        mine = {"method": lambda *_, plan=answer: plan, "label": "mine", "shared": True}
        config = grid(thresholds=[2], budgets=[2], methods=[mine], exclude=tmp_path / "barred.txt")
        return tc.sweep(config, tmp_path / "results")

    with pytest.raises(RuntimeError, match=f"method mine: {message}"):
        sweep(answer)
    assert sweep({0})["vaccinations_1"].tolist() == [0] * 4 + [1] * 4


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("two.csv", "method two.csv, .* has 4 new vaccinations, and the budget is 2"),
        ("{budjet}.csv", "a name in braces .* got 'budjet'"),
        ("os.system", "method os.system, .*os.system"),
        ({"path": "two.csv", "effort": 2}, "unknown key 'effort'"),
        (lambda *_: {0}, "this function needs a label"),
        (len, "must take graph, states, threshold, budget, rng"),
        ({"method": hubs, "version": [1]}, "version must be an integer or text"),
        ({"method": hubs, "bound": True}, "unknown key 'bound'"),
    ],
)
def test_a_mistake_is_named_before_any_work(tmp_path, monkeypatch, method, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.csv").write_text("0\n1\n")
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        read_sweep(grid(methods=[method]))


def test_resuming_notices_another_function_or_file_and_nothing_else(tmp_path):
    plan, results = tmp_path / "plan.csv", tmp_path / "results"
    plan.write_text("0\n")
    config = grid(thresholds=[2], methods=[hubs, plan, {"method": like_degree, "version": 1}])
    tc.sweep(config, results)
    before = snapshot(results)
    plan.write_text("node,contagion\n0,2\n0,1\n")
    tc.sweep(config, results)
    tc.sweep(
        config | {"methods": [hubs, plan, {"method": hubs, "version": 1, "label": "like_degree"}]},
        results,
    )
    for other in (partial(hubs, order=(1, 2, 3)), {"method": like_degree, "version": 2}):
        with pytest.raises(ValueError, match=r"the function of method \w+ has changed"):
            tc.sweep(config | {"methods": [other]}, results)
    plan.write_text("1\n")
    with pytest.raises(ValueError, match=r"plan\.csv.* now gives something else"):
        tc.sweep(config, results)
    assert snapshot(results) == before


SOURCE = """
import numpy, torch
LIMIT, WEIGHTS, CACHE, NET = 3, numpy.ones(2), {}, torch.nn.Linear(1, 1, bias=False)
NET.weight.data.fill_(0.5)
class Rule:
    SIZE = 20
    def pick(self): return 10
    @staticmethod
    def most(): return 30
    @property
    def least(self): return 40
def helper(n): return n and helper(n - 1) + Rule().pick()
def make(share):
    def mine(graph, names={"a", "b", "c"}):
        return [helper(LIMIT) for _ in WEIGHTS if _ in {"x", "y", "z"}], share, CACHE, NET
    return mine
mine = make(0.25)
"""


def print_of(source):
    exec(source, scope := {"__name__": "theirs"})
    return fingerprint(scope["mine"])


def test_a_fingerprint_follows_what_a_function_uses():
    changes = ["= 3,|= 4,", "ones|zeros", "0.5|0.6", "10|11", "n - 1|n - 2", "0.25|0.5", '"a"|"d"']
    changes += ["20|21", "30|31", "40|41"]
    prints = {print_of(SOURCE.replace(*change.split("|"))) for change in [*changes, '"x"|"w"', "|"]}
    assert len(prints) == len(changes) + 2
    assert print_of("# a remark\n\n" + SOURCE.replace("{},", "{1: 2},")) == print_of(SOURCE)


def test_a_function_works_on_dask_and_resumes_there(tmp_path):
    import distributed

    def local(graph, states, threshold, budget, rng):
        return set(rng.choice(34, budget // 2, replace=False).tolist())

    config = grid(thresholds=[2], methods=[local, "random"])
    tc.sweep(config, tmp_path / "here")
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, protocol="tcp", **private) as workers:
        there = partial(tc.sweep, out=tmp_path / "there", scheduler=workers.scheduler_address)
        there(config | {"runs": 2})
        there(config)
        locked = {"method": partial(hubs, order=threading.Lock()), "label": "locked"}
        with pytest.raises(TypeError, match="method locked cannot be sent to a worker"):
            there(config | {"methods": [locked]}, out=tmp_path / "never")
    assert_same_results(tmp_path / "here", tmp_path / "there")


def test_states_stand_for_a_seeding(tmp_path):
    methods = [{"method": "degree", "shared": True}]
    drawn = tc.sweep(grid(methods=methods), tmp_path / "drawn")
    fresh = tc.sample_seeds(GRAPH, 8, size=5, rng=7)[4:].numpy()
    config = grid(methods=methods, seedings=[{"states": STATES, "fresh": fresh, "label": "five"}])
    with pytest.raises(ValueError, match="runs has no effect"):
        read_sweep(config)
    del config["runs"]
    tc.sweep(config, tmp_path / "given")
    assert_same_results(tmp_path / "drawn", tmp_path / "given")

    for seedings in (STATES, [STATES.numpy()]):
        results = tc.sweep(config | {"seedings": seedings, "methods": ["mcich"]}, tmp_path / "bare")
    none = results.query("method == 'none' and seeding == 'states'")["new_infections"]
    assert none.tolist() == drawn.query("method == 'none'")["new_infections"].tolist()
    for states, message in [
        (STATES.flip(0), "seeding states now gives something else"),
        (STATES[:, 1:], r"seeding states on graph karate: .* shape \[runs, 34\]"),
        (STATES * 4, "must hold 0 to 3"),
    ]:
        with pytest.raises(ValueError, match=message):
            tc.sweep(config | {"seedings": states, "methods": ["mcich"]}, tmp_path / "bare")


def test_a_tensor_is_written_as_the_plan_that_it_comes_from(tmp_path):
    plan, file = tc.block(GRAPH, STATES, 2, 4, method="mcich"), tmp_path / "tensor.csv"
    tc.write_plan(tmp_path / "plan.csv", plan)
    tc.write_plan(file, plan.blocked, GRAPH, STATES)
    assert file.read_text() == (tmp_path / "plan.csv").read_text()
    tc.write_plan(file, plan.blocked.numpy(), KARATE)
    with pytest.warns(UserWarning, match="no column 'seed_sets'"):
        assert torch.equal(tc.read_plan(file, GRAPH, STATES), plan.blocked)
    for one in (torch.eye(34, dtype=torch.int64)[5], {5}, [0] * 5 + [1] + [0] * 28):
        tc.write_plan(file, one, GRAPH, contagions=1)
        assert file.read_text() == "node,contagion\n5,1\n"
    for arguments, message in [
        ((plan.blocked,), "followed by their graph"),
        ((plan, GRAPH), "a Plan knows its graph"),
        ((plan.blocked[:, 1:], GRAPH), r"plan must have shape \[4, 34\]"),
        ((plan.blocked * 4, GRAPH), "plan must hold 0 to 3"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            tc.write_plan(file, *arguments)
