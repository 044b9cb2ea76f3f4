"""``thesis-lab fit``: a model from a user's file, with a command for each kind of file.

A kind gives its own flags, and a function from the parsed flags to a `Summary`.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from thesis_lab.cli import exit_codes
from thesis_lab.cli.fit import inspections, lifetimes, net, readings, repairs, sojourns
from thesis_lab.cli.fit.common import costs_of
from thesis_lab.cli.options import Commands, add_command, add_guide
from thesis_lab.cli.records import add_reading_flags
from thesis_lab.cli.summary import Summary, add_output_flags, carry_out, show
from thesis_lab.core.errors import InputError


class _Kind(NamedTuple):
    help: str
    add_flags: Callable[[ArgumentParser], None]
    analyse: Callable[[Namespace], Summary]
    add_first: Callable[[ArgumentParser], None] | None = None  # An argument before the file.


_KINDS = {
    "lifetimes": _Kind(
        "fit a law to the ages at which parts failed",
        lifetimes.add_flags,
        lifetimes.analyse,
    ),
    "repairs": _Kind(
        "fit a repair model to the failure times of systems",
        repairs.add_flags,
        repairs.analyse,
    ),
    "sojourns": _Kind(
        "fit a duration model to the time spent in each state",
        sojourns.add_flags,
        sojourns.analyse_sojourns,
    ),
    "sequences": _Kind(
        "fit a duration model to the state at every step",
        sojourns.add_flags,
        sojourns.analyse_sequences,
    ),
    "inspections": _Kind(
        "fit a duration model to occasional inspections, and rank the fleet",
        inspections.add_flags,
        inspections.analyse,
    ),
    "readings": _Kind(
        "learn the remaining life from raw sensor readings, and rank the fleet",
        readings.add_flags,
        readings.analyse,
    ),
    "net": _Kind(
        "learn a Petri net's rates and delays from its event log, or count a net from the log",
        net.add_flags,
        net.analyse,
        net.add_net_argument,
    ),
}
_GUIDE = """Choose by what a row of your file holds:
  a part, failed or still running      thesis-lab fit lifetimes FILE
  a failure of a repaired system       thesis-lab fit repairs FILE
  the grade that an inspection found   thesis-lab fit inspections FILE
  what the sensors of a unit read      thesis-lab fit readings FILE
  a stay in a state, with its length   thesis-lab fit sojourns FILE
  the state of a unit at one step      thesis-lab fit sequences FILE
  an event of a machine's log          thesis-lab fit net [NET] FILE"""


def add_fit(commands: Commands) -> None:
    """Add the ``fit`` command."""
    fit = add_command(commands, "fit", "fit a model to a file of your own")
    fit.set_defaults(command=_fit)
    add_guide(fit, _GUIDE)
    kinds = fit.add_subparsers(required=True, dest="kind", title="kinds of file")
    for name, kind in _KINDS.items():
        parser = add_command(kinds, name, kind.help)
        if kind.add_first:
            kind.add_first(parser)
        parser.add_argument("file", metavar="FILE", type=Path, help="a text file or a workbook")
        kind.add_flags(parser)
        parser.add_argument(
            "--seed", type=int, default=0, help="of bootstraps and starts; default: 0"
        )
        parser.add_argument("--save", metavar="TOML", type=Path, help="write the fit to a new file")
        add_output_flags(parser)
        add_reading_flags(parser)


def _fit(options: Namespace) -> int:
    from thesis_lab import files

    costs_of(options)  # Bad flags are refused before a fit that may be long.
    if options.kind == "net" and options.file.suffix in (".toml", ".pnml"):
        raise InputError(f"{options.file} is a net. Give its log after it: fit net NET LOG.")
    if options.file.suffix == ".toml":
        raise InputError(
            f"{options.file} is a stored model or fit, and this command takes records. Open it in "
            "Python, with thesis_lab.files.load."
        )
    if options.save and options.save.exists():
        raise InputError(f"{options.save} already exists. Choose another name.")
    summary = carry_out(_KINDS[options.kind].analyse, options)
    if options.save:
        files.save(summary.fit or summary.saved, options.save)
    show(summary, options)
    return exit_codes.SUCCESS
