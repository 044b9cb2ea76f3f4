"""``thesis-lab machine``: a machine's availability, its weakest components, and what to do."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from thesis_lab import plots
from thesis_lab.cli import exit_codes
from thesis_lab.cli.machine_flags import add_decision_flags, entries_of, workshop_of
from thesis_lab.cli.options import Commands, add_command
from thesis_lab.cli.records import RECORD_SUFFIXES
from thesis_lab.cli.summary import RATE, SHARE, TIME, Summary, add_output_flags, carry_out, show
from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.wording import per, percent, plural, readable, rounded, uptime, with_unit

if TYPE_CHECKING:
    from thesis_lab.maintenance import NextAction, Optimum, Workshop
    from thesis_lab.networks import Machine

Answer = TypeVar("Answer")
_SHARES = ("availability", "scrap", "reliability", "improvement", "birnbaum", "diagnostic")
_MORE_RUNS = 10  # for a question that is simulated once, and not for each of many plans


def add_machine(commands: Commands) -> None:
    """Add the ``machine`` command."""
    text = "find a machine's availability, weakest components, best plan and next action"
    parser = add_command(commands, "machine", text)
    parser.add_argument("file", metavar="FILE", type=Path, help="a machine, in TOML")
    parser.add_argument(
        "--horizon",
        metavar="TIME",
        type=float,
        required=True,
        help="how far ahead to look, in the machine's unit",
    )
    add_decision_flags(parser)
    parser.add_argument(
        "--runs",
        metavar="N",
        type=int,
        default=2000,
        help=f"for a simulated plan, and {_MORE_RUNS} N for the rest; default: 2000",
    )
    parser.add_argument("--seed", type=int, default=0, help="of a simulation; default: 0")
    add_output_flags(parser)
    parser.set_defaults(command=_machine)


def _machine(options: Namespace) -> int:
    summary = carry_out(_analyse, options)
    show(summary, options)
    return exit_codes.SUCCESS


def _analyse(options: Namespace) -> Summary:
    from thesis_lab import files
    from thesis_lab.networks import Machine

    if options.file.suffix.lower() in RECORD_SUFFIXES:
        raise InputError(
            "It holds records, and this command takes a machine's description, in TOML, such as "
            "data/examples/pumping_station.toml. For records, see thesis-lab fit."
        )
    machine = files.load(options.file)
    if not isinstance(machine, Machine):
        kind = type(machine).__name__
        advice = " For a net, use thesis-lab diagnose NET LOG." if kind == "Net" else ""
        raise InputError(f"It holds a {kind}, not a machine.{advice}")
    options.account = files.account(machine)
    shop = workshop_of(machine, options)
    seen, done = entries_of(options.seen, "--seen"), entries_of(options.done, "--done")
    times = [time for time, _, _ in seen + done]
    now = max(times, default=None) if options.now is None else options.now
    faults = [(time, state) for time, name, state in seen if name == "machine" and state != "runs"]
    if shop is None and now is not None and not faults:
        raise InputError("The next action needs costs. Give --stop-cost and --action-cost.")
    # Each later step puts its sentences first, so that the conclusion leads with the decisions.
    summary = _left_alone(machine, options)
    if faults:
        question = partial(machine.culprits, *max(faults), seen, done)
        _add_culprits(summary, _answer("culprits", question, options, _MORE_RUNS), *max(faults))
    if shop is None:
        wanted = "a plan and the next action" if faults else "a plan"
        summary.conclusion.append(f"For {wanted}, give --stop-cost and --action-cost.")
        return summary
    best = _add_plan(summary, shop, options)
    if now is not None:
        then = shop.periodic(best.policy, start=now)
        ranking = _answer(
            "next action",
            lambda **how: replace(shop, **how).next_action(now, seen, done, then=then),
            options,
        )
        _add_next_action(summary, ranking)
        options.account.assumptions.extend(ranking.understood)
    return summary


def _answer(
    what: str, question: Callable[..., Answer], options: Namespace, more: int = 1
) -> Answer:
    """Answer exactly, or else by simulation, with a note."""
    try:
        return question()
    except LimitError as refusal:
        if "simulation" not in str(refusal):
            raise
    _note_simulation(what, more * options.runs)
    return question(method="simulation", runs=more * options.runs, rng=options.seed)


def _note_simulation(what: str, runs: int) -> None:
    warn(f"The machine is too tangled for the exact {what}, so {runs:,} runs were drawn.")


def _left_alone(machine: "Machine", options: Namespace) -> Summary:
    """Return how the machine fares with no planned action."""
    from thesis_lab.networks.interface import curves_of, quick_mttf

    horizon, unit = checks.number(options.horizon, "--horizon"), options.account.time_unit
    runs = _MORE_RUNS * options.runs
    if options.figures:
        plot = plots.availability(machine, horizon, method="auto", runs=runs, rng=options.seed)
        curves = plot.numbers
    else:
        curves = curves_of(machine, horizon, method="auto", runs=runs, rng=options.seed)
    if simulated := [name for name in curves if f"{name}_error" in curves]:
        _note_simulation(", ".join(simulated), runs)
    # Once it is nearly sure to be down, no one part matters, and a ranking would mislead.
    time = min(curves.index[1:][curves["availability"].iloc[1:] < 0.5], default=curves.index[-1])
    weakest = _answer("importance", partial(machine.importance, time), options, _MORE_RUNS)
    quarters = sorted({(len(curves) - 1) * k // 4 for k in range(1, 5)})
    mean = curves["availability"].iloc[:-1].mean()
    span, when = (with_unit(readable(each), unit) for each in (horizon, time))
    gains = _first_three(weakest, "improvement")
    values = {"horizon": horizon, "mean_availability": mean, "importance_time": time}
    if (mttf := quick_mttf(machine, curves)) is not None:
        values["mttf"] = mttf
    return Summary(
        values=values,
        tables={"outlook": curves.iloc[quarters], "curves": curves, "importance": weakest},
        draw=lambda: {"availability": plot, "importance": plots.importance(weakest)},
        units={"horizon": TIME, "time": TIME, "mttf": TIME, "mean_availability": SHARE}
        | {
            (table, name + end): SHARE
            for table in ("outlook", "importance")
            for name in _SHARES
            for end in ("", "_error")
        },
        titles={
            "mean_availability": "mean availability with no plan",
            "mttf": "mean time to the first stop or scrap",
            "outlook": "With no planned action",
            "importance": f"Weakest components at {when}, with no planned action",
        },
        unprinted={"curves", "importance_time"},
        conclusion=[
            f"With no planned action, it runs {uptime(mean)} of the first {span}.",
            f"The points of availability to gain at {when}, if one part never failed: {gains}.",
        ],
    )


def _first_three(table: pd.DataFrame, measure: str) -> str:
    """Quote the first components in points, with two standard errors if they were simulated."""
    quoted = []
    for name, row in table.head(3).iterrows():
        error = row.get(f"{measure}_error")
        margin = "" if error is None else f" ± {rounded(200 * error, 1)}"
        quoted.append(f"{name} ({rounded(100 * row[measure], 2)}{margin})")
    return ", ".join(quoted)


def _add_culprits(summary: Summary, culprits: pd.DataFrame, time: float, status: str) -> None:
    what = f"the {'stop' if status == 'stopped' else status} at {readable(time)}"
    summary.tables["culprits"] = culprits.drop(columns="effect").rename_axis("component")
    summary.titles["culprits"] = f"Culprits of {what}"
    summary.units |= {("culprits", name): SHARE for name in summary.tables["culprits"]}
    first = _first_three(culprits, "explains")
    summary.conclusion.insert(0, f"The chance, in percent, that a part explains {what}: {first}.")
    summary.add_figures(lambda: {"culprits": plots.importance(culprits)})


def _add_plan(summary: Summary, shop: "Workshop", options: Namespace) -> "Optimum":
    best = _answer("plan", lambda **how: replace(shop, **how).optimize(options.periods), options)
    plan = pd.DataFrame(best.policy.values(), list(best.policy), ["period", "action"])
    summary.tables["plan"] = plan.rename_axis("component")
    summary.values |= {"cost_rate": best.cost_rate, "baseline": best.baseline}
    summary.values["plan_proven"] = best.proven
    summary.unprinted.add("plan_proven")
    summary.units |= {"cost_rate": RATE, "baseline": RATE, "period": TIME}
    summary.titles |= {"cost_rate": "cost under the plan", "baseline": "cost with no plan"}
    rate = per(options.account.time_unit)
    verdict = "No plan that was tried costs less than no plan."
    if best.pays:
        verdict = (
            f"The best plan {'of those periods' if best.proven else 'found, which is not proven,'} "
            f"costs {rounded(best.cost_rate)} {rate}, {percent(best.saving)} less than no plan. "
            f"It acts on {plural(len(plan), 'component')}, as in the table Plan."
        )
    summary.conclusion[:0] = [verdict, *best.doubts]
    if len(best.table) > 1:
        summary.add_figures(lambda: {"cost_rate": plots.cost_rate(best)})
    return best


def _add_next_action(summary: Summary, ranking: "NextAction") -> None:
    summary.tables["options"] = ranking.table.drop(columns="schedule")
    summary.tables["next_action"] = pd.DataFrame(ranking.best, columns=["time", "on", "action"])
    summary.values["next_action_proven"] = ranking.proven
    summary.titles["options"] = f"Options now, with their costs over the next {ranking.span}"
    summary.units["options", "availability"] = SHARE
    summary.titles["next_action"] = "The best option"
    summary.unprinted.add("next_action_proven")
    summary.unprinted |= {("options", cause) for cause in ("actions", "repairs", "stops", "scrap")}
    summary.conclusion[:0] = [" ".join(ranking.conclusion())]
    summary.add_figures(lambda: {"next_action": plots.next_action(ranking)})
