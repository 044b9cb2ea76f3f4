"""The logs that a fit learns from: one, or several runs that each begin at time 0."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.petri.event_log import EventLog, in_run, read_log, split_runs
from thesis_lab.petri.net import Net

Logs: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]
Ends: TypeAlias = float | Sequence[float | None] | Mapping[Any, float] | pd.Series | None


@dataclass(frozen=True)
class Runs:
    """Checked logs. A lone log has the name None."""

    names: list[Any]
    logs: list[EventLog]

    @property
    def events(self) -> int:
        """The rows of all the logs."""
        return sum(len(log.times) for log in self.logs)

    @property
    def duration(self) -> float:
        """The time watched, over all the runs."""
        return sum(log.end for log in self.logs)

    def gaps(self) -> Floats:
        """Return the time before each row, since the row before or the start of its run."""
        return np.concatenate([np.diff(log.times, prepend=0.0) for log in self.logs])

    def locating(self, run: int) -> AbstractContextManager:
        """Put a run's name, if it has one, in front of any `InputError` raised inside."""
        return in_run(self.names[run])

    def where(self, run: int, row: int) -> str:
        """Name a row as the user's tables do."""
        place = self.logs[run].where(row)
        return place if self.names[run] is None else f"{place} of run {self.names[run]!r}"


def read_runs(net: Net, logs: Logs, ends: Ends) -> Runs:
    """Check a log, a log with a ``run`` column or a list of logs, and the end of each run."""
    tables = _tables(logs)
    checked = []
    for (name, table), end in zip(tables.items(), _ends(list(tables), ends), strict=True):
        with in_run(name):
            checked.append(read_log(net, table, end))
    runs = Runs(list(tables), checked)
    if not runs.events or not runs.duration:
        raise InputError("The log has no event after time 0, so there is nothing to learn from.")
    return runs


def as_table(net: Net, log: EventLog) -> pd.DataFrame:
    """Return a checked log as a table again."""
    readings = dict(zip(net.sensors, log.readings.T, strict=True))
    return pd.DataFrame({"time": log.times, "label": log.labels} | readings, log.index)


def _tables(logs: Logs) -> dict[Any, pd.DataFrame]:
    if isinstance(logs, list | tuple) and logs:
        for number, table in enumerate(logs):
            if len(_tables(table)) > 1:
                raise InputError(
                    f"Log {number} of the list holds several runs. Give a list of single runs, or "
                    "one table in which each run has its own name in the 'run' column."
                )
        return dict(enumerate(logs))
    if not isinstance(logs, pd.DataFrame):
        raise InputError(
            f"The log must be a pandas DataFrame or a list of them, not {logs!r:.60}. "
            "files.read opens a file."
        )
    return split_runs(logs)


def _ends(names: list[Any], ends: Any) -> list[float | None]:
    if isinstance(ends, Mapping | pd.Series):
        by_run = dict(ends)
        if strangers := [name for name in by_run if name not in names]:
            error = unknown("run", strangers[0], names, "end")
            raise InputError(f"{error} A run with no event is an empty table in a list of logs.")
        if missing := [name for name in names if name not in by_run]:
            raise InputError(f"end has no time for run {missing[0]!r}. Give one for each run.")
        return [by_run[name] for name in names]
    if np.ndim(ends) == 0:
        return [ends] * len(names)
    if len(ends) != len(names):
        raise InputError(
            f"end has {len(ends)} times for {len(names)} runs. Give one for each run, in the order "
            "of the log, or one number for all."
        )
    return list(ends)
