"""What ``diagnose`` and ``fit net`` share: the net's file, its log, and the flags for both."""

import ast
import re
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.console import as_typed
from thesis_lab.cli.options import add_several, split_pairs
from thesis_lab.cli.records import RECORD_SUFFIXES, read_records
from thesis_lab.core.errors import InputError, ResultWarning, unknown
from thesis_lab.core.fitting.fit import Fit

if TYPE_CHECKING:
    from thesis_lab.petri import Net, Noise

_PYTHON_ADVICE = re.compile(r"load it with ignore=(\[.*\])(?=\.$)")


def add_net_flags(parser: ArgumentParser) -> None:
    """Add the flags that the functions of this module use."""
    parser.add_argument(
        "--run", metavar="NAME", help="of a log of several; default: each by itself"
    )
    parser.add_argument(
        "--start",
        choices=["stationary", "any"],
        help="'any' if the log may begin anywhere in a cycle; default: the net's marking",
    )
    parser.add_argument(
        "--noise",
        nargs="*",
        action="extend",
        metavar="NAME=VALUE",
        help="the log is imperfect: missed, bounce and lag are probabilities, spurious is a rate, "
        "window and resolution are times",
    )
    parser.add_argument(
        "--merge", metavar="TIME", type=float, help="changes closer than this are one event"
    )
    parser.add_argument(
        "--labels", choices=["names"], help="of a PNML net: the log names its transitions"
    )
    add_several(parser, "--net-ignore", "ELEMENT", "of a PNML net: what to do without")


def load_net(options: Namespace) -> tuple["Net", list[str]]:
    """Return the net of a file, or of a saved fit, and the doubts about it."""
    from thesis_lab import files, petri

    if options.net.suffix.lower() in RECORD_SUFFIXES:
        raise InputError(
            f"{options.net} holds records. Give the net first, in TOML or PNML, and then its log. "
            "With no net, count one from a sound log: thesis-lab fit net LOG --save net.toml."
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        try:
            stored = files.load(options.net, labels=options.labels, ignore=options.net_ignore)
        except InputError as error:
            error.args = (_PYTHON_ADVICE.sub(_as_flag, str(error)),)
            raise
    net = stored.model if isinstance(stored, Fit) else stored
    if not isinstance(net, petri.Net):
        kind = type(stored).__name__
        advice = " For a machine, use thesis-lab machine." if kind == "Machine" else ""
        raise InputError(f"{options.net} holds a {kind}, not a Petri net.{advice}")
    return net, [str(each.message) for each in caught if each.category is ResultWarning]


def _as_flag(advice: re.Match[str]) -> str:
    return f"give --net-ignore {as_typed(ast.literal_eval(advice[1]))}"


def read_log(
    options: Namespace, net: "Net | None", **more: Any
) -> tuple[pd.DataFrame, float | None]:
    """Return the log, and its end unless that is a date, which the log then holds."""
    from thesis_lab.files.records import anchors

    # A plain number is a time on the net's clock, which even a log with no row can have.
    end = anchors.number(options.end)
    if end is not None and end >= anchors.LEAST_EPOCH:
        end = None
    date = options.end if end is None else None
    log = read_records(
        options, "log", net=net, run=options.run, end=date, merge=options.merge, **more
    )
    return log, end


def noise_of(options: Namespace) -> "Noise | None":
    """Return what ``--noise`` describes."""
    from thesis_lab.petri import Noise

    if options.noise is None:
        return None
    known = [field.name for field in fields(Noise)]
    values = {}
    for name, text in split_pairs(options.noise, "each kind of noise as in --noise missed=0.02"):
        if name not in known:
            raise unknown("kind of noise", name, known, "--noise")
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(
                f"--noise {name} must be a number, such as 0.02, not {text!r}."
            ) from None
    return Noise(**values)


@contextmanager
def noise_advice(options: Namespace) -> Iterator[None]:
    """Spell out, as flags to type, the ways past a row that the net cannot produce."""
    from thesis_lab.petri.diagnosis.impossible_rows import ALLOW_NOISE, USUAL_NOISE

    advice = f"If the log is imperfect, give --noise {' '.join(USUAL_NOISE)}, or your own."
    if options.start is None:
        advice += " If it begins in another state than the net, give --start any."
    if options.merge is None:
        advice += " If the net was counted with --merge, give the same."
    try:
        yield
    except InputError as error:
        error.args = (str(error).replace(ALLOW_NOISE, advice),)
        raise
