"""A machine's components, as their user describes them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, LimitError, unknown, warn
from thesis_lab.core.frozen import FrozenDict, set_fields

EFFECTS = ("none", "scrap", "stop")  # From the mildest to the worst.
ACTIONS = ("AGAN", "ASGO", "ABAO")
REPAIRS = ("new", "old")
MAX_COPIES = 500
MAX_LEVELS = 100


@dataclass(frozen=True)
class Component:
    """A part of a `Machine`. It wears or ages, fails, and may be repaired.

    Despite its name, `rate` is a probability for one step. A failure rate λ per unit of time, over
    steps of length Δt, gives the probability 1 − exp(−λ · Δt). That is close to λ · Δt only when
    it is small.

    Each copy takes its step from t to t + 1 on its own, by the first of these rules that applies.
    Another component is *down* if more than its `spares` copies are failed at t.

    1. Under AGAN it becomes good, of age 0. Under ASGO it goes one level back with probability
       `efficiency` and otherwise stays as it is, and its age does not change. ABAO is no action.
    2. If a component that it `needs` is down, it fails or stays failed: no repair holds meanwhile.
    3. If it is failed, it is mended with probability `repair`.
    4. Otherwise it goes one level on with probability `rate`. With a `life` of survival R, it
       fails from age a with probability 1 − (R(a + step) / R(a))ᶜ, where c is 1 or its `stress`.

    Under rules 2 to 4, a copy that works at t is a step older at t + 1, even if it fails. A failed
    one does not age. It goes on ageing and wearing while the machine is stopped.

    A copy fails and is mended in different steps, so it is down for step / `repair` on average.
    Its availability settles to `repair` / (`rate` + `repair`). With a `life` and repairs that make
    it new, it settles to M / (M + step / `repair`), with M about the mean life plus half a step.

    Parameters
    ----------
    rate : float or sequence of float, optional
        The probability of failing in one step. Several give wear levels: the probability of going
        from good to worn, and so on to failed. A step moves one level at most, so keep it short.
    effect : {"stop", "scrap", "none"}, default "stop"
        What its failure does to the machine, unless the machine's gates say so.
    life : Law, optional
        Instead of `rate`, a law of `thesis_lab.lifetimes` or a fit of one, in the machine's unit of
        time. The component is then either good or failed.
    age : float, default 0.0
        With a `life`, its age at time 0, in the same unit.
    repair : float, default 0.0
        The probability that a failed copy is mended in one step: step / MTTR. Copies do not wait
        for each other.
    repaired : {"new", "old"}, default "new"
        What a repair leaves: a good part of age 0, or one at the age at which it failed. With wear
        levels, "old" is the last level before failure.
    needs : sequence of str, optional
        Components whose failure makes it fail at the next step.
    stress : mapping of str to float or sequence of float, optional
        The probabilities that replace `rate` while another component is failed. With a `life`, a
        factor on its hazard meanwhile, which leaves no trace. The highest that applies is taken.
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
        If a probability is not between 0 and 1, if `spares` is not below `count`, or unless there
        is exactly one of `rate` and `life`.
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

    rate: Any = None
    effect: str = "stop"
    _: KW_ONLY
    life: Any = None
    age: float = 0.0
    repair: float = 0.0
    repaired: str = "new"
    needs: Sequence[str] = ()
    stress: Mapping[str, Any] = field(default_factory=dict)
    actions: Sequence[str] = ("AGAN",)
    efficiency: float = 0.8
    count: int = 1
    spares: int = 0
    initial: Any = 1.0

    def __post_init__(self) -> None:
        self._check_failure()
        set_fields(self, repair=_repair_probability(self.repair))
        if self.repaired not in REPAIRS:
            raise unknown("state after a repair", self.repaired, REPAIRS)
        if self.effect not in EFFECTS:
            raise unknown("effect", self.effect, EFFECTS)
        set_fields(self, needs=checks.names(self.needs, "What it needs"))
        set_fields(self, actions=checks.names(self.actions, "Its actions"))
        if strangers := [action for action in self.actions if action not in ACTIONS]:
            raise unknown("action", strangers[0], ACTIONS)
        set_fields(self, stress=self._checked_stress())
        set_fields(self, initial=self._checked_initial())
        efficiency = checks.number(self.efficiency, "The efficiency", zero=True)
        set_fields(self, efficiency=_probabilities(efficiency, "The efficiency"))
        set_fields(self, count=checks.count(self.count, "The count"))
        set_fields(self, spares=checks.count(self.spares, "The spares", zero=True))
        if self.spares >= self.count:
            raise InputError(f"{self.spares} spares need a count above {self.count}.")
        if self.count > MAX_COPIES:
            raise LimitError(f"A count of {self.count:,} is past the limit of {MAX_COPIES}.")

    def _check_failure(self) -> None:
        if (self.rate is None) == (self.life is None):
            raise InputError(
                "Give either a `rate`, the probability of failing in one step, or a `life`, such "
                "as Weibull(900, 2.5). To swap one for the other, set the old one to None."
            )
        set_fields(self, age=checks.number(self.age, "The age", zero=True))
        if self.life is not None:
            set_fields(self, life=_law(self.life, self.age))
        elif hasattr(getattr(self.rate, "model", self.rate), "logsf"):
            raise InputError("A lifetime law is not a rate. Give it as Component(life=...).")
        elif self.age:
            raise InputError("An age needs a `life`. With a `rate`, give `initial` levels instead.")
        else:
            set_fields(self, rate=_step_probabilities(self.rate, "The rate"))

    def _checked_initial(self) -> Any:
        initial = _probabilities(self.initial, "The initial state")
        if not np.ndim(initial):
            return initial
        if len(initial) != len(self.states):
            raise InputError(
                f"The initial state must give a probability for each of its {len(self.states)} "
                f"states, {list(self.states)}, not {len(initial)}."
            )
        checks.total_of_one(sum(initial), "The initial probabilities")
        return initial

    def _checked_stress(self) -> FrozenDict:
        if not isinstance(self.stress, Mapping):
            raise InputError("The stress must map another component to a rate.")
        if self.life is not None:
            return FrozenDict({other: _factor(c, other) for other, c in self.stress.items()})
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


def links(part: Component) -> list[str]:
    """Return the components that this one depends on."""
    return list(dict.fromkeys([*part.needs, *part.stress]))


def depended_on(components: Mapping[str, Component]) -> set[str]:
    """Return the components that another needs, or is stressed by."""
    return {other for part in components.values() for other in links(part)}


def _law(given: Any, age: float) -> Any:
    """Return a lifetime law, or that of a fit. This package cannot import `Law` to check."""
    law = getattr(given, "model", given)
    if isinstance(law, type) or not (hasattr(law, "logsf") and hasattr(law, "hazard")):
        raise InputError(
            "The life must be a law of thesis_lab.lifetimes, such as Weibull(900, 2.5), or a fit "
            f"of one, not {type(given).__name__}. For a mean life m, give Exponential(1 / m)."
        )
    if hasattr(given, "model_for"):
        warn(
            f"The fit has covariates, and this life is its law at {given.conditions} only. To say "
            "under which conditions the part works, give life=fit.model_for({...})."
        )
    with np.errstate(all="ignore"):
        survival = np.exp(law.logsf(age))
    if survival < 1e-9:
        warn(
            f"Under {law!r} a part reaches the age of {age:g} with probability {survival:.2g}. "
            "Check that the age and the law are in the same unit of time."
        )
    return law


def _factor(value: Any, other: str) -> float:
    what = f"With a life, the stress under {other!r} is a factor on the hazard"
    factor = checks.number(value, f"{what}, and", zero=True)
    if 0 < factor < 1:
        warn(f"{what}, not a probability: {factor:g} makes the part fail less often meanwhile.")
    return factor


def _repair_probability(value: Any) -> float:
    repair = checks.number(value, "The repair, a probability for one step,", zero=True)
    if repair > 1:
        raise InputError(
            f"The repair, a probability for one step, must lie between 0 and 1, not {repair:g}. "
            f"For a mean time to repair, give step / MTTR: {1 / repair:.6g} if it is {repair:g} "
            "steps. A repair that is shorter than a step needs a shorter step."
        )
    return repair


def _step_probabilities(values: Any, name: str) -> Any:
    """Check probabilities for one step. A value above 1 is probably a true rate."""
    what = f"{name}, a probability for one step,"
    highest = checks.floats(values, what).max(initial=0)
    if highest > 1:
        raise InputError(
            f"{what} must lie between 0 and 1, not {highest:g}. To convert a rate per unit of "
            f"time, give 1 − exp(−rate · step): {-np.expm1(-highest):.6g} if a step is one unit "
            "of time. A shorter step dates failures more closely. For a mean time between "
            "failures, give step / MTBF."
        )
    return _probabilities(values, what)


def _probabilities(values: Any, what: str) -> Any:
    """Return one probability as a float, or several as a tuple."""
    array = checks.levels(values, what)
    if array.ndim > 1 or not 0 < array.size <= MAX_LEVELS:
        raise InputError(f"{what} must be a number, or a list of up to {MAX_LEVELS}.")
    return tuple(array.tolist()) if array.ndim else float(array)
