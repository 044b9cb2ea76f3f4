"""The forecasts for units that a model never saw, and how good they were."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.errors import unknown
from thesis_lab.durations.readings import validation_scores as scores
from thesis_lab.durations.readings import validation_sentences as sentences

_WEIGHINGS = ("units", "readings")


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Forecasts for held-out units, beside the truth and beside what age alone says.

    It comes from `ReadingsFit.cross_validate`. The baseline is the Weibull, lognormal or gamma law
    that best fits the lives of the same training units, with running ones as censored.

    Attributes
    ----------
    predictions : pandas.DataFrame
        By (unit, time), every row of the failed units: its ``fold``, its ``age``, the true time
        ``left``, the columns of `ReadingsFit.track`, and the baseline's answers as
        ``baseline mean_left``, ``baseline life 5%`` and so on. A unit's last row is its failure,
        and is not scored.
    folds : int
        The number of groups of units that were held out in turn.
    horizon : float or None
        The time within which ``risk`` is the probability of a failure.
    cap : float or None
        The time at which ``mean_left``, and the truth that it is scored on, are capped.
    running : int
        The number of running units, which helped to fit but are not scored.

    Examples
    --------
    >>> from thesis_lab import durations
    >>> from thesis_lab.studies import sensors
    >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
    >>> validation = fit.cross_validate(2, rng=0)
    >>> validation.predictions.loc["C001", "left"].tail(3).tolist()
    [40.0, 20.0, 0.0]
    """

    predictions: pd.DataFrame
    folds: int
    horizon: float | None = None
    cap: float | None = None
    running: int = 0

    def summary(self, bands: ArrayLike | None = None, *, weigh: str = "units") -> pd.DataFrame:
        """Return the errors and the intervals' coverage, by the true time left and overall.

        With e = E[min(L, cap)] − min(true time left, cap), the bias is the mean of e and the RMSE
        is the root of the mean of e². A positive bias promises too much life.

        Even a perfect model has a bias, and a coverage other than 90%, within a band: the rows with
        the most time left are those of the units that outlived their forecast. So compare the two
        methods within a band, and judge the intervals by `calibration`.

        Parameters
        ----------
        bands : array_like, optional
            The times left at which one band ends and the next begins. By default, round times near
            a tenth, a quarter, a half and the whole of the median life.
        weigh : {"units", "readings"}
            What weighs alike. When units do, the rows of a short life count for more, so a perfect
            model looks a little too hopeful, the more so the more that lives differ.

        Returns
        -------
        pandas.DataFrame
            By band (``left``, ending with "all") and ``method`` ("sensors" or "age alone"): the
            number of ``units``, ``rmse``, ``bias``, and the ``coverage`` and ``width`` of the
            uncapped 5 to 95% interval. ``rmse_se`` and so on are standard errors over units.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
        >>> summary = fit.cross_validate(2, rng=0).summary([500])
        >>> summary.loc["0 to 500", "rmse"].idxmin()
        'sensors'
        """
        if weigh not in _WEIGHINGS:
            raise unknown("way to weigh", weigh, _WEIGHINGS)
        if bands is None:
            edges = scores.default_edges(self.predictions)
        else:
            edges = np.unique(checks.times(bands, "The ends of the bands")).tolist()
        return scores.summary(scores.forecasts(self.predictions), edges, self.cap, weigh)

    def calibration(self) -> pd.DataFrame:
        """Return how often the failure came before each predicted quantile of the time left.

        For a perfect model that share is the quantile's level. Every reading weighs alike, since a
        weight that depended on the unit's life would spoil that. A tie counts a half.

        Returns
        -------
        pandas.DataFrame
            By ``method`` and ``level``: the ``observed`` share of the readings, its ``se`` over
            units, and the ``lower`` and ``upper`` ends of its 95% confidence interval. A share
            above its level means that failures come sooner than forecast.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
        >>> fit.cross_validate(2, rng=0).calibration().loc["sensors"].index.tolist()
        [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
        """
        return scores.calibration(scores.forecasts(self.predictions))

    def conclusion(self, unit: str = "") -> list[str]:
        """Return in words whether the sensors beat age alone, and whether the intervals hold.

        The sensors win if the 95% confidence interval of the gain in squared error, paired by unit,
        is above zero. The intervals miss if their coverage over all readings is more than three
        points from 90%, and by more than chance.

        Parameters
        ----------
        unit : str, optional
            That of the times, in the plural.

        Returns
        -------
        list of str
            Sentences for people. Their wording may change.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
        >>> print(fit.cross_validate(2, cap=1000, rng=0).conclusion("hours")[1])
        The sensors beat age alone: the time left is off by ... hours, against ...
        """
        return sentences.conclusion(self, unit)

    def __repr__(self) -> str:
        return "\n".join(self.conclusion())
