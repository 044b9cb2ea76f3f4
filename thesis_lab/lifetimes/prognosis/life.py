"""The numbers by which a life is summed up: B-lives, the mean, and reliabilities."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting.surface import Surface


class Measures:
    """The ages by which some shares have failed, the mean, and the reliability at some ages."""

    def __init__(self, shares: ArrayLike, ages: ArrayLike) -> None:
        self.shares = np.unique(checks.levels(shares, "A share that has failed", ends=False))
        self.ages = np.unique(checks.times(ages, "The ages") if np.size(ages) else [])
        b_lives = [f"B{100 * share:.10g}" for share in self.shares]
        reliabilities = [f"R({age:.10g})" for age in self.ages]
        self.labels = pd.Index([*b_lives, "mean", *reliabilities], name="quantity")

    def of(self, law: Any, wanted: Flags | None = None) -> Floats:
        """Return the measures of a law, in the order of `labels`: all, or those `wanted`."""
        if wanted is None:
            wanted = np.ones(len(self.labels), bool)
        mean = law.mean() if wanted[len(self.shares)] else np.nan
        return np.r_[law.quantile(self.shares), mean, law.sf(self.ages)][wanted]


def finite_off_the_bound(measures: Measures, surface: Surface) -> Flags | bool:
    """Return which measures stay finite as a share that can fail leaves 1. The mean does not."""
    at_the_top = (surface.touching(surface.point) & surface.true_bounds())[:, 1]
    if not (surface.smooth and at_the_top.any()):
        return True
    return np.isfinite(measures.of(surface.model(surface.point - 1e-9 * at_the_top)))
