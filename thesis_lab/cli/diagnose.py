"""``thesis-lab diagnose``: the hidden faults of a Petri net, from its event log."""

import ast
import re
import shlex
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from thesis_lab.cli import exit_codes
from thesis_lab.cli.options import Commands, add_command, add_several
from thesis_lab.cli.records import add_reading_flags, read_records, with_flags
from thesis_lab.cli.summary import TIME, Summary, add_output_flags, carry_out, show
from thesis_lab.core.errors import InputError, ResultWarning

if TYPE_CHECKING:
    from thesis_lab.petri import Diagnosis, Net
    from thesis_lab.plots import Plot

_PYTHON_ADVICE = re.compile(r"load it with ignore=(\[.*\])(?=\.$)")


def add_diagnose(commands: Commands) -> None:
    """Add the ``diagnose`` command."""
    parser = add_command(commands, "diagnose", "find hidden faults in an event log")
    parser.add_argument("net", metavar="NET", type=Path, help="TOML or PNML")
    parser.add_argument("file", metavar="LOG", type=Path, help="a text file or a workbook")
    parser.add_argument(
        "--run", metavar="NAME", help="of a log of several; default: each by itself"
    )
    parser.add_argument("--start", choices=["stationary"], help="default: the net's marking")
    parser.add_argument("--horizon", type=float, help="of the risk of a further fault")
    parser.add_argument(
        "--labels", choices=["names"], help="of a PNML net: the log names its transitions"
    )
    add_several(parser, "--net-ignore", "ELEMENT", "of a PNML net: what to do without")
    add_output_flags(parser)
    add_reading_flags(parser)
    parser.set_defaults(command=_diagnose)


def _diagnose(options: Namespace) -> int:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        net = _load_net(options)
    summary = carry_out(partial(_analyse, net), options)
    assert summary.account is not None
    doubts = [str(each.message) for each in caught if each.category is ResultWarning]
    summary.account.warnings[:0] = [with_flags(doubt, options) for doubt in doubts]
    show(summary, options)
    return exit_codes.SUCCESS


def _load_net(options: Namespace) -> "Net":
    from thesis_lab import files, petri

    path = options.net
    try:
        net = files.load(path, labels=options.labels, ignore=options.net_ignore)
    except InputError as error:
        error.args = (_PYTHON_ADVICE.sub(_as_flag, str(error)),)
        raise
    if not isinstance(net, petri.Net):
        raise InputError(f"{path} holds a {type(net).__name__}, not a Petri net.")
    return net


def _as_flag(advice: re.Match[str]) -> str:
    return f"give --net-ignore {shlex.join(ast.literal_eval(advice[1]))}"


def _analyse(net: "Net", options: Namespace) -> Summary:
    from thesis_lab import petri
    from thesis_lab.files.records import anchors

    # A plain number is a time on the net's clock, which even a log with no row can have.
    end = anchors.number(options.end)
    if end is not None and end >= anchors.LEAST_EPOCH:
        end = None
    date = options.end if end is None else None
    log = read_records(options, "log", net=net, run=options.run, end=date)
    if "run" in log and "run" not in net.sensors:
        return _by_run(net, log, end, options)
    diagnosis = petri.diagnose(net, log, end, start=options.start)
    horizon = options.horizon or _default_horizon(diagnosis.time)
    values = {
        "end": diagnosis.time,
        "horizon": horizon,
        "log_likelihood": diagnosis.log_likelihood,
        "pruned": diagnosis.pruned,
    }
    tables = {"faults": _faults(net, diagnosis, horizon), "markings": diagnosis.markings}

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        if not net.faults:
            return {}
        return {"faults": plots.faults(diagnosis, unit=options.account.time_unit)}

    return _summary(values, tables, draw)


def _by_run(net: "Net", log: pd.DataFrame, end: float | None, options: Namespace) -> Summary:
    """Diagnose each run by itself. ``--run`` gives one's markings and figure."""
    from thesis_lab import petri

    diagnoses = {
        run: petri.diagnose(net, rows, end, start=options.start)
        for run, rows in log.groupby("run", sort=False)
    }
    horizon = options.horizon or _default_horizon(max(each.time for each in diagnoses.values()))
    faults = {run: _faults(net, each, horizon) for run, each in diagnoses.items()}
    runs = pd.DataFrame(
        [[each.time, each.log_likelihood, each.pruned] for each in diagnoses.values()],
        pd.Index(list(diagnoses), name="run"),
        ["end", "log_likelihood", "pruned"],
    )
    tables = {"runs": runs, "faults": pd.concat(faults, names=["run"])}
    return _summary({"horizon": horizon}, tables, draw=dict)


def _summary(
    values: dict[str, float],
    tables: dict[str, pd.DataFrame],
    draw: Callable[[], dict[str, "Plot"]],
) -> Summary:
    units = {(None, "end"): TIME, (None, "horizon"): TIME, ("runs", "end"): TIME}
    titles = {
        "faults": "Faults: the probability of one so far, and the risk of one within the horizon",
        "markings": "Markings at the end",
    }
    return Summary(values, tables, draw, units=units, titles=titles, most_rows=None)


def _faults(net: "Net", diagnosis: "Diagnosis", horizon: float) -> pd.DataFrame:
    risks = [diagnosis.prognosis(fault, horizon).iloc[0] for fault in net.faults]
    return diagnosis.faults.to_frame().assign(risk=risks)


def _default_horizon(observed: float) -> float:
    """Return a tenth of the time observed, to two digits, or 1 if none was."""
    return float(f"{observed / 10:.2g}") or 1.0
