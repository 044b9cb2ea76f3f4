"""The files of ``fit readings``: the histories, the units to predict, and the truth about those."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from thesis_lab.cli.options import add_several
from thesis_lab.cli.records import read_records
from thesis_lab.core.errors import InputError, ResultWarning, located

if TYPE_CHECKING:
    from thesis_lab.files import Account

_STATUS_ROLES = ("event", "censored", "status")


class Given(NamedTuple):
    """What the files hold."""

    history: pd.DataFrame
    running: list
    sensors: list[str] | None  # Those that the user chose.
    fleet: pd.DataFrame  # The readings of the units to rank.
    truth: pd.Series | None  # The time that each of them had left.


def add_file_flags(parser: ArgumentParser) -> None:
    """Add the flags that `read_files` uses."""
    add_several(parser, "--running", "UNIT", "the units of FILE that have not failed")
    add_several(parser, "--keep", "HEADER", "sensors that look like a clock or a remaining life")
    parser.add_argument(
        "--predict", metavar="FILE", type=Path, help="readings of other units, all running, to rank"
    )
    parser.add_argument(
        "--truth", metavar="FILE", type=Path, help="the time that each ranked unit truly had left"
    )


def read_files(options: Namespace) -> Given:
    """Read all the files before the fit, and leave one account of them in `options`."""
    from thesis_lab.files.records.kinds.sensors import spelled

    history = read_records(
        options, "readings", running=options.running or None, keep=options.keep + options.sensors
    )
    running = history.attrs["running"]
    if len(running) == history["unit"].nunique():
        raise InputError(
            "No unit has failed, so nothing shows what a failure looks like. Give the histories of "
            "failed units as FILE, and this file with `predict`."
        )
    sensors = spelled(options.sensors, history.columns[2:]) or None
    fleet = _read_predicted(options) if options.predict else _in_service(history)
    truth = _read_truth(options, fleet["unit"].unique().tolist()) if options.truth else None
    return Given(history, running, sensors, fleet, truth)


def _in_service(table: pd.DataFrame) -> pd.DataFrame:
    """Return the readings of the units that have neither failed nor been removed."""
    removed = table.loc[table.attrs.get("removed", []), "unit"]
    return table[table["unit"].isin(table.attrs["running"]) & ~table["unit"].isin(removed)]


def _read_predicted(options: Namespace) -> pd.DataFrame:
    """Read the second file like the first. It need not have a status."""
    own = Namespace(**vars(options))
    own.file = options.predict
    own.time_unit = _convertible(options.account.time_unit)
    keep = options.keep + options.sensors
    try:
        table = read_records(own, "readings", keep=keep, running=True)
    except InputError as error:
        if not any(f"No column is the {role}" in str(error) for role in _STATUS_ROLES):
            raise
        own.columns = [pair for pair in own.columns if pair.split("=")[0] not in _STATUS_ROLES]
        table = read_records(own, "readings", keep=keep, running=True)
    _check_numbered_columns(options.account, own.account, options.predict)
    _join_accounts(options, own.account, options.predict)
    fleet = _in_service(table)
    if fleet.empty:
        raise InputError(f"Every unit of {options.predict} has failed, so none can be predicted.")
    return fleet


def _check_numbered_columns(first: "Account", second: "Account", path: Path) -> None:
    """Refuse files with no header in which one number may not stand for one sensor."""
    widths = [
        sum(role not in _STATUS_ROLES for role in account.columns.values())
        for account in (first, second)
    ]
    if widths[0] != widths[1] and all(map(str.isdecimal, [*first.columns, *second.columns])):
        raise InputError(
            f"It has {widths[0]} columns and {path} has {widths[1]}, with no header to match them "
            "by. Give both files a header."
        )


def _read_truth(options: Namespace, units: list) -> pd.Series:
    from thesis_lab import files

    if not units:
        raise InputError("`truth` scores running units. Give some with `predict` or `running`.")
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        table = files.read(
            options.truth,
            "remaining",
            decimal=options.decimal,
            time_unit=_convertible(options.account.time_unit),
        )
    _join_accounts(options, files.account(table), options.truth)
    with located(str(options.truth)):
        if "unit" in table:
            return _by_name(table, units)
        options.account.assumptions.append(
            f"{options.truth.name} lists the units in the order of the readings."
        )
        return _by_order(table["time"], units)


def _by_name(table: pd.DataFrame, units: list) -> pd.Series:
    left = dict(zip(table["unit"].astype(str), table["time"], strict=True))
    if missing := [unit for unit in units if str(unit) not in left]:
        raise InputError(f"It has no time left for the units {missing[:10]}. Add their rows.")
    return pd.Series([left[str(unit)] for unit in units], units)


def _by_order(times: pd.Series, units: list) -> pd.Series:
    remedy = "Add a column 'unit'."
    if len(times) != len(units):
        raise InputError(f"It has {len(times):,} times, for {len(units):,} running units. {remedy}")
    if units != sorted(units):
        raise InputError(
            f"It names no units, and those of the readings are not in the order of their names, "
            f"so its own order is in doubt. {remedy}"
        )
    return times.set_axis(units)


def _convertible(unit: str) -> str | None:
    from thesis_lab.files.records.units import SECONDS

    return unit if unit in SECONDS else None


def _join_accounts(options: Namespace, other: "Account", path: Path) -> None:
    """Add a further file to the command's account, once its times are known to agree."""
    account = options.account
    comparable = not account.time_unit and not _convertible(other.time_unit)
    if other.time_unit not in ("", account.time_unit) and not comparable:
        raise InputError(
            f"Its times are in {account.time_unit or 'no stated unit'}, and those of {path} in "
            f"{other.time_unit}. Write both in one unit, or state the first with `time_unit`."
        )
    summary = other.summary.replace("units of time", account.time_unit or "units of time")
    account.summary += f". In {path.name}, {summary}"
    said = account.assumptions + account.warnings
    account.assumptions += [f"In {path.name}: {t}" for t in other.assumptions if t not in said]
    # The flags were meant for the first file.
    doubts = [text for text in other.warnings if text not in said and "has no effect" not in text]
    account.warnings += [f"In {path.name}: {text}" for text in doubts]
