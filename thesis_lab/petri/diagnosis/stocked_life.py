"""The remaining life of a net whose filter took some stores as endless.

The stores may still run out before the fault. Each answer is worked out for endless stores, and for
the least stock that the log allows. Where the two differ, the filter must count the stock.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.remaining_life import RemainingLife

_AGREEMENT = 1e-9


class StockedLife(RemainingLife):
    """A law between two others. It is only `counted`, which takes long, if they disagree."""

    def __init__(
        self, endless: RemainingLife, least: RemainingLife, counted: Callable[[], RemainingLife]
    ) -> None:
        self._endless = endless
        self._least = least
        self._count = counted

    @cached_property
    def _counted(self) -> RemainingLife:
        return self._count()

    def _answer(self, ask: Callable[[RemainingLife], Any]) -> Any:
        answer = ask(self._least)
        if np.allclose(answer, ask(self._endless), rtol=_AGREEMENT, atol=0):
            return answer
        return ask(self._counted)

    def _sf(self, times: Floats) -> Floats:
        return self._answer(lambda life: life._sf(times))

    def _cdf(self, times: Floats) -> Floats:
        return self._answer(lambda life: life._cdf(times))

    def _quantile(self, level: float) -> float:
        return self._answer(lambda life: life._quantile(level))

    def mean(self) -> float:
        """Return E[L], which is infinite if the failure may never come."""
        return self._answer(lambda life: life.mean())
