"""The rows of a log, split into a *kind*, which many rows share, and a few numbers of their own.

The weights of a row are those of the filter's `RowModel`. With noise they depend on its time, so a
piece leaves them out, and only says through which `Ending` each of its exits goes.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from thesis_lab.petri.diagnosis.rows import ANY, NOTHING, Gap, Memory, Row, RowModel
from thesis_lab.petri.event_log import EventLog, Readings


class Ending(IntEnum):
    """How a gap ends. From a state whose readings were overdue, ``len(Ending)`` is added."""

    FIRING = 0
    TRUE_READINGS = 1  # Nothing fired, and the row shows the state's readings.
    OTHER_READINGS = 2
    AT_ONCE = 3  # Only immediate transitions fired.


class Kind(NamedTuple):
    """All of a row that decides which pieces it crosses."""

    firings: tuple[tuple[int, float, Readings], ...]  # Transition, weight and true readings.
    readings: Readings | None  # None for the silence that ends a run.
    idle_if_true: bool  # Whether it can come from no firing, at the readings that it shows.
    idle_if_other: bool
    expected: Readings | None  # The readings with which no correction is overdue, if one can be.

    def weight(self, transition: int, readings: Readings) -> float:
        """Return the row's weight if a transition fired and left some true readings."""
        return sum(
            weight
            for fired, weight, wanted in self.firings
            if fired == transition
            and all(each in (ANY, true) for each, true in zip(wanted, readings, strict=True))
        )


class SplitRow(NamedTuple):
    """A row, with the gap before it."""

    kind: Kind
    gap: float
    is_event: bool
    firing: float  # What multiplies the weights of the kind's firings.
    if_true: float  # The weight of no firing.
    if_other: float
    overdue: float
    log_quiet: float  # The part of its log density that no state changes.

    def ending_weights(self, timed: float) -> list[float]:
        """Return the weight of each ending, with a factor on those that take time."""
        weights = [timed * self.firing, timed * self.if_true, timed * self.if_other, self.firing]
        return weights + [self.overdue * weight for weight in weights]


def split_rows(model: RowModel, log: EventLog, known: Readings | None) -> Iterator[SplitRow]:
    """Describe the rows of a run that starts from `known` readings, then its last silence."""
    memory = Memory(known)
    since = 0.0
    for time, label, readings in log:
        row = model.row(memory, since, time, label, readings)
        yield _split(row, time - since, model.log_quiet(memory, since, time))
        memory = model.after(memory, time, label, readings)
        since = time
    gap = model.gap(memory, since, log.end)
    kind = Kind((), None, True, True, _expected(gap))
    log_quiet = model.log_quiet(memory, since, log.end)
    yield SplitRow(kind, log.end - since, False, 0.0, 1.0, 1.0, gap.overdue, log_quiet)


def _split(row: Row, gap: float, log_quiet: float) -> SplitRow:
    ways = list(zip(*(column.tolist() for column in row.explanations), strict=True))
    scale = max((weight for fired, weight, _ in ways if fired != NOTHING), default=0.0)
    firings = tuple(
        (fired, float(f"{weight / scale:.12g}"), tuple(wanted))
        for fired, weight, wanted in ways
        if fired != NOTHING
    )
    idle = [(weight, wanted) for fired, weight, wanted in ways if fired == NOTHING]
    if_true = sum(weight for weight, _ in idle)
    if_other = sum(weight for weight, wanted in idle if ANY in wanted)
    if row.is_reading and gap == 0 and row.gap.shown is not None:  # It only repeats the row before.
        if_other = if_true
    kind = Kind(firings, row.readings, if_true > 0, if_other > 0, _expected(row.gap))
    is_event = not row.is_reading
    return SplitRow(kind, gap, is_event, scale, if_true, if_other, row.gap.overdue, log_quiet)


def _expected(gap: Gap) -> Readings | None:
    return None if gap.overdue == 1 else gap.shown
