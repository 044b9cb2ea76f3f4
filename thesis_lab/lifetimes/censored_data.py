"""Lifetimes as they are recorded: exact, censored on either side, or seen only from some age."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError, LimitError, plain

MAX_ROWS = 10**7
# In the `attrs` of the times: the rows that a file marks as out of service, which have no future.
REMOVED = "removed"


@dataclass(frozen=True, eq=False)
class Sample:
    """`counts` parts, watched from the age `entry`, that failed in (lower, upper].

    An exact time has equal ends. A part still working has an infinite upper end.
    """

    lower: Floats
    upper: Floats
    counts: Floats
    entry: Floats

    @cached_property
    def exact(self) -> Flags:
        """Which rows are exactly dated failures."""
        return self.lower == self.upper

    @cached_property
    def failed(self) -> Flags:
        """Which rows are failures of any kind."""
        return self.upper < np.inf

    @cached_property
    def between(self) -> Flags:
        """Which rows are failures within an interval."""
        return self.failed & ~self.exact

    @cached_property
    def _kinds(self) -> tuple[Integers, Integers, Integers]:
        """The positions of the exact failures, of the intervals and of the late entries."""
        return np.flatnonzero(self.exact), np.flatnonzero(self.between), np.flatnonzero(self.entry)

    @cached_property
    def size(self) -> int:
        """The number of parts."""
        return int(self.counts.sum())

    def take(self, rows: Any) -> "Sample":
        """Return some of the rows."""
        return Sample(self.lower[rows], self.upper[rows], self.counts[rows], self.entry[rows])

    def divided(self, factors: Floats | float) -> "Sample":
        """Return the sample with each row's ages divided by its factor."""
        return Sample(self.lower / factors, self.upper / factors, self.counts, self.entry / factors)

    def log_likelihood(self, law: Any) -> float:
        """Return Σ count · log(pdf, sf or sf(lower) − sf(upper)), less Σ count · log sf(entry)."""
        with np.errstate(all="ignore"):
            total = float(self.counts @ self.log_terms(law))
        return total if math.isfinite(total) else -np.inf

    def log_terms(self, law: Any) -> Floats:
        """Return what one part of each row adds to the log-likelihood."""
        exact, between, late = self._kinds
        with np.errstate(all="ignore"):
            terms = -law._cumulative_hazard(self.lower)
            terms[exact] += law._log_hazard(self.lower[exact])
            if len(between):
                terms[between] = _log_within(
                    law, self.lower[between], self.upper[between], -terms[between]
                )
            if len(late):
                terms[late] += law._cumulative_hazard(self.entry[late])
        return terms


class Running(NamedTuple):
    """The rows of units that still work, even those too new to tell anything of the law."""

    ages: Floats
    counts: Floats
    rows: Integers  # Their positions among the rows given.
    names: Any  # The labels of all the rows given, which `rows` indexes.

    def labels(self) -> pd.Index:
        """Return what the user calls each row."""
        return pd.Index(self.names)[self.rows]


class Records(NamedTuple):
    """Checked rows: those that enter the likelihood, and those that have a future."""

    sample: Sample
    running: Running
    used: Flags  # Which of the rows given are in `sample`.


def _log_within(law: Any, lower: Floats, upper: Floats, before: Floats) -> Floats:
    """Return log(sf(lower) − sf(upper)), given the cumulative hazard at `lower`."""
    gap = law._cumulative_hazard(upper) - before
    # Over a narrow interval that difference is mostly rounding, which would spoil the standard
    # errors. Two Gauss points replace it, unless they disagree with it, as they do across an onset.
    narrow = np.flatnonzero(gap < 1e-2 * before)
    if len(narrow):
        width = upper[narrow] - lower[narrow]
        points = (lower[narrow] + width * (0.5 + side / 12**0.5) for side in (-1, 1))
        area = width / 2 * sum(np.exp(law._log_hazard(point)) for point in points)
        gap[narrow] = np.where(abs(area - gap[narrow]) < 1e-12 * before[narrow], area, gap[narrow])
    return log_between(np.zeros_like(gap), -gap) - before


def log_between(log_sf_lower: Floats, log_sf_upper: Floats) -> Floats:
    """Return log(sf(lower) − sf(upper)) from the two logarithms, accurately in both tails."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.log(-np.expm1(np.minimum(log_sf_upper - log_sf_lower, 0.0)))
        return np.where(log_sf_lower > -np.inf, log_sf_lower + gap, -np.inf)


class Columns:
    """Checks arrays that go with some times, and names their rows as the times do."""

    def __init__(self, times: ArrayLike) -> None:
        if np.ndim(times) != 1 or not np.size(times):
            raise InputError("The times must be a flat list of at least one number.")
        if np.size(times) > MAX_ROWS:
            raise LimitError(f"{np.size(times):,} rows are past the limit of {MAX_ROWS:,}.")
        self.index = times.index if isinstance(times, pd.Series) else range(np.size(times))
        self.times = self.numbers(times, "The time")

    def where(self, row: int) -> str:
        """Name a row."""
        return f"in row {plain(self.index[row])!r}"

    def array(self, values: Any, what: str) -> np.ndarray:
        """Return one value for each row."""
        array = np.asarray(values)
        if array.ndim and array.shape != (len(self.index),):
            raise InputError(f"{what} has {array.size} values for {len(self.index)} times.")
        return np.broadcast_to(array, len(self.index))

    def numbers(self, values: Any, what: str) -> Floats:
        """Return finite numbers, zero or more."""
        array = self.array(values, what)
        if array.dtype.kind in "fiu" and array.min() >= 0 and array.max() < np.inf:
            return array.astype(float)
        return checks.column(pd.Series(array), what, self.where)

    def flags(self, values: Any, what: str) -> Flags:
        """Return booleans, all false by default."""
        array = self.array(False if values is None else values, what)
        return array if array.dtype == bool else checks.flags(pd.Series(array), what, self.where)

    def refuse(self, bad: Flags, message: Callable[[int, str], str]) -> None:
        """Raise for the first bad row. `message` gets its position and its name."""
        if bad.any():
            raise InputError(message(int(bad.argmax()), self.where(int(bad.argmax()))))


def read(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
) -> Sample:
    """Check the arguments of `Law.fit`, and leave out the rows that say nothing."""
    return read_records(times, censored, counts, upper, entry).sample


def read_records(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
) -> Records:
    """Check the arguments of `Law.fit`."""
    columns = Columns(times)
    lower = columns.times
    working = columns.flags(censored, "censored")
    ends = np.where(working, np.inf, lower)
    if upper is not None:
        given = pd.Series(columns.array(upper, "upper"))
        blank = given.isna().to_numpy()
        endless = (given == np.inf).to_numpy()
        known = columns.numbers(given.mask(blank | endless, 0), "The upper end")
        bounded = ~blank & ~endless
        columns.refuse(bounded & (known < lower), lambda _, at: f"The interval {at} ends too soon.")
        columns.refuse(
            bounded & working & (known > lower),
            lambda _, at: f"The part {at} is censored, so still working, yet has an upper end.",
        )
        ends = np.where(bounded & ~working, known, np.inf if censored is None else ends)
        ends[endless] = np.inf
    columns.refuse(
        ends == 0,
        lambda _, at: (
            f"The failure {at} is at time 0, where a law has no density. Give it as an interval "
            "from 0 to the first check, with upper=."
        ),
    )
    weights = np.ones(len(lower)) if counts is None else columns.numbers(counts, "The count")
    if counts is not None:
        columns.refuse(weights % 1 != 0, lambda _, at: f"The count {at} is not a whole number.")
    first = np.zeros(len(lower)) if entry is None else columns.numbers(entry, "The entry")
    # A part found failed at its first check was still working when it entered.
    lower = np.where((lower == 0) & (first < ends) & (ends < np.inf), first, lower)
    columns.refuse(
        first > lower,
        lambda i, at: f"The part {at} enters at {first[i]:g}, after its time, {lower[i]:g}.",
    )
    useful = (weights > 0) & ((ends < np.inf) | (lower > first))
    sample = Sample(lower, ends, weights, first)
    in_service = (ends == np.inf) & (weights > 0)
    if isinstance(times, pd.Series) and REMOVED in times.attrs:
        in_service &= ~times.index.isin(times.attrs[REMOVED])
    rows = np.flatnonzero(in_service)
    running = Running(lower[rows], weights[rows], rows, columns.index)
    return Records(sample if useful.all() else sample.take(useful), running, useful)
