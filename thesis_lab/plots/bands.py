"""The confidence band of a fitted law, at each age taken alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting.fit import surface_of
from thesis_lab.lifetimes.fitting.law_fit import band_method
from thesis_lab.plots.style import COLOURS

_AGES = 16  # Solved for on each of two scales: the band is smooth between them.


class HazardBand(NamedTuple):
    """Bounds on the cumulative hazard since an age, from which those of any share follow."""

    since: float
    log_spans: Floats  # Of the time since then.
    log_bounds: Floats  # (end, span)
    label: str

    def at(self, ages: Floats) -> Floats:
        """Return the least and the greatest cumulative hazard, as (end, age)."""
        log_spans = np.log(np.maximum(ages - self.since, 1e-300))
        logs = [np.interp(log_spans, self.log_spans, end) for end in self.log_bounds]
        return np.where(ages > self.since, np.exp(logs), 0.0)


def hazard_band(
    fits: Sequence[Any], ages: Floats, level: float | None, since: float = 0.0
) -> HazardBand | None:
    """Return the band of a single fit over some ages, unless it would take a bootstrap."""
    if level is None or len(fits) > 1 or not surface_of(fits[0]).smooth:
        return None
    fit = fits[0]
    spans = ages[ages > since] - since
    ends = spans.min(), spans.max()
    spans = np.union1d(np.geomspace(*ends, _AGES), np.linspace(*ends, _AGES))

    def hazard(law: Any) -> Floats:
        return law.logsf(since) - law.logsf(since + spans)

    bounds = fit.interval(hazard, level, band_method(fit))
    log_bounds = np.log(bounds[["lower", "upper"]].to_numpy().T.clip(1e-300, 1e300))
    return HazardBand(since, np.log(spans), log_bounds, f"its {bounds.columns.name} band")


def shade(ax: Axes, times: Any, lower: Any, upper: Any, label: str) -> None:
    """Draw a band in the colour of the first curve."""
    ax.fill_between(times, lower, upper, color=COLOURS[0], alpha=0.2, linewidth=0, label=label)
