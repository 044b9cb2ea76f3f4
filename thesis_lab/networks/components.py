"""A machine's components, as their user describes them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.frozen import FrozenDict, set_fields

EFFECTS = ("none", "scrap", "stop")  # From the mildest to the worst.
ACTIONS = ("AGAN", "ASGO", "ABAO")
MAX_COPIES = 500
MAX_LEVELS = 100


@dataclass(frozen=True)
class Component:
    """A part of a `Machine`. It wears, fails, and stays failed until an action restores it.

    Despite its name, `rate` is a probability for one step. A failure rate λ per unit of time, over
    steps of length Δt, gives the probability 1 − exp(−λ · Δt). That is close to λ · Δt only when
    it is small.

    Parameters
    ----------
    rate : float or sequence of float
        The probability of failing in one step. Several give wear levels: the probability of going
        from good to worn, and so on to failed. A step moves one level at most, so keep it short.
    effect : {"stop", "scrap", "none"}, default "stop"
        What its failure does to the machine.
    needs : sequence of str, optional
        Components whose failure makes it fail at the next step.
    stress : mapping of str to float or sequence of float, optional
        The probabilities that replace `rate` while another component is failed. The highest that
        applies is taken.
    actions : sequence of {"AGAN", "ASGO", "ABAO"}, default ("AGAN",)
        The maintenance that it can get. As good as new makes it good. ASGO takes it one level back
        with probability `efficiency`, and otherwise holds it for that step. As bad as old changes
        nothing.
    efficiency : float, default 0.8
        The probability that ASGO succeeds.
    count : int, default 1
        The number of identical copies, which are named "pump 1", "pump 2" and so on.
    spares : int, default 0
        How many of the copies may fail with no effect. All of them work, and wear, meanwhile.
    initial : float or sequence of float, default 1.0
        The probability that it starts good rather than failed, or that of each level.

    Raises
    ------
    InputError
        If a probability is not between 0 and 1, or if `spares` is not below `count`.
    LimitError
        If there are over 500 copies.

    Examples
    --------
    A pump fails 0.5 times a year, and a step is a month. It lasts a year with probability
    exp(−0.5):

    >>> from math import exp
    >>> from thesis_lab.networks import Component, Machine
    >>> pump = Component(1 - exp(-0.5 / 12))
    >>> print(Machine({"pump": pump}).reliability(12)[12].round(4), round(exp(-0.5), 4))
    0.6065 0.6065
    """

    rate: Any
    effect: str = "stop"
    _: KW_ONLY
    needs: Sequence[str] = ()
    stress: Mapping[str, Any] = field(default_factory=dict)
    actions: Sequence[str] = ("AGAN",)
    efficiency: float = 0.8
    count: int = 1
    spares: int = 0
    initial: Any = 1.0

    def __post_init__(self) -> None:
        set_fields(self, rate=_step_probabilities(self.rate, "The rate"))
        if self.effect not in EFFECTS:
            raise unknown("effect", self.effect, EFFECTS)
        set_fields(self, needs=checks.names(self.needs, "What it needs"))
        set_fields(self, actions=checks.names(self.actions, "Its actions"))
        if strangers := [action for action in self.actions if action not in ACTIONS]:
            raise unknown("action", strangers[0], ACTIONS)
        set_fields(self, stress=self._checked_stress())
        set_fields(self, initial=_probabilities(self.initial, "The initial state"))
        efficiency = checks.number(self.efficiency, "The efficiency", zero=True)
        set_fields(self, efficiency=_probabilities(efficiency, "The efficiency"))
        set_fields(self, count=checks.count(self.count, "The count"))
        set_fields(self, spares=checks.count(self.spares, "The spares", zero=True))
        if self.spares >= self.count:
            raise InputError(f"{self.spares} spares need a count above {self.count}.")
        if self.count > MAX_COPIES:
            raise LimitError(f"A count of {self.count:,} is past the limit of {MAX_COPIES}.")

    def _checked_stress(self) -> FrozenDict:
        if not isinstance(self.stress, Mapping):
            raise InputError("The stress must map another component to a rate.")
        stress = {
            other: _step_probabilities(rate, f"The rate under {other!r}")
            for other, rate in self.stress.items()
        }
        if any(np.size(rate) != np.size(self.rate) for rate in stress.values()):
            raise InputError("A stress must give as many rates as the component has.")
        return FrozenDict(stress)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of its levels, from good to failed.

        Examples
        --------
        >>> from thesis_lab.networks import Component
        >>> Component([0.01, 0.05]).states
        ('good', 'worn', 'failed')
        >>> Component([0.01, 0.02, 0.05]).states
        ('good', 'worn 1', 'worn 2', 'failed')
        """
        worn_levels = np.size(self.rate) - 1
        if worn_levels == 1:
            return ("good", "worn", "failed")
        return ("good", *(f"worn {k + 1}" for k in range(worn_levels)), "failed")


def copies(components: Mapping[str, Component]) -> dict[str, list[str]]:
    """Return the names of each component's nodes."""
    return {
        name: [name] if part.count == 1 else [f"{name} {k + 1}" for k in range(part.count)]
        for name, part in components.items()
    }


def _step_probabilities(values: Any, name: str) -> Any:
    """Check probabilities for one step. A value above 1 is probably a true rate."""
    what = f"{name}, a probability for one step,"
    highest = checks.floats(values, what).max(initial=0)
    if highest > 1:
        raise InputError(
            f"{what} must lie between 0 and 1, not {highest:g}. To convert a rate per unit of "
            f"time, give 1 − exp(−rate · step): {-np.expm1(-highest):.6g} if a step is one unit "
            "of time. A shorter step dates failures more closely."
        )
    return _probabilities(values, what)


def _probabilities(values: Any, what: str) -> Any:
    """Return one probability as a float, or several as a tuple."""
    array = checks.levels(values, what)
    if array.ndim > 1 or not 0 < array.size <= MAX_LEVELS:
        raise InputError(f"{what} must be a number, or a list of up to {MAX_LEVELS}.")
    return tuple(array.tolist()) if array.ndim else float(array)
