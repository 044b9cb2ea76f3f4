"""A sojourn law given as a table, as in the graphical duration model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import read_only, set_fields
from thesis_lab.durations import time_grid


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A sojourn that lasts 1, 2, ... steps with the given probabilities (a row of Petiet's F).

    Parameters
    ----------
    probabilities : array_like
        P(the sojourn lasts d steps), from d = 1. They must sum to 1.
    step : float, optional
        The length of a step. A model gives its own step to a table that has none; outside a model
        such a table has a step of 1.

    Examples
    --------
    >>> from thesis_lab.durations import Table
    >>> table = Table([0.2, 0.5, 0.3])
    >>> table.sf([0, 1, 2, 3]), round(table.mean(), 6)
    (array([1. , 0.8, 0.3, 0. ]), 2.1)
    """

    probabilities: Floats
    step: float | None = None

    def __post_init__(self) -> None:
        values = checks.floats(self.probabilities, "A table's probabilities")
        if values.ndim != 1:
            raise InputError("A table is one list: the probabilities of lasting 1, 2, ... steps.")
        if (values < 0).any():
            at = int((values < 0).argmax())
            raise InputError(
                f"A table gives {at + 1} steps a negative probability, {values[at]:g}."
            )
        total = checks.total_of_one(values.sum(), "A table's probabilities")
        # Dividing again by a total within rounding of 1 would change a copied table.
        divisor = total if abs(total - 1) > 1e-14 else 1.0
        set_fields(self, probabilities=read_only(values / divisor))
        if self.step is not None:
            set_fields(self, step=checks.number(self.step, "A table's step"))

    def __len__(self) -> int:
        return len(self.probabilities)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Table)
            and self._unit == other._unit
            and np.array_equal(self.probabilities, other.probabilities)
        )

    def __repr__(self) -> str:
        values = np.array2string(self.probabilities, separator=", ", precision=4, threshold=12)
        return f"Table({values})" if self._unit == 1 else f"Table({values}, step={self.step:g})"

    @property
    def _unit(self) -> float:
        return self.step or 1.0

    @cached_property
    def _survival(self) -> Floats:
        tail = np.cumsum(self.probabilities[::-1])[::-1]
        return np.append(tail / tail[0], 0.0)

    def sf(self, times: ArrayLike) -> Any:
        """Return the survival function, P(S > t).

        Parameters
        ----------
        times : float or array_like
            The times t since the sojourn began, in the unit of `step`.

        Returns
        -------
        float or numpy.ndarray
            A probability for each time, in the shape of `times`.

        Examples
        --------
        >>> from thesis_lab.durations import Table
        >>> Table([0.2, 0.5, 0.3]).sf([0, 1, 1.5, 2, 3])
        array([1. , 0.8, 0.8, 0.3, 0. ])
        """
        steps = time_grid.floor(checks.floats(times, "The times"), self._unit)
        return self._survival[np.clip(steps, 0, len(self)).astype(int)]

    def logsf(self, times: ArrayLike) -> Any:
        """Return log P(S > t).

        Parameters
        ----------
        times : float or array_like
            The times t since the sojourn began, in the unit of `step`.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `times`. It is −∞ from the longest sojourn on.

        Examples
        --------
        >>> from thesis_lab.durations import Table
        >>> Table([0.2, 0.5, 0.3]).logsf([1, 2, 3]).round(3)
        array([-0.223, -1.204,   -inf])
        """
        with np.errstate(divide="ignore"):
            return np.log(self.sf(times))

    def cdf(self, times: ArrayLike) -> Any:
        """Return the distribution function, P(S ≤ t).

        Parameters
        ----------
        times : float or array_like
            The times t since the sojourn began, in the unit of `step`.

        Returns
        -------
        float or numpy.ndarray
            A probability for each time, in the shape of `times`.

        Examples
        --------
        >>> from thesis_lab.durations import Table
        >>> Table([0.2, 0.5, 0.3]).cdf([0, 1, 2, 3])
        array([0. , 0.2, 0.7, 1. ])
        """
        return 1 - self.sf(times)

    def quantile(self, levels: ArrayLike) -> Any:
        """Return the least possible duration t with P(S ≤ t) ≥ level.

        Parameters
        ----------
        levels : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            A multiple of the step for each level, in the shape of `levels`.

        Examples
        --------
        >>> from thesis_lab.durations import Table
        >>> Table([0.2, 0.5, 0.3], step=10).quantile([0.1, 0.5, 0.9])
        array([10., 20., 30.])
        """
        wanted = checks.levels(levels, "A quantile's level") * (1 - 1e-14)  # Keep ties.
        wanted = np.maximum(wanted, 1e-300)  # Level 0 gives the shortest possible sojourn.
        return np.searchsorted(1 - self._survival, wanted) * self._unit

    def mean(self) -> float:
        """Return E[S] = step · Σ d · P(d).

        Returns
        -------
        float
            The mean sojourn, in the unit of `step`.

        Examples
        --------
        >>> from thesis_lab.durations import Table
        >>> round(Table([0.2, 0.5, 0.3], step=10).mean(), 6)
        21.0
        """
        return float(self._survival.sum() * self._unit)

    def sample(self, size: int, *, rng: Seed = None) -> Floats:
        """Draw independent sojourns.

        Parameters
        ----------
        size : int
            How many to draw.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the draws repeatable.

        Returns
        -------
        numpy.ndarray
            `size` durations, each a multiple of the step.

        Examples
        --------
        >>> from thesis_lab.durations import Table
        >>> Table([0.2, 0.5, 0.3]).sample(5, rng=0)
        array([2., 2., 1., 1., 3.])
        """
        size = checks.count(size, "The sample's size", zero=True)
        return self.quantile(checks.generator(rng).random(size))
