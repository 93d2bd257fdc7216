"""`search` under chance, against optima from all plans in all draws, and with every option."""

from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.blocking.problem import Problem
from gpu_twoc.blocking.search.stored import gains, store
from gpu_twoc.blocking.search.stored.drawing import spreadings
from gpu_twoc.blocking.search.stored.rebuilding import Rebuilder
from gpu_twoc.blocking.search.task import Task
from gpu_twoc.model.arguments import make_batch
from gpu_twoc.model.options import Model
from tests import reference
from tests.backends.test_weights_and_chance import cases, some_blocked
from tests.cases import random_case, vaccinations
from tests.enumeration import SEEDS
from tests.test_estimation import MODELS, tiny_problem
from tests.tiers import examples


def optimum(exact, seed_sets, budget, allowed=range(3, 9), **options):
    plans = combinations(allowed, budget)
    return min(sum(exact.new_infections(s, plan, **options) for s in seed_sets) for plan in plans)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("max_steps", [None, 2])
@pytest.mark.thorough(max_steps=[2], model=[2, "share", "weight", "weighted"])
def test_plans_are_close_to_the_optimum(model, max_steps):
    found = best = 0
    for seed in range(4):
        arguments, exact = tiny_problem(seed, model)
        options = {"budget": 1 + seed % 2, "max_steps": max_steps}
        plan = tc.block(states=set(SEEDS), **arguments, **options, contagions=1, rng=seed)
        found += exact.new_infections(SEEDS, np.flatnonzero(plan.blocked[0]), max_steps)
        best += optimum(exact, [SEEDS], **options)
    assert 0.01 < found <= 1.01 * best


@pytest.mark.parametrize("model", [1, 2, "linear"])
def test_a_shared_plan_among_the_eligible(model):
    arguments, exact = tiny_problem(7, model)
    seed_sets, allowed = [SEEDS, (0, 2, 3), (1, 3, 4, 5)], (3, 5, 6, 7)
    options = {"shared": True, "eligible": set(allowed), "contagions": 1, "rng": 0}
    plan = tc.block(states=list(map(set, seed_sets)), **arguments, budget=1, **options)
    chosen = np.flatnonzero(plan.blocked[0])
    assert (plan.blocked == plan.blocked[0]).all()
    assert set(chosen) <= set(allowed)
    found = sum(exact.new_infections(seeds, chosen) for seeds in seed_sets)
    assert 0.01 < found <= 1.01 * optimum(exact, seed_sets, 1, allowed)


def test_the_split_is_found():
    """Contagion 2 has the smaller outbreak, but all of the budget does more against it."""
    graph = nx.disjoint_union(nx.complete_graph(40), nx.balanced_tree(2, 3))
    plan = tc.block(graph, {0: 1, 40: 2}, 1, budget=2, transmission=0.9, effort=0.2, rng=0)
    assert plan.to_frame().to_numpy().tolist() == [[0, 41, 2], [0, 42, 2]]


def task_of(batch):
    return Task(Problem(batch, None), [0], 1, lambda *_: None)


def builder_of(case, samples):
    options = case.arguments()
    graph, states, threshold, rng = (
        options.pop(k) for k in ("graph", "states", "threshold", "rng")
    )
    batch = make_batch(graph, states, Model.of(threshold, options), rng=rng)
    table, closed = spreadings(batch, 0), np.zeros((case.contagions, case.nodes), bool)
    draws = store.stored(task_of(batch), table, closed, 0, (samples, samples), 1)
    return Rebuilder(draws.store, ~closed, table[0].single, None, lambda: None), draws.store


@given(case=cases(), seed=st.integers(0, 99))
def test_stored_draws_follow_the_reference_from_plan_to_plan(case, seed):
    case = replace(case, max_steps=None, transmission=case.transmission or 0.8)
    if isinstance(case.threshold, tc.Interacting):
        case = replace(case, threshold=1)
    builder, rng = builder_of(case, 6)[0], np.random.default_rng(seed)
    for share in 0.3, 0.1, 0:
        plan = rng.random((case.contagions, case.nodes)) < share
        builder.become(plan.ravel())
        blocked = (plan.T << np.arange(case.contagions)).sum(1).tolist()
        times = [case.times(sample % case.runs, blocked, sample) for sample in range(6)]
        assert builder.infections == sum(map(reference.new_infections, times))


@examples(15)
@given(seed=st.integers(0, 999), directed=st.booleans())
def test_dominators_give_each_gain(seed, directed):
    case = random_case(seed, nodes=25, runs=1, contagions=1, directed=directed, top=1, seeds=0.08)
    case = replace(case, transmission=0.45, rng=seed)
    builder, kept = builder_of(case, 4)
    builder.become(np.arange(25) % 9 == seed % 9)

    def infections(plan):
        times = (case.times(0, plan.tolist(), sample) for sample in range(4))
        return sum(map(reference.new_infections, times))

    saved = [
        infections(builder.plan) - infections(builder.plan | one) for one in np.eye(25, dtype=bool)
    ]
    assert gains.dominated(kept, 25)[:-2].tolist() == saved


def test_forests_have_the_mean_of_the_linear_model():
    arguments, exact = tiny_problem(1, "linear")
    model = Model.of(arguments["threshold"], {"contagions": 1})
    batch = make_batch(arguments["graph"], set(SEEDS), model, rng=0)
    table, samples = spreadings(batch, 0), 50_000
    closed = np.zeros((1, 9), bool)
    draws = store.stored(task_of(batch), table, closed, 0, (samples, samples), 1)
    assert table[0].single
    risk = np.diff(draws.store.copy_starts)[3:9] / samples
    assert risk == pytest.approx(exact.risk(SEEDS)[3:], abs=0.01)


@examples(25)
@given(case=cases(runs=(1, 3)), budget=st.integers(0, 5), shared=st.booleans())
def test_every_option_together(case, budget, shared):
    case = replace(case, transmission=case.transmission or 0.7)
    given = some_blocked(case)[0]
    eligible = np.random.default_rng(case.rng).integers(2**case.contagions, size=case.nodes)
    options = {"blocked": given, "eligible": eligible, "shared": shared, "samples": 40}
    plan = tc.block(**case.arguments(), budget=budget, effort=0.05, **options)
    new = plan.blocked & torch.tensor(~given).byte()
    assert (plan.blocked.numpy() & given == given).all()
    assert not (new.numpy() & ~eligible).any()
    assert (vaccinations(new) <= budget).all()
    again = tc.estimate(**case.arguments(), blocked=plan.blocked, samples=40)
    assert torch.equal(plan.estimate.new_infections, again.new_infections)
    assert torch.equal(plan.outcome.new_infections, again.new_infections.diagonal())


@pytest.fixture(scope="module")
def example():
    graph = tc.load_dataset("example")
    return graph, tc.sample_seeds(graph, 2, rng=0)


@pytest.mark.parametrize(
    "threshold", [1, 2, tc.Interacting(2, 2, 1, 1), tc.Interacting(1, 1, 3, 3)], ids=str
)
def test_it_beats_degree_and_does_not_depend_on_threads(threshold, set_threads):
    graph = tc.as_graph(nx.powerlaw_cluster_graph(400, 4, 0.5, seed=0))
    example = graph, tc.sample_seeds(graph, 2, size=10, rng=0)
    options = {"budget": 10, "transmission": 0.15 if threshold == 1 else 0.5, "rng": 1}
    plan = tc.block(*example, threshold, effort=0.02, **options)
    assert (
        plan.estimate.mean < tc.block(*example, threshold, method="degree", **options).estimate.mean
    ).all()
    set_threads(1)
    assert torch.equal(tc.block(*example, threshold, effort=0.02, **options).blocked, plan.blocked)


def test_no_reported_draw_is_looked_at_in_choosing(example, monkeypatch):
    from gpu_twoc.blocking import search
    from gpu_twoc.model import dice

    groups, choose, peppers = [], search.choose, dice.peppers

    def watched(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(dice, "peppers", lambda k, g, c: groups.extend(g) or peppers(k, g, c))
            return list(choose(*arguments))

    monkeypatch.setattr(search, "choose", watched)
    tc.block(*example, 2, budget=5, transmission=0.5, effort=0.005, rng=0)
    assert min(groups) * 32 > tc.estimation.MAX_SAMPLES


def test_reaching_the_cap_is_said(example, monkeypatch):
    monkeypatch.setattr(store, "free_memory", lambda device: 2**20)
    with pytest.warns(UserWarning, match="free memory held the stored draws"):
        plan = tc.block(*example, 1, budget=5, transmission="share", effort=0.1, rng=0)
    assert vaccinations(plan.blocked).tolist() == [5, 5]
