"""Repairable systems.

A repair sets a virtual age A, and the next gap has survival sf(A + x) / sf(A).
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.repairs.histories import Histories

MAX_FAILURES, MAX_EACH = 20_000_000, 200_000


class Process(ABC):
    """What the models of a repairable system share. ``law`` is that of the first failure.

    Examples
    --------
    >>> PowerLaw(scale=10, shape=2).simulate(failures=3, rng=0).shape
    (3, 3)
    """

    if TYPE_CHECKING:

        @property
        def law(self) -> Law: ...  # noqa: D102

    @property
    @abstractmethod
    def _repair(self) -> tuple[float, float]:
        """The shares of the age before a gap, and of the gap, that a repair keeps."""

    def simulate(
        self,
        horizon: float | None = None,
        *,
        failures: int | None = None,
        systems: int = 1,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Simulate new systems until a horizon or a number of failures, whichever comes first.

        The columns are ``system``, ``time`` and ``censored``, as the fits take them.
        """
        if horizon is None and failures is None:
            raise InputError("Say when to stop: give a horizon, a number of failures, or both.")
        end = np.inf if horizon is None else checks.number(horizon, "The horizon")
        most = np.inf if failures is None else checks.count(failures, "The failures")
        size = checks.count(systems, "The number of systems")
        found = self._run(np.zeros(_limited(size)), 0.0, end, most, rng)
        return pd.DataFrame(
            {"system": found.systems, "time": found.times, "censored": ~found.failed}
        )

    def expected_failures(
        self, times: ArrayLike, *, level: float = 0.9, runs: int = 10_000, rng: Seed = None
    ) -> pd.DataFrame:
        """Return a new system's ``expected`` failures by each time, from simulated runs.

        A share `level` of systems falls between ``lower`` and ``upper``.
        """
        wanted = checks.times(times, "The times")
        counts = self._counts(np.zeros(1), np.zeros(1), wanted, checks.count(runs, "runs"), rng)
        return summarise(counts, counts, pd.Index(wanted, name="time"), level)

    def _counts(self, ages: Floats, spent: Floats, times: Floats, runs: int, rng: Seed) -> Floats:
        """Return a fleet's failures by each time, for each run. `spent` is time since a repair."""
        _limited(runs * max(len(ages), len(times)))
        starts = np.tile(ages, runs), np.tile(spent, runs), times.max(initial=0), np.inf
        found, ordered = self._run(*starts, rng), np.sort(times)
        counts = np.zeros((runs, len(times) + 1))
        cells = (
            found.systems[found.failed] // len(ages),
            ordered.searchsorted(found.times[found.failed]),
        )
        np.add.at(counts, cells, 1)
        return counts.cumsum(axis=1)[:, ordered.searchsorted(times)]

    def _run(self, ages: Floats, spent: Any, ends: Any, most: Any, rng: Seed) -> Histories:
        ages, spent, ends, most = np.broadcast_arrays(ages, spent, ends, most)
        generator, law, (of_age, of_gap) = checks.generator(rng), self.law, self._repair
        alive, now, parts, rows = np.arange(len(ages)), np.zeros(len(ages)), [], 0
        while len(alive):
            with np.errstate(over="ignore", invalid="ignore"):
                load = generator.standard_exponential(len(alive)) - law.logsf(ages + spent)
                gaps = np.maximum(law._inverse(load) - ages, spent)
            now = now + gaps - spent
            failed = now <= ends[alive]
            parts.append((alive, np.minimum(now, ends[alive]), failed))
            rows += len(alive)
            if rows > MAX_FAILURES or len(parts) > MAX_EACH or not np.isfinite(load).all():
                raise LimitError(
                    f"The simulation passes the limit of {MAX_FAILURES:,} failures, or "
                    f"{MAX_EACH:,} "
                    "for a system. Shorten the horizon; with q > 1, failures may pile up "
                    "without end."
                )
            going = failed & (len(parts) < most[alive])
            alive, now, ages = alive[going], now[going], (of_age * ages + of_gap * gaps)[going]
            spent = np.zeros(len(alive))
        systems, times, flags = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(systems, kind="stable")
        return Histories(systems[order], times[order], flags[order])


def repair_shares(process: Process) -> tuple[float, float]:
    """Return the shares of the age before a gap, and of the gap, that a repair keeps."""
    return process._repair


def _limited(size: int) -> int:
    if size > MAX_FAILURES:
        raise LimitError(f"{size:,} simulated histories are past the limit of {MAX_FAILURES:,}.")
    return size


def summarise(counts: Floats, spread: Floats, index: pd.Index, level: float) -> pd.DataFrame:
    """Return the mean of simulated counts, and a band from counts that may vary more."""
    tail = 0.5 - checks.levels(level, "The level", ends=False) / 2
    lower, upper = np.quantile(spread, [tail, 1 - tail], axis=0, method="inverted_cdf")
    error = counts.std(axis=0) / np.sqrt(len(counts))
    columns = {"expected": counts.mean(axis=0), "standard_error": error}
    return pd.DataFrame(columns | {"lower": lower, "upper": upper}, index)
