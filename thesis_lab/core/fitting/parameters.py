"""The one description of a parameter: its name, its range, and how it scales with time."""

from collections.abc import Hashable
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import scipy


class Transform(StrEnum):
    """The map g from a parameter's range to the whole line, where estimates are nearly normal."""

    LOG = "log"  # A positive number.
    LOGIT = "logit"  # A probability.
    NONE = "none"  # Any number, such as a coefficient.

    def forward(self, values: Any) -> Any:
        """Return g(θ)."""
        if self is Transform.NONE:
            return values
        with np.errstate(divide="ignore"):
            return np.log(values) if self is Transform.LOG else scipy.special.logit(values)

    def inverse(self, values: Any) -> Any:
        """Return g⁻¹(x)."""
        if self is Transform.NONE:
            return values
        return np.exp(values) if self is Transform.LOG else scipy.special.expit(values)

    def unit(self, values: Any) -> Any:
        """Return 1 / g′(θ), the change in θ that moves g(θ) by one."""
        if self is Transform.NONE:
            return np.ones_like(values)
        return values if self is Transform.LOG else values * (1 - values)

    def wald(self, values: Any, margins: Any) -> Any:
        """Return g⁻¹(g(θ) + g′(θ) · margin), which stays in the range."""
        with np.errstate(all="ignore"):
            return self.inverse(self.forward(values) + margins / self.unit(values))


class Parameter(NamedTuple):
    """What a fit needs to know of a parameter. No code guesses any of this from the name.

    Attributes
    ----------
    name : str or tuple
        Its label in `Fit.params`.
    transform : Transform
    time_power : int
        If all times are multiplied by c, the parameter is multiplied by c ** time_power. That is
        1 for a scale or a date, −1 for a rate, and 0 for a shape or a probability.
    may_be_zero : bool
        Whether 0 is a value of this otherwise positive parameter.
    plausible : (float, float)
        Where a search that needs bounds looks for a positive parameter with no dimension.
    """

    name: Any
    transform: Transform = Transform.LOG
    time_power: int = 0
    may_be_zero: bool = False
    plausible: tuple[float, float] = (1e-20, 1e20)

    def within(self, *owners: Hashable) -> "Parameter":
        """Return the parameter as one of a larger model, as in ("worn", "scale")."""
        own = self.name if isinstance(self.name, tuple) else (self.name,)
        return self._replace(name=(*owners, *own))


def probability(name: Any) -> Parameter:
    """Describe a probability."""
    return Parameter(name, Transform.LOGIT)
