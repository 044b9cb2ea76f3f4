"""A fit of lifetimes, which knows the units that are still running."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.counts import prediction_band
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import Model, checked_level
from thesis_lab.lifetimes.censored_data import Running, Sample
from thesis_lab.lifetimes.fitting.likelihood_fit import LikelihoodFit
from thesis_lab.lifetimes.goodness.verdict import Goodness, judge
from thesis_lab.lifetimes.prognosis import forecast, life, remaining

_FEW_FAILURES = 20  # Below this, Wald's intervals are plainly too narrow.
# With this many failures Wald's bounds are the likelihood ratio's, which are slow on so many rows.
_MANY_FAILURES = 1000
_MANY_ROWS = 10_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LawFit(LikelihoodFit[Model]):
    """A fit of a law to lifetimes, which also answers for the units that are still running.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> Weibull.fit([3, 5, 8, 13]).params.round(1).to_dict()
    {'scale': 8.2, 'shape': 2.1}
    """

    _running: Running

    def life(
        self,
        shares: ArrayLike = (0.01, 0.1, 0.5),
        ages: ArrayLike = (),
        *,
        level: float = 0.95,
        side: str = "both",
        **conditions: Any,
    ) -> pd.DataFrame:
        """Return B-lives, the mean life and reliabilities, with their confidence bounds.

        The bounds are by likelihood ratio. They are by bootstrap for a law with an onset, and
        Wald's past 1,000 failures and 10,000 rows, where the two agree.

        Parameters
        ----------
        shares : array_like
            For each, the age by which that share has failed: 0.1 gives the B10 life.
        ages : array_like
            For each, the reliability R(age), which is the share that outlasts it.
        level : float
            The confidence level.
        side : {"both", "lower", "upper"}
            As in `interval`.
        **conditions : dict
            For a fit with covariates, ``at=``, as in its `interval`.

        Returns
        -------
        pandas.DataFrame
            The ``estimate``, ``lower`` and ``upper`` of each. A life that is infinite, as when only
            a share of the parts can fail, has no bounds.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([243, 360, 463, 552, 852, 1320, 1464, 1543])
        >>> fit.life(0.1, ages=200).round(2)  # doctest: +NORMALIZE_WHITESPACE
        95% likelihood ratio  estimate   lower    upper
        quantity
        B10                     279.89   72.57   551.91
        mean                    853.58  551.02  1353.49
        R(200)                    0.94    0.74     0.99
        """
        measures = life.Measures(shares, ages)
        estimates = measures.of(self._law(**conditions))
        finite = np.isfinite(estimates) & life.finite_off_the_bound(measures, self._surface)
        table = self.interval(
            lambda law: measures.of(law, finite) if finite.any() else 0.0,
            level,
            self._best_method(),
            side=side,
            **conditions,
        )
        table = table.head(finite.sum()).set_axis(measures.labels[finite])
        return table.reindex(measures.labels).assign(estimate=estimates)

    def forecast(
        self, horizons: ArrayLike, *, level: float = 0.9, removed: Sequence[Any] = ()
    ) -> pd.DataFrame:
        """Return the failures to come among the units still running, within each horizon.

        The expected count is Σ (1 − R(age + horizon) / R(age)). A unit that fails is not replaced.

        Parameters
        ----------
        horizons : array_like
            Further time in service, the same for every unit.
        level : float
            The probability that the band holds the count. It allows for chance and for the fit's
            uncertainty, but takes the family of the law to be the right one.
        removed : sequence, optional
            The rows of units that left service unfailed: their labels if the times were a
            pandas.Series, and otherwise their positions. `thesis_lab.files.read` marks them
            itself, from a status that means removed.

        Returns
        -------
        pandas.DataFrame
            By horizon: the ``expected`` count since now, and the band from ``lower`` to ``upper``.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([4, 7, 9, 10], censored=[0, 0, 0, 1], counts=[1, 2, 3, 40])
        >>> fit.forecast([2, 5]).round(1)  # doctest: +NORMALIZE_WHITESPACE
        90% prediction band  expected  lower  upper
        horizon
        2.0                       4.2      0     12
        5.0                      12.4      3     32
        """
        wanted = checks.times(horizons, "The horizons")
        level = checked_level(level)
        rows = self._in_service(removed)
        columns = pd.Index(["expected", "lower", "upper"], name=f"{100 * level:g}% prediction band")
        found = [self._failures(rows, horizon, level) for horizon in wanted]
        table = pd.DataFrame(found, pd.Index(wanted, name="horizon"), columns)
        table.attrs = {"level": level}
        return table

    def fleet(self, horizon: float, *, removed: Sequence[Any] = ()) -> pd.DataFrame:
        """Rank the units still running by their risk of failing within a horizon.

        The risk is 1 − R(age + horizon) / R(age). It and the lives left are those of the fitted
        law; `forecast` has the uncertainty of their sum.

        Parameters
        ----------
        horizon : float
            Further time in service.
        removed : sequence, optional
            The rows of units that left service unfailed, as in `forecast`.

        Returns
        -------
        pandas.DataFrame
            By row: the ``age``, the ``count`` of units, the ``risk`` of each, and the further time
            by which 10% and half of such units fail, and its mean: ``b10_left``, ``median_left``
            and ``mean_left``.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([4, 7, 9, 2, 8], censored=[0, 0, 0, 1, 1])
        >>> fit.fleet(2).round(2)  # doctest: +NORMALIZE_WHITESPACE
             age  count  risk  b10_left  median_left  mean_left
        row
        4    8.0      1  0.73      0.22         1.22       1.45
        3    2.0      1  0.05      2.65         5.45       5.42
        """
        horizon = checks.number(horizon, "The horizon")
        rows = self._in_service(removed)
        point = self._surface.point
        ages = self._running.ages[rows]
        stretch = self._stretch_of(point, rows)
        lives = remaining.remaining_lives(self._surface.model(point), ages / stretch)
        columns = {
            "age": ages,
            "count": self._running.counts[rows].astype(np.int64),
            "risk": forecast.risk(self._hazard_ahead(point, rows, horizon)),
            **dict(zip(remaining.COLUMNS, lives.T * stretch, strict=True)),
        }
        labels = self._running.labels()[rows]
        if labels.names == [None]:
            labels = labels.rename("row")
        table = pd.DataFrame(columns, labels)
        table.loc[self._running_open()[rows], ["risk", *remaining.COLUMNS]] = np.nan
        return table.sort_values("risk", ascending=False, kind="stable")

    def _failures(self, rows: Integers, horizon: float, level: float) -> tuple[float, int, int]:
        surface = self._surface
        counts = self._running.counts[rows]
        risks = forecast.risk(self._hazard_ahead(surface.point, rows, horizon))
        chosen, sizes = forecast.representatives(risks, counts)

        def hazards(point: Floats) -> Floats:
            return self._hazard_ahead(point, rows[chosen], horizon)

        if not len(rows):
            bounds = 0, 0
        elif surface.smooth:
            bounds = forecast.band(surface, hazards, sizes, level, straight=self._is_large())
        else:
            ages = self._running.ages[rows[chosen]]
            drawn = (forecast.hazard_ahead(law, ages, horizon) for law in self.models())
            bounds = prediction_band(map(forecast.risk, drawn), sizes, level)
        lower, upper = np.minimum(bounds, counts.sum()).astype(int)
        # Units whose life has only a bound have no expected failures, but they do have a band.
        is_open = self._running_open()[rows].any()
        return np.nan if is_open else float(counts @ risks), lower, upper

    def _hazard_ahead(self, point: Floats, rows: Integers, horizon: float) -> Floats:
        law = self._surface.model(point)
        ages = self._running.ages[rows]
        return forecast.hazard_ahead(law, ages, horizon, self._stretch_of(point, rows))

    def _stretch_of(self, point: Floats, rows: Integers) -> Floats | float:
        stretch = self._running_stretch(point)
        return stretch[rows] if isinstance(stretch, np.ndarray) else stretch

    def _in_service(self, removed: Sequence[Any]) -> Integers:
        """Return the positions, among the censored rows, of those that are still running."""
        labels = self._running.labels()
        gone = pd.Index(np.atleast_1d(removed) if np.ndim(removed) == 0 else removed)
        if gone.empty:
            return np.arange(len(labels))
        if gone.dtype == bool:
            raise InputError("`removed` lists rows by their labels, as in table.index[flags].")
        if len(strangers := gone[~gone.isin(labels)]):
            raise InputError(f"`removed` has {strangers.tolist()[0]!r}, which is no censored row.")
        return np.flatnonzero(~labels.isin(gone))

    def _failure_count(self) -> int:
        sample = self._sample()
        return int(sample.counts @ sample.failed)

    def _is_large(self) -> bool:
        return len(self._sample().counts) > _MANY_ROWS and self._failure_count() > _MANY_FAILURES

    def _best_method(self) -> str:
        if not self._surface.smooth:
            return self._BY_DRAWS
        return "wald" if self._is_large() else "profile"

    def _doubt_of_wald(self) -> str:
        failures = self._failure_count()
        if failures >= _FEW_FAILURES:
            return ""
        return (
            f"With only {failures} failure{'' if failures == 1 else 's'}, Wald's intervals are too "
            "narrow: at five failures, a 95% interval can hold the truth less than 85% of the time."
        )

    def goodness_of_fit(self, unit: str = "") -> Goodness:
        """Test whether the records could come from this family of laws.

        This is a smooth test: the likelihood ratio of the fitted hazard h(t) against
        h(t) · exp(polynomial), with up to four free terms. It allows for censoring, late entry,
        intervals, rounded times and the estimation of the parameters, and draws nothing at random.

        Parameters
        ----------
        unit : str
            The unit of time, for the verdict.

        Returns
        -------
        Goodness
            The ``p_value``, the size of the misfit as ``gap``, and a ``verdict`` in words.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> print(Weibull.fit([3, 5, 8, 13]).goodness_of_fit())
        The failures are too few to test the law: 4, where it takes 10.
        """
        surface = self._surface
        return judge(self._sample(), surface, self._sample_stretch(surface.point), unit)

    # A subclass needs a surface whose `model(point)` is a law, and the hooks that differ for it.

    def _law(self, **conditions: Any) -> Any:
        """Return the fitted law under the conditions that `interval` takes."""
        if conditions:
            raise InputError(f"This fit has no covariates, so it takes no {min(conditions)}=.")
        return self.model

    def _sample(self) -> Sample:
        """Return the records."""
        problem: Any = self._surface.problem
        return problem.sample

    def _sample_stretch(self, point: Floats) -> Floats | float:
        """Return by what factor each record outlasts the law at a point."""
        return 1.0

    def _running_stretch(self, point: Floats) -> Floats | float:
        """Return by what factor each row of running units outlasts the law at a point."""
        return 1.0

    def _running_open(self) -> Flags:
        """Return which rows of running units have a life with no estimate."""
        return np.zeros(len(self._running.ages), bool)


def sample_of(fit: LawFit) -> Sample:
    """Return the records of a fit."""
    return fit._sample()


def band_method(fit: LawFit) -> str:
    """Return the method of `interval` that suits a curve of a fit."""
    return fit._best_method()


def doubt_of_wald(fit: LawFit) -> str:
    """Return the warning that Wald's intervals need when failures are few, or else nothing."""
    return fit._doubt_of_wald()


def running_of(fit: LawFit) -> Running:
    """Return the units of a fit that are still running."""
    return fit._running


def oldest_age(fit: LawFit) -> float:
    """Return the greatest age in the records, as an age under the conditions of the fit's model."""
    sample = fit._sample()
    ages = sample.lower.copy()
    ages[sample.failed] = sample.upper[sample.failed]
    return float((ages / fit._sample_stretch(fit._surface.point)).max())
