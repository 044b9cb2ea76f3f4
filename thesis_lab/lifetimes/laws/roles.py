"""The parameters of lifetime laws: the usual ones, and those of a law that a user defines."""

from dataclasses import fields
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from thesis_lab.core.fitting.parameters import Parameter

SCALE = Parameter("scale", time_power=1)
SHAPE = Parameter("shape", plausible=(0.02, 500))
RATE = Parameter("rate", time_power=-1)

_MOST_MEASURED = 7
_STRETCH = 1.05
_TIMES = np.array([0.3, 1.0, 2.5, 40.0])


@cache
def described(family: Any) -> tuple[Parameter, ...]:
    """Return the parameters that a family declares or, if it declares none, those that it shows."""
    names = [field.name for field in fields(family)]
    declared = {parameter.name: parameter for parameter in family._parameters}
    if set(names) <= set(declared):
        return tuple(declared[name] for name in names)
    pairs = zip(names, _time_powers(family, names), strict=True)
    return tuple(declared.get(name, Parameter(name, time_power=power)) for name, power in pairs)


def _time_powers(family: Any, names: list[str]) -> tuple[int, ...]:
    """Find the powers p for which the law of parameters θ · c^p is that of c · T, or else zeros."""
    if len(names) <= _MOST_MEASURED:
        # A family may accept only values above 1, or only below. At 1 itself, powers coincide.
        for base in (1.2, 0.8):
            values = base ** np.linspace(1, 2, len(names))
            for powers in product((0, 1, -1), repeat=len(names)):
                stretched = values * _STRETCH ** np.array(powers)
                before = _cumulative_hazard(family, names, values, _TIMES)
                after = _cumulative_hazard(family, names, stretched, _STRETCH * _TIMES)
                if np.allclose(before, after, rtol=1e-7, atol=0):
                    return powers
    return (0,) * len(names)


def _cumulative_hazard(family: Any, names: list[str], values: np.ndarray, times: Any) -> Any:
    try:
        return -family(**dict(zip(names, values.tolist(), strict=True))).logsf(times)
    except ValueError:
        return np.nan
