import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import gpu_twoc as tc
from gpu_twoc import plots

ONE = {"threshold": 1, "contagions": 1}


def axes():
    return Figure().subplots()


def chain(times, **options):
    """Node i meets node i + 1 at `times[i]`."""
    ends = {"source": range(len(times)), "target": range(1, len(times) + 1)}
    return tc.as_graph(pd.DataFrame({**ends, "time": times}), time="time", **options)


@pytest.mark.parametrize(
    ("times", "options", "label", "last"),
    [
        ([0, 3600, 7200], {"step": "1h"}, "hours since the first cases", 3),
        ([0, 5, 20], {}, "time since the first cases, in the contacts' units", 25),
        (["2020-03-02", "2020-03-03", "2020-03-06"], {}, "days since 2020-03-02", 5),
    ],
)
def test_the_axis_is_in_the_time_of_the_contacts(times, options, label, last):
    outcome = tc.simulate(chain(times, **options), {0}, **ONE)
    for ax in (
        plots.curves(outcome, cumulative=True, ax=axes()),
        plots.compartments(outcome, ax=axes()),
    ):
        assert ax.get_xlabel() == label
        assert ax.lines[-1].get_xdata()[-1] == pytest.approx(last)


def test_results_in_steps_and_in_hours_share_an_axis_of_steps():
    timed = tc.simulate(chain([0, 3600], step="1h"), {0}, **ONE)
    plain = tc.simulate(nx.path_graph(3), {0}, **ONE)
    assert plots.curves({"a": timed, "b": plain}, ax=axes()).get_xlabel() == "step"


def test_a_billion_steps_take_a_thousand_points():
    graph, day = chain([0, 10**8, 10**9], step="1s"), 86_400
    estimate = tc.estimate(graph, {0}, transmission=0.8, samples=40, rng=0, **ONE)
    ax = plots.curves(estimate, cumulative=True, ax=axes())
    x, y = ax.lines[0].get_data()
    assert len(x) <= 1025
    risks = estimate.risk[0, :, 0].numpy()
    assert np.interp(np.array([5e7, 5e8, 2e9]) / day, x, y) == pytest.approx(risks.cumsum()[1:] / 4)
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == 1

    ax = plots.curves(estimate, band=False, ax=axes())
    x, rate = ax.lines[0].get_data()
    assert ax.get_ylabel().endswith("new per day")
    assert rate.sum() * (x[1] - x[0]) == pytest.approx(float(estimate.mean) / 4)


@pytest.mark.parametrize("mean", [3, 2000])
def test_compartments_are_those_of_the_frame(mean):
    model = {"latent": [2, 0], "infectious": tc.Period(mean), "transmission": 1 / mean, "rng": 0}
    seeds = [{0: 3}, {2: 1}]
    graph = nx.cycle_graph(6)
    for result in (
        tc.simulate(graph, seeds, 1, **model),
        tc.estimate(graph, seeds, 1, samples=35, **model),
    ):
        table = result.compartments().query("contagion == 1").groupby("step").mean()
        lines = plots.compartments(result, contagion=1, ax=axes()).lines
        assert {"susceptible", "infectious", "recovered"} <= {line.get_label() for line in lines}
        for line in lines:
            steps = np.minimum(line.get_xdata().astype(int), len(table) - 1)
            assert line.get_ydata() == pytest.approx(table[line.get_label()].to_numpy()[steps])


def test_without_periods_only_two_compartments_are_drawn():
    outcome = tc.simulate(nx.path_graph(3), {0}, **ONE)
    lines = plots.compartments(outcome, ax=axes()).lines
    drawn = {line.get_label(): line.get_ydata().tolist() for line in lines}
    assert drawn == {"susceptible": [2, 1, 0], "infectious": [1, 2, 3]}
    with pytest.raises(ValueError, match="contagion must be"):
        plots.compartments(outcome, contagion=2, ax=axes())
    with pytest.raises(TypeError, match="a sweep keeps no compartments"):
        plots.compartments(outcome.to_frame(), ax=axes())
