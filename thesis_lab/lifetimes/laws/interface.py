"""What other packages need of a law, beyond its public methods."""

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.limited import LimitedWeibull
from thesis_lab.lifetimes.modes.competing import CompetingModes


def breakpoints(law: object) -> tuple[str, ...]:
    """Return the parameters at which the hazard of a law, or of a family, changes form."""
    return getattr(law, "_dates", ())


def landmarks(law: object) -> list[float]:
    """Return the ages at which the hazard of a law changes form."""
    return law._landmarks() if isinstance(law, Law) else []


def may_never_fail(law: object) -> bool:
    """Return whether some parts last for ever under a law, or can under a family."""
    if isinstance(law, type):
        return issubclass(law, LimitedWeibull)
    if isinstance(law, CompetingModes):
        return all(map(may_never_fail, law.modes.values()))
    return isinstance(law, LimitedWeibull) and law.share < 1


def parameters(family: type[Law]) -> tuple[Parameter, ...]:
    """Return the description of a family's parameters, in the order of its fields."""
    return family._described()


def stretched(law: Law, factor: float) -> Law:
    """Return the law of factor · T."""
    described = law._described()
    if factor != 1 and not any(each.time_power for each in described):
        raise InputError(
            f"Covariates stretch time, which no parameter of {type(law).__name__} does. Write the "
            "law with a scale or a rate."
        )
    return law._stretched(factor)


def rescaled(law: Law, factor: float) -> Law:
    """Return the law of factor · T, or the same law if none of its parameters stretches time."""
    return law._stretched(factor)


def log_spread(law: Law) -> float:
    """Return a measure of the spread of log T."""
    return law._log_spread()


def guess(family: type[Law], log_mean: float, log_spread: float) -> Law:
    """Return a law of the family whose log T has about this mean and standard deviation."""
    return family._start(log_mean, log_spread)


def cumulative_hazard(law: Law, times: Floats) -> Floats:
    """Return H(t) for times known to be valid, without the checks that `Law.logsf` makes."""
    return law._cumulative_hazard(times)


def age_at_hazard(law: Law, hazards: Floats) -> Floats:
    """Return the age t at which H(t) reaches each value, even where 1 − R(t) rounds to 1."""
    return law._inverse(hazards)
