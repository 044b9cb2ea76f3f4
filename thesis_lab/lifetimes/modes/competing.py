"""The law of a part that the first of several independent modes ends.

The hazards add: H = Σ Hₖ. Mode k ends a life in (a, b] with probability ∫ₐᵇ hₖ · sf.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, plain, unknown
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.core.frozen import FrozenDict, set_fields
from thesis_lab.lifetimes.laws.base import Law

Mode = str | int

_NEWTON_STEPS = 12
_HAZARD_MARKS = np.r_[np.geomspace(1e-12, 1, 17), 2 ** np.arange(1, 10), 700]
_LONGEST_PIECE = 2.0  # In log t.
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(12)

# The tanh-sinh rule on (0, 1), which bears the singularities that powers have at its ends.
_STEPS = np.linspace(-3, 3, 61)
_LEVELS = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_LEVEL_WEIGHTS = np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2
_LEVEL_WEIGHTS /= _LEVEL_WEIGHTS.sum()


@dataclass(frozen=True)
class CompetingModes(Law):
    """The age at which the first of several independent modes strikes: sf(t) = Π sfₖ(t).

    It is also the life of a system of parts in series. `fit_modes` fits it to records.

    Parameters
    ----------
    modes : mapping of str or int to Law
        For each mode, the law that the life would have if no other mode existed.

    Examples
    --------
    >>> from thesis_lab.lifetimes import CompetingModes, Exponential, Weibull
    >>> pump = CompetingModes({"seal": Weibull(900, 3), "surge": Exponential(1 / 4000)})
    >>> round(pump.mean()), round(pump.without("surge").mean())
    (719, 804)
    """

    modes: Mapping[Mode, Law]

    def __post_init__(self) -> None:
        if not isinstance(self.modes, Mapping) or not self.modes:
            raise InputError(
                "The modes must map names to laws, such as {'seal': Weibull(900, 3)}, not "
                f"{self.modes!r}."
            )
        modes: dict[Any, Law] = {plain(name): law for name, law in self.modes.items()}
        for name, law in modes.items():
            if not isinstance(name, str | int):
                raise InputError(f"Name each mode with text or a whole number, not {name!r}.")
            if not isinstance(law, Law):
                raise InputError(
                    f"The mode {name!r} is {law!r}. Give a law such as Weibull(900, 3), or the "
                    "model of a fit."
                )
        set_fields(self, modes=FrozenDict(modes))

    def __hash__(self) -> int:
        return hash(frozenset(self.modes.items()))

    def without(self, *modes: Mode) -> "CompetingModes":
        """Return the law of a part from which some modes are designed out.

        Parameters
        ----------
        *modes : str or int
            Their names. The others are taken to stay as they are.

        Returns
        -------
        CompetingModes
            The law of the first of the other modes.

        Examples
        --------
        >>> from thesis_lab.lifetimes import CompetingModes, Exponential
        >>> pump = CompetingModes({"seal": Exponential(0.03), "surge": Exponential(0.01)})
        >>> pump.without("seal")
        CompetingModes(modes={'surge': Exponential(rate=0.01)})
        """
        for mode in modes:
            if not isinstance(plain(mode), str | int) or mode not in self.modes:
                raise unknown("mode", mode, self.modes)
        left = {name: law for name, law in self.modes.items() if name not in modes}
        if not left:
            raise InputError("With no mode left the part never fails. Keep at least one.")
        return CompetingModes(left)

    def shares(self, by: float | None = None) -> pd.Series:
        """Return each mode's share of the failures: ∫ hₖ · sf / cdf, up to an age.

        Parameters
        ----------
        by : float, optional
            Count only the failures up to this age, such as a warranty's end. By default every
            part runs until it fails.

        Returns
        -------
        pandas.Series
            By mode. The shares sum to 1.

        Examples
        --------
        >>> from thesis_lab.lifetimes import CompetingModes, Exponential, Weibull
        >>> pump = CompetingModes({"seal": Weibull(900, 3), "surge": Exponential(1 / 4000)})
        >>> pump.shares().round(2).to_dict(), pump.shares(by=200).round(2).to_dict()
        ({'seal': 0.82, 'surge': 0.18}, {'seal': 0.18, 'surge': 0.82})
        """
        end = np.inf if by is None else checks.number(by, "The age")
        cuts = self._cuts()
        starts = np.r_[0, cuts[cuts < end]]
        ends = np.r_[starts[1:], end]
        reached = self.sf(starts)
        risks = [np.nansum(reached * first_within(self, name, starts, ends)) for name in self.modes]
        if not sum(risks):
            raise InputError(f"No part fails by the age of {end:g}. Give a later one.")
        return pd.Series(risks, pd.Index(self.modes, name="mode"), name="share") / sum(risks)

    def mean(self) -> float:
        """Return E[T] = ∫ Π sfₖ.

        Returns
        -------
        float
            The mean time to failure, which is infinite if some parts escape every mode.

        Examples
        --------
        >>> from thesis_lab.lifetimes import CompetingModes, Exponential
        >>> round(CompetingModes({"seal": Exponential(0.03), "surge": Exponential(0.01)}).mean(), 6)
        25.0
        """
        if self.sf(np.inf) > 0:
            return np.inf
        cuts = np.log(self._cuts())
        cuts = np.union1d(cuts, np.arange(cuts[0], cuts[-1], _LONGEST_PIECE))
        half_widths = np.diff(cuts)[:, None] / 2
        log_times = cuts[:-1, None] + half_widths * (1 + _GAUSS_NODES)  # (piece, node)
        heights = np.exp(log_times + self.logsf(np.exp(log_times)))
        if heights[-1, -1] > 1e-9 * heights.max():
            return np.inf
        return float(np.exp(cuts[0]) + (half_widths * _GAUSS_WEIGHTS * heights).sum())

    def _cumulative_hazard(self, times: Floats) -> Floats:
        return np.sum([law._cumulative_hazard(times) for law in self.modes.values()], axis=0)

    def _log_hazard(self, times: Floats) -> Floats:
        return np.logaddexp.reduce([law._log_hazard(times) for law in self.modes.values()])

    def _inverse(self, cumulative_hazard: Floats) -> Floats:
        """Use Newton's method on log H against log t, and bisect where that does not settle."""
        wanted = np.atleast_1d(cumulative_hazard)
        with np.errstate(all="ignore"):
            times = np.min([law._inverse(wanted) for law in self.modes.values()], axis=0)
            for _ in range(_NEWTON_STEPS):
                reached = self._cumulative_hazard(times)
                slope = times * np.exp(self._log_hazard(times)) / reached
                step = np.log(wanted / reached) / slope
                times = times * np.exp(step)
                if not (np.abs(step) > 1e-13).any():
                    break
        unsettled = ~(np.abs(step) <= 1e-13)
        if unsettled.any():
            times[unsettled] = super()._inverse(wanted[unsettled])
        return times.reshape(np.shape(cumulative_hazard))

    def _landmarks(self) -> list[float]:
        return [age for law in self.modes.values() for age in law._landmarks()]

    def _cuts(self) -> Floats:
        """Return ages between which no mode changes much, up to where no part is left."""
        with np.errstate(all="ignore"):
            marks = np.array([law._inverse(_HAZARD_MARKS) for law in self.modes.values()])
        cuts = np.union1d(marks, self._landmarks())
        return cuts[(cuts > 0) & (cuts < np.inf) & (cuts <= marks[:, -1].min())]

    @classmethod
    def _described(cls) -> tuple[Parameter, ...]:
        raise InputError(
            "CompetingModes is fitted to records that name each failure's mode, with "
            "lifetimes.fit_modes(times, modes). Here, give a law such as Weibull."
        )


def first_within(law: CompetingModes, mode: Mode, lower: Floats, upper: Floats) -> Floats:
    """Return the probability that a part which works at `lower` fails by this mode by `upper`.

    It is the mode's own risk, times the mean chance of escaping the others until it strikes.
    """
    own = law.modes[mode]
    with np.errstate(all="ignore"):
        before = own._cumulative_hazard(lower)
        risk = -np.expm1(before - own._cumulative_hazard(upper))
        strikes = own._inverse(before - np.log1p(-risk * _LEVELS[:, None]))  # (level, interval)
        strikes = strikes.clip(lower, upper)
        others = np.zeros_like(strikes)
        for name, other in law.modes.items():
            if name != mode:
                others += other._cumulative_hazard(strikes) - other._cumulative_hazard(lower)
        return risk * (_LEVEL_WEIGHTS @ np.exp(-others))
