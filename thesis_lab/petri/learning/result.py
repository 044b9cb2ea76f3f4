"""A fitted net, with the parameters that its logs do not identify."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import unknown
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.fitting.likelihood_ratio import Region
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.petri.learning.parameters import Name
from thesis_lab.petri.net import Net

_METHODS = ("wald", "profile")
_SKEWED = 0.35  # A standard error, as a share of the estimate: that of eight firings.
_TIED = 0.8  # A correlation.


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

    def confint(self, level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        """Return confidence intervals of the parameters.

        Parameters
        ----------
        level : float
            The share of such intervals that should hold the true value.
        method : {"wald", "profile"}
            From the curvature at the maximum, or the values with 2 (log L̂ − log L) ≤ χ²₁(level).
            The second is slower, and also says how far the logs bound what has no estimate.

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
        if method not in _METHODS:
            raise unknown("method", method, _METHODS)
        table = super().confint(level)
        if method == "profile":
            surface = self._likelihood()
            region = Region(surface, level)
            for i in np.flatnonzero(self.standard_errors != 0).tolist():
                table.iloc[i] = np.maximum(region.interval(partial(_estimate, surface, i)), 0)
        return table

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
        return kind, cells.assign(remark=remarks) if any(remarks) else cells

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines, table = super()._display()
        return [self.understood, *lines] if self.understood else lines, table


def _estimate(surface: Surface, index: int, point: Floats) -> float:
    return surface.estimates(point)[index]
