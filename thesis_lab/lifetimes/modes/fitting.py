"""Fitting a law to each failure mode, and what removing one would gain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.lifetimes.censored_data import Columns, read_records
from thesis_lab.lifetimes.fitting.law_fit import LawFit
from thesis_lab.lifetimes.fitting.likelihood_fit import conclude
from thesis_lab.lifetimes.fitting.problem import checked_fixed
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.standard import Weibull
from thesis_lab.lifetimes.modes import labels
from thesis_lab.lifetimes.modes.competing import CompetingModes, Mode
from thesis_lab.lifetimes.modes.problem import ModesProblem, Values

NOTHING = "(none)"  # The row of `removal` for the part as it is.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModesFit(LawFit[CompetingModes]):
    """What `fit_modes` returns. Its ``model`` is a `CompetingModes`, and ``params`` are by mode.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Exponential, fit_modes
    >>> fit = fit_modes([1, 2, 3, 4], ["seal", "belt", "seal", "seal"], law=Exponential)
    >>> fit.params.round(2).to_dict()
    {('belt', 'rate'): 0.1, ('seal', 'rate'): 0.3}
    """

    _LEVELS = ("mode", "parameter")

    @property
    def modes(self) -> Mapping[Mode, Law]:
        """The fitted law of each mode, as in ``model.modes``.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Exponential, fit_modes
        >>> fit_modes([1, 2, 3, 4], ["seal", "belt", "seal", "seal"], law=Exponential).modes["belt"]
        Exponential(rate=0.1)
        """
        return self.model.modes

    @property
    def failures(self) -> pd.Series:
        """The number of failures recorded for each mode. Those of unknown mode are not in it.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Exponential, fit_modes
        >>> fit = fit_modes([1, 2, 3, 4], ["seal", "belt", "Seal", "seal"], law=Exponential)
        >>> fit.failures.to_dict()
        {'belt': 1, 'seal': 3}
        """
        return pd.Series(problem_of(self).failures, name="failures").rename_axis("mode")

    def removal(self, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
        """Return the life that the part would have if each mode in turn were designed out.

        The other modes are taken to stay as they are, which records cannot confirm.

        Parameters
        ----------
        level : float
            That of the bounds.
        method : {"profile", "wald", "bootstrap"}, optional
            As in `interval`.

        Returns
        -------
        pandas.DataFrame
            A row for the part as it is, ``"(none)"``, then one for each mode ``removed``.

            - ``b10``, ``b10_lower``, ``b10_upper``: the age by which 10% fail.
            - ``mean``, ``mean_lower``, ``mean_upper``: the mean life. An infinite life has no
              bounds.
            - ``outlasting``: the share that would outlast the oldest record. The larger it is,
              the more the mean rests on the laws' forms alone.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Exponential, fit_modes
        >>> fit = fit_modes([1, 2, 3, 4], ["seal", "belt", "seal", "seal"], law=Exponential)
        >>> fit.removal()[["mean", "mean_lower", "mean_upper"]].round(1).to_numpy()
        array([[  2.5,   1.1,   8.1],
               [  3.3,   1.3,  13.4],
               [ 10. ,   2.3, 175.3]])
        """
        if method is None and self._is_large():
            method = self._best_method()
        laws = _with_each_removed(self.model)
        table = pd.DataFrame(index=pd.Index(laws, name="removed"))
        for name, life in (("b10", _b10), ("mean", CompetingModes.mean)):
            rows = [self._life_without(mode, life, level, method) for mode in laws]
            table[[name, f"{name}_lower", f"{name}_upper"]] = rows
        oldest = self._sample().lower.max()
        return table.assign(outlasting=[law.sf(oldest) for law in laws.values()])

    def _has_onset(self) -> bool:
        return any(law._dates for law in self.modes.values())

    def _life_without(self, mode: Mode, life: Any, level: float, method: str | None) -> list[float]:
        def function(law: CompetingModes) -> float:
            return life(law if mode == NOTHING else law.without(mode))

        if function(self.model) == np.inf:
            return [np.inf, np.nan, np.nan]
        return self.interval(function, level, method).iloc[0].tolist()


def fit_modes(
    times: ArrayLike,
    modes: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    law: type[Law] | Mapping[Any, type[Law]] = Weibull,
    fixed: Mapping[Any, Any] | None = None,
    rng: Seed = None,
) -> ModesFit:
    """Fit a law to each failure mode, by maximum likelihood.

    The modes are taken as independent, and the first to strike ends the life. With sf = Π sfₖ, a
    failure by mode k adds log(hₖ · sf) at an exact age, and log ∫ hₖ · sf between two checks.

    Parameters
    ----------
    times : array_like
        The age at which each part failed, or was last seen working.
    modes : array_like of str or int
        How each part failed; case and spacing do not matter. A failure with a blank or "unknown"
        counts for whichever mode may have struck. That of a running part is not used.
    censored : array_like of bool, optional
        Which parts were still working. Without it or `upper`, they are those whose mode is 0 or a
        word such as "Suspended", with a warning.
    counts, upper, entry : array_like, optional
        As in `Law.fit`.
    law : Law class or mapping of mode to Law class
        The family of all the modes, or of some. The others are Weibull, or what the key None gives.
    fixed : mapping, optional
        Parameters to hold: ``{"shape": 2}`` in every mode that has one, or
        ``{"seal": {"shape": 2}}`` in one mode.
    rng : int or numpy.random.Generator, optional
        For the bootstrap. The fit itself is not random.

    Returns
    -------
    ModesFit
        Its ``model`` is the law of the first mode to strike, and ``modes`` has the law of each.

    Raises
    ------
    InputError
        For a bad row, or a mode whose likelihood has no maximum. One with few failures only warns.
    LimitError
        Past 30 modes, or 5,000 different intervals between checks.

    Examples
    --------
    >>> from thesis_lab import lifetimes
    >>> times = [13, 23, 65, 147, 173, 181, 212, 245, 261, 275, 293, 300]
    >>> modes = ["surge"] * 3 + ["wear", "surge"] + ["wear"] * 3 + ["surge", "wear", "wear", None]
    >>> fit = lifetimes.fit_modes(times, modes, censored=[0] * 11 + [1])
    >>> round(fit.modes["wear"].shape, 1), round(fit.model.mean())
    (4.8, 184)
    """
    columns = Columns(times)
    written = labels.read(columns, modes)
    if censored is None and upper is None:
        censored = labels.running_by_name(columns, written)
    records = read_records(times, censored, counts, upper, entry)
    used = written._replace(codes=written.codes[records.used])
    names, codes = labels.of_failures(used, records.sample.failed)
    families = _families(law, names)
    problem = ModesProblem(families, records.sample, codes, _checked_fixed(fixed, families))
    return conclude(ModesFit, problem, records.sample.size, rng, _running=records.running)


def problem_of(fit: ModesFit) -> ModesProblem:
    """Return the records and the families of a fit."""
    problem: Any = fit._surface.problem
    return problem


def _b10(law: Law) -> float:
    return float(law.quantile(0.1))


def _with_each_removed(law: CompetingModes) -> dict[Mode, CompetingModes]:
    removable = law.modes if len(law.modes) > 1 else {}
    return {NOTHING: law, **{mode: law.without(mode) for mode in removable}}


def _mode_named(name: Any, names: Any, where: str) -> Mode:
    known = {labels.caseless(mode): mode for mode in names}
    if labels.caseless(name) not in known:
        raise unknown("mode", name, names, where)
    return known[labels.caseless(name)]


def _families(law: Any, names: list[Mode]) -> dict[Mode, type[Law]]:
    given = dict(law) if isinstance(law, Mapping) else {None: law}
    families = dict.fromkeys(names, given.pop(None, Weibull))
    families |= {_mode_named(name, names, "law"): family for name, family in given.items()}
    for mode, family in families.items():
        if not (isinstance(family, type) and issubclass(family, Law)):
            raise InputError(
                f"The law for the mode {mode!r} is {family!r}. Give a family without its "
                "parameters, such as Weibull."
            )
    return families


def _checked_fixed(fixed: Any, families: Mapping[Mode, type[Law]]) -> Values:
    """Return the held values by (mode, parameter). One mode's own replace those for all."""
    if not isinstance(fixed, Mapping | None):
        raise InputError("fixed must be a mapping, such as {'shape': 2} or {'seal': {'shape': 2}}.")
    for_all = {}
    by_mode: dict[Mode, dict[str, Any]] = {mode: {} for mode in families}
    for key, value in (fixed or {}).items():
        if isinstance(value, Mapping):
            by_mode[_mode_named(key, families, "fixed")] |= value
        elif isinstance(key, tuple) and len(key) == 2:  # As `params` labels it.
            by_mode[_mode_named(key[0], families, "fixed")][key[1]] = value
        else:
            for_all[key] = value
    names = {mode: [each.name for each in families[mode]._described()] for mode in families}
    known = dict.fromkeys(name for own in names.values() for name in own)
    if strange := [name for name in for_all if name not in known]:
        raise unknown("parameter", strange[0], known, "fixed")
    held: dict[tuple[Mode, str], float] = {}
    for mode, family in families.items():
        shared = {name: value for name, value in for_all.items() if name in names[mode]}
        own = checked_fixed(shared | by_mode[mode], family._described())
        held |= {(mode, name): value for name, value in own.items()}
    return held
