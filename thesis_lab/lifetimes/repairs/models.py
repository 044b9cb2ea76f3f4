"""Models of a repairable system.

A repair sets a virtual age A, and the next gap has survival sf(A + x) / sf(A).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import set_fields
from thesis_lab.lifetimes.fitting.maximum import Values
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.standard import Weibull
from thesis_lab.lifetimes.repairs import histories
from thesis_lab.lifetimes.repairs.fitting import RepairFit, fit_repairs
from thesis_lab.lifetimes.repairs.histories import Histories
from thesis_lab.lifetimes.repairs.problems import (
    MAX_Q,
    KijimaProblem,
    PowerLawProblem,
    RenewalProblem,
    RepairProblem,
)
from thesis_lab.lifetimes.repairs.process import Process


@dataclass(frozen=True)
class Renewal(Process):
    """Each repair makes the system as good as new, so gaps are independent draws of a law.

    Parameters
    ----------
    law : Law
        That of the time between two failures.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Renewal, Weibull
    >>> Renewal(Weibull(scale=100, shape=2)).simulate(failures=3, rng=0)["time"].round().tolist()
    [82.0, 183.0, 198.0]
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
        censored: ArrayLike | None = None,
        *,
        law: type[Law] = Weibull,
        system: ArrayLike | None = None,
        fixed: dict[str, float] | None = None,
        rng: Seed = None,
        entry: ArrayLike | None = None,
        counts: ArrayLike | None = None,
    ) -> RepairFit:
        """Fit a family of laws to the gaps between failures, by maximum likelihood.

        Parameters
        ----------
        times : array_like
            Of failures, counted from the start of each system's service.
        censored : array_like of bool, optional
            Marks a row that ends a system's observation. Otherwise its last failure does.
        law : class
            The family, such as `Weibull`.
        system : array_like, optional
            Which system each row is of.
        fixed : dict, optional
            Parameters to hold at a value.
        rng : int or numpy.random.Generator, optional
            For the bootstrap. The fit itself is not random.
        entry : array_like, optional
            For each row, the age from which its system was watched, if earlier failures went
            unrecorded. Such a system counts from the first repair seen, which makes it new.
        counts : array_like, optional
            The number of failures at each row's time. A last row that counts 0 ends the
            observation.

        Returns
        -------
        RepairFit
            With the parameters of the law.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Exponential, Renewal
        >>> Renewal.fit([4, 6, 15], law=Exponential).model
        Renewal(law=Exponential(rate=0.2))
        """
        if not (isinstance(law, type) and issubclass(law, Law)):
            raise InputError(f"law must be a class of laws, such as Weibull, not {law!r}.")
        data = histories.read(times, system, censored, entry, counts)
        return fit_repairs(RenewalProblem(partial(_renewal, cls, law), data, {}, law), fixed, rng)


@dataclass(frozen=True)
class PowerLaw(Process):
    """Each repair leaves the system as bad as old: (t / scale) ** shape failures by t, on average.

    This is the power-law Poisson process, or Crow–AMSAA model.

    Parameters
    ----------
    scale : float
        The time by which one failure is expected.
    shape : float
        Above 1 if the system ages, and below 1 if it improves.

    Examples
    --------
    >>> from thesis_lab.lifetimes import PowerLaw
    >>> PowerLaw(scale=10, shape=2).expected_failures([30], rng=0)["expected"].round().tolist()
    [9.0]
    """

    scale: float
    shape: float
    _repair = (1.0, 1.0)

    def __post_init__(self) -> None:
        set_fields(self, **vars(self.law))

    @property
    def law(self) -> Weibull:
        """The law of the first failure.

        Examples
        --------
        >>> from thesis_lab.lifetimes import PowerLaw
        >>> PowerLaw(scale=10, shape=2).law
        Weibull(scale=10.0, shape=2.0)
        """
        return Weibull(self.scale, self.shape)

    @classmethod
    def fit(
        cls,
        times: ArrayLike,
        censored: ArrayLike | None = None,
        *,
        system: ArrayLike | None = None,
        fixed: dict[str, float] | None = None,
        rng: Seed = None,
        entry: ArrayLike | None = None,
        counts: ArrayLike | None = None,
    ) -> RepairFit:
        """Maximise Σ log h(t) over the failures, less Σ H(end) over the systems.

        Failures of equal time count as they are.

        Parameters
        ----------
        times : array_like
            Of failures, counted from the start of each system's service.
        censored : array_like of bool, optional
            Marks a row that ends a system's observation. Otherwise its last failure does.
        system : array_like, optional
            Which system each row is of.
        fixed : dict, optional
            Parameters to hold at a value.
        rng : int or numpy.random.Generator, optional
            For the bootstrap. The fit itself is not random.
        entry : array_like, optional
            For each row, the age from which its system was watched, if earlier failures went
            unrecorded. H(entry) is then added back.
        counts : array_like, optional
            The number of failures at each row's time. A last row that counts 0 ends the
            observation.

        Returns
        -------
        RepairFit
            With the parameters ``scale`` and ``shape``.

        Examples
        --------
        >>> from thesis_lab.lifetimes import PowerLaw
        >>> round(PowerLaw.fit([50, 80, 90, 96, 99, 100]).model.shape, 3)
        5.594
        """
        data = histories.read(times, system, censored, entry, counts)
        return fit_repairs(PowerLawProblem(cls, data, {}), fixed, rng)


@dataclass(frozen=True)
class GeneralizedRenewal(Process):
    """Kijima's imperfect repair, on a Weibull law.

    After a gap x the virtual age A becomes A + q · x (kind 1), or q · (A + x) (kind 2).

    Parameters
    ----------
    scale, shape : float
        Of the Weibull law of the first failure.
    q : float
        0 is as good as new, 1 as bad as old, and more is worse than old.
    kind : {1, 2}
        Whether a repair acts on the last gap only, or on the whole age.

    Examples
    --------
    >>> from thesis_lab.lifetimes import GeneralizedRenewal
    >>> pump = GeneralizedRenewal(scale=500, shape=3, q=0.3)
    >>> pump.simulate(failures=4, rng=0)["time"].round().tolist()
    [440.0, 814.0, 827.0, 829.0]
    """

    scale: float
    shape: float
    q: float
    kind: int = 1

    def __post_init__(self) -> None:
        kind = _checked_kind(self.kind)
        set_fields(self, **vars(self.law), q=checks.number(self.q, "q", zero=True), kind=kind)

    @property
    def law(self) -> Weibull:
        """The law of the first failure.

        Examples
        --------
        >>> from thesis_lab.lifetimes import GeneralizedRenewal
        >>> GeneralizedRenewal(scale=500, shape=3, q=0.3).law
        Weibull(scale=500.0, shape=3.0)
        """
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
        entry: ArrayLike | None = None,
        counts: ArrayLike | None = None,
    ) -> RepairFit:
        """Fit by maximum likelihood, with a sweep over q that finds the highest of its peaks.

        Unlike in the other fits, the second argument is `kind`: give `censored` by name.

        Parameters
        ----------
        times : array_like
            Of failures, counted from the start of each system's service.
        kind : {1, 2}
            Whether a repair acts on the last gap only, or on the whole age.
        system : array_like, optional
            Which system each row is of.
        censored : array_like of bool, optional
            Marks a row that ends a system's observation. Otherwise its last failure does.
        q_max : float
            The bound on q. Above 1, a repair may do harm. It is taken as 100 at most.
        fixed : dict, optional
            Parameters to hold at a value.
        rng : int or numpy.random.Generator, optional
            For the bootstrap. The fit itself is not random.
        entry : array_like, optional
            For each row, the age from which its system was watched, if earlier failures went
            unrecorded. Such a system counts from the first repair seen, at t, which leaves it the
            virtual age q · t. Kind 2 refuses it, since its virtual age depends on every repair.
        counts : array_like, optional
            The number of failures at each row's time. A last row that counts 0 ends the
            observation.

        Returns
        -------
        RepairFit
            With the parameters ``scale``, ``shape`` and ``q``.

        Examples
        --------
        >>> from thesis_lab.lifetimes import GeneralizedRenewal
        >>> fleet = GeneralizedRenewal(500, 3, q=0.3).simulate(failures=20, systems=50, rng=0)
        >>> round(GeneralizedRenewal.fit(fleet["time"], system=fleet["system"]).model.q, 1)
        0.3
        """
        if np.size(kind) > 1:
            raise InputError(
                "The second argument of GeneralizedRenewal.fit is the kind, 1 or 2. Give the flags "
                "by name: GeneralizedRenewal.fit(times, censored=flags)."
            )
        kind = _checked_kind(kind)
        q_max = MAX_Q if q_max == np.inf else min(checks.number(q_max, "q_max"), MAX_Q)
        data = histories.read(times, system, censored, entry, counts)
        if kind == 2 and data.entries is not None:
            raise InputError(
                "Some systems enter late, and Kijima's second model needs their repairs since they "
                "were new. Fit the power law, Kijima's first model or a renewal process."
            )
        return fit_repairs(
            KijimaProblem(partial(cls, kind=kind), data, {}, kind, q_max), fixed, rng
        )


def problem_of(
    model: Process, data: Histories, fixed: Values, q_max: float
) -> tuple[RepairProblem, Values]:
    """Return the problem that a stored model solves, and the model's parameters in it."""
    if isinstance(model, Renewal):
        family = type(model.law)
        process = partial(_renewal, Renewal, family)
        return RenewalProblem(process, data, fixed, family), vars(model.law)
    if isinstance(model, GeneralizedRenewal):
        of_its_kind = partial(GeneralizedRenewal, kind=model.kind)
        values = vars(model.law) | {"q": model.q}
        return KijimaProblem(of_its_kind, data, fixed, model.kind, q_max), values
    return PowerLawProblem(PowerLaw, data, fixed), vars(model.law)


def _renewal(cls: type[Renewal], family: type[Law], /, **values: float) -> Process:
    return cls(family(**values))


def _checked_kind(kind: int) -> int:
    if np.size(kind) > 1 or kind not in (1, 2):
        raise InputError(f"kind must be 1 or 2, not {kind!r}.")
    return int(kind)
