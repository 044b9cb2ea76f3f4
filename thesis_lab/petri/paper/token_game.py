"""The firing rule in plain Python, on which the thesis's own methods run."""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.errors import InputError
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.net import Net
from thesis_lab.petri.timing.delay import constant_rate, require_exponential

Tokens = tuple[int, ...]  # A marking: the tokens of each place.


class Firing(NamedTuple):
    """An enabled transition's rate, and the marking that it leads to."""

    rate: float
    after: Tokens


class TokenGame:
    """The firings from each marking, computed once. Transitions go by their position."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.rules = FiringRules(net)
        self.names = list(net.transitions)
        self.transitions = list(net.transitions.values())
        for name, transition in net.transitions.items():
            if transition.weight is not None:
                raise InputError(
                    f"The thesis's methods take no immediate transition, such as {name!r}. "
                    "Use petri.diagnose."
                )
        require_exponential(net, "Each of the thesis's methods", "Use petri.diagnose.")
        self._known: dict[Tokens, dict[int, Firing]] = {}

    def firings(self, marking: Tokens) -> dict[int, Firing]:
        """Return the firing of each enabled transition."""
        if marking not in self._known:
            self._known[marking] = self._enabled(marking)
        return self._known[marking]

    def _enabled(self, marking: Tokens) -> dict[int, Firing]:
        held = dict(zip(self.net.places, marking, strict=True))
        firings = {}
        for t, transition in enumerate(self.transitions):
            degree = min((held[place] // n for place, n in transition.inputs.items()), default=1)
            if degree == 0 or any(held[place] >= n for place, n in transition.inhibitors.items()):
                continue
            busy_servers = min(degree, transition.servers or np.inf)
            change = transition.change
            after = tuple(tokens + change.get(place, 0) for place, tokens in held.items())
            firings[t] = Firing((constant_rate(transition) or 0) * busy_servers, after)
        return firings

    def exit_rate(self, marking: Tokens) -> float:
        """Return the rate at which anything fires."""
        return sum(firing.rate for firing in self.firings(marking).values())

    def readings(self, marking: Tokens) -> Readings:
        """Return what the sensors read."""
        return tuple(self.rules.readings(marking).tolist())

    def spell_sequence(self, sequence: tuple[int, ...]) -> str:
        """Write a sequence of transitions, as in ``T1 T3``."""
        return " ".join(self.names[t] for t in sequence)

    def spell_marking(self, marking: Tokens) -> str:
        """Write a marking, as in ``2 P1 + P3``."""
        held = zip(self.net.places, marking, strict=True)
        return " + ".join(place if n == 1 else f"{n} {place}" for place, n in held if n)
