"""The sensors and labels to look for in a log: those of its net or, with no net, its own."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.files.records import cells
from thesis_lab.files.records.columns import Columns
from thesis_lab.petri.event_log import initial_readings

BITS = {"true": 1, "false": 0, "on": 1, "off": 0, "vrai": 1, "faux": 0, "yes": 1, "no": 0}
_AS_BIT = BITS | {"0": 0, "1": 1}
_ROLES = ("time", "label", "run", "tag", "value")


class Signals(NamedTuple):
    """What a log may show."""

    sensors: dict[str, int]  # What each reads before the file says.
    labels: tuple[str, ...]


def signals_of(columns: Columns) -> Signals:
    """Return the signals. With no net, the sensors are those of `keep`, or the bits that change."""
    if net := columns.options.net:
        return Signals(initial_readings(net), net.labels)
    if "tag" in columns and "value" in columns:
        signals = _of_tags(columns)
    else:
        labels = _names(columns, "label") if "label" in columns else pd.Series()
        sensors = columns.options.keep or _changing_bits(columns)
        signals = Signals(dict.fromkeys(sensors, 0), tuple(labels.dropna().unique()))
    if not signals.sensors and not signals.labels:
        raise InputError(
            "It has no label and no bit that changes. Name the column of labels with "
            "`columns={'label': 'HEADER'}`, or columns of whole numbers with `keep`."
        )
    return signals


def _changing_bits(columns: Columns) -> list[str]:
    """Give the role of a sensor to each free column that holds both values of a bit."""
    if "run" in columns and "run" not in columns.options.named and _is_bit(columns["run"]):
        bits = columns["run"].dropna()
        if (bits != bits.shift()).sum() > 2:  # A run does not come back: it says "running".
            columns.release("run")
    found = []
    for position, name in enumerate(columns.header):
        is_free = position not in columns.positions.values() and not columns.roles.is_ignored(name)
        if is_free and name and _is_bit(columns[position]):
            if name in _ROLES or name in found:
                raise InputError(
                    f"Column {name!r} looks like a bit, but cannot be a sensor by that name. Give "
                    "it another header, or set it aside with `ignore`."
                )
            columns.positions[name] = position
            found.append(name)
    if found:
        columns.assume(
            f"The sensors are the bits that change: {', '.join(found)}. `keep` names others."
        )
    return found


def _of_tags(columns: Columns) -> Signals:
    """Take a tag with no value, or always 1, for a label, and set aside those that are no bits."""
    sensors = []
    labels = []
    others = []
    for tag, values in columns["value"].groupby(_names(columns, "tag"), sort=False):
        if values.isna().all() or (len(values) > 1 and _bits_in(values) == {1}):
            labels.append(tag)
        elif _is_bit(values):
            sensors.append(tag)
        else:
            others.append(tag)
    columns.roles.set_aside(others)
    return Signals(dict.fromkeys(sensors, 0), tuple(labels))


def _names(columns: Columns, role: str) -> pd.Series:
    """Return a column of labels or tags as text, without those that the caller set aside."""
    names = columns.names(role, blank="").dropna().map(cells.name)
    return names[~names.isin([name for name in names.unique() if columns.roles.is_ignored(name)])]


def _is_bit(column: pd.Series) -> bool:
    return _bits_in(column) == {0, 1}


def _bits_in(column: pd.Series) -> set[int | None]:
    """Return a column's first distinct values, with None for any that is no bit."""
    values: Iterable[Any] = column.dropna().unique()[:10]
    return {_AS_BIT.get(str(cells.name(value)).casefold()) for value in values}
