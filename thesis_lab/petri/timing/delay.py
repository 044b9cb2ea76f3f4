"""The delay of a transition: a lifetime law, a uniform interval or a fixed time.

An *Erlang* delay is the sum of a whole number of exponential *stages* of one rate: a gamma law of
whole shape. A net whose delays all are is still a Markov chain, over markings and stages.
"""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes import Exponential, Gamma, Law, Weibull

if TYPE_CHECKING:
    from thesis_lab.petri.net import Net, Transition

Delay: TypeAlias = Law | tuple[float, float] | float
_FORMS = (
    "a law of thesis_lab.lifetimes, such as Gamma(scale=0.5, shape=20); a pair (low, high) for a "
    "uniform delay; or a number for a fixed one"
)


class Erlang(NamedTuple):
    """A number of stages, and the rate at which each ends."""

    stages: int
    rate: float


def check_delay(delay: Any, what: str) -> Delay:
    """Return a law, a pair of increasing floats or a positive float."""
    if isinstance(delay, Law):
        return delay
    if isinstance(delay, np.ndarray):
        delay = delay.tolist()
    if isinstance(delay, list | tuple) and len(delay) == 2:
        return _interval(delay[0], delay[1], what)
    if isinstance(delay, Real) and not isinstance(delay, bool):
        if delay == 0:
            raise InputError(f"{what} cannot be 0. Give weight=1 instead, to make it immediate.")
        return checks.number(delay, what)
    if hasattr(delay, "model_for"):
        raise InputError(f"{what} must be a law, not a fit. Give fit.model_for(covariates).")
    if isinstance(getattr(delay, "model", None), Law):
        raise InputError(f"{what} must be a law, not a fit. Give fit.model.")
    raise InputError(f"{what} must be {_FORMS}. It cannot be {delay!r:.60}.")


def _interval(low: Any, high: Any, what: str) -> Delay:
    low = checks.number(low, f"{what}, at its shortest,", zero=True)
    high = checks.number(high, f"{what}, at its longest,", zero=True)
    if low > high:
        raise InputError(f"{what} is a pair (low, high). Write ({high:g}, {low:g}).")
    return (low, high) if low < high else check_delay(low, what)


def erlang_of(transition: Transition) -> Erlang | None:
    """Return the stages of a timed transition, if it has any: a rate has one.

    A shape counts as whole if only rounding says otherwise, as for 0.1 ** -2.
    """
    delay = transition.delay
    if transition.rate is not None:
        return Erlang(1, transition.rate)
    if type(delay) is Exponential:
        return Erlang(1, delay.rate)
    if type(delay) is Gamma and math.isclose(delay.shape, round(delay.shape), rel_tol=1e-14):
        return Erlang(round(delay.shape), 1 / delay.scale)
    if type(delay) is Weibull and delay.shape == 1:
        return Erlang(1, 1 / delay.scale)
    return None


def constant_rate(transition: Transition) -> float | None:
    """Return the rate of an exponential delay, however it is written, or None for any other."""
    erlang = erlang_of(transition)
    return erlang.rate if erlang and erlang.stages == 1 else None


def has_clock(transition: Transition) -> bool:
    """Return whether the time for which a transition has been enabled matters."""
    return transition.delay is not None and constant_rate(transition) is None


def is_exponential(net: Net) -> bool:
    """Return whether the markings alone are a Markov chain."""
    return not any(map(has_clock, net.transitions.values()))


def is_erlang(net: Net) -> bool:
    """Return whether every delay is exponential or Erlang."""
    return all(erlang_of(each) for each in net.transitions.values() if each.delay is not None)


def untimed(net: Net) -> Net:
    """Return a net that can fire the same sequences, dates apart, with a rate for each delay.

    An Erlang delay keeps its mean. Any other gets a rate of 1.
    """
    if is_exponential(net):
        return net
    transitions = dict(net.transitions)
    for name, transition in net.transitions.items():
        if has_clock(transition):
            stages, rate = erlang_of(transition) or Erlang(1, 1.0)
            transitions[name] = replace(transition, rate=rate / stages, delay=None)
    return replace(net, transitions=transitions)


def require_exponential(net: Net, subject: str, remedy: str) -> None:
    """Refuse a net with a clock, in a sentence that starts with `subject`."""
    for name, transition in net.transitions.items():
        if has_clock(transition):
            raise InputError(
                f"{subject} needs exponential delays, and that of {name!r} is "
                f"{describe_delay(transition.delay)}. {remedy}"
            )


def describe_delay(delay: Any) -> str:
    """Write a delay for people, as in ``fixed at 10`` or ``Gamma(scale=0.5, shape=20)``."""
    if isinstance(delay, float):
        return f"fixed at {delay:g}"
    if isinstance(delay, tuple):
        return f"uniform from {delay[0]:g} to {delay[1]:g}"
    values = [f"{name}={x:.4g}" for name, x in vars(delay).items() if isinstance(x, float)]
    return f"{type(delay).__name__}({', '.join(values)})" if values else type(delay).__name__
