"""Laws whose wear starts late: the three-parameter Weibull, Bertholon's, and the bathtub."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting import onset_search, trust_region
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.roles import RATE, SCALE, SHAPE


def _date(name: str) -> Parameter:
    return Parameter(name, time_power=1, may_be_zero=True)


@dataclass(frozen=True)
class Weibull3(Law):
    """The three-parameter Weibull law: sf(t) = exp(−((t − shift)₊ / scale) ** shape).

    A fit keeps the shape at 1 or more, and the shift between 0 and the first failure.

    Parameters
    ----------
    scale, shape : float
        Of the Weibull law that starts at the shift.
    shift : float
        The time before which nothing fails (γ).

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull3
    >>> Weibull3(scale=100, shape=1, shift=20).mean()
    120.0
    """

    scale: float
    shape: float
    shift: float
    _parameters = (SCALE, SHAPE, _date("shift"))
    _dates: ClassVar[tuple[str, ...]] = ("shift",)

    def _cumulative_hazard(self, times: Floats) -> Floats:
        return _wear(times - self.shift, self.scale, self.shape)

    def _log_hazard(self, times: Floats) -> Floats:
        return _log_wear_rate(times - self.shift, self.scale, self.shape)

    def _inverse(self, cumulative_hazard: Floats) -> Floats:
        return self.shift + self.scale * cumulative_hazard ** (1 / self.shape)

    def mean(self) -> float:
        """Return shift + scale · Γ(1 + 1 / shape).

        Returns
        -------
        float
            The mean time to failure.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull3
        >>> round(Weibull3(scale=100, shape=1, shift=20).mean(), 2)
        120.0
        """
        return self.shift + self.scale * float(scipy.special.gamma(1 + 1 / self.shape))

    @classmethod
    def _narrowing(cls) -> Collection[str]:
        return "scale", "shape"

    @classmethod
    def _smooth(cls, fixed: Values) -> bool:
        return "shift" in fixed

    @classmethod
    def _search(cls, sample: Sample, fixed: Values) -> Maximum:
        if "shift" in fixed and fixed["shift"] < sample.upper.min():
            return trust_region.search(cls, sample, fixed)
        held = {"onset" if name == "shift" else name: value for name, value in fixed.items()}
        found = onset_search.Sweep(sample, held | {"rate": 0.0}, early=False, shifted=True).run()
        values = {name: found.values[name] for name in ("scale", "shape")}
        return found._replace(values=values | {"shift": found.values["onset"]})

    @classmethod
    def _limits(cls, sample: Sample) -> dict[str, tuple[float, float]]:
        return {"shape": (1, np.inf), "shift": (0, sample.upper.min() * (1 - 1e-9))}


@dataclass(frozen=True)
class Bertholon(Law):
    """Chance failures, then wear: sf(t) = exp(−rate · t − ((t − onset)₊ / scale) ** shape).

    A fit keeps the shape between 1 and 50, and five distinct failure times after the onset.

    Parameters
    ----------
    rate : float
        Of chance failures (λ).
    onset : float
        When wear begins (T).
    scale, shape : float
        Of the wear (η and β).

    Examples
    --------
    >>> from thesis_lab.lifetimes import Bertholon
    >>> law = Bertholon(rate=1e-5, onset=10_000, scale=2_000, shape=2)
    >>> law.hazard([5_000, 11_000]).round(5)
    array([1.0e-05, 5.1e-04])
    """

    rate: float
    onset: float
    scale: float
    shape: float
    _parameters: ClassVar[tuple[Parameter, ...]] = (
        RATE._replace(may_be_zero=True),
        _date("onset"),
        SCALE,
        SHAPE,
    )
    _dates: ClassVar[tuple[str, ...]] = ("onset",)

    def _cumulative_hazard(self, times: Floats) -> Floats:
        return _chance(self.rate, times) + _wear(times - self.onset, self.scale, self.shape)

    def _log_hazard(self, times: Floats) -> Floats:
        wear = _log_wear_rate(times - self.onset, self.scale, self.shape)
        return np.logaddexp(np.log(self.rate), wear)

    @classmethod
    def _narrowing(cls) -> Collection[str]:
        return "scale", "shape"

    @classmethod
    def _search(cls, sample: Sample, fixed: Values) -> Maximum:
        return onset_search.Sweep(sample, fixed, early=False).run()

    @classmethod
    def _limits(cls, sample: Sample) -> dict[str, tuple[float, float]]:
        latest = np.unique(sample.upper[sample.failed])[-onset_search.FEWEST] * (1 - 1e-9)
        return {"shape": (1, onset_search.MAX_SHAPE), "onset": (0, latest)}


@dataclass(frozen=True, kw_only=True)
class ThreePhase(Bertholon):
    """The whole bathtub: early failures, then Bertholon's law.

    Its sf is Bertholon's times exp(−(min(t, early_end) / early_scale) ** early_shape).

    A fit also keeps the early shape between 0.05 and 1, five distinct failure times in the early
    phase, and its end no later than the onset.

    Parameters
    ----------
    rate, onset, scale, shape : float
        As in `Bertholon`.
    early_scale, early_shape, early_end : float
        The Weibull risk of early failures, and the time when it stops (η₁, β₁ and T₁).

    Examples
    --------
    >>> from thesis_lab.lifetimes import ThreePhase
    >>> law = ThreePhase(1e-5, 15_000, 2_000, 2, early_scale=1e4, early_shape=0.8, early_end=1_000)
    >>> round(float(law.sf(500)), 9)
    0.908438389
    """

    early_scale: float
    early_shape: float
    early_end: float
    _parameters = (
        *Bertholon._parameters,
        SCALE._replace(name="early_scale"),
        SHAPE._replace(name="early_shape"),
        _date("early_end"),
    )
    _dates: ClassVar[tuple[str, ...]] = ("onset", "early_end")

    def _cumulative_hazard(self, times: Floats) -> Floats:
        early = _wear(np.minimum(times, self.early_end), self.early_scale, self.early_shape)
        return early + super()._cumulative_hazard(times)

    def _log_hazard(self, times: Floats) -> Floats:
        early = _log_wear_rate(times, self.early_scale, self.early_shape)
        early = np.where(times <= self.early_end, early, -np.inf)
        return np.logaddexp(early, super()._log_hazard(times))

    @classmethod
    def _search(cls, sample: Sample, fixed: Values) -> Maximum:
        return onset_search.Sweep(sample, fixed, early=True).run()

    @classmethod
    def _limits(cls, sample: Sample) -> dict[str, tuple[float, float]]:
        knots = np.unique(sample.upper[sample.failed])
        limits = super()._limits(sample)
        dates = (knots[onset_search.FEWEST - 1], limits["onset"][1])
        return limits | {
            "early_shape": (onset_search.MIN_EARLY_SHAPE, 1),
            "early_end": dates,
            "onset": dates,
        }


def _chance(rate: float, times: Floats) -> Any:
    return rate * times if rate else 0.0


def _wear(ages: Floats, scale: float, shape: float) -> Floats:
    return (np.maximum(ages, 0) / scale) ** shape


def _log_wear_rate(ages: Floats, scale: float, shape: float) -> Floats:
    rates = np.log(shape / scale) + scipy.special.xlogy(shape - 1, np.maximum(ages, 0) / scale)
    return np.where(ages >= 0, rates, -np.inf)
