"""Event logs: a row for each observed firing, with the sensors' readings after it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, located, plain, unknown, warn
from thesis_lab.petri.net import Net

Readings = tuple[int, ...]  # A count of tokens for each sensor.
READ_AS_NO_LABEL = "A label that the net lacks is read as no label."


@dataclass(frozen=True)
class EventLog:
    """A checked log, observed from time 0 to `end`."""

    index: pd.Index
    times: Floats
    labels: list[str | None]
    readings: Integers  # (row, sensor)
    end: float
    foreign: tuple[str, ...] = ()  # Labels that the net lacks, which were read as none.

    def __iter__(self) -> Iterator[tuple[float, str | None, Readings]]:
        for row, label in enumerate(self.labels):
            yield float(self.times[row]), label, tuple(self.readings[row].tolist())

    def counted(self, what: str) -> Iterator[tuple[float, str | None, Readings]]:
        """Yield the rows, and show a person who waits how many are done."""
        with progress.task(what, len(self.times)) as work:
            for row in self:
                yield row
                work.advance()

    def begun_midway(self) -> "EventLog":
        """Make a mere reading of a row at time 0, whose move began before the log."""
        if not len(self.times) or self.times[0] > 0:
            return self
        return replace(self, labels=[None, *self.labels[1:]])

    def where(self, row: int) -> str:
        """Name a row as the user's table does."""
        return f"Row {plain(self.index[row])!r} of the log"


def read_log(net: Net, log: pd.DataFrame, end: float | None, *, noisy: bool = False) -> EventLog:
    """Check a table against a net's labels and sensors. Other columns are ignored.

    In a `noisy` log, a label that the net lacks is read as none, with a warning.
    """
    if not isinstance(log, pd.DataFrame):
        raise InputError(f"The log must be a pandas DataFrame, not {type(log).__name__}.")
    needed = ["time", "label", *net.sensors] if net.labels else ["time", *net.sensors]
    if len(log) == 0:
        log = pd.DataFrame(columns=needed)
    checks.require(log, needed, "The log")
    if "run" in log and log["run"].nunique() > 1:
        raise InputError(
            "The log holds several runs. Diagnose one at a time: `run` picks one in files.read."
        )

    where = checks.rows_of(log, "the log")
    times = _times(log, where)
    labels, foreign = _labels(net, log, where, noisy=noisy)
    readings = np.empty((len(log), len(net.sensors)), np.int64)
    for i, sensor in enumerate(net.sensors):
        readings[:, i] = checks.whole_column(log[sensor], f"The reading of {sensor!r}", where)

    last = float(times[-1]) if len(times) else 0.0
    end = last if end is None else checks.number(end, "The end", zero=True)
    if end < last:
        raise InputError(f"The end, {end:.12g}, comes before the log's last time, {last:.12g}.")
    return EventLog(log.index, times, labels, readings, end, foreign)


def split_runs(log: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    """Return the rows of each run, by its name. A log with no ``run`` column has the name None."""
    if "run" not in log or log.empty:
        return {None: log}
    if log["run"].isna().any():
        row = plain(log.index[log["run"].isna().argmax()])
        raise InputError(f"Row {row!r} of the log has no run. Fill in its 'run' column.")
    return {plain(name): rows for name, rows in log.groupby(log["run"].to_numpy(), sort=False)}


def in_run(name: Any) -> AbstractContextManager:
    """Put a run's name, if it has one, in front of any `InputError` raised inside."""
    return nullcontext() if name is None else located(f"run {name!r}")


def _times(log: pd.DataFrame, where: Callable[[int], str]) -> Floats:
    times = checks.column(log["time"], "The time", where).copy()
    backwards = np.diff(times) < 0
    if backwards.any():
        row = int(backwards.argmax()) + 1
        raise InputError(
            f"Time goes backwards {where(row)}, from {times[row - 1]:.12g} to {times[row]:.12g}. "
            "Rows must be in the order of their events."
        )
    return times


def _labels(
    net: Net, log: pd.DataFrame, where: Callable[[int], str], *, noisy: bool
) -> tuple[list[str | None], tuple[str, ...]]:
    """Return the label of each row, and those that the net lacks."""
    if "label" not in log:
        return [None] * len(log), ()
    codes, cells = pd.factorize(log["label"])
    labels: list[str | None] = []
    foreign = {}
    for code, cell in enumerate(cells):
        try:
            labels.append(clean_label(net, cell))
        except InputError as error:
            foreign[str(cell)] = f"{error} It is {where(int((codes == code).argmax()))}."
            if not noisy:
                raise InputError(foreign[str(cell)]) from None
            labels.append(None)
    labels.append(None)  # A missing cell has the code −1.
    if foreign:
        count = cells.astype(str).isin(foreign)[codes[codes >= 0]].sum()
        first = next(iter(foreign.values()))
        warn(f"{first} {READ_AS_NO_LABEL} Rows affected: {count:,} of {len(log):,}.")
    return np.array(labels, object)[codes].tolist(), tuple(foreign)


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


def is_mere_reading(
    known: Readings | None, time: float, label: str | None, readings: Readings
) -> bool:
    """Return whether a row only states the readings: unchanged ones, or unknown ones at time 0."""
    if label is not None:
        return False
    if known is None:
        return time == 0
    return readings == known


def describe(net: Net, label: str | None, readings: Readings) -> str:
    """Put a row into words."""
    words = f"label {label!r}" if label else "no label"
    if not readings:
        return words
    counts = [f"{sensor} = {n}" for sensor, n in zip(net.sensors, readings, strict=True)]
    return f"{words} with {', '.join(counts)}"


def initial_readings(net: Net) -> dict[str, int]:
    """Return what each sensor reads at the net's own marking."""
    return {
        sensor: sum(net.marking.get(place, 0) for place in places)
        for sensor, places in net.sensors.items()
    }


def common_readings(readings: Integers) -> Readings | None:
    """Return the readings, given by (marking, sensor), if all the markings share them."""
    if (readings == readings[0]).all():
        return tuple(readings[0].tolist())
    return None
