"""What every lifetime law offers.

A law is its hazard h(t) and its cumulative hazard H(t) = ∫₀ᵗ h. Then sf = exp(−H) and
pdf = h · sf. Working from H keeps the far tail accurate where sf itself underflows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.frozen import settle


@dataclass(frozen=True)
class Law(ABC):
    """The law of a positive lifetime T. Methods take one number or an array.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> law = Weibull(scale=100, shape=2)
    >>> law.sf([0, 100]).round(4), law.hazard(50).round(4)
    (array([1.    , 0.3679]), np.float64(0.01))
    """

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = checks.number(getattr(self, name), f"The {name} of a {type(self).__name__} law")
            settle(self, **{name: value})

    @abstractmethod
    def _cumulative_hazard(self, times: Floats) -> Floats: ...

    @abstractmethod
    def _log_hazard(self, times: Floats) -> Floats: ...

    @abstractmethod
    def _inverse(self, cumulative_hazard: Floats) -> Floats: ...

    @classmethod
    @abstractmethod
    def _start(cls, log_mean: float, log_spread: float) -> Self:
        """Return a law whose log T has about this mean and standard deviation."""

    @abstractmethod
    def mean(self) -> float:
        """Return E[T] = ∫ sf."""

    def logsf(self, times: ArrayLike) -> Any:
        """Return log P(T > t) = −H(t)."""
        return _on_support(lambda t: -self._cumulative_hazard(t), times, before=0.0)

    def sf(self, times: ArrayLike) -> Any:
        """Return the reliability P(T > t)."""
        return np.exp(self.logsf(times))

    def cdf(self, times: ArrayLike) -> Any:
        """Return P(T ≤ t)."""
        return 0.0 - np.expm1(self.logsf(times))

    def logpdf(self, times: ArrayLike) -> Any:
        """Return the log density, log h(t) − H(t)."""

        def density(t: Floats) -> Floats:
            total = self._cumulative_hazard(t)
            return np.where(total < np.inf, self._log_hazard(t) - total, -np.inf)

        return _on_support(density, times, before=-np.inf)

    def pdf(self, times: ArrayLike) -> Any:
        """Return the density h(t) · sf(t)."""
        return np.exp(self.logpdf(times))

    def hazard(self, times: ArrayLike) -> Any:
        """Return the failure rate h(t) of a part that has lasted until t."""
        return _on_support(lambda t: np.exp(self._log_hazard(t)), times, before=0.0)

    def quantile(self, levels: ArrayLike) -> Any:
        """Return the time by which each given fraction of the parts has failed."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._inverse(-np.log1p(-checks.levels(levels, "A quantile's level")))[()]

    def sample(self, size: int, *, rng: Seed = None) -> Floats:
        """Draw `size` independent lifetimes. `rng` is a seed or a numpy generator."""
        size = checks.count(size, "The sample's size", zero=True)
        with np.errstate(over="ignore"):
            return self._inverse(np.random.default_rng(rng).standard_exponential(size))


def _on_support(function: Callable[[Floats], Floats], times: ArrayLike, before: float) -> Any:
    array = checks.floats(times, "The times")
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        return np.where(array < 0, before, function(np.maximum(array, 0.0)))[()]
