"""Any sojourn law, counted in whole steps.

A sojourn S lasts N = ceil(S / step) steps, so P(N > d) = sf(d · step), with no bound on d.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.durations import time_grid
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes import Exponential, Law
from thesis_lab.lifetimes.censored_data import log_between
from thesis_lab.lifetimes.laws.interface import may_never_fail

# Past this, sums of logarithms keep too few digits to compare two histories.
_LOG_FLOOR = -1e9
_SUMMED_STEPS = 2**16


def validated(law: Any, step: float, what: str) -> Any:
    """Return a law, a table bound to `step` or a frozen scipy distribution, or refuse."""
    if isinstance(law, Table):
        return law if law.step else replace(law, step=step)
    check_that_it_ends(law, what)
    if isinstance(law, Law):
        return law
    if not all(hasattr(law, name) for name in ("dist", "logsf", "rvs", "mean")):
        raise InputError(
            f"{what} is {law!r}. Give a law such as Weibull(scale=100, shape=2), "
            "a durations.Table or a frozen scipy distribution."
        )
    early = law.cdf(0)
    if np.ndim(early) or np.isnan(early):
        raise InputError(f"{what} has invalid parameters: {law.args} {law.kwds}.")
    if early > 1e-9:
        raise InputError(
            f"{what} is zero or negative with probability {early:.3g}. "
            "Truncate or shift it, so that every sojourn is positive."
        )
    return law


def check_that_it_ends(law: Any, what: str) -> None:
    """Refuse a law, or a family, under which a stay may last for ever."""
    if may_never_fail(law):
        raise InputError(
            f"{what} lets some units stay for ever. Give the others a Weibull law, and start "
            "those in a state that is never left."
        )


def quantile(law: Any, levels: ArrayLike) -> Any:
    """Return quantiles of one of our laws, or of a frozen scipy distribution."""
    return law.quantile(levels) if hasattr(law, "quantile") else law.ppf(levels)


class LogTables(NamedTuple):
    """The law of N, for d = 0, 1, ... steps."""

    log_sf: Floats  # log P(N > d)
    log_mass: Floats  # log P(N = d)


def with_masses(log_sf: Floats) -> LogTables:
    """Return the tables of some log P(N > d), which has d on its last axis and is cut in place."""
    log_sf[~(log_sf > _LOG_FLOOR)] = -np.inf
    log_mass = np.full(log_sf.shape, -np.inf)
    log_mass[..., 1:] = log_between(log_sf[..., :-1], log_sf[..., 1:])
    return LogTables(log_sf, log_mass)


@dataclass(frozen=True, eq=False)
class Sojourn:
    """The number of steps spent in a state. With no law, the state is never left."""

    law: Any
    step: float

    @property
    def memoryless(self) -> bool:
        """Whether the time already spent is irrelevant, so that all ages can share one weight."""
        return self.law is None or isinstance(self.law, Exponential)

    def log_survival(self, steps: np.ndarray) -> Floats:
        """Return log P(N > d) for each d of `steps`."""
        if self.law is None:
            return np.zeros(np.shape(steps))
        with np.errstate(all="ignore"):
            values = np.asarray(self.law.logsf(time_grid.times(steps, self.step)), dtype=float)
        return np.where(steps > 0, np.minimum(values, 0.0), 0.0)

    def tables(self, size: int) -> LogTables:
        """Return log P(N > d) and log P(N = d), for d from 0 to `size` − 1."""
        return with_masses(self.log_survival(np.arange(size)))

    def mean_left(self, oldest: int = 0) -> Floats:
        """Return E[N − a | N > a] = Σ_{d ≥ a} P(N > d) / P(N > a), for ages a up to `oldest`."""
        if self.law is None:
            return np.full(oldest + 1, np.inf)
        if isinstance(self.law, Exponential):
            return np.full(oldest + 1, -1 / np.expm1(-self.law.rate * self.step))
        most = _SUMMED_STEPS
        if isinstance(self.law, Table):
            most = int(min(len(self.law) * self.law._unit / self.step + 2, time_grid.MAX_STEPS))
        for extra in (1024, most):
            log_sf = self.log_survival(np.arange(oldest + extra + 1))
            tail_counts = log_sf[-1] > log_sf[oldest] - 60
            if not tail_counts:
                break
        if tail_counts:
            log_sf[-1] += np.log(self._tail(oldest + most))
        with np.errstate(invalid="ignore"):
            sums = np.logaddexp.accumulate(log_sf[::-1])[::-1]
            return np.exp(sums[: oldest + 1] - log_sf[: oldest + 1])

    def _tail(self, first: int) -> float:
        """Return Σ_{d ≥ first} P(N > d) / P(N > first), by the Euler–Maclaurin formula."""
        if not np.isfinite(self.law.mean()):
            return np.inf
        start = first * self.step
        base, after = self.law.logsf([start, start + self.step])

        def integrand(u: float) -> float:  # With u = log(t / start).
            with np.errstate(all="ignore"):
                return float(np.exp(u + self.law.logsf(start * np.exp(u)) - base))

        # Break the range at quantiles, or the quadrature could step over a narrow law.
        quantiles = quantile(self.law, [1e-9, 1e-4, 0.5, 1 - 1e-4, 1 - 1e-12])
        marks = np.log(np.maximum(quantiles / start, 1e-300))
        points = [mark for mark in (*marks, 0.01, 0.1, 1, 10) if 0 < mark < 500]
        area = scipy.integrate.quad(integrand, 0, 500, points=points, limit=500, full_output=True)[
            0
        ]
        return first * area + 0.5 + (base - after) / 12

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Draw numbers of steps."""
        if self.law is None:
            return np.full(size, np.inf)
        if isinstance(self.law, Law | Table):
            draws = self.law.sample(size, rng=rng)
        else:
            draws = self.law.rvs(size=size, random_state=rng)
        return np.maximum(time_grid.ceil(draws, self.step), 1)
