"""The coordinates of a model of inspections: what each stands for, and where it lies."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.covariates import Term
from thesis_lab.core.fitting.parameters import Parameter, Transform, probability
from thesis_lab.durations.inspections.assumptions import Branch, Design
from thesis_lab.lifetimes import Exponential, Law
from thesis_lab.lifetimes.laws import interface as laws

_FIRST_SEEN = "share when first seen"
_EVERY_STATE = "all states"


class Phases(NamedTuple):
    """What the kernels' phases stand for. The first are the whole sojourns, one for each branch."""

    branches: Integers  # (phase,)
    states: Integers  # (phase,)
    memoryless: Flags  # (phase,): whether its law is exponential, or it is never left
    met: Integers  # (branch,): the phase of a unit that is met in it at a random moment
    in_state: Floats  # (phase, state): 1 or 0
    same_state: Floats  # (branch, branch): 1 or 0


class Layout:
    """Slices of the vector x that is searched. States go by position.

    Attributes
    ----------
    coordinates : list of Parameter
        What each entry of x stands for. Stored fits go by these names, never by position.
    branches : list of Branch
    phases : Phases
    laws : dict of Branch to slice
        The logarithms of the sojourn law's parameters.
    jumps, effects : dict of state to slice
        The log odds of each next state against the first; the coefficients of the covariates, which
        states may share.
    misread : slice
        The coordinates of the design's `Misreadings`.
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
        firsts = [probability((design.states[k], _FIRST_SEEN)) for k in np.flatnonzero(seen_first)]
        self.branches = design.branches
        self.phases = _phases(design, unknown_ages=bool(seen_first.any()))
        self.laws = {b: self._place(self._of_law(b)) for b in self.branches if b.state in timed}
        self.shared = self.size
        self.jumps = {k: self._place(self._of_jumps(k)[1:]) for k in timed}
        if design.shared_effect:
            self.effects = dict.fromkeys(timed, self._place(self._of_effects(None, Transform.NONE)))
        else:
            self.effects = {k: self._place(self._of_effects(k, Transform.NONE)) for k in timed}
        self.misread = self._place([probability(name) for name in design.misreadings.names])
        self.unknown = self._place(firsts[1:])

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.coordinates)

    def under(self, design: Design) -> "Layout":
        """Return the layout of other laws for the same records."""
        return Layout(design, self._terms, self.seen_first)

    def law(self, x: Floats, branch: Branch) -> Law:
        """Return a branch's sojourn law at the reference covariates."""
        return self.design.families[branch.state](*np.exp(x[self.laws[branch]]))

    def row(self, x: Floats, k: int) -> Floats:
        """Return the probability of each next state."""
        return _shares(x[self.jumps[k]], self.design.jumps[k])

    def routes(self, x: Floats) -> tuple[Floats, Floats]:
        """Return P(branch | its state is entered) by state, and P(next branch) by branch."""
        states = len(self.design.states)
        rows = {k: self.row(x, k) for k in self.jumps}
        entered = np.zeros((states, len(self.branches)))
        next_state = np.zeros((len(self.branches), states))
        for b, (k, destination) in enumerate(self.branches):
            if destination is None:
                entered[k, b] = 1
                next_state[b] = rows.get(k, 0)
            else:
                entered[k, b] = rows[k][destination]
                next_state[b, destination] = 1
        return entered, next_state @ entered

    def first(self, x: Floats) -> Floats:
        """Return the law of the state in which a unit of unknown age is first seen."""
        return _shares(x[self.unknown], self.seen_first)

    def emissions(self, x: Floats) -> Floats:
        """Return the emission table of `Design`, with the axes (state, column)."""
        design = self.design
        table = design.sensor.copy()
        if design.misreadings.names:
            table += np.diag(design.sensor)[:, None] * (self._read_as(x) - np.eye(len(table)))
        not_in = 1 - np.eye(len(table))
        return np.hstack([table, not_in, ~design.down[:, None], table @ design.members])

    def by_misreading(self, x: Floats, counts: Floats) -> Floats:
        """Return the gradient of Σ counts · log emissions by the coordinates of `misread`."""
        design = self.design
        if not design.misreadings.names:
            return np.zeros(0)
        readings = slice(len(design.readings))
        sets = slice(design.not_down_column + 1, None)
        emissions = self.emissions(x)
        # The count of a set goes to its readings, in proportion to their probabilities.
        per_chance = counts[:, sets] / np.maximum(emissions[:, sets], np.finfo(float).tiny)
        read = counts[:, readings] + emissions[:, readings] * (per_chance @ design.members.T)
        read *= design.misread | np.eye(len(read), dtype=bool)
        surplus = read - read.sum(axis=1, keepdims=True) * self._read_as(x)
        return np.tensordot(surplus, design.misreadings.weights)

    def _read_as(self, x: Floats) -> Floats:
        """Return P(reading | state), among the right reading and those that are estimated."""
        design = self.design
        odds = np.exp(design.misreadings.weights @ x[self.misread]) * design.misread
        odds += np.eye(len(odds))
        return odds / odds.sum(axis=1, keepdims=True)

    def shown(self, x: Floats) -> Iterator[tuple[Parameter, float]]:
        """Yield each parameter as users see it, with its value."""
        design = self.design
        emissions = self.emissions(x)[:, : len(design.readings)]
        for k, state in enumerate(design.states):
            for branch, own in self.laws.items():
                if branch.state == k:
                    yield from zip(self._of_law(branch), np.exp(x[own]), strict=True)
            if design.jumps[k].sum() > 1:
                yield from zip(self._of_jumps(k), self.row(x, k)[design.jumps[k]], strict=True)
            if k in self.effects and not design.shared_effect:
                yield from self._factors(k, x[self.effects[k]])
            # A reading several grades off follows from the others.
            for j in np.flatnonzero(design.misreadings.weights[k].sum(axis=1) == 1):
                yield probability((state, f"read as {design.states[j]}")), emissions[k, j]
            if self.seen_first[k] and self.seen_first.sum() > 1:
                yield probability((state, _FIRST_SEEN)), self.first(x)[k]
        if design.shared_effect:
            yield from self._factors(None, x[next(iter(self.effects.values()))])

    def _factors(self, k: int | None, effects: Floats) -> Iterator[tuple[Parameter, float]]:
        per_unit = effects / [term.spread for term in self._terms]
        factors = np.exp(per_unit.clip(-700, 700))
        return zip(self._of_effects(k, Transform.LOG), factors, strict=True)

    def _place(self, coordinates: list[Parameter]) -> slice:
        start = self.size
        self.coordinates += coordinates
        return slice(start, self.size)

    def _of_law(self, branch: Branch) -> list[Parameter]:
        states = self.design.states
        own = list(laws.parameters(self.design.families[branch.state]))
        if branch.destination is not None:
            ending = f"before {states[branch.destination]}"
            own = [each._replace(name=f"{each.name} {ending}") for each in own]
        return [each.within(states[branch.state]) for each in own]

    def _of_jumps(self, k: int) -> list[Parameter]:
        states = self.design.states
        targets = np.flatnonzero(self.design.jumps[k])
        return [probability((states[k], f"to {states[j]}")) for j in targets]

    def _of_effects(self, k: int | None, transform: Transform) -> list[Parameter]:
        state = _EVERY_STATE if k is None else self.design.states[k]
        return [Parameter((state, _effect_name(term)), transform) for term in self._terms]


def _phases(design: Design, *, unknown_ages: bool) -> Phases:
    states = np.array([branch.state for branch in design.branches])
    memoryless = np.array([design.families.get(k, Exponential) is Exponential for k in states])
    residual = np.flatnonzero(~memoryless & unknown_ages)
    met = np.arange(len(states))
    branches = np.concatenate([met, residual])
    met[residual] = len(states) + np.arange(len(residual))
    return Phases(
        branches=branches,
        states=states[branches],
        memoryless=memoryless[branches],
        met=met,
        in_state=np.eye(len(design.states))[states[branches]],
        same_state=(states == states[:, None]).astype(float),
    )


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
