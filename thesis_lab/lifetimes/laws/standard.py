"""The exponential, Weibull, lognormal and gamma laws."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting import weibull_profile
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.roles import RATE, SCALE, SHAPE
from thesis_lab.lifetimes.regression.log_time import EXTREME_VALUE, NORMAL

_MOST_ROWS_FOR_PROFILE = 300_000  # Past this, condensing the rows first is faster.


@dataclass(frozen=True)
class Exponential(Law):
    """A constant failure rate: sf(t) = exp(−rate · t).

    Parameters
    ----------
    rate : float
        Failures per unit of time.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Exponential
    >>> Exponential(rate=0.01).mean()
    100.0
    """

    rate: float
    _parameters = (RATE,)
    _gentle = True
    _log_time = EXTREME_VALUE

    def _cumulative_hazard(self, times: Floats) -> Floats:
        return self.rate * times

    def _log_hazard(self, times: Floats) -> Floats:
        return np.full_like(times, np.log(self.rate))

    def _inverse(self, cumulative_hazard: Floats) -> Floats:
        return cumulative_hazard / self.rate

    @classmethod
    def _start(cls, log_mean: float, log_spread: float) -> Self:
        return cls(np.exp(-log_mean - np.euler_gamma))

    @classmethod
    def _search(cls, sample: Sample, fixed: Values) -> Maximum:
        if sample.between.any():
            return super()._search(sample, fixed)
        failures = float(sample.counts @ sample.failed)
        rate = failures / float(sample.counts @ (sample.lower - sample.entry))
        height = failures * (np.log(rate) - 1)
        return Maximum({"rate": rate}, height, information=np.array([[failures]]))

    def mean(self) -> float:
        """Return 1 / rate.

        Returns
        -------
        float
            The mean time to failure.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Exponential
        >>> round(Exponential(rate=0.01).mean(), 2)
        100.0
        """
        return 1 / self.rate


@dataclass(frozen=True)
class Weibull(Law):
    """The Weibull law: sf(t) = exp(−(t / scale) ** shape).

    Parameters
    ----------
    scale : float
        The time by which 63.2% have failed (α or η in the papers).
    shape : float
        Above 1 for wear, below 1 for early failures (β).

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> round(Weibull(scale=600, shape=20).mean(), 2)
    584.1
    """

    scale: float
    shape: float
    _parameters = (SCALE, SHAPE)
    _gentle = True
    _log_time = EXTREME_VALUE

    def _cumulative_hazard(self, times: Floats) -> Floats:
        return (times / self.scale) ** self.shape

    def _log_hazard(self, times: Floats) -> Floats:
        return np.log(self.shape / self.scale) + scipy.special.xlogy(
            self.shape - 1, times / self.scale
        )

    def _inverse(self, cumulative_hazard: Floats) -> Floats:
        return self.scale * cumulative_hazard ** (1 / self.shape)

    @classmethod
    def _start(cls, log_mean: float, log_spread: float) -> Self:
        shape = np.pi / np.sqrt(6) / log_spread
        return cls(np.exp(log_mean + np.euler_gamma / shape), shape)

    @classmethod
    def _search(cls, sample: Sample, fixed: Values) -> Maximum:
        if sample.between.any() or len(sample.counts) > _MOST_ROWS_FOR_PROFILE:
            return super()._search(sample, fixed)
        ages = sample.lower
        counts = sample.counts
        return weibull_profile.search(
            ages, ages - sample.entry, counts, counts * sample.failed, fixed
        )

    def mean(self) -> float:
        """Return scale · Γ(1 + 1 / shape).

        Returns
        -------
        float
            The mean time to failure.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> round(Weibull(scale=600, shape=20).mean(), 2)
        584.1
        """
        return self.scale * float(scipy.special.gamma(1 + 1 / self.shape))


@dataclass(frozen=True)
class LogNormal(Law):
    """The lognormal law: sf(t) = Φ(−log(t / scale) / shape).

    Parameters
    ----------
    scale : float
        The median, exp(μ).
    shape : float
        The standard deviation σ of log T.

    Examples
    --------
    >>> from thesis_lab.lifetimes import LogNormal
    >>> float(LogNormal(scale=8, shape=0.5).sf(8))
    0.5
    """

    scale: float
    shape: float
    _parameters = (SCALE, SHAPE)
    _gentle = True
    _log_time = NORMAL

    def _cumulative_hazard(self, times: Floats) -> Floats:
        return -scipy.special.log_ndtr(-np.log(times / self.scale) / self.shape)

    def _log_hazard(self, times: Floats) -> Floats:
        z = np.log(times / self.scale) / self.shape
        log_density = -z * z / 2 - np.log(times * self.shape * np.sqrt(2 * np.pi))
        return np.where(np.isfinite(z), log_density - scipy.special.log_ndtr(-z), -np.inf)

    def _inverse(self, cumulative_hazard: Floats) -> Floats:
        return self.scale * np.exp(-self.shape * scipy.special.ndtri_exp(-cumulative_hazard))

    @classmethod
    def _start(cls, log_mean: float, log_spread: float) -> Self:
        return cls(np.exp(log_mean), log_spread)

    def mean(self) -> float:
        """Return scale · exp(shape² / 2).

        Returns
        -------
        float
            The mean time to failure.

        Examples
        --------
        >>> from thesis_lab.lifetimes import LogNormal
        >>> round(LogNormal(scale=8, shape=0.5).mean(), 2)
        9.07
        """
        return self.scale * float(np.exp(self.shape**2 / 2))


@dataclass(frozen=True)
class Gamma(Law):
    """The gamma law: pdf(t) ∝ t ** (shape − 1) · exp(−t / scale).

    Parameters
    ----------
    scale : float
        The mean length of one stage.
    shape : float
        The number of exponential stages, which need not be whole.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Gamma
    >>> Gamma(scale=10, shape=3).mean()
    30.0
    """

    scale: float
    shape: float
    _parameters = (SCALE, SHAPE)
    _gentle = True

    def _cumulative_hazard(self, times: Floats) -> Floats:
        x = np.atleast_1d(times / self.scale)
        sf = scipy.special.gammaincc(self.shape, x)
        total = -np.log(sf)
        early = sf > 0.5
        late = (sf < 1e-280) & (x < np.inf)
        total[early] = -np.log1p(-scipy.special.gammainc(self.shape, x[early]))
        if late.any():
            total[late] = self._far_tail(x[late])
        return total.reshape(np.shape(times))

    def _far_tail(self, x: Floats) -> Floats:
        # Legendre's continued fraction, which converges in a few terms where sf underflows.
        fraction = np.zeros_like(x)
        for n in range(30, 0, -1):
            fraction = n * (self.shape - n) / (x + 2 * n + 1 - self.shape + fraction)
        log_front = self.shape * np.log(x) - x - scipy.special.gammaln(self.shape)
        return np.log(x + 1 - self.shape + fraction) - log_front

    def _log_hazard(self, times: Floats) -> Floats:
        x = times / self.scale
        log_density = scipy.special.xlogy(self.shape - 1, x) - x - scipy.special.gammaln(self.shape)
        ratio = np.where(x < np.inf, log_density + self._cumulative_hazard(times), 0.0)
        return ratio - np.log(self.scale)

    def _inverse(self, cumulative_hazard: Floats) -> Floats:
        early = scipy.special.gammaincinv(self.shape, -np.expm1(-cumulative_hazard))
        late = scipy.special.gammainccinv(self.shape, np.exp(-cumulative_hazard))
        return self.scale * np.where(cumulative_hazard < 1, early, late)

    @classmethod
    def _start(cls, log_mean: float, log_spread: float) -> Self:
        shape = 1 / log_spread**2 + 0.5
        return cls(np.exp(log_mean - scipy.special.digamma(shape)), shape)

    def mean(self) -> float:
        """Return scale · shape.

        Returns
        -------
        float
            The mean time to failure.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Gamma
        >>> round(Gamma(scale=10, shape=3).mean(), 2)
        30.0
        """
        return self.scale * self.shape
