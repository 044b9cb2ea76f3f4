"""Any lifetime law as a table, for kernels.

Between two knots, the logarithm of the cumulative hazard H is linear in that of the age, so the law
is a Weibull law there. Intervals are halved until that is true at their middles, and the first and
last ones are extended. The density and the draws are exactly those of this interpolated law.
"""

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes import Law
from thesis_lab.petri.firing_rule import record_type
from thesis_lab.petri.timing.delay import describe_delay

KNOT = record_type(log_age=np.float64, log_hazard=np.float64)  # The hazard is the cumulative one.
_LEVELS = 1 / (1 + np.exp(-np.linspace(-34, 34, 137)))
_BEYOND = np.geomspace(1e-3, 25, 40)  # Added to the log age of the last quantile.
_TOLERANCE = 2e-8  # On log H.
_HALVINGS = 30
_MOST_KNOTS = 50_000


def knots_of(law: Law) -> np.ndarray:
    """Return the table of a law, as an array of `KNOT`."""
    quantiles = law.quantile(_LEVELS)
    log_ages = np.log(np.unique(quantiles[(quantiles > 0) & (quantiles < np.inf)]))
    if len(log_ages) < 2:
        raise InputError(
            f"The delay {describe_delay(law)} has no spread, or never ends. For a fixed delay, "
            "give a number."
        )
    log_ages = np.r_[log_ages, log_ages[-1] + _BEYOND]
    log_ages = log_ages[np.isfinite(_log_hazards(law, log_ages))]
    for _ in range(_HALVINGS):
        values = _log_hazards(law, log_ages)
        middles = (log_ages[1:] + log_ages[:-1]) / 2
        errors = np.abs(_log_hazards(law, middles) - (values[1:] + values[:-1]) / 2)
        coarse = errors > _TOLERANCE
        if not coarse.any() or len(log_ages) > _MOST_KNOTS:
            break
        log_ages = np.union1d(log_ages, middles[coarse])
    knots = np.empty(len(log_ages), KNOT)
    knots["log_age"] = log_ages
    knots["log_hazard"] = np.maximum.accumulate(_log_hazards(law, log_ages))
    return knots


def _log_hazards(law: Law, log_ages: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.log(-law.logsf(np.exp(log_ages)))
