"""What every lifetime law offers.

A law is its hazard h(t) and its cumulative hazard H(t) = ∫₀ᵗ h. Then sf = exp(−H) and
pdf = h · sf. Working from H keeps the far tail accurate where sf itself underflows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.core.frozen import set_fields
from thesis_lab.lifetimes.censored_data import Sample, read_records
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.laws import roles

if TYPE_CHECKING:
    from thesis_lab.lifetimes.fitting.law_fit import LawFit

_ONE_SIGMA = -np.log([0.8413, 0.1587])  # The cumulative hazards at those two points.


@cache
def _fields_to_check(family: Any) -> list[tuple[str, str, bool]]:
    """Return each field's name, its name in a message, and whether it may be zero."""
    may_be_zero = [each.name for each in family._parameters if each.may_be_zero]
    return [
        (name, f"The {name} of a {family.__name__} law", name in may_be_zero)
        for name in (field.name for field in fields(family))
    ]


@dataclass(frozen=True)
class Law(ABC):
    """The law of a positive lifetime T. Methods take one number or an array.

    A new law is a frozen dataclass of positive parameters, with the methods
    ``_cumulative_hazard(times)`` and ``_log_hazard(times)``. All the rest follows from those,
    including which of its parameters scale with time.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> law = Weibull(scale=100, shape=2)
    >>> law.sf([0, 100]).round(4), law.hazard(50).round(4)
    (array([1.    , 0.3679]), np.float64(0.01))
    """

    _parameters: ClassVar[tuple[Parameter, ...]] = ()
    _dates: ClassVar[tuple[str, ...]] = ()  # The parameters at which the hazard changes form.
    _gentle: ClassVar[bool] = False  # Whether the hazard is known to be smooth at every age.

    def __post_init__(self) -> None:
        for name, what, may_be_zero in _fields_to_check(type(self)):
            given = getattr(self, name)
            value = checks.number(given, what, zero=may_be_zero)
            if value is not given:
                set_fields(self, **{name: value})

    @classmethod
    def fit(
        cls,
        times: ArrayLike,
        censored: ArrayLike | None = None,
        *,
        counts: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Any = None,
        relations: dict[str, str] | None = None,
        fixed: dict[str, float] | None = None,
        rng: Seed = None,
    ) -> "LawFit[Self]":
        """Fit the law by maximum likelihood.

        A part adds log pdf(t), log sf(t) or log(sf(t) − sf(upper)), less log sf(entry).

        Parameters
        ----------
        times : array_like
            The age at which each part failed, or was last seen working.
        censored : array_like of bool, optional
            Which parts were still working.
        counts : array_like, optional
            How many parts each row stands for.
        upper : array_like, optional
            The part failed in (time, upper]; use a time of 0 for one found failed at its first
            check. Infinity means still working, and so does a blank unless `censored` is given.
        entry : array_like, optional
            The age at which a part came under observation, if earlier failures went unrecorded.
        covariates : pandas.DataFrame, pandas.Series, dict or array_like, optional
            Numbers or categories, a row for each time. They add Σ coefficient · covariate to the
            logarithm of the scale. The fit is then a `RegressionFit`.
        relations : dict, optional
            For a column of numbers that does not act as it stands: "arrhenius" for °C,
            "arrhenius-kelvin", "arrhenius-fahrenheit", "power", or "category" if they are names.
        fixed : dict, optional
            Parameters to hold at a value.
        rng : int or numpy.random.Generator, optional
            For the bootstrap. The fit itself is not random.

        Returns
        -------
        LawFit
            The law as its ``model``, with the parameters' uncertainty.

        Raises
        ------
        InputError
            For a bad row, or if the likelihood has no maximum. A doubtful fit only warns.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([1, 2, 3, 4, 5, 6], censored=[0] * 5 + [1], counts=[1] * 5 + [100])
        >>> round(fit.model.shape, 4)
        1.2155
        """
        # Imported here, as most users of a law, such as nets and machines, fit nothing.
        from thesis_lab.lifetimes.fitting.law_problem import fit_law

        records = read_records(times, censored, counts, upper, entry)
        if covariates is not None:
            from thesis_lab.lifetimes.regression.fitting import fit_regression

            return fit_regression(cls, records, covariates, relations, fixed, rng)
        if relations:
            raise InputError("relations say how covariates act. Give covariates= too.")
        return fit_law(cls, records, fixed, rng)

    @abstractmethod
    def _cumulative_hazard(self, times: Floats) -> Floats: ...

    @abstractmethod
    def _log_hazard(self, times: Floats) -> Floats: ...

    def _inverse(self, cumulative_hazard: Floats) -> Floats:
        """Bisect on the bits of the time, which needs no bracket and ends on the exact float."""
        bits = np.zeros(np.shape(cumulative_hazard), np.int64)
        with np.errstate(all="ignore"):
            for position in range(62, -1, -1):
                trial = np.asarray(bits | 1 << position)
                short = self._cumulative_hazard(trial.view(float)) < cumulative_hazard
                bits = np.where(short, trial, bits)
        # A hazard that levels off is short even at infinity, after which come the bits of NaN.
        bits = np.asarray(np.minimum(bits + 1, np.array(np.inf).view(np.int64)))
        times = np.where(cumulative_hazard > 0, bits.view(float), 0.0)
        return np.where(cumulative_hazard < np.inf, times, np.inf)

    @classmethod
    def _start(cls, log_mean: float, log_spread: float) -> Self:
        """Return a law whose log T has about this mean and standard deviation."""
        return cls(**{each.name: np.exp(each.time_power * log_mean) for each in cls._described()})

    def _landmarks(self) -> list[float]:
        """Return the ages at which the hazard changes form, which quantiles may step over."""
        return [getattr(self, name) for name in self._dates]

    def _stretched(self, factor: float) -> Self:
        """Return the law of factor · T."""
        powers = {each.name: each.time_power for each in self._described()}
        return type(self)(**{name: getattr(self, name) * factor ** powers[name] for name in powers})

    def _log_spread(self) -> float:
        """Return half the distance between the 16% and 84% points of log T."""
        with np.errstate(all="ignore"):
            early, late = np.log(self._inverse(_ONE_SIGMA))
            return (late - early) / 2 if late > early else 1.0

    @classmethod
    def _described(cls) -> tuple[Parameter, ...]:
        return roles.described(cls)

    @classmethod
    def _smooth(cls, fixed: Values) -> bool:
        return not cls._dates

    @classmethod
    def _narrowing(cls) -> Collection[str]:
        """Return the parameters that must all be free for the law to close on one duration."""
        return [each.name for each in cls._described()]

    @classmethod
    def _search(cls, sample: Sample, fixed: Values) -> Maximum:
        from thesis_lab.lifetimes.fitting import trust_region

        return trust_region.search(cls, sample, fixed)

    @classmethod
    def _limits(cls, sample: Sample) -> dict[str, tuple[float, float]]:
        return {}

    def mean(self) -> float:
        """Return E[T] = ∫ sf.

        Returns
        -------
        float
            The mean time to failure, which is infinite if the tail is too heavy.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Bertholon
        >>> round(Bertholon(rate=1e-5, onset=10_000, scale=2_000, shape=2).mean())
        11102
        """
        marks = self._inverse(np.r_[np.geomspace(1e-9, 1, 12), 2, 4, 8, 16, 32, 64, 128, 256, 700])
        cuts = np.union1d(marks, self._landmarks())
        cuts = np.log(cuts[(cuts > 0) & (cuts < np.inf)])

        def integrand(u: float) -> float:
            return float(np.exp(u + self.logsf(np.exp(u))))

        if integrand(cuts[-1]) > 1e-9 * max(map(integrand, cuts)):
            return np.inf
        pieces = (
            scipy.integrate.quad(integrand, a, b, epsabs=0, full_output=True)[0]
            for a, b in pairwise(cuts)
        )
        return float(np.exp(cuts[0]) + sum(pieces))

    def logsf(self, times: ArrayLike) -> Any:
        """Return log P(T > t) = −H(t), which stays accurate where `sf` underflows.

        Parameters
        ----------
        times : float or array_like
            Ages, in the unit of the law's scale.

        Returns
        -------
        float or numpy.ndarray
            The logarithm of `sf`, at each age.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull(scale=100, shape=2).logsf([50, 100]).round(4)
        array([-0.25, -1.  ])
        """
        return _on_support(lambda t: -self._cumulative_hazard(t), times, before=0.0)

    def sf(self, times: ArrayLike) -> Any:
        """Return the reliability P(T > t) = exp(−H(t)).

        Parameters
        ----------
        times : float or array_like
            Ages, in the unit of the law's scale.

        Returns
        -------
        float or numpy.ndarray
            The share still working, at each age.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull(scale=100, shape=2).sf([50, 100]).round(4)
        array([0.7788, 0.3679])
        """
        return np.exp(self.logsf(times))

    def cdf(self, times: ArrayLike) -> Any:
        """Return P(T ≤ t) = 1 − sf(t).

        Parameters
        ----------
        times : float or array_like
            Ages, in the unit of the law's scale.

        Returns
        -------
        float or numpy.ndarray
            The share that has failed, at each age.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull(scale=100, shape=2).cdf([50, 100]).round(4)
        array([0.2212, 0.6321])
        """
        return 0.0 - np.expm1(self.logsf(times))

    def logpdf(self, times: ArrayLike) -> Any:
        """Return the log density, log h(t) − H(t).

        Parameters
        ----------
        times : float or array_like
            Ages, in the unit of the law's scale.

        Returns
        -------
        float or numpy.ndarray
            The logarithm of `pdf`, at each age.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull(scale=100, shape=2).logpdf([50, 100]).round(4)
        array([-4.8552, -4.912 ])
        """

        def density(t: Floats) -> Floats:
            total = self._cumulative_hazard(t)
            return np.where(total < np.inf, self._log_hazard(t) - total, -np.inf)

        return _on_support(density, times, before=-np.inf)

    def pdf(self, times: ArrayLike) -> Any:
        """Return the density h(t) · sf(t).

        Parameters
        ----------
        times : float or array_like
            Ages, in the unit of the law's scale.

        Returns
        -------
        float or numpy.ndarray
            Failures per part installed and per unit of time, at each age.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull(scale=100, shape=2).pdf([50, 100]).round(4)
        array([0.0078, 0.0074])
        """
        return np.exp(self.logpdf(times))

    def hazard(self, times: ArrayLike) -> Any:
        """Return the failure rate h(t) = pdf(t) / sf(t) of a part that has lasted until t.

        Parameters
        ----------
        times : float or array_like
            Ages, in the unit of the law's scale.

        Returns
        -------
        float or numpy.ndarray
            Failures per working part and per unit of time, at each age.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull(scale=100, shape=2).hazard([50, 100]).round(4)
        array([0.01, 0.02])
        """
        return _on_support(lambda t: np.exp(self._log_hazard(t)), times, before=0.0)

    def quantile(self, levels: ArrayLike) -> Any:
        """Return the age t with cdf(t) = level. The B10 life is ``quantile(0.1)``.

        Parameters
        ----------
        levels : float or array_like
            Shares of the parts, from 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            The age by which each share has failed.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull(scale=100, shape=2).quantile([0.1, 0.5]).round(1)
        array([32.5, 83.3])
        """
        with np.errstate(divide="ignore", over="ignore"):
            return self._inverse(-np.log1p(-checks.levels(levels, "A quantile's level")))[()]

    def sample(self, size: int, *, rng: Seed = None) -> Floats:
        """Draw independent lifetimes, as H⁻¹ of standard exponential numbers.

        Parameters
        ----------
        size : int
            How many.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        numpy.ndarray
            The lifetimes.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull(scale=100, shape=2).sample(3, rng=0).round()
        array([ 82., 101.,  14.])
        """
        size = checks.count(size, "The sample's size", zero=True)
        with np.errstate(over="ignore"):
            return self._inverse(checks.generator(rng).standard_exponential(size))


def _on_support(function: Callable[[Floats], Floats], times: ArrayLike, before: float) -> Any:
    array = checks.floats(times, "The times")
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        return np.where(array < 0, before, function(np.maximum(array, 0.0)))[()]
