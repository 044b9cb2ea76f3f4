"""The law of the time left before a failure."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import LimitError


class RemainingLife(ABC):
    """The law of L, the time from now to the next failure, given what was observed.

    L is 0 for a system that has already failed, and infinite for one that never will.

    Examples
    --------
    >>> from thesis_lab import durations
    >>> model = durations.DurationModel(
    ...     {"ok": {"failed": 1}}, {"ok": durations.Table([0.25] * 4)}, "ok", ["failed"])
    >>> life = model.remaining_life({2: "ok"})
    >>> float(life.sf(1).round(9)), float(life.quantile(0.9)), round(life.mean(), 9)
    (0.5, 2.0, 1.5)
    """

    @abstractmethod
    def _sf(self, times: Floats) -> Floats: ...

    @abstractmethod
    def _quantile(self, level: float) -> float: ...

    @abstractmethod
    def mean(self) -> float:
        """Return E[L], which is infinite if the failure may never come."""

    def _cdf(self, times: Floats) -> Floats:
        return 1 - self._sf(times)

    def sf(self, times: ArrayLike) -> Any:
        """Return P(L > t), for one time or an array of times counted from now."""
        return _evaluate(self._sf, times)

    def cdf(self, times: ArrayLike) -> Any:
        """Return P(L ≤ t), the risk of a failure within each time."""
        return _evaluate(self._cdf, times)

    def quantile(self, levels: ArrayLike) -> Any:
        """Return the least t with P(L ≤ t) ≥ level, or infinity if the risk never gets there."""
        array = checks.levels(levels, "A quantile's level", ends=False)
        return np.reshape([self._quantile(level) for level in array.flat], array.shape)[()]

    def __repr__(self) -> str:
        try:
            low, median, high = self.quantile([0.1, 0.5, 0.9])
            spread = f"median={median:.6g}, 10% to 90%: {low:.6g} to {high:.6g}"
            return f"RemainingLife(mean={self.mean():.6g}, {spread})"
        except LimitError:
            return "RemainingLife(too long to summarise)"


def _evaluate(function: Callable[[Floats], Floats], times: ArrayLike) -> Any:
    flat = checks.times(times, "The times, which count from now,")
    return (function(flat) if flat.size else flat).reshape(np.shape(times))[()]
