"""``thesis-lab fit net``: a net's timing from its logs or, from a log alone, a counted net."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thesis_lab.cli.console import as_typed
from thesis_lab.cli.fit.common import summarise
from thesis_lab.cli.nets import (
    add_net_flags,
    load_net,
    noise_advice,
    noise_of,
    read_log,
)
from thesis_lab.cli.options import add_several
from thesis_lab.cli.summary import SHARE, TIME, Summary
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.wording import plural

if TYPE_CHECKING:
    from thesis_lab.petri import Net

_ONLY_WITH_A_NET = ("fixed", "noise", "start", "labels", "net_ignore")
_ONLY_WITHOUT = ("keep", "memory")


def add_net_argument(parser: ArgumentParser) -> None:
    """Add the argument that comes before the log."""
    parser.add_argument(
        "net",
        metavar="NET",
        type=Path,
        nargs="?",
        help="TOML or PNML; without it, a net is counted from a log of sound operation",
    )


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of this kind."""
    add_several(parser, "--fixed", "NAME", "hold a transition, or TRANSITION.PARAMETER, as in NET")
    add_net_flags(parser)
    add_several(
        parser, "--keep", "HEADER", "with no NET: the sensors; default: the bits that change"
    )
    parser.add_argument(
        "--memory", metavar="N", type=int, help="with no NET: the last events that make a state"
    )


def analyse(options: Namespace) -> Summary:
    """Fit the net to the log, or count one."""
    for name in _ONLY_WITHOUT if options.net else _ONLY_WITH_A_NET:
        if getattr(options, name) is not None and (getattr(options, name) != [] or name == "noise"):
            case = "a net is counted from LOG alone" if options.net else "NET comes before the log"
            raise InputError(f"`{name}` applies only when {case}. Leave it out.")
    return _fit(options) if options.net else _count(options)


def _fit(options: Namespace) -> Summary:
    from thesis_lab import petri

    net, doubts = load_net(options)
    noise = noise_of(options)
    fixed = [_held(net, word) for word in options.fixed]
    log, end = read_log(options, net)
    options.account.warnings[:0] = doubts
    with noise_advice(options):
        fit = petri.fit(
            net, log, end, start=options.start, fixed=fixed, noise=noise, rng=options.seed
        )
    summary = summarise(fit, "Petri net", values={}, tables={}, draw=dict)
    parameters = summary.tables["parameters"]
    held = fit.standard_errors == 0
    summary.tables["parameters"] = parameters[~held]
    summary.tables["held"] = parameters.loc[held, ["estimate"]].rename(
        columns={"estimate": "value"}
    )
    summary.units |= {
        ("held", key[1]): unit for key, unit in summary.units.items() if key[0] == "parameters"
    }
    summary.titles["held"] = "Held as in the net"
    learned = int((~held).sum())
    identified = learned - len(fit.unidentified)
    summary.conclusion = [
        f"The log identifies {identified} of the {plural(learned, 'parameter')} to learn."
        + (" The notes say what to do about the rest." if fit.unidentified else ""),
        _next_step(options, []),
    ]
    return summary


def _held(net: "Net", word: str) -> str | tuple[str, str]:
    transition, _, parameter = word.rpartition(".")
    if word in net.transitions:
        return word
    if transition in net.transitions:
        return transition, parameter
    raise unknown("transition", word, net.transitions, "--fixed")


def _count(options: Namespace) -> Summary:
    from thesis_lab import petri
    from thesis_lab.files.records.clock import dates_of
    from thesis_lab.petri import cycle_ends
    from thesis_lab.petri.learning.counted_moves import move_table

    log, _ = read_log(options, None, keep=options.keep)
    net = petri.count_net(log, memory=1 if options.memory is None else options.memory)
    moves = move_table(net)
    values = {
        "model": "counted state machine",
        "sensors": len(net.sensors),
        "labels": len(net.labels),
    }
    summary = Summary(values, {"moves": moves}, dict, saved=net)
    summary.units = dict.fromkeys(["median", "shortest", "longest"], TIME) | {"share": SHARE}
    summary.titles["moves"] = "Moves: their share of a state's ways out, and 99% of their delays"
    summary.conclusion = [
        f"The net has {plural(len(moves), 'move')} and no fault. It takes this log for sound, and "
        "shows a change as a surprise. To name a fault, add a transition for it to the saved file."
    ]
    summary.conclusion.append(
        "Try it on another sound log: any move that this one lacks will be flagged."
    )
    flags = ["--start", "any", "--noise"]
    if dates_of(log):
        flags += ["--origin", "first"]
    if end := cycle_ends.suggest_cycle_end(net, log):
        summary.conclusion.append(f"A cycle seems to end when {cycle_ends.in_words(end)}.")
        words = [end] if isinstance(end, str) else [f"{name}={n}" for name, n in end.items()]
        flags += ["--restart", *words]
    summary.conclusion.append(_next_step(options, flags))
    return summary


def _next_step(options: Namespace, flags: list[str]) -> str:
    """Give the command that reads another log as this one was read."""
    if not options.save:
        return "Give --save FILE.toml to keep the net, for editing and for thesis-lab diagnose."
    reading: dict[str, Any] = {
        "--time-unit": options.account.time_unit,
        "--merge": options.merge,
        "--origin": "first" if options.origin == "first" else None,
        "--start": options.start,
        "--decimal": options.decimal,
        "--dayfirst": options.dayfirst,
        "--encoding": options.encoding,
        "--columns": options.columns,
        "--ignore": options.ignore,
        "--noise": options.noise,
    }
    words = ["thesis-lab", "diagnose", str(options.save), "LOG", *flags]
    for flag, value in reading.items():
        if value and flag not in flags:
            words += [flag, *map(str, value if isinstance(value, list) else [value])]
    return f"To check another log: {as_typed(words)}"
