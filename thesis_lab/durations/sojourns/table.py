"""A sojourn law given as a table, as in the graphical duration model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import read_only, settle
from thesis_lab.durations import time_grid


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A sojourn that lasts 1, 2, ... steps with the given probabilities (a row of Petiet's F).

    Parameters
    ----------
    probabilities : array_like
        P(the sojourn lasts d steps), from d = 1.
    step : float, optional
        The length of a step. A model gives its own step to a table that has none.

    Examples
    --------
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
        settle(self, probabilities=read_only(values / (total if abs(total - 1) > 1e-14 else 1.0)))
        if self.step is not None:
            settle(self, step=checks.number(self.step, "A table's step"))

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
        return f"Table({values}" + (")" if self._unit == 1 else f", step={self.step:g})")

    @property
    def _unit(self) -> float:
        return self.step or 1.0

    @cached_property
    def _survival(self) -> Floats:
        tail = np.cumsum(self.probabilities[::-1])[::-1]
        return np.append(tail / tail[0], 0.0)

    def sf(self, times: ArrayLike) -> Any:
        """Return P(S > t)."""
        steps = time_grid.floor(checks.floats(times, "The times"), self._unit)
        return self._survival[np.clip(steps, 0, len(self)).astype(int)]

    def logsf(self, times: ArrayLike) -> Any:
        """Return log P(S > t)."""
        with np.errstate(divide="ignore"):
            return np.log(self.sf(times))

    def cdf(self, times: ArrayLike) -> Any:
        """Return P(S ≤ t)."""
        return 1 - self.sf(times)

    def quantile(self, levels: ArrayLike) -> Any:
        """Return the least possible duration t with P(S ≤ t) ≥ level."""
        wanted = np.maximum(checks.levels(levels, "A quantile's level") * (1 - 1e-14), 1e-300)
        return np.searchsorted(1 - self._survival, wanted) * self._unit

    def mean(self) -> float:
        """Return E[S] = step · Σ d · P(d)."""
        return float(self._survival.sum() * self._unit)

    def sample(self, size: int, *, rng: Seed = None) -> Floats:
        """Draw `size` independent sojourns. `rng` is a seed or a numpy generator."""
        size = checks.count(size, "The sample's size", zero=True)
        return self.quantile(checks.generator(rng).random(size))
