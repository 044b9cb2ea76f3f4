"""The token game in plain Python, on which the thesis's own methods run."""

import numpy as np

from thesis_lab.core.errors import InputError
from thesis_lab.petri.firing_rule import Rules
from thesis_lab.petri.net import Net

Tokens = tuple[int, ...]


class Game:
    """The moves from each marking, computed once."""

    def __init__(self, net: Net) -> None:
        self.net, self.rules = net, Rules(net)
        self.names, self.transitions = list(net.transitions), list(net.transitions.values())
        for name, transition in net.transitions.items():
            if transition.rate is None:
                raise InputError(
                    f"The thesis's methods take no immediate transition, such as {name!r}. "
                    "Use petri.diagnose."
                )
        self._moves: dict[Tokens, dict[int, tuple[float, Tokens]]] = {}

    def moves(self, marking: Tokens) -> dict[int, tuple[float, Tokens]]:
        """Return the rate of each enabled transition, and the marking it leads to."""
        if marking not in self._moves:
            held, moves = dict(zip(self.net.places, marking, strict=True)), {}
            for i, t in enumerate(self.transitions):
                degree = min((held[p] // n for p, n in t.inputs.items()), default=1)
                if degree and all(held[p] < n for p, n in t.inhibitors.items()):
                    change = t.change
                    after = tuple(n + change.get(p, 0) for p, n in held.items())
                    moves[i] = ((t.rate or 0) * min(degree, t.servers or np.inf), after)
            self._moves[marking] = moves
        return self._moves[marking]

    def exit_rate(self, marking: Tokens) -> float:
        """Return the rate at which anything fires."""
        return sum(rate for rate, _ in self.moves(marking).values())

    def readings(self, marking: Tokens) -> tuple[int, ...]:
        """Return what the sensors read."""
        return tuple(self.rules.readings(marking).tolist())

    def spell(self, sequence: tuple[int, ...]) -> str:
        """Write a sequence of transitions."""
        return " ".join(self.names[t] for t in sequence)

    def show(self, marking: Tokens) -> str:
        """Write a marking, as in ``2 P1 + P3``."""
        held = zip(self.net.places, marking, strict=True)
        return " + ".join(p if n == 1 else f"{n} {p}" for p, n in held if n)
