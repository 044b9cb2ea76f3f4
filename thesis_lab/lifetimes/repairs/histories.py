"""Failure histories of repairable systems."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.lifetimes.censored_data import MAX_ROWS, Columns


@dataclass(frozen=True, eq=False)
class Histories:
    """Rows in order of system, then time. A system's last row may be its end of observation."""

    systems: Integers  # Numbered from 0.
    times: Floats  # Since the start of the system's service.
    failed: Flags
    entries: Floats | None = None  # For each row, the age from which its system was watched.

    @cached_property
    def first(self) -> Flags:
        """Which rows begin a system."""
        return np.diff(self.systems, prepend=-1) != 0

    @cached_property
    def last(self) -> Flags:
        """Which rows end a system."""
        return np.roll(self.first, -1)

    @property
    def watched_from(self) -> Floats:
        """For each row, the age at which its system came under observation."""
        return np.zeros(len(self.times)) if self.entries is None else self.entries

    @cached_property
    def gaps(self) -> Floats:
        """The time since the system's previous row, or since its entry."""
        return np.where(self.first, self.times - self.watched_from, np.diff(self.times, prepend=0))

    @property
    def after_entry(self) -> Flags:
        """Which rows end only a part of a gap: the first of each system that entered late."""
        return self.first & (self.watched_from > 0)

    def from_first_repairs(self) -> "Histories":
        """Begin each system that entered late at the first repair seen, or drop it if none was."""
        if self.entries is None:
            return self
        entries = np.where(self.entries > 0, self.times[self.first][self.systems], 0.0)
        kept = self.times > entries
        _, systems = np.unique(self.systems[kept], return_inverse=True)
        return Histories(systems, self.times[kept], self.failed[kept], entries[kept])

    def untied(self) -> tuple["Histories", tuple[str, ...]]:
        """Spread failures of one time over the finest step in the records, and say so."""
        tied = self.failed & (self.gaps == 0)
        if not tied.any():
            return self, ()
        step = np.diff(np.union1d(self.watched_from, self.times)).min()
        group = np.cumsum(~tied) - 1  # A row, and the failures that are tied to it.
        group_sizes = np.bincount(group)
        last_rows = np.cumsum(group_sizes) - 1
        rows_after = last_rows[group] - np.arange(len(group))
        times = self.times - step * rows_after / group_sizes[group]
        note = (
            f"{tied.sum()} failure(s) share a time with the one before, which a gap's law cannot "
            f"give, so each such group is spread evenly over the {step:.4g} before it, the finest "
            "step in the records"
        )
        return replace(self, times=times), (note,)


def read(
    times: ArrayLike,
    system: ArrayLike | None,
    censored: ArrayLike | None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
) -> Histories:
    """Check cumulative times, sort them, and give each failure counted a row of its own."""
    columns = Columns(times)
    ended = columns.flags(censored, "censored")
    labels = columns.array(0 if system is None else system, "system")
    systems, names = pd.factorize(labels.copy())
    columns.refuse(systems < 0, lambda _, at: f"The system is missing {at}.")
    copies = np.ones(len(ended), int)
    if counts is not None:
        copies, ended = _counted(columns, counts, systems, ended)
    failed = ~ended & (copies > 0)
    columns.refuse(
        (columns.times == 0) & failed,
        lambda _, at: f"The failure {at} is at time 0. Times count from the start of service.",
    )
    if system is None and not ended.any():
        _refuse_gaps(columns)

    order = np.lexsort((ended, columns.times, systems))
    order = np.repeat(order, copies[order])
    entries = None if entry is None else _checked_entries(columns, entry, systems, failed)[order]
    late = entries is not None and entries.any()
    histories = Histories(
        systems[order], columns.times[order], ~ended[order], entries if late else None
    )

    def followed_by_more(row: int, at: str) -> str:
        name = "the system" if system is None else repr(str(names[systems[row]]))
        return f"The censored time {at} ends the observation of {name}, yet more rows follow."

    ends_too_soon = np.zeros(len(ended), bool)  # In the order of the rows as given.
    ends_too_soon[order] = ~histories.failed & ~histories.last
    columns.refuse(ends_too_soon, followed_by_more)
    if not histories.failed.any():
        raise InputError("No system has failed, so there is nothing to estimate.")
    return histories


def _counted(
    columns: Columns, counts: ArrayLike, systems: Integers, ended: Flags
) -> tuple[Integers, Flags]:
    """Return how many rows each stands for, and which end an observation.

    A count of 0 says only that the system was still watched, which matters in its last row.
    """
    numbers = columns.numbers(counts, "The count")
    columns.refuse(numbers % 1 != 0, lambda _, at: f"The count {at} is not a whole number.")
    columns.refuse(
        ended & (numbers > 1),
        lambda _, at: (
            f"The censored time {at} ends the observation of several systems. Give each its own "
            "name and row, and give failures at that time a row that is not censored."
        ),
    )
    if numbers.sum() > MAX_ROWS:
        raise LimitError(f"The counts add up to more than the limit of {MAX_ROWS:,} failures.")
    order = np.lexsort((ended, columns.times, systems))
    last = np.zeros(len(order), bool)
    last[order] = np.diff(systems[order], append=-1) != 0
    ended = ended | (last & (numbers == 0))
    return np.where(ended, 1, numbers).astype(int), ended


def _checked_entries(
    columns: Columns, entry: ArrayLike, systems: Integers, failed: Flags
) -> Floats:
    entries = columns.numbers(entry, "The entry")
    _, first_rows = np.unique(systems, return_index=True)
    columns.refuse(
        entries != entries[first_rows][systems],
        lambda _, at: f"The entry {at} differs from that of the system's first row.",
    )
    columns.refuse(
        (columns.times < entries) | ((columns.times == entries) & failed),
        lambda _, at: f"The time {at} does not come after its system's entry.",
    )
    return entries


def _refuse_gaps(columns: Columns) -> None:
    """Refuse times that go both up and down: they are more likely gaps than a shuffled history."""
    changes = np.diff(columns.times, prepend=0)
    falls = changes < 0
    rises = changes[1:] > 0
    if falls.any() and rises.any():
        raise InputError(
            f"Time goes backwards {columns.where(int(falls.argmax()))}. Give times since the start "
            "of service, in order: cumsum() makes them of gaps, and system= tells a fleet apart."
        )
