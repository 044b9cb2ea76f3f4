"""Whether the systems of a fleet are alike, and how each ages apart from their differences.

If the worst systems were watched longest, a pooled fit takes their failures for ageing. Given a
system's count, the power law puts its failures in its watch (a, b) with the density
β t^(β − 1) / (b^β − a^β), whatever its own rate. That conditional likelihood sees only ageing.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import evidence
from thesis_lab.lifetimes.repairs.histories import Histories
from thesis_lab.lifetimes.repairs.problems import KijimaProblem, RepairProblem, virtual_ages
from thesis_lab.lifetimes.repairs.process import Process, repair_shares

_LEVEL = 0.01  # Of each of the two tests.
_SLIGHT = 0.05  # A relative difference of shapes that is not worth a word.
_LOG_SHAPES = (np.log(1e-2), np.log(1e3))  # The range that is searched.
_NEAR_AN_END = 1e-3


class Peak(NamedTuple):
    """The maximum of a log-likelihood of the shape."""

    log_shape: float
    height: float

    @classmethod
    def of(cls, height: Callable[[float], float]) -> "Peak":
        """Search the logarithm of the shape."""
        found = scipy.optimize.minimize_scalar(lambda x: -height(x), bounds=_LOG_SHAPES)
        return cls(found.x, -found.fun)

    @property
    def shape(self) -> float:
        """The estimate, or NaN if the search only met its bound."""
        low, high = _LOG_SHAPES
        is_inside = low + _NEAR_AN_END < self.log_shape < high - _NEAR_AN_END
        return float(np.exp(self.log_shape)) if is_inside else np.nan


class Ageing:
    """The shape of a fleet's power law: within systems, and with the systems pooled."""

    def __init__(self, data: Histories) -> None:
        starts = data.watched_from[data.last]
        ends = data.times[data.last]
        watched = ends > starts
        # A failure that ends a watch was not free to fall anywhere in it.
        free = data.failed & ~data.last
        self._free_counts = np.bincount(data.systems, free)[watched]
        self._free_logs = np.log(data.times[free]).sum()
        self._failures = data.failed.sum()
        self._logs = np.log(data.times[data.failed]).sum()
        self._log_ends = np.log(ends[watched])
        self._ratios = starts[watched] / ends[watched]
        self.same_watch = not (np.ptp(self._log_ends) or np.ptp(self._ratios))

    @cached_property
    def within(self) -> Peak:
        """The maximum given each system's count."""
        return Peak.of(self._within) if self._free_counts.any() else Peak(np.nan, 0.0)

    @cached_property
    def pooled(self) -> Peak:
        """The maximum if all the systems have one rate."""
        return Peak.of(self._pooled)

    def bounds(self, level: float) -> tuple[float, float]:
        """Return the likelihood-ratio bounds of the shape within systems. 0 and ∞ are open."""
        if not self._free_counts.any():
            return 0.0, np.inf
        floor = self.within.height - scipy.special.chdtri(1, 1 - level) / 2

        def end(bound: float, otherwise: float) -> float:
            if self._within(bound) >= floor:
                return otherwise
            found = scipy.optimize.brentq(
                lambda x: self._within(x) - floor, self.within.log_shape, bound
            )
            return float(np.exp(found))

        return end(_LOG_SHAPES[0], 0.0), end(_LOG_SHAPES[1], np.inf)

    def p_value(self) -> float:
        """Test that the counts of the systems, and the times within them, tell of one shape."""
        if self.same_watch or not self._free_counts.any():
            return np.nan
        between = Peak.of(lambda x: self._pooled(x) - self._within(x))
        statistic = 2 * (self.within.height + between.height - self.pooled.height)
        return float(scipy.special.chdtrc(1, max(statistic, 0)))

    def scale(self, shape: float) -> float:
        """Return the scale at which a shape expects as many failures as were seen."""
        log_exposure = scipy.special.logsumexp(self._log_exposures(shape))
        return float(np.exp((log_exposure - np.log(self._failures)) / shape))

    def _log_exposures(self, shape: float) -> Floats:
        return shape * self._log_ends + np.log1p(-(self._ratios**shape))

    def _within(self, log_shape: float) -> float:
        shape = np.exp(log_shape)
        each = log_shape - self._log_exposures(shape)
        return self._free_counts @ each + shape * self._free_logs

    def _pooled(self, log_shape: float) -> float:
        shape = np.exp(log_shape)
        each = log_shape - np.logaddexp.reduce(self._log_exposures(shape))
        return self._failures * each + shape * self._logs


class Likeness(NamedTuple):
    """What two tests say of a model that takes all the systems as alike."""

    ageing: Ageing
    rates_p_value: float
    ageing_p_value: float  # NaN where it does not apply.
    is_poisson: bool

    @classmethod
    def of(cls, problem: RepairProblem, model: Process) -> "Likeness | None":
        """Compare the systems of a fit, if it has several."""
        if not problem.data.systems[-1]:
            return None
        ageing = Ageing(problem.data)
        # A held shape was not learnt from the fleet.
        learns_a_trend = "shape" not in problem.fixed and _is_near_a_power_law(problem, model)
        return cls(
            ageing,
            _rates_p_value(problem.fitted_histories, model),
            ageing.p_value() if learns_a_trend else np.nan,
            repair_shares(model) == (1, 1),
        )

    @property
    def is_confounded(self) -> bool:
        """Whether the pooled ageing is not that within systems."""
        gap = abs(self.ageing.within.log_shape - self.ageing.pooled.log_shape)
        return bool(self.ageing_p_value < _LEVEL and gap > _SLIGHT)

    @property
    def differ(self) -> bool:
        """Whether either test rejects that the systems are alike."""
        return self.rates_p_value < _LEVEL or self.is_confounded

    @property
    def spoils_totals(self) -> bool:
        """Whether they differ in a way that matters to the fleet as a whole.

        Power laws of one shape, watched over the same ages, add up to a power law.
        """
        return self.differ and not (self.is_poisson and self.ageing.same_watch)

    def note(self) -> str:
        """Return the doubt of the fit, or nothing."""
        if self.is_confounded:
            low, high = self.ageing.bounds(0.95)
            return (
                "the systems are not alike, or do not age by a power law "
                f"({evidence(self.ageing_p_value)}): its shape is {self.ageing.pooled.shape:.3g} "
                f"with the systems pooled, but between {low:.3g} and {high:.3g} within each (95% "
                "confidence). Fit each kind of system on its own"
            )
        if self.differ:
            return (
                "the systems are not alike: their counts of failures differ by more than chance "
                f"({evidence(self.rates_p_value)}), so the model suits their average at best. Fit "
                "each kind of system on its own"
            )
        return ""


def _is_near_a_power_law(problem: RepairProblem, model: Process) -> bool:
    """Where the records reject q = 1, the two shapes may disagree even for like systems."""
    if not isinstance(problem, KijimaProblem):
        return problem.is_poisson
    fitted = {each.name: getattr(model, each.name) for each in problem.parameters}
    try:
        minimal = problem.solve({**problem.fixed, "q": 1.0})
    except InputError:
        return False
    gain = problem.log_likelihood(fitted) - minimal.log_likelihood
    return 2 * gain < scipy.special.chdtri(1, _LEVEL)


def _rates_p_value(data: Histories, model: Process) -> float:
    """Test Σ ((N − E)² − N), the score for a spread of rates, against a χ² of its three moments.

    N is a system's count, and E the hazard that it accumulated under the model.
    """
    of_age, of_gap = repair_shares(model)
    ages = virtual_ages(data.gaps, data.first, of_age, of_gap) + of_gap * data.watched_from
    seen = np.bincount(data.systems, data.failed)
    if len(seen) < 2:
        return np.nan
    with np.errstate(all="ignore"):
        hazards = model.law.logsf(ages) - model.law.logsf(ages + data.gaps)
        expected = np.bincount(data.systems, hazards)
        # A held parameter may put the whole fleet's rate off, which is no difference within it.
        expected = expected * seen.sum() / expected.sum()
        score = ((seen - expected) ** 2 - seen).sum()
        variance = 2 * (expected**2).sum()
        third_moment = (4 * expected**2 + 8 * expected**3).sum()
        stretch = third_moment / (4 * variance)
        degrees = variance / (2 * stretch**2)
        return float(scipy.special.chdtrc(degrees, np.maximum(degrees + score / stretch, 0)))
