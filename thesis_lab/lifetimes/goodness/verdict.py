"""The goodness of a fit, in numbers and in a sentence."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.core.wording import rounded, with_unit
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.condensed import condensed
from thesis_lab.lifetimes.goodness import rounding
from thesis_lab.lifetimes.goodness.smooth_test import Outcome, smooth_test

LEVEL = 0.05
_LEAST_FAILURES = 10
_FAILURES_A_PARAMETER = 4
_FEW_FAILURES = 30
SLIGHT_GAP = 0.02

# Every law of a ranking is tested on the same readings.
_known: WeakKeyDictionary[Sample, list[Sample]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Goodness:
    """How well a law agrees with the records it was fitted to. It prints as its `verdict`.

    Attributes
    ----------
    verdict : str
        The result, for people.
    p_value : float
        The chance of a misfit this large if the family of laws is right. NaN, like the other
        numbers, if the records are too few to test.
    gap : float
        The size of the misfit: the largest difference between the failures seen up to an age and
        those that the law expects, as a share of all failures.
    statistic : float
        The corrected likelihood-ratio statistic, which is about χ² if the family is right.
    degrees_of_freedom : int
        Those of that χ².

    Examples
    --------
    >>> from thesis_lab.lifetimes import Exponential, Weibull
    >>> goodness = Exponential.fit(Weibull(100, 3).sample(50, rng=0)).goodness_of_fit()
    >>> goodness.rejected, round(goodness.gap, 1)
    (True, 0.5)
    """

    verdict: str
    p_value: float = np.nan
    gap: float = np.nan
    statistic: float = np.nan
    degrees_of_freedom: int = 0

    @property
    def rejected(self) -> bool:
        """Whether the p-value is under 0.05.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull.fit([3, 5, 8, 13]).goodness_of_fit().rejected
        False
        """
        return self.p_value < LEVEL

    def __str__(self) -> str:
        return self.verdict


def judge(sample: Sample, surface: Surface, stretch: Floats | float, unit: str = "") -> Goodness:
    """Test a fit whose records outlast the law of its `surface` by the factors `stretch`."""
    failures = int(sample.counts @ sample.failed)
    needed = max(_LEAST_FAILURES, _FAILURES_A_PARAMETER * len(surface.point))
    if failures < needed:
        return Goodness(
            f"The failures are too few to test the law: {failures}, where it takes {needed}."
        )
    stretched = bool(np.any(stretch != 1))
    if stretched:
        rounded = [each.divided(stretch) for each in rounding.readings(sample, merge=False)]
        sample = sample.divided(stretch)
    else:
        rounded = _shared_readings(sample)
    outcomes = [smooth_test(condensed(each), surface) for each in rounded or [sample]]
    if not all(outcome.degrees_of_freedom for outcome in outcomes):
        return Goodness("The failures lie at too few distinct ages to test the law.")
    best = max(outcomes, key=lambda outcome: (outcome.p_value, -outcome.statistic))
    gap = float(np.abs(best.seen - best.expected).max() / failures)
    verdict = _verdict(best, gap, failures, "equivalent age" if stretched else "age", unit)
    if rounded:
        verdict += " The test takes tied times as rounded."
    return Goodness(verdict, best.p_value, gap, best.statistic, best.degrees_of_freedom)


def _shared_readings(sample: Sample) -> list[Sample]:
    if sample not in _known:
        _known[sample] = list(rounding.readings(sample, merge=True))
    return _known[sample]


def _verdict(outcome: Outcome, gap: float, failures: int, age: str, unit: str) -> str:
    digits = 2 if outcome.p_value > 0.1 else 3
    p_value = "p < 0.001" if outcome.p_value < 0.001 else f"p = {outcome.p_value:.{digits}f}"
    if outcome.p_value >= LEVEL:
        passed = f"The records do not contradict the law ({p_value})"
        if failures < _FEW_FAILURES:
            return f"{passed}, but {failures} failures would show only a gross misfit."
        return f"{passed}."
    worst = np.abs(outcome.seen - outcome.expected).argmax()
    when = rounded(outcome.ages[worst], 4)
    slight = ", though its misfit is slight" if gap < SLIGHT_GAP else ""
    return (
        f"The records reject the law ({p_value}){slight}: by {age} {with_unit(when, unit)} they "
        f"have about {outcome.seen[worst]:,.0f} failures where it expects "
        f"{outcome.expected[worst]:,.1f}, a gap of {gap:.1%} of all {failures:,}."
    )
