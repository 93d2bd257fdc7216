"""`gpu-twoc block`: choose vaccinations, and show what they prevent."""

from __future__ import annotations

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from gpu_twoc.cli import flags, summary
from gpu_twoc.runtime.progress import notice
from gpu_twoc.sweeps.digits import percentage, rounded_down, significant
from gpu_twoc.sweeps.entries.spelling import count_or_share

if TYPE_CHECKING:
    from gpu_twoc.blocking.plan import Plan

_METHODS = (
    "search",
    "mcich",
    "mcich-ilp",
    "ilp",
    "degree",
    "adaptive-degree",
    "betweenness",
    "netshield",
    "acquaintance",
    "random",
)
_OPTIONS = ("before_peak", "split", "time_limit", "solver", "effort", "shared", "bound")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument_group("blocking").add_argument
    add(
        "--budget",
        type=flags.parsed(count_or_share),
        required=True,
        help="vaccinations in a run, over all contagions: 40, or a share of the nodes such as 2%%",
    )
    add(
        "--method",
        choices=_METHODS,
        default="search",
        metavar="NAME",
        help="search (default), mcich, mcich-ilp, ilp, or a baseline: degree (most contacts), "
        "adaptive-degree (most contacts among the nodes left), betweenness (on most shortest "
        "paths), netshield (lowers the largest eigenvalue), acquaintance (a random neighbour of a "
        "random node) or random",
    )
    add("--eligible", metavar="FILE", help="choose only among these: a list of nodes")
    add("--exclude", metavar="FILE", help="never choose these")
    add("--blocked", metavar="FILE", help="those vaccinated already, who cost no budget")
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--bound", **switch, help="prove how few infections any plan within the budget can leave")
    add(
        "--effort",
        type=flags.number,
        metavar="X",
        help="search, --bound: work, as a multiple of the usual",
    )
    add("--before-peak", **switch, help="mcich, mcich-ilp: block before the largest level")
    add(
        "--split",
        type=flags.listed(flags.number),
        metavar="S,S",
        help="mcich, mcich-ilp, baselines: each contagion's share of the budget",
    )
    add(
        "--time-limit",
        type=lambda text: text if text in ("low", "moderate", "high") else flags.number(text),
        metavar="SECONDS",
        help="ilp, mcich-ilp: for each run; also low, moderate or high",
    )
    add("--solver", metavar="NAME", help="ilp, mcich-ilp: a MILP solver of CVXPY (default: HIGHS)")
    add("--shared", **switch, help="search, ilp, baselines: one plan for all runs")
    add(
        "--fresh-runs", type=int, metavar="N", help="new seed sets to judge it on (default: --runs)"
    )
    add("--fresh-seeds", metavar="FILE", help="or read those, as --seeds does")
    flags.add_graph_flags(parser)
    flags.add_scenario_flags(parser)
    flags.add_samples_flag(parser)
    flags.add_output_flags(
        parser,
        "a row for each vaccination, which `simulate --blocked` reads",
        plan=True,
    )


def run(arguments: argparse.Namespace) -> int:
    """Choose a plan, and report."""
    from gpu_twoc.blocking import block
    from gpu_twoc.blocking.methods import check_budget
    from gpu_twoc.cli.scenario import Scenario
    from gpu_twoc.files.plans import write_plan
    from gpu_twoc.files.rankings import write_ranking
    from gpu_twoc.sweeps.entries.seeding import FITTED, is_drawn
    from gpu_twoc.sweeps.entries.vaccinations import eligible_of

    _check_flags(arguments)
    method, shared = arguments.method, bool(arguments.shared and not arguments.unknown_seeds)
    scenario = Scenario.of(arguments, fresh=shared)
    graph, states, given = scenario.graph, scenario.seeds.states, scenario.blocked
    unseen = scenario.seeds.fresh
    if shared and is_drawn(scenario.seeding):
        notice(
            f"{FITTED}, here {scenario.runs:,} drawn sets; to plan for whichever seeds come, pass "
            "--unknown-seeds in place of --shared"
        )
    elif shared and unseen is None:
        notice(f"{FITTED}; judge it with --fresh-seeds")
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    plan = block(
        graph,
        states,
        budget=arguments.budget,
        method=method,
        eligible=eligible_of(vars(arguments), graph, scenario.options["contagions"]),
        blocked=given,
        samples=scenario.samples,
        **scenario.keywords,
        **options,
    )
    if arguments.out is not None:
        write_plan(arguments.out, plan, shared=shared)
    if arguments.ranking is not None:
        write_ranking(arguments.ranking, plan)

    estimate = None if plan.outcome._batch.chance is None else plan.estimate
    judge = partial(scenario.result, sampled=estimate is not None, warn=False)
    planned, baseline, fresh = estimate or plan.outcome, judge(states, given), None
    drawn = is_drawn(scenario.seeding), is_drawn(scenario.seeding, fresh=True)
    figures = partial(summary.figures, shared=shared)
    before = summary.UNBLOCKED if given is None else "given already"
    curves = {before: baseline, method: planned}
    if unseen is not None:
        fresh = judge(unseen, plan.blocked[0]), judge(unseen, given)
        curves |= {f"{before}, fresh seeds": fresh[1], f"{method}, fresh seeds": fresh[0]}
    record = {
        **summary.describe(scenario, planned),
        **{name: getattr(arguments, name) for name in ("eligible", "exclude", "method")},
        "budget": check_budget(arguments.budget, graph.num_nodes),
        **options,
        "shared": shared,
        **_proof(plan, shared),
        **figures(planned, baseline, drawn=drawn[0]),
        "fresh": fresh
        and {"runs": len(fresh[0].new_infections), **figures(*fresh, drawn=drawn[1])},
    }
    settings = summary.settings(scenario, planned) | _settings(record)
    scenario.plot(curves)
    if arguments.report is not None:
        from gpu_twoc.report import write_plan_report

        shown = settings | {"method": _method(record)}
        write_plan_report(arguments.report, plan, baseline, shown, fresh, drawn)
    if arguments.json:
        summary.print_json(record)
    else:
        _print(record, settings, before)
    return 0


def _check_flags(arguments: argparse.Namespace) -> None:
    from gpu_twoc.blocking.methods import options_of

    taken = options_of(arguments.method, bool(arguments.bound))
    unused = [name.replace("_", "-") for name in _OPTIONS if name not in taken]
    flags.refuse_unused(arguments, " ".join(unused), f"with --method {arguments.method}")
    if arguments.unknown_seeds:
        flags.refuse_unused(arguments, "fresh-runs fresh-seeds", flags.WITH_UNKNOWN_SEEDS)
    elif not arguments.shared:
        flags.refuse_unused(arguments, "fresh-runs fresh-seeds", "without --shared")
    elif arguments.seeds is not None or arguments.fresh_seeds is not None:
        flags.refuse_unused(arguments, "fresh-runs", "where seed sets come from a file")
    elif arguments.fresh_runs is not None and arguments.fresh_runs < 1:
        raise ValueError(f"--fresh-runs must be from 1 up, got {arguments.fresh_runs}")


def _proof(plan: Plan, shared: bool) -> dict[str, Any]:
    """What is proven of the plan. A shared plan's bound holds for the mean alone."""
    optimal = plan.optimal.tolist()
    if plan.lower_bound is None:
        return {"optimal": optimal, "lower_bound": None, "mean_lower_bound": None, "gap": None}
    bound, reached = int(plan.lower_bound.sum()), int(plan.outcome.new_infections.sum())
    return {
        "optimal": optimal,
        "lower_bound": None if shared else plan.lower_bound.tolist(),
        "mean_lower_bound": bound / len(optimal),
        "gap": 1 - bound / reached if reached else 0.0,
    }


def _settings(record: dict[str, Any]) -> dict[str, str]:
    """What `block` adds to the heading."""
    words = {}
    if fresh := record["fresh"]:
        words["fresh runs"] = f"{fresh['runs']:,}, which the plan was not fitted to"
    if record["eligible"] or record["exclude"]:
        listed = f"those in {record['eligible']}" if record["eligible"] else "all"
        words["eligible"] = listed + f", but for those in {record['exclude']}" * bool(
            record["exclude"]
        )
    if record["blocked"]:
        words["given already"] = f"the vaccinations in {record['blocked']}"
    scope = "in one plan for all runs" if record["shared"] else "in each run"
    scope = "in one plan for whichever seeds come" if record["unknown_seeds"] else scope
    return words | {"budget": f"{record['budget']:,} {scope}"}


def _method(record: dict[str, Any]) -> str:
    """Such as `search, effort 2.0`."""
    given = {name.replace("_", " "): record[name] for name in _OPTIONS if record[name]}
    words = (name if value is True else f"{name} {value}" for name, value in given.items())
    return ", ".join([record["method"], *words])


def _print(record: dict[str, Any], settings: dict[str, str], baseline: str) -> None:
    summary.print_fields(settings)
    summary.print_outcomes(record, record["method"], "fitted runs" * record["shared"], baseline)
    if record["fresh"]:
        summary.print_outcomes(record["fresh"], record["method"], "fresh runs", baseline)
    _print_proof(record)


def _print_proof(record: dict[str, Any]) -> None:
    if record["gap"] is None:
        if record["method"] == "mcich-ilp":
            print("\nNo gap is proven: mcich-ilp solves each level, not the whole problem.")
        return
    shared = record["shared"]
    bound = significant(rounded_down(record["mean_lower_bound"]))
    optimal = f"; optimal in {sum(record['optimal']):,} of {record['runs']:,} runs"
    mean = "the fitted runs' mean" if shared else "the mean"
    print()
    summary.print_field("lower bound", f"{bound} new infections, for {mean}")
    summary.print_field("proven gap", f"{percentage(record['gap'], 2)}{'' if shared else optimal}")
    print(
        f"No {'shared ' * shared}plan within this budget leaves fewer than {bound} new "
        "infections on average."
    )
