"""What other packages need of a law, beyond its public methods."""

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes.laws.base import Law


def breakpoints(law: object) -> tuple[str, ...]:
    """Return the parameters at which the hazard of a law, or of a family, changes form."""
    return getattr(law, "_dates", ())


def guess(family: type[Law], log_mean: float, log_spread: float) -> Law:
    """Return a law of the family whose log T has about this mean and standard deviation."""
    return family._start(log_mean, log_spread)


def cumulative_hazard(law: Law, times: Floats) -> Floats:
    """Return H(t) for times known to be valid, without the checks that `Law.logsf` makes."""
    return law._cumulative_hazard(times)
