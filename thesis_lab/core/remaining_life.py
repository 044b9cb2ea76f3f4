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

    L is 0 for a system that has already failed, and infinite for one that never will. Duration
    models and diagnoses of Petri nets return such laws; none is built by hand.

    Examples
    --------
    >>> from thesis_lab.durations import DurationModel, Table
    >>> sojourns = {"ok": Table([0.25] * 4)}  # It lasts 1, 2, 3 or 4 steps.
    >>> model = DurationModel({"ok": {"failed": 1}}, sojourns, "ok", ["failed"])
    >>> model.remaining_life({2: "ok"})
    RemainingLife(mean=1.5, median=1, 10% to 90%: 1 to 2)
    """

    @abstractmethod
    def _sf(self, times: Floats) -> Floats: ...

    @abstractmethod
    def _quantile(self, level: float) -> float: ...

    @abstractmethod
    def mean(self) -> float:
        """Return the mean remaining life, E[L] = ∫ P(L > t) dt.

        Returns
        -------
        float
            The mean, in the model's unit of time. It is infinite if the failure may never come.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Table
        >>> sojourns = {"ok": Table([0.25] * 4)}  # It lasts 1, 2, 3 or 4 steps.
        >>> model = DurationModel({"ok": {"failed": 1}}, sojourns, "ok", ["failed"])
        >>> round(model.remaining_life({2: "ok"}).mean(), 9)
        1.5
        """

    def _cdf(self, times: Floats) -> Floats:
        return 1 - self._sf(times)

    def sf(self, times: ArrayLike) -> Any:
        """Return P(L > t), the probability of lasting beyond each time.

        Parameters
        ----------
        times : float or array_like
            Times counted from now, zero or more.

        Returns
        -------
        float or numpy.ndarray
            The probability for each time, in the shape of `times`.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Table
        >>> sojourns = {"ok": Table([0.25] * 4)}  # It lasts 1, 2, 3 or 4 steps.
        >>> model = DurationModel({"ok": {"failed": 1}}, sojourns, "ok", ["failed"])
        >>> model.remaining_life({1: "ok"}).sf([0, 1, 2, 3]).round(3).tolist()
        [1.0, 0.667, 0.333, 0.0]
        """
        return _evaluate(self._sf, times)

    def cdf(self, times: ArrayLike) -> Any:
        """Return P(L ≤ t), the risk of a failure within each time.

        Parameters
        ----------
        times : float or array_like
            Times counted from now, zero or more.

        Returns
        -------
        float or numpy.ndarray
            The probability for each time, in the shape of `times`.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Table
        >>> sojourns = {"ok": Table([0.25] * 4)}  # It lasts 1, 2, 3 or 4 steps.
        >>> model = DurationModel({"ok": {"failed": 1}}, sojourns, "ok", ["failed"])
        >>> print(model.remaining_life({2: "ok"}).cdf(1).round(3))
        0.5
        """
        return _evaluate(self._cdf, times)

    def quantile(self, levels: ArrayLike) -> Any:
        """Return the least t with P(L ≤ t) ≥ level.

        Parameters
        ----------
        levels : float or array_like
            Risks, strictly between 0 and 1.

        Returns
        -------
        float or numpy.ndarray
            The time from now for each level, in the shape of `levels`. It is infinite if the risk
            never gets there.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Table
        >>> sojourns = {"ok": Table([0.25] * 4)}  # It lasts 1, 2, 3 or 4 steps.
        >>> model = DurationModel({"ok": {"failed": 1}}, sojourns, "ok", ["failed"])
        >>> model.remaining_life({1: "ok"}).quantile([0.1, 0.5, 0.9]).tolist()
        [1.0, 2.0, 3.0]
        """
        array = checks.levels(levels, "A quantile's level", ends=False)
        return _in_shape([self._quantile(level) for level in array.flat], array.shape)

    def __repr__(self) -> str:
        try:
            low, median, high = self.quantile([0.1, 0.5, 0.9])
            spread = f"median={median:.6g}, 10% to 90%: {low:.6g} to {high:.6g}"
            return f"RemainingLife(mean={self.mean():.6g}, {spread})"
        except LimitError:
            return "RemainingLife(too long to summarise)"


def _evaluate(function: Callable[[Floats], Floats], times: ArrayLike) -> Any:
    flat = checks.times(times, "The times, which count from now,")
    values = function(flat) if flat.size else flat
    return _in_shape(values, np.shape(times))


def _in_shape(values: ArrayLike, shape: tuple[int, ...]) -> Any:
    """Return an array of this shape, or a plain number if the shape has no axis."""
    return np.reshape(values, shape)[()]
