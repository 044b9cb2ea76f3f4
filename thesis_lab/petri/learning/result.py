"""A fitted net, with the parameters that its logs do not identify."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import unknown
from thesis_lab.core.fitting.fit import Fit, checked_level
from thesis_lab.core.fitting.likelihood_ratio import Region
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.petri.learning.parameters import Name
from thesis_lab.petri.net import Net

_METHODS = ("wald", "profile")
_SKEWED = 0.35  # A standard error, as a share of the estimate: that of eight firings.
_TIED = 0.8  # A correlation.
_Z = 1.96
_LOPSIDED = 0.1  # A relative gap between the root of the deviance and what Wald takes it to be.
_AFFORDABLE = 1e6  # The `Surface.effort` of one evaluation, times the parameters to profile.
_RIDGE_COST = 8  # So much longer is a profile that must search along what is not identified.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NetFit(Fit[Net]):
    """A net whose timing was learned from logs. Made by `fit`.

    Its ``params`` are indexed by transition and parameter. One that was held has a standard error
    of 0. One that the logs do not identify is NaN, though `model` must give it some value.

    Attributes
    ----------
    understood : str
        The counts of events, runs and parameters, and the time watched.
    unidentified : mapping of (str, str) to str
        The parameters that have no estimate, each with its cause: "no bearing", "never fired",
        "rare fault", "exchangeable", "ambiguous", "unbounded" or "confounded". `notes` say more.

    Examples
    --------
    >>> import pandas as pd
    >>> from thesis_lab import petri
    >>> beat = petri.Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> log = pd.DataFrame({"time": [0.7, 2.1, 2.4], "label": "beat"})
    >>> petri.fit(petri.Net({"ok": 1}, {"beat": beat}), log, end=6, rng=0).understood
    '3 events in 1 run, over 6 units of time; 1 parameter to learn and 0 held'
    """

    understood: str = ""
    unidentified: Mapping[Name, str] = field(default_factory=dict)
    _profiles: dict[float, dict[int, Floats]] = field(default_factory=dict)  # By level.

    @property
    def intervals(self) -> str:
        """The kind of interval that `confint` gives by default, and that `summary` shows.

        Returns
        -------
        str
            "profile" if the likelihood is exact and visibly not quadratic, unless that would take
            more than some seconds. Otherwise "wald".

        Examples
        --------
        >>> import pandas as pd
        >>> from thesis_lab import petri
        >>> beat = petri.Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> log = pd.DataFrame({"time": [0.7, 2.1, 2.4], "label": "beat"})
        >>> petri.fit(petri.Net({"ok": 1}, {"beat": beat}), log, end=6, rng=0).intervals
        'profile'
        """
        return "profile" if self._lopsided else "wald"

    def confint(self, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
        """Return confidence intervals of the parameters.

        Parameters
        ----------
        level : float
            The share of such intervals that should hold the true value.
        method : {"wald", "profile"}, optional
            From the curvature at the maximum, or the values with 2 (log L̂ − log L) ≤ χ²₁(level).
            The second is slower, and also says how far the logs bound what has no estimate. By
            default, `intervals`: the second then serves for each estimate at which they differ.

        Returns
        -------
        pandas.DataFrame
            Columns ``lower`` and ``upper``, labelled like `params`.

        Examples
        --------
        A fault that never showed in 60 hours has a rate under 0.032 an hour.

        >>> import warnings
        >>> import pandas as pd
        >>> from thesis_lab import petri
        >>> beat = petri.Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> burn = petri.Transition({"ok": 1}, {}, rate=0.1, label="fire")
        >>> net = petri.Net({"ok": 1}, {"beat": beat, "burn": burn})
        >>> log = pd.DataFrame({"time": [7, 21, 24, 50], "label": "beat"})
        >>> with warnings.catch_warnings(action="ignore"):
        ...     fit = petri.fit(net, log, end=60, rng=0)
        >>> fit.confint(method="profile").round(3).to_numpy()
        array([[0.021, 0.155],
               [0.   , 0.032]])
        """
        if method not in (None, *_METHODS):
            raise unknown("method", method, _METHODS)
        table = super().confint(level)
        if method == "wald":
            return table
        wanted = np.flatnonzero(self.standard_errors != 0).tolist() if method else self._lopsided
        known = self._profiles.setdefault(checked_level(level), {})
        if missing := [i for i in wanted if i not in known]:
            surface = self._likelihood()
            region = Region(surface, level)
            for i in missing:
                known[i] = np.maximum(region.interval(partial(_estimate, surface, i)), 0)
        for i in wanted:
            table.iloc[i] = known[i]
        return table

    @cached_property
    def _lopsided(self) -> list[int]:
        """The estimates that need the likelihood ratio, or none if it is out of reach."""
        surface = self._surface
        if surface is None or not surface.can_be_profiled:
            return []
        effort = surface.effort * (_RIDGE_COST if self.unidentified else 1)
        estimated = np.flatnonzero((self.standard_errors > 0) & (effort <= _AFFORDABLE)).tolist()
        lopsided = [i for i in estimated if _is_lopsided(surface, i)]
        return lopsided if len(lopsided) * effort <= _AFFORDABLE else []

    def _doubt_of_wald(self) -> str:
        errors = self.standard_errors
        timed = (errors > 0) & (errors.index.get_level_values("parameter") == "rate")
        vague = errors[timed & (errors > _SKEWED * self.params)].index
        correlations = self.covariance.loc[timed, timed] / np.outer(errors[timed], errors[timed])
        tied = correlations.index[(correlations.abs() > _TIED).sum() > 1]
        names = [name for name, _ in errors.index[errors.index.isin([*vague, *tied])]]
        if not names or (self._surface is not None and not self._surface.can_be_profiled):
            return ""
        return (
            f"For {', '.join(map(repr, names))}, the rate rests on few firings or on another rate, "
            "so Wald's interval may be too narrow on one side."
        )

    def _shown(self) -> tuple[str, pd.DataFrame]:
        kind, table = super()._shown()
        held = self.standard_errors == 0
        table.loc[held, ["standard_error", "lower", "upper"]] = float("nan")
        remarks = [
            "held" if is_held else self.unidentified.get(name, "") for name, is_held in held.items()
        ]
        cells = table.map(lambda value: "" if pd.isna(value) else f"{value:.5g}")
        if self._lopsided:
            kind = "95% likelihood-ratio intervals"
        return kind, cells.assign(remark=remarks) if any(remarks) else cells

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines, table = super()._display()
        return [self.understood, *lines] if self.understood else lines, table


def _is_lopsided(surface: Surface, index: int) -> bool:
    """Say if the likelihood belies Wald's interval: at either end, or by another peak past one."""
    spread = surface.curvature.spread  # (coordinate, direction)
    slopes = surface.slopes()[:, index] @ spread
    move = _Z * spread @ slopes / (np.linalg.norm(slopes) or 1)
    ends = [(surface.point + sign * move).clip(*surface.bounds.T) for sign in (-1, 1)]
    top = surface.log_likelihood(surface.point)
    roots = np.sqrt([2 * max(top - surface.log_likelihood(end), 0) for end in ends])
    low, high = sorted(_estimate(surface, index, end) for end in ends)
    has_rival = any(not low <= _estimate(surface, index, p) <= high for p in surface.other_peaks())
    return has_rival or bool(np.abs(roots / _Z - 1).max() > _LOPSIDED)


def _estimate(surface: Surface, index: int, point: Floats) -> float:
    return surface.estimates(point)[index]
