"""How firm the best age or period is, over the models that the records allow.

Those models form the likelihood-ratio region, and each range runs between the extremes over it.
Where the likelihood has corners, the ranges are percentiles over bootstrap models.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, warn
from thesis_lab.core.fitting.fit import Fit, checked_level, surface_of
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.maintenance.optimum import Optimum, time_name
from thesis_lab.maintenance.rivals import Costing, Rival, cost_share, extreme_rivals
from thesis_lab.maintenance.sentences import beyond_the_records, is_worthwhile

_FAR = 1e6  # An end this many times the estimate only tells where a search stopped.
_BAND_POINTS = 120
_LEAST_DRAWS = 40
_USUAL_DRAWS = 200
# A refit with an onset costs about (rows + 40) · parameters⁴. This much takes a few seconds.
_AFFORDABLE = 1e7


def assess(
    fit: Fit,
    best: Optimum,
    costing: Costing,
    oldest: float,
    *,
    level: float,
    draws: int | None,
    rng: Seed,
) -> Optimum:
    """Return the optimum of a fit's model, with how firm it is."""
    level = checked_level(level)
    surface = surface_of(fit)
    best = replace(best, oldest=oldest, model=fit.model, held=dict(surface.problem.fixed))
    if doubt := beyond_the_records(best, unit=""):
        warn(doubt)
    if not len(surface.point) or best.baseline == 0:  # Nothing is unsure, or nothing can be saved.
        return best
    times = np.linspace(0, span_to_show(best), _BAND_POINTS + 1)[1:]
    by_draws = draws is not None or not surface.smooth
    with np.errstate(all="ignore"), progress.task("Testing how firm the decision is"):
        if by_draws:
            size = _affordable_draws(surface) if draws is None else checked_draws(draws)
            if not size:
                return replace(best, method="too slow")
            rivals = [Rival.of(model, costing) for model in fit.models(size, rng=rng)]
            tail = (1 - level) / 2
        else:
            rivals = extreme_rivals(surface, level, costing, Rival(fit.model, best), times[-1])
            tail = 0.0
        found = _with_ranges(Rival(fit.model, best), costing, rivals, times, tail)
    return replace(found, level=level, method="bootstrap" if by_draws else "likelihood ratio")


def cost_curve(best: Optimum) -> pd.DataFrame:
    """Return the cost rate over the ages or periods of interest, with its band if there is one."""
    time_name(best)
    if best.band is not None:
        return best.band
    return best.table.loc[: span_to_show(best), ["cost_rate"]]


def span_to_show(best: Optimum) -> float:
    """Return the longest time at which the cost rate is of interest."""
    if best.table.index.name == "period":
        longest = best.table.index[-1]
        return min(
            longest, 3 * best.policy if is_worthwhile(best) else 2 * (best.oldest or longest)
        )
    if is_worthwhile(best):
        return 3 * best.policy
    return 2 * best.oldest if best.oldest else 3 * float(np.median(best.table.index))


def checked_draws(draws: int) -> int:
    """Return a number of draws that is enough for a range."""
    if checks.count(draws, "The number of draws") < _LEAST_DRAWS:
        raise InputError(f"A range needs at least {_LEAST_DRAWS} draws, not {draws}.")
    return draws


def _affordable_draws(surface: Surface) -> int:
    """Count the work rather than time it, so that any machine gives the same answer."""
    size = int(_AFFORDABLE / ((surface.effort + 40) * len(surface.point) ** 4))
    return min(size, _USUAL_DRAWS) if size >= _LEAST_DRAWS else 0


def _with_ranges(
    fitted: Rival, costing: Costing, rivals: list[Rival], times: Floats, tail: float
) -> Optimum:
    """Read each range off the rivals, leaving out this share of them at each end."""

    def ends(values: Any) -> Floats:
        # Ends that were found, not interpolated, keep infinity infinite.
        low = np.nanquantile(values, tail, axis=0, method="lower")
        return np.array([low, np.nanquantile(values, 1 - tail, axis=0, method="higher")])

    best = fitted.best
    earliest, latest = ends([rival.best.policy for rival in rivals])
    worst_saving = best_saving = 0.0
    if best.pays:
        shares = [cost_share(costing, rival.model, best.policy) for rival in rivals]
        best_saving, worst_saving = 1 - ends(shares)
    typical = best.policy if best.pays else times[-1]
    lower, upper = ends([costing.rates(rival.model, times) for rival in rivals])
    band = {"cost_rate": costing.rates(fitted.model, times), "lower": lower, "upper": upper}
    index = pd.Index(times, name=best.table.index.name)
    return replace(
        best,
        policy_range=(
            float(earliest) if earliest > typical / _FAR else 0.0,
            float(latest) if latest < typical * _FAR else np.inf,
        ),
        saving_range=(float(worst_saving) if worst_saving > -_FAR else -np.inf, float(best_saving)),
        most_saving=float(ends([rival.best.saving for rival in rivals])[1]),
        band=pd.DataFrame(band, index),
    )
