"""Where late entry leaves too few parts at risk for a curve that assumes no law.

Such a curve is a product over ages, so one bad factor spoils it from there on.
"""

from decimal import ROUND_CEILING, Context
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes.censored_data import Sample

_FEW_AT_RISK = 10
_LATER_GROWTH = 4  # A small risk set is a fault only if it later grows by this factor.
_STEEP = 0.1  # A fall by this share of the curve decides what follows.
_ALL = 1 - 1e-6


class Break(NamedTuple):
    """An age past which the curve cannot be trusted."""

    age: float
    resume: float  # A curve that is conditional on this age is free of it.
    what: str


def breaks(sample: Sample, times: Floats, hazards: Floats, start: float) -> list[Break]:
    """Return in order the breaks after `start`, for a curve that falls by `hazards` at `times`."""
    if sample.entry.max(initial=0) <= max(start, sample.entry.min(initial=np.inf)):
        return []
    entries, entered = _totals(sample.entry, sample.counts)
    exits, gone = _totals(np.where(sample.failed, sample.upper, sample.lower), sample.counts)

    def at_risk(ages: Floats) -> Floats:
        """Count the parts watched just before each age."""
        return entered[np.searchsorted(entries, ages)] - gone[np.searchsorted(exits, ages)]

    gaps = []
    for age in entries[1:][(at_risk(entries[1:]) == 0) & (entries[1:] > start)]:
        since = exits[np.searchsorted(exits, age) - 1]
        what = f"failures between the ages {since:g} and {age:g} go unseen, as no part is watched"
        gaps.append(Break(since, _rounded_up(age), what))

    # The risk set is at its largest just after an entry.
    peaks = np.maximum.accumulate(at_risk(np.nextafter(entries, np.inf))[::-1])[::-1]
    falls = []
    steep = (hazards >= _STEEP) & (times <= entries[-1])
    for age, hazard, parts in zip(times[steep], hazards[steep], at_risk(times[steep]), strict=True):
        later = np.searchsorted(entries, age)
        if hazard > _ALL:
            what = f"the risk set empties at age {age:g}, so the survival is 0 from there on"
        elif parts <= min(_FEW_AT_RISK, peaks[later] / _LATER_GROWTH):
            what = (
                f"the risk set holds only {parts:.0f} parts at age {age:g}, where the survival "
                f"falls by {hazard:.0%}, and that lowers all the rest of the curve"
            )
        else:
            continue
        falls.append(Break(age, _rounded_up(entries[later]), what))
    # At one age, an emptied risk set says more than the gap that follows it.
    return sorted(falls + gaps, key=lambda each: each.age)


def advice(found: list[Break]) -> str:
    """Describe the first break, and how to get a curve that has none."""
    resume = max(each.resume for each in found)
    return (
        f"With these late entries, {found[0].what}. Trust the curve only before age "
        f"{found[0].age:g}. Give start={resume:.12g} to kaplan_meier for the survival of the parts "
        "that reach that age, or fit a law, which needs no such care."
    )


def _totals(ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return the distinct ages, and the parts before each of them and in all."""
    distinct, position = np.unique(ages, return_inverse=True)
    return distinct, np.r_[0.0, np.cumsum(np.bincount(position, counts))]


def _rounded_up(age: float) -> float:
    """Return an age that is short to type, and no earlier."""
    return float(Context(prec=6, rounding=ROUND_CEILING).create_decimal(repr(float(age))))
