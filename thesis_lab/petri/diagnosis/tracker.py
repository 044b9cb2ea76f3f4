"""What a filter must do to serve `diagnose` and `Monitor`.

A tracker holds the law of the state. It knows nothing of the rows before the present one, of cycles
or of the chance that no row comes from nothing: the `Follower` that drives it does.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.diagnosis.rows import Gap, Row, RowModel
from thesis_lab.petri.event_log import EventLog, Readings


class Evidence(NamedTuple):
    """How a row looked before it was seen. The last two are given the silence before it."""

    log_silence: float  # log P(the gap shows no firing), with `Gap.overdue`.
    log_density: float  # Of the row: Σ rate · weight, as in `rows.py`.
    rates: Floats  # (transition): the mean rate of each visible one at the row's time; else 0.


class Outlook(Protocol):
    """The law of the state at one time. Later rows leave it as it is."""

    time: float
    log_likelihood: float  # Without `RowModel.log_quiet`.
    pruned: float
    faults: Floats  # (class)
    standard_errors: Floats  # (class)

    def markings(self) -> pd.DataFrame:
        """Return the `marking_table` of the places followed."""

    def remaining_life(self, fault: int) -> RemainingLife:
        """Return the law of the time to the next fault of a class."""


class Tracker(Protocol):
    """A filter. On what it cannot explain it raises `ImpossibleError`, and changes nothing."""

    method: str
    rows: RowModel
    first_readings: Readings | None  # None if the markings at time 0 disagree.

    def observe(self, row: Row, where: Callable[[], str], *, scored: bool) -> Evidence | None:
        """Take a row into account. The evidence may be left out unless it is `scored`."""

    def wait(self, gap: Gap) -> None:
        """Take a silence into account."""

    def outlook(self, gap: Gap) -> Outlook:
        """Return the law of the state after a silence, and keep the present one."""

    def fault_probabilities(self) -> Floats:
        """Return the probability that each class of fault has occurred."""

    def fault_errors(self) -> Floats:
        """Return the standard errors of those probabilities."""

    def faulty_markings(self, fault: int) -> tuple[np.ndarray, Flags, Floats]:
        """Return the markings held, whether a class of fault has occurred in each, and weights."""

    def restart(self) -> None:
        """Forget which faults have occurred."""

    def relocate(self, time: float, readings: Readings | None, faults: Floats) -> None:
        """Start again at a time, from any marking with these readings, or any at all if none has.

        Each class of fault has then occurred with its probability in `faults`. It never fails.
        """

    def fault_date(self, log: EventLog, fault: int, times: Floats) -> Floats:
        """Return P(a fault has occurred by each time | log), from a new pass over the log."""
