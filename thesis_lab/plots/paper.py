"""Probability paper: axes on which a Weibull or a lognormal law is a straight line."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter
from scipy import stats

from thesis_lab.core.wording import readable
from thesis_lab.lifetimes import Law, LogNormal
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.nonparametric import survival_table, table_to_draw

_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 80, 95, 99, 99.9])
_TOO_WIDE = 1e6


class _PlainLog(LogFormatter):
    """Labels the same ticks as matplotlib does, as 6,000 and not as the wider 6 × 10³."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        return readable(x) if x < _TOO_WIDE else f"{x:g}".replace("e+0", "e").replace("e+", "e")


class Paper(NamedTuple):
    """The vertical scale: Φ⁻¹(F), or log(−log(1 − F))."""

    name: str
    height: Any  # From the share failed.
    share: Any  # From the height.

    @classmethod
    def of(cls, law: Law) -> "Paper":
        """Return lognormal paper for a lognormal law, and Weibull's for any other."""
        if isinstance(law, LogNormal):
            return cls("Lognormal", stats.norm.ppf, stats.norm.cdf)
        return cls("Weibull", stats.gumbel_l.ppf, stats.gumbel_l.cdf)

    def rule(self, ax: Axes) -> None:
        """Mark the vertical axis in percents, and the logarithmic one of time in plain numbers."""
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(_PlainLog())
        ax.xaxis.set_minor_formatter(_PlainLog(labelOnlyBase=False, minor_thresholds=(1.5, 0.4)))
        ax.set_yticks(self.height(_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])


def share_failed(sample: Sample, law: Law | None) -> pd.Series:
    """Return the points to draw, by time. The law gives the share lost before the first entry."""
    working = (survival_table(sample) if law is None else table_to_draw(sample))["survival"]
    if not sample.between.any():
        # An exact failure is drawn half-way up its step, so the last one stays on the paper.
        working = (working + working.shift()) / 2
    failed = 1 - working.iloc[1:] * (1.0 if law is None else law.sf(working.index[0]))
    return failed[failed.between(1e-9, 1 - 1e-9)]
