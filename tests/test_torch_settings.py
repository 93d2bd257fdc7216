"""Results do not depend on the settings that a caller's torch program runs under."""

from contextlib import nullcontext
from functools import cache, partial

import networkx as nx
import pytest
import torch

import gpu_twoc as tc

SETTINGS = {
    # A tensor on "meta" has no data, so one that was left to the default device cannot go unseen.
    "default device": lambda _: torch.device("meta"),
    "autocast": partial(torch.autocast, dtype=torch.bfloat16),
    "inference mode": lambda _: torch.inference_mode(),
}


def results(method, backend, device, setting):
    with setting(device):
        graph = tc.as_graph(nx.karate_club_graph(), weight=False).to(device)
        states = tc.sample_seeds(graph, runs=2, size=4, rng=0)
        threshold = tc.fractional_threshold(graph, 0.3)
        options = {"method": method, "effort": 0.1 if method == "search" else None}
        plan = tc.block(graph, states, threshold, 3, backend=backend, rng=0, **options)
        outcome = plan.outcome
        found = plan.blocked, plan.optimal, outcome.fraction, outcome.curve, outcome.times
        return [tensor.tolist() for tensor in found]


@cache
def under_no_setting(method, backend, device):
    return results(method, backend, device, nullcontext)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("method", ["degree", "mcich", "search"])
def test_heuristics(target, method, setting):
    case = method, target.backend, target.device
    assert results(*case, SETTINGS[setting]) == under_no_setting(*case)


@pytest.mark.parametrize("method", ["ilp", "mcich-ilp"])
def test_integer_programs_with_a_default_device(method):
    torch.set_default_device("meta")
    try:
        found = results(method, "auto", "cpu", nullcontext)
    finally:
        torch.set_default_device(None)
    assert found == under_no_setting(method, "auto", "cpu")


def test_autocast_does_not_round_counts(target):
    """257 is the first count that bfloat16 cannot hold."""
    states = torch.tensor([0] + [1] * 257, device=target.device)
    with SETTINGS["autocast"](target.device):
        outcome = tc.simulate(nx.star_graph(257), states, 257, contagions=1, backend=target.backend)
    assert outcome.new_infections.tolist() == [1]
