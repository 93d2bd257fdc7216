"""`Plan.ranking`: its figures against the reference, and its order on graphs made for it."""

from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.blocking import ranking
from tests import reference
from tests.backends.test_weights_and_chance import cases, some_blocked
from tests.model.test_random_seeds import reference_times
from tests.tiers import examples


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    """The orders here are clear in far fewer."""
    monkeypatch.setattr(ranking, "_MOST", 1000)
    monkeypatch.setattr(ranking, "_SAMPLES", 128)


@examples(60)
@given(case=cases(runs=(1, 3)), budget=st.integers(0, 5), kind=st.sampled_from("0su"))
def test_each_row_has_the_infections_of_the_rows_so_far(monkeypatch, case, budget, kind):
    monkeypatch.setattr(ranking, "_FEW", 0 if case.rng % 4 else 5)  # stored, or simulated
    unknown, given, samples = kind == "u" and case.runs == 1, some_blocked(case)[0], 35
    arguments = case.arguments() | {"rng": case.rng, "blocked": given, "samples": samples}
    arguments |= {"states": tc.RandomSeeds(2)} if unknown else {"shared": kind == "s"}
    plan, run = tc.block(**arguments, budget=budget, method="random"), case.runs - 1
    frame, blocked = plan.ranking(run), given.astype(np.uint8)
    assert list(frame) == ["rank", "node", "contagion", "new_infections"]
    assert frame["rank"].tolist() == list(range(1, len(frame) + 1))
    for row in frame.itertuples():
        assert not blocked[row.node] & 1 << row.contagion - 1
        blocked[row.node] |= 1 << row.contagion - 1
        if unknown:
            sizes = [(reference_times(case, 2, blocked, s) >= 0).sum() for s in range(samples)]
        else:
            times = (case.times(run, blocked.tolist(), s) for s in range(samples))
            sizes = list(map(reference.new_infections, times))
        assert row.new_infections == pytest.approx(np.mean(sizes))
    assert blocked.tolist() == plan.blocked[run].tolist()


def branches():
    """Node 0 leads to 5 nodes through a, to 40 through both b and c, and to 9 through d."""
    graph = nx.Graph([(0, gate) for gate in "abcd"])
    for gates, size in ("a", 5), ("bc", 40), ("d", 9):
        graph.add_edges_from((gate, f"{gates}{i}") for gate in gates for i in range(size))
    return graph


@pytest.mark.parametrize("model", [{}, {"transmission": 0.95}, {"max_steps": 5}])
@pytest.mark.parametrize("few", [0, 4], ids=["stored", "simulated"])
def test_a_cut_comes_first_although_no_part_of_it_gains_alone(monkeypatch, model, few):
    monkeypatch.setattr(ranking, "_FEW", few)
    plan = tc.block(
        branches(), {0}, 1, 4, contagions=1, eligible=set("abcd"), method="degree", rng=0, **model
    )
    order = plan.ranking()["node"].tolist()
    assert (set(order[:2]), order[2:]) == ({"b", "c"}, ["d", "a"])


@pytest.mark.parametrize("few", [0, 4], ids=["stored", "simulated"])
def test_a_shared_plan_has_one_order(monkeypatch, few):
    monkeypatch.setattr(ranking, "_FEW", few)
    graph = nx.disjoint_union(nx.star_graph(5), nx.star_graph(9))
    plan = tc.block(graph, [{1}, {7}], 1, 2, contagions=1, method="degree", shared=True)
    assert plan.ranking(0)[["node", "new_infections"]].values.tolist() == [[6, 5], [0, 0]]
    assert plan.ranking(1)[["node", "new_infections"]].values.tolist() == [[6, 0], [0, 0]]
    with pytest.raises(ValueError, match="run must be an integer from 0 to 1"):
        plan.ranking(2)


def test_in_time_the_order_follows_the_contacts(monkeypatch):
    """Node 1 leads to more people than node 2, but meets them before it can be ill."""
    rows = [(1, leaf, 0) for leaf in range(10, 20)] + [(0, 1, 1), (0, 2, 1), (2, 3, 2), (2, 4, 2)]
    graph = tc.as_graph(pd.DataFrame(rows, columns=["source", "target", "time"]), time="time")
    plan = tc.block(graph, {0}, 1, 2, contagions=1, eligible={1, 2}, method="degree")
    assert plan.ranking()[["node", "new_infections"]].values.tolist() == [[2, 1], [1, 0]]
    monkeypatch.setattr(ranking, "_SMALL", 0)  # a large graph's order forgets the times
    assert plan.ranking()[["node", "new_infections"]].values.tolist() == [[1, 3], [2, 0]]


@cache
def ranked_on(device, backend):
    graph = tc.as_graph(branches()).to(device)
    options = {"threshold": 1, "max_steps": 3, "budget": 3, "method": "degree", "samples": 40}
    return tc.block(graph, tc.RandomSeeds(), **options, backend=backend, rng=0).ranking()


def test_tensors_may_be_on_any_device(target):
    assert ranked_on(target.device, target.backend).equals(ranked_on("cpu", "auto"))
