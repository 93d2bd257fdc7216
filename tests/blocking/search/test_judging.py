"""Plans that reach a back end as changes to a base, against the plain reference."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.backends import select_backend
from gpu_twoc.blocking.problem import Problem
from gpu_twoc.blocking.search.judging import Judge
from gpu_twoc.model.arguments import make_batch
from gpu_twoc.model.changes import Changes
from gpu_twoc.model.options import Model
from tests.backends.test_weights_and_chance import cases
from tests.cases import random_case
from tests.model.test_random_seeds import reference_times
from tests.tiers import examples


def judge_of(case, target, **changed):
    options = case.arguments(target.device) | changed
    graph, states, threshold = (options.pop(k) for k in ("graph", "states", "threshold"))
    blocked, _ = options.pop("blocked", None), options.pop("rng", None)
    model, graph = Model.of(threshold, options), graph.to(target.device)
    batch = make_batch(graph, states, model, blocked, rng=case.rng, warn=None)
    return Judge(Problem(batch, select_backend(target.backend, batch.device)), 1, lambda: None)


def encoded(plan):
    return (plan.T << np.arange(len(plan))).sum(1).astype(np.uint8)


@examples(15)
@given(case=cases(runs=(1, 3)), unknown=st.booleans())
def test_each_trial_has_its_own_plan_run_and_draw(target, case, unknown):
    rng, shape = np.random.default_rng(case.rng), (case.contagions, case.nodes)
    given, base = rng.random((2, *shape)) < 0.15
    unknown, changed = unknown and case.runs == 1, {"blocked": encoded(given)}
    changed |= {"states": tc.RandomSeeds(2)} if unknown else {}
    trials = judge_of(case, target, **changed).around(base)
    pool = np.flatnonzero((rng.random(shape) < 0.4) & ~given).astype(np.int32)
    flipped = rng.random((len(pool), trials.count)) < 0.3
    sizes, width = trials.mixed(Changes(pool, flipped), 2, 5), trials.scenarios
    for trial in rng.choice(trials.count, 12).tolist():
        plan, scenario = base | given, 2 * width + trial % width
        plan.ravel()[pool] ^= flipped[:, trial]
        if unknown:
            expected = (reference_times(case, 2, encoded(plan), 160 + scenario) >= 0).sum(0)
        else:
            times = case.times(scenario % case.runs, encoded(plan).tolist(), 160 + scenario)
            expected = (np.array(times) >= 0).sum(0)
        assert sizes[trial].tolist() == expected.tolist()


@pytest.mark.parametrize("runs", [1, 5, 70])
def test_without_chance_the_best_plan_is_the_first_with_the_fewest(target, runs):
    case = random_case(runs, runs=runs, kind="competing", top=2)
    plans = list(np.random.default_rng(0).random((40 // runs + 4, 2, case.nodes)) < 0.2)
    totals = [sum(case.new_infections(r, encoded(p).tolist()) for r in range(runs)) for p in plans]
    assert judge_of(case, target).best(plans) is plans[np.argmin(totals)]


def test_under_chance_the_better_plan_wins_the_race(target):
    case = replace(random_case(0, runs=1, contagions=1, top=1), transmission=0.5)
    by_degree = np.argsort([len(sources) for sources in case.sources])
    plans = [np.isin(np.arange(case.nodes), one)[None] for one in (by_degree[:5], by_degree[-5:])]
    assert judge_of(case, target, states=tc.RandomSeeds()).best(plans) is plans[1]
