"""The remaining life of a unit that follows one of several models."""

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.remaining_life import RemainingLife

_LONGEST_SEARCH = 10**6  # Steps. A quantile that is not found by then is taken to be infinite.


class MixedLife(RemainingLife):
    """One of several remaining lives, each with its probability, all on one grid of steps."""

    def __init__(self, lives: list[tuple[float, RemainingLife]], step: float) -> None:
        self._lives = lives
        self._step = step

    def _sf(self, times: Floats) -> Floats:
        return np.sum([share * life.sf(times) for share, life in self._lives], axis=0)

    def _quantile(self, level: float) -> float:
        def reached(steps: int) -> bool:
            return self.cdf(steps * self._step) >= level - 1e-12

        # It lies between the profiles' own, unless one of them may never fail.
        quantiles = [life.quantile(level) for _, life in self._lives]
        finite = [quantile for quantile in quantiles if quantile < np.inf]
        if not finite:
            return np.inf
        low = round(min(finite) / self._step) - 1
        high = round(max(finite) / self._step)
        while not reached(high):
            if high > _LONGEST_SEARCH:
                return np.inf
            high = 2 * high + 1
        while high - low > 1:
            middle = (low + high) // 2
            if reached(middle):
                high = middle
            else:
                low = middle
        return high * self._step

    def mean(self) -> float:
        """Return the mean of the lives' means."""
        return sum(share * life.mean() for share, life in self._lives)
