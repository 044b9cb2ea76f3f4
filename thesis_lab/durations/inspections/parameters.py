"""The coordinates of a model of inspections: what each stands for, and where it lies."""

from collections.abc import Iterator, Sequence

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.covariates import Term
from thesis_lab.core.fitting.parameters import Parameter, Transform, probability
from thesis_lab.durations.inspections.assumptions import Design
from thesis_lab.lifetimes import Law
from thesis_lab.lifetimes.laws import interface as laws

_FIRST_SEEN = "share when first seen"


class Layout:
    """Slices of the vector x that is searched. States go by position.

    Attributes
    ----------
    coordinates : list of Parameter
        What each entry of x stands for. Stored fits go by these names, never by position.
    laws, jumps, effects, misread : dict of state to slice
        The logarithms of the sojourn law's parameters; the log odds of each next state against the
        first; the coefficients of the covariates; the log odds of each wrong reading against the
        right one.
    unknown : slice
        The log odds of the states in which a unit of unknown age is first seen.
    shared : int
        Where the coordinates that do not depend on the families of laws begin.
    """

    def __init__(self, design: Design, terms: Sequence[Term], seen_first: Flags) -> None:
        self.design = design
        self.seen_first = seen_first
        self.coordinates: list[Parameter] = []
        self._terms = terms
        timed = list(design.families)
        misread = np.flatnonzero(design.misread.any(axis=1)).tolist()
        firsts = [probability((design.states[k], _FIRST_SEEN)) for k in np.flatnonzero(seen_first)]
        self.laws = {k: self._place(self._of_law(k)) for k in timed}
        self.shared = self.size
        self.jumps = {k: self._place(self._of_jumps(k)[1:]) for k in timed}
        self.effects = {k: self._place(self._of_effects(k, Transform.NONE)) for k in timed}
        self.misread = {k: self._place(self._of_misreadings(k)) for k in misread}
        self.unknown = self._place(firsts[1:])

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.coordinates)

    def law(self, x: Floats, k: int) -> Law:
        """Return a state's sojourn law at the reference covariates."""
        return self.design.families[k](*np.exp(x[self.laws[k]]))

    def row(self, x: Floats, k: int) -> Floats:
        """Return the probability of each next state."""
        return _shares(x[self.jumps[k]], self.design.jumps[k])

    def first(self, x: Floats) -> Floats:
        """Return the law of the state in which a unit of unknown age is first seen."""
        return _shares(x[self.unknown], self.seen_first)

    def emissions(self, x: Floats) -> Floats:
        """Return P(reading | state), then a column for "not state k", then one for "not down"."""
        design = self.design
        table = design.sensor.copy()
        for k, own in self.misread.items():
            shares = table[k, k] * _softmax(x[own])
            table[k, k] = shares[0]
            table[k, design.misread[k]] = shares[1:]
        return np.hstack([table, 1 - np.eye(len(table)), ~design.down[:, None]])

    def shown(self, x: Floats) -> Iterator[tuple[Parameter, float]]:
        """Yield each parameter as users see it, with its value."""
        design = self.design
        emissions = self.emissions(x)[:, : len(design.readings)]
        for k, state in enumerate(design.states):
            if k in design.families:
                yield from zip(self._of_law(k), np.exp(x[self.laws[k]]), strict=True)
                if design.jumps[k].sum() > 1:
                    yield from zip(self._of_jumps(k), self.row(x, k)[design.jumps[k]], strict=True)
                per_unit = x[self.effects[k]] / [term.spread for term in self._terms]
                factors = np.exp(per_unit.clip(-700, 700))
                yield from zip(self._of_effects(k, Transform.LOG), factors, strict=True)
            yield from zip(self._of_misreadings(k), emissions[k, design.misread[k]], strict=True)
            if self.seen_first[k] and self.seen_first.sum() > 1:
                yield probability((state, _FIRST_SEEN)), self.first(x)[k]

    def _place(self, coordinates: list[Parameter]) -> slice:
        start = self.size
        self.coordinates += coordinates
        return slice(start, self.size)

    def _of_law(self, k: int) -> list[Parameter]:
        state = self.design.states[k]
        return [each.within(state) for each in laws.parameters(self.design.families[k])]

    def _of_jumps(self, k: int) -> list[Parameter]:
        states = self.design.states
        targets = np.flatnonzero(self.design.jumps[k])
        return [probability((states[k], f"to {states[j]}")) for j in targets]

    def _of_effects(self, k: int, transform: Transform) -> list[Parameter]:
        state = self.design.states[k]
        return [Parameter((state, _effect_name(term)), transform) for term in self._terms]

    def _of_misreadings(self, k: int) -> list[Parameter]:
        states = self.design.states
        wrong = np.flatnonzero(self.design.misread[k])
        return [probability((states[k], f"read as {states[j]}")) for j in wrong]


def _effect_name(term: Term) -> str:
    if term.level is None:
        return f"scale factor per unit of {term.column}"
    return f"scale factor for {term.column} {term.level}"


def _softmax(logits: Floats) -> Floats:
    weights = np.exp(np.concatenate([[0], logits]))
    return weights / weights.sum()


def _shares(logits: Floats, allowed: Flags) -> Floats:
    shares = np.zeros(len(allowed))
    shares[allowed] = _softmax(logits)[: allowed.sum()]
    return shares


def by_logits(counts: Floats, logits: Floats) -> Floats:
    """Return the gradient of Σ counts · log softmax."""
    return (counts - counts.sum() * _softmax(logits))[1:]
