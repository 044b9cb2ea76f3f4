"""A population of which only a share can fail."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.parameters import probability
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting import limited_search
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.roles import SCALE, SHAPE
from thesis_lab.lifetimes.laws.standard import Weibull

_LEVELLING = np.array([0.03, 0.1, 0.3, 1, 2, 4, 8, 16, 32])  # Values of (t / scale) ** shape.


@dataclass(frozen=True)
class LimitedWeibull(Law):
    """Only a share of the parts can fail: cdf(t) = share · (1 − exp(−(t / scale) ** shape)).

    This is the limited failure population, or cure model, which suits defects of manufacture. The
    other parts never fail in this way, so the mean and the quantiles past the share are infinite,
    and so are some of the lifetimes that `sample` draws.

    Parameters
    ----------
    scale : float
        The time by which 63.2% of the parts that can fail have done so.
    shape : float
        That of their Weibull law.
    share : float
        The parts that can fail, above 0 and at most 1.

    Examples
    --------
    >>> from thesis_lab.lifetimes import LimitedWeibull
    >>> law = LimitedWeibull(scale=30, shape=0.5, share=0.02)
    >>> law.quantile([0.01, 0.1]).round(1), law.mean()
    (array([14.4,  inf]), inf)
    """

    scale: float
    shape: float
    share: float
    _parameters = (SCALE, SHAPE, probability("share"))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.share > 1:
            raise InputError(
                f"The share of a LimitedWeibull law must be at most 1, not {self.share:g}. Write "
                "5% as 0.05."
            )

    @property
    def _weak(self) -> Weibull:
        """The law of the parts that can fail."""
        return Weibull(self.scale, self.shape)

    def _cumulative_hazard(self, times: Floats) -> Floats:
        return -limited_search.log_survival(self._weak._cumulative_hazard(times), self.share)

    def _log_hazard(self, times: Floats) -> Floats:
        weak = self._weak
        if self.share == 1:
            return weak._log_hazard(times)
        own = weak._cumulative_hazard(times)
        log_weak_left = np.log(self.share) - own - limited_search.log_survival(own, self.share)
        return np.where(own < np.inf, weak._log_hazard(times) + log_weak_left, -np.inf)

    def _inverse(self, cumulative_hazard: Floats) -> Floats:
        if self.share == 1:
            return self._weak._inverse(cumulative_hazard)
        weak_failed = np.minimum(-np.expm1(-cumulative_hazard) / self.share, 1)
        with np.errstate(divide="ignore"):
            return self._weak._inverse(-np.log1p(-weak_failed))

    def _landmarks(self) -> list[float]:
        return self._weak._inverse(_LEVELLING).tolist()

    def _log_spread(self) -> float:
        return self._weak._log_spread()

    @classmethod
    def _start(cls, log_mean: float, log_spread: float) -> Self:
        return cls(**vars(Weibull._start(log_mean, log_spread)), share=1)

    @classmethod
    def _narrowing(cls) -> Collection[str]:
        return Weibull._narrowing()

    @classmethod
    def _limits(cls, sample: Sample) -> dict[str, tuple[float, float]]:
        return {"share": (0, 1)}

    @classmethod
    def _search(cls, sample: Sample, fixed: Values) -> Maximum:
        cls(**{"scale": 1, "shape": 1, "share": 1, **fixed})  # Checks a share that is held.
        held = {name: value for name, value in fixed.items() if name != "share"}
        if len(held) == 2:
            whole = Maximum(held, sample.log_likelihood(Weibull(**held)))
        else:
            whole = Weibull._search(sample, held)
        return limited_search.search(sample, fixed, whole)

    def mean(self) -> float:
        """Return infinity, unless the share is 1.

        Returns
        -------
        float
            The mean time to failure. That of the parts that can fail is the mean of
            ``Weibull(scale, shape)``.

        Examples
        --------
        >>> from thesis_lab.lifetimes import LimitedWeibull
        >>> LimitedWeibull(30, 1, share=0.5).mean(), LimitedWeibull(30, 1, share=1).mean()
        (inf, 30.0)
        """
        return self._weak.mean() if self.share == 1 else np.inf
