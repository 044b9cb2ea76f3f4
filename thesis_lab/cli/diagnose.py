"""``thesis-lab diagnose``: the hidden faults of a Petri net, from its event log."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli import exit_codes
from thesis_lab.cli.nets import (
    add_net_flags,
    load_net,
    noise_advice,
    noise_of,
    read_log,
)
from thesis_lab.cli.options import Commands, add_command, add_several
from thesis_lab.cli.records import add_reading_flags, with_flags
from thesis_lab.cli.summary import SHARE, TIME, Summary, add_output_flags, carry_out, show
from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import percent

if TYPE_CHECKING:
    from thesis_lab.petri import Diagnosis, Net
    from thesis_lab.petri.cycle_ends import CycleEnd
    from thesis_lab.petri.findings import Findings
    from thesis_lab.plots import Plot

_MOST_PLACES = 20  # In the text, whose table of markings has a column for each.
_MOST_LETTERS = 120


def add_diagnose(commands: Commands) -> None:
    """Add the ``diagnose`` command."""
    parser = add_command(commands, "diagnose", "find hidden faults in an event log")
    parser.add_argument("net", metavar="NET", type=Path, help="TOML or PNML, or a saved fit")
    parser.add_argument("file", metavar="LOG", type=Path, help="a text file or a workbook")
    add_several(
        parser,
        "--restart",
        "END",
        "what ends a cycle: a label, SENSOR=READING, or 'never'; default: a guess",
    )
    parser.add_argument(
        "--threshold", metavar="P", type=float, default=0.5, help="of an alarm; default: 0.5"
    )
    parser.add_argument(
        "--horizon", metavar="TIME", type=float, help="of the risk of a further fault"
    )
    parser.add_argument("--particles", metavar="N", type=int, help="default: exact if it can be")
    parser.add_argument("--seed", type=int, default=0, help="of the particles; default: 0")
    add_net_flags(parser)
    add_output_flags(parser)
    add_reading_flags(parser)
    parser.set_defaults(command=_diagnose)


def _diagnose(options: Namespace) -> int:
    net, doubts = load_net(options)
    summary = carry_out(partial(_analyse, net), options)
    assert summary.account is not None
    summary.account.warnings[:0] = [with_flags(doubt, options) for doubt in doubts]
    show(summary, options)
    return exit_codes.SUCCESS


def _analyse(net: "Net", options: Namespace) -> Summary:
    from thesis_lab.files.records.clock import dates_of
    from thesis_lab.petri.findings import Findings

    if options.horizon is not None:
        checks.number(options.horizon, "--horizon")
    noise = noise_of(options)
    restart = _cycle_end(net, options.restart)
    log, end = read_log(options, net)
    with noise_advice(options):
        findings = Findings(
            net,
            log,
            end,
            restart=restart,
            threshold=options.threshold,
            date=dates_of(log),
            start=options.start,
            noise=noise,
            particles=options.particles,
            rng=options.seed,
        )
    options.account.assumptions += findings.assumptions("`restart`")
    longest = max(each.time for each in findings.overall.values())
    horizon = options.horizon or _default_horizon(longest)
    if None in findings.overall:
        values, tables = _one_run(findings, horizon, whole=bool(options.json or options.figures))
    else:
        values, tables = _by_run(findings, horizon)
    values["method"] = next(iter(findings.overall.values())).method
    values["threshold"] = options.threshold
    values["surprise_limit"] = findings.limit
    tables["alarms"] = findings.alarms
    tables["unexplained"] = findings.unexplained
    tables["surprising"] = findings.surprising.drop(columns=["finished", "explained"])
    tables["cycles"] = findings.cycles
    draw = partial(_draw, findings, options.account.time_unit)
    summary = Summary(values, tables, draw, most_rows=None, conclusion=findings.sentences())
    _describe(summary, findings, options)
    return summary


def _cycle_end(net: "Net", words: list[str]) -> "CycleEnd":
    """Return what ``--restart`` names."""
    if not words:
        return "auto"
    if len(words) == 1 and (words[0] in (*net.labels, "auto", "never")):
        return words[0]
    pairs = [word.rpartition("=") for word in words]
    if not all(sensor and reading.isdecimal() for sensor, _, reading in pairs):
        raise InputError(
            f"--restart takes one of the labels {list(net.labels)}, or SENSOR=READING for some of "
            f"{list(net.sensors)}, or 'never', not {' '.join(words)!r}."
        )
    return {sensor: int(reading) for sensor, _, reading in pairs}


def _one_run(
    findings: "Findings", horizon: float, *, whole: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    diagnosis = findings.overall[None]
    values = {
        "end": diagnosis.time,
        "horizon": horizon,
        "log_likelihood": diagnosis.log_likelihood,
        "pruned": diagnosis.pruned,
    }
    return values, {
        "faults": _faults(diagnosis, horizon),
        "markings": findings.markings(whole=whole),
    }


def _by_run(findings: "Findings", horizon: float) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sum up each run. ``--run`` gives one's markings and the dates of its faults."""
    diagnoses = findings.overall
    faults = {run: _faults(each, horizon) for run, each in diagnoses.items()}
    runs = pd.DataFrame(
        [[each.time, each.log_likelihood, each.pruned] for each in diagnoses.values()],
        pd.Index(list(diagnoses), name="run"),
        ["end", "log_likelihood", "pruned"],
    )
    return {"horizon": horizon}, {"runs": runs, "faults": pd.concat(faults, names=["run"])}


def _faults(diagnosis: "Diagnosis", horizon: float) -> pd.DataFrame:
    table = diagnosis.faults.to_frame()
    if diagnosis.method != "exact":
        table["standard_error"] = diagnosis.standard_errors
    return table.assign(risk=[diagnosis.prognosis(fault, horizon).iloc[0] for fault in table.index])


def _describe(summary: Summary, findings: "Findings", options: Namespace) -> None:
    """Give the text its titles and units, and spare it what is long or empty."""
    summary.titles = {
        "faults": f"Faults: the probability of one {findings.period}, and the risk of one within "
        "the horizon",
        "markings": "Markings at the end",
        "alarms": f"Alarms: when a probability reaches {percent(options.threshold)}, and "
        f"what it is at the end of that {findings.noun}",
        "unexplained": "Stretches that the net and its noise do not explain",
        "surprising": "The most surprising cycles: under the net, one in 1,000 passes 6.9",
    }
    summary.units = {(None, "end"): TIME, (None, "horizon"): TIME, ("runs", "end"): TIME}
    for table in ("alarms", "unexplained", "surprising"):
        summary.units |= {(table, column): TIME for column in ("time", "start", "end")}
    summary.units |= {
        (table, column): SHARE
        for table in ("faults", "markings", "alarms")
        for column in ("probability", "standard_error", "risk", "in_the_end")
        if column not in findings.net.places
    }
    summary.units |= {("surprising", fault): SHARE for fault in findings.net.faults}
    summary.unprinted = {"cycles", "threshold", "surprise_limit"}
    markings = summary.tables.get("markings")
    if markings is not None and not set(findings.net.places) <= set(markings):
        summary.titles["markings"] += ", without the places that only count"
    if not findings.doubtful:
        summary.unprinted.add(("alarms", "doubtful"))
    elif "date" in findings.alarms:  # There is no room for all three.
        summary.unprinted.add(("alarms", "time"))
    if not findings.net.faults:
        summary.unprinted.add("horizon")
    if len(findings.cycles) == 1:
        summary.unprinted.add("surprising")
    places = findings.net.places
    if len(places) > _MOST_PLACES or sum(map(len, places)) > _MOST_LETTERS:
        summary.unprinted.add("markings")


def _draw(findings: "Findings", unit: str) -> dict[str, "Plot"]:
    from thesis_lab import plots
    from thesis_lab.plots.petri import timelines

    figures = timelines(findings, unit)
    if findings.net.faults and None in findings.overall:
        figures["faults"] = plots.faults(findings.overall[None], unit=unit)
    return figures


def _default_horizon(observed: float) -> float:
    """Return a tenth of the time observed, to two digits, or 1 if none was."""
    return float(f"{observed / 10:.2g}") or 1.0
