"""Event logs: a row for each observed firing, with the sensors' readings after it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, plain, unknown
from thesis_lab.petri.net import Net

Readings = tuple[int, ...]


@dataclass(frozen=True)
class Log:
    """A checked log, observed from time 0 to `end`."""

    index: pd.Index
    times: Floats
    labels: list[str | None]
    readings: Integers
    end: float

    def __iter__(self) -> Iterator[tuple[float, str | None, Readings]]:
        for row, label in enumerate(self.labels):
            yield float(self.times[row]), label, tuple(self.readings[row].tolist())

    def where(self, row: int) -> str:
        """Name a row as the user's table does."""
        return f"Row {plain(self.index[row])!r} of the log"


def read(net: Net, log: pd.DataFrame, end: float | None) -> Log:
    """Check a table against a net's labels and sensors. Other columns are ignored."""
    if not isinstance(log, pd.DataFrame):
        raise InputError(f"The log must be a pandas DataFrame, not {type(log).__name__}.")
    needed = ["time", *(["label"] if net.labels else []), *net.sensors]
    log = log if len(log) else pd.DataFrame(columns=needed)
    checks.require(log, needed, "The log")
    if "run" in log and log["run"].nunique() > 1:
        raise InputError("The log holds several runs. Diagnose one at a time.")
    where = checks.rows_of(log, "the log")
    times = checks.column(log["time"], "The time", where).copy()
    if (np.diff(times) < 0).any():
        row = int((np.diff(times) < 0).argmax()) + 1
        raise InputError(
            f"Time goes backwards {where(row)}, from {times[row - 1]:.12g} to {times[row]:.12g}. "
            "Rows must be in the order of their events."
        )
    codes, names = pd.factorize(log["label"] if "label" in log else np.full(len(log), np.nan))
    known: list[str | None] = []
    for code, name in enumerate(names):
        try:
            known.append(clean_label(net, name))
        except InputError as error:
            raise InputError(f"{error} It is {where(int((codes == code).argmax()))}.") from None
    readings = np.empty((len(log), len(net.sensors)), np.int64)
    for i, sensor in enumerate(net.sensors):
        readings[:, i] = checks.whole_column(log[sensor], f"The reading of {sensor!r}", where)
    last = float(times[-1]) if len(times) else 0.0
    end = last if end is None else checks.number(end, "The end", zero=True)
    if end < last:
        raise InputError(f"The end, {end:.12g}, comes before the log's last time, {last:.12g}.")
    return Log(log.index, times, np.array([*known, None], object)[codes].tolist(), readings, end)


def clean_label(net: Net, label: Any) -> str | None:
    """Return one of the net's labels, or None for an empty cell."""
    if isinstance(label, str) and label in net.labels:
        return label
    if label is None or pd.isna(label) is True or not str(label).strip():
        return None
    text = f"{label:.15g}" if isinstance(label, float) else str(label).strip()
    if text not in net.labels:
        raise unknown("label", label, net.labels)
    return text


def is_reading(known: Readings | None, time: float, label: str | None, readings: Readings) -> bool:
    """Return whether a row only states the readings: unchanged ones, or unknown ones at time 0."""
    return label is None and (time == 0 if known is None else known == readings)


def describe(net: Net, label: str | None, readings: Readings) -> str:
    """Put a row into words."""
    shown = ", ".join(f"{name} = {n}" for name, n in zip(net.sensors, readings, strict=True))
    return (f"label {label!r}" if label else "no label") + (f" with {shown}" if shown else "")


def common(readings: Integers) -> Readings | None:
    """Return the readings that all rows share, if they do."""
    return tuple(readings[0].tolist()) if (readings == readings[0]).all() else None
