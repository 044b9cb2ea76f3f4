"""Repairable systems.

A repair sets a virtual age A, and the next gap has survival sf(A + x) / sf(A).
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import settle
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.standard import Weibull
from thesis_lab.lifetimes.repairs import histories
from thesis_lab.lifetimes.repairs.process import Process

if TYPE_CHECKING:
    from thesis_lab.lifetimes.repairs.fitting import RepairFit


@dataclass(frozen=True)
class Renewal(Process):
    """Each repair makes the system as good as new, so gaps are independent draws of `law`.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Exponential
    >>> Renewal.fit([4, 6, 15], law=Exponential).model
    Renewal(law=Exponential(rate=0.2))
    """

    law: Law = None  # type: ignore[assignment]
    _repair = (0.0, 0.0)

    def __post_init__(self) -> None:
        if not isinstance(self.law, Law):
            raise InputError(
                f"A renewal process needs a law such as Weibull(9, 2), not {self.law!r}."
            )

    @classmethod
    def fit(
        cls,
        times: ArrayLike,
        *,
        law: type[Law] = Weibull,
        system: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        fixed: dict[str, float] | None = None,
        rng: Seed = None,
    ) -> "RepairFit":
        """Fit a family of laws to the gaps. The rest is as in `GeneralizedRenewal.fit`."""
        if not (isinstance(law, type) and issubclass(law, Law)):
            raise InputError(f"law must be a class of laws, such as Weibull, not {law!r}.")
        return _fit(cls(law._start(0, 1)), histories.read(times, system, censored), fixed, rng)


@dataclass(frozen=True)
class PowerLaw(Process):
    """Each repair leaves the system as bad as old: (t / scale) ** shape failures by t, on average.

    This is the power-law Poisson process, or Crow–AMSAA model. A shape above 1 means ageing.

    Examples
    --------
    >>> round(PowerLaw.fit([50, 80, 90, 96, 99, 100]).model.shape, 3)
    5.594
    """

    scale: float
    shape: float
    _repair = (1.0, 1.0)

    def __post_init__(self) -> None:
        settle(self, **vars(self.law))

    @property
    def law(self) -> Weibull:
        """The law of the first failure."""
        return Weibull(self.scale, self.shape)

    @classmethod
    def fit(
        cls,
        times: ArrayLike,
        *,
        system: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        fixed: dict[str, float] | None = None,
        rng: Seed = None,
    ) -> "RepairFit":
        """Fit as `GeneralizedRenewal.fit` does. Failures of equal time count as they are."""
        return _fit(cls(1, 1), histories.read(times, system, censored), fixed, rng)


@dataclass(frozen=True)
class GeneralizedRenewal(Process):
    """Kijima's imperfect repair, on a Weibull law.

    After a gap x the virtual age A becomes A + q · x (kind 1), or q · (A + x) (kind 2).

    Parameters
    ----------
    scale, shape : float
    q : float
        0 is as good as new, 1 as bad as old, and more is worse than old.
    kind : {1, 2}

    Examples
    --------
    >>> fleet = GeneralizedRenewal(500, 3, q=0.3).simulate(failures=20, systems=50, rng=0)
    >>> round(GeneralizedRenewal.fit(fleet["time"], system=fleet["system"]).model.q, 1)
    0.3
    """

    scale: float
    shape: float
    q: float
    kind: int = 1

    def __post_init__(self) -> None:
        if self.kind not in (1, 2):
            raise InputError(f"kind must be 1 or 2, not {self.kind!r}.")
        settle(self, **vars(self.law), q=checks.number(self.q, "q", zero=True), kind=int(self.kind))

    @property
    def law(self) -> Weibull:
        """The law of the first failure."""
        return Weibull(self.scale, self.shape)

    @property
    def _repair(self) -> tuple[float, float]:
        return 1.0 if self.kind == 1 else self.q, self.q

    @classmethod
    def fit(
        cls,
        times: ArrayLike,
        kind: int = 1,
        *,
        system: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        q_max: float = 1.0,
        fixed: dict[str, float] | None = None,
        rng: Seed = None,
    ) -> "RepairFit":
        """Fit by maximum likelihood, with a sweep over q that finds the highest of its peaks.

        Parameters
        ----------
        times : array
            Of failures, counted from the start of each system's service.
        kind : {1, 2}
        system : array, optional
            Which system each row is of.
        censored : array of bool, optional
            Marks a row that ends a system's observation. Otherwise its last failure does.
        q_max : float
            The bound on q. Above 1, a repair may do harm. It is taken as 100 at most.
        fixed : dict, optional
            Parameters to hold at a value.
        rng : seed or numpy.random.Generator, optional
            For the bootstrap. The fit itself is not random.
        """
        top = 100.0 if q_max == np.inf else min(checks.number(q_max, "q_max"), 100.0)
        return _fit(cls(1, 1, 0, kind), histories.read(times, system, censored), fixed, rng, top)


def _fit(*arguments: Any) -> "RepairFit":
    from thesis_lab.lifetimes.repairs.fitting import fit_process

    return fit_process(*arguments)
