"""Every back end equals the plain reference, to the step, on cases that combine the options."""

import numpy as np
import pytest
import torch

import gpu_twoc as tc
from tests import reference_time
from tests.conftest import DOUBTS, Target
from tests.time.timed_cases import RNG, timed_case

pytestmark = [DOUBTS, pytest.mark.parametrize("timed", [True, False], ids=["timed", "untimed"])]
CPU = Target("cpu", "cpu")
STAGES = ["susceptible", "latent", "infectious", "recovered"]


def cached_histories(seed, timed, _kept={}):  # noqa: B006
    """The back ends share the reference's work."""
    if (seed, timed) not in _kept:
        case = timed_case(seed, timed)
        _kept[seed, timed] = case, [case.history(run, run) for run in range(len(case.states))]
    return _kept[seed, timed]


def test_times_ends_and_curves(target, timed):
    spread = 0
    for seed in range(48):
        case, histories = cached_histories(seed, timed)
        times = np.array([times for times, _ in histories])
        outcome = case.call(tc.simulate, target)
        assert outcome.times.tolist() == times.tolist(), seed
        assert outcome.final.tolist() == ((times >= 0) << np.arange(times.shape[2])).sum(2).tolist()
        assert outcome.new_infections.tolist() == (times > 0).sum((1, 2)).tolist()
        if seed < 10:
            steps = np.arange(max(times.max(), 0) + 1)[:, None, None]
            assert outcome.curve.tolist() == (times[:, None] == steps).sum(2).tolist()
        spread += (times > 0).sum()
    assert spread > 240


def test_transmissions_and_compartments(timed):
    for seed in range(20):
        case, histories = cached_histories(seed, timed)
        outcome, labels = case.call(tc.simulate, CPU), case.graph.labels
        frame = outcome.compartments().set_index(["run", "contagion", "step"]).sort_index()
        for run, (times, live) in enumerate(histories):
            counted = [
                (labels[u], labels[v], c + 1, times[v][c]) for u, v, c in live if times[v][c] > 0
            ]
            assert sorted(outcome.transmissions(run).itertuples(index=False)) == sorted(counted)
            periods = case.periods(run)
            for c in range(case.options["contagions"]):
                own = frame.loc[run, c + 1][STAGES].to_numpy().tolist()
                assert own == [reference_time.stages(times, periods, c, s) for s in range(len(own))]
                if case.options["max_steps"] is None:  # nothing changes later
                    assert own[-1] == reference_time.stages(times, periods, c, 10**6)


def test_an_estimate_has_every_sample(target, timed):
    for seed in range(100, 106):
        case = timed_case(seed, timed, runs=2)
        found = case.call(tc.estimate, target, samples=35)
        for run, sample in (0, 0), (1, 0), (1, 17), (0, 34):
            times, _ = case.history(run, sample)
            assert found.new_infections[run, sample] == (np.array(times) > 0).sum(), seed


@pytest.mark.parametrize("seed", range(4))
def test_an_estimates_means_are_those_of_its_samples(timed, seed):
    case = timed_case(200 + seed, timed, runs=1)
    found = case.call(tc.estimate, CPU, samples=40)
    each = case.with_seeds(case.states.repeat(40, 0)).call(tc.simulate, CPU)
    assert torch.equal(found.risk[0], (each.times >= 0).double().mean(0))
    assert torch.allclose(found.curve[0], each.curve.double().mean(0))
    means = each.compartments().groupby(["step", "contagion"])[STAGES].mean()
    assert np.allclose(found.compartments()[STAGES], means)


def test_drawn_seeds_and_threads(target, timed, set_threads):
    for seed in range(300, 305):
        case = timed_case(seed, timed, runs=1)
        model = case.graph.to(target.device), tc.RandomSeeds(2), case.threshold
        given = case.options | {"blocked": case.blocked[0].tolist(), "rng": RNG}
        set_threads(1 + seed % 3)
        found = tc.estimate(*model, **given, samples=100, backend=target.backend)
        set_threads(1)
        plain = tc.estimate(case.graph, *model[1:], **given, samples=100, backend="cpu")
        assert torch.equal(found.new_infections.cpu(), plain.new_infections)
        assert torch.equal(found.risk.cpu(), plain.risk)
        times = tc.simulate(*model, **given, backend=target.backend).times[0].cpu().numpy()
        seeds = ((times == 0) << np.arange(times.shape[1])).sum(1).astype(np.uint8)
        assert not (seeds & case.blocked[0]).any()
        assert times.tolist() == case.with_seeds(seeds[None]).history(0, 0)[0]
        assert found.new_infections[0, 0] == (times >= 0).sum()
