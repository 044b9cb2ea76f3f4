"""Where each parameter lies in the vector that is searched."""

from collections.abc import Hashable, Iterator
from dataclasses import fields

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.durations.inspections.assumptions import Design
from thesis_lab.lifetimes import Law


class Layout:
    """Where each parameter lies: logarithms of the laws', logits of probabilities, coefficients."""

    def __init__(self, design: Design, terms: int, seen_first: Flags) -> None:
        self.design, self.seen_first, self.size = design, seen_first, 0
        self.laws = {k: self._take(len(fields(family))) for k, family in design.families.items()}
        self.shared = self.size  # What follows does not depend on the families.
        self.jumps = {k: self._take(design.jumps[k].sum() - 1) for k in design.families}
        self.effects = {k: self._take(terms) for k in design.families}
        self.misread = {
            int(k): self._take(design.misread[k].sum())
            for k in np.flatnonzero(design.misread.any(axis=1))
        }
        self.unknown = self._take(max(seen_first.sum() - 1, 0))

    def _take(self, count: int) -> slice:
        self.size += int(count)
        return slice(self.size - int(count), self.size)

    def law(self, x: Floats, k: int) -> Law:
        """Return a state's sojourn law at the reference covariates."""
        return self.design.families[k](*np.exp(x[self.laws[k]]))

    def row(self, x: Floats, k: int) -> Floats:
        """Return the probability of each next state."""
        return _spread(x[self.jumps[k]], self.design.jumps[k])

    def first(self, x: Floats) -> Floats:
        """Return the law of the state in which a unit of unknown age is first seen."""
        return _spread(x[self.unknown], self.seen_first)

    def emissions(self, x: Floats) -> Floats:
        """Return P(reading | state), then a column for "not state k", then one for "not down"."""
        design = self.design
        table = design.sensor.copy()
        for k, own in self.misread.items():
            shares = table[k, k] * _softmax(x[own])
            table[k, k], table[k, design.misread[k]] = shares[0], shares[1:]
        return np.c_[table, 1 - np.eye(len(table)), ~design.down]

    def named(
        self, x: Floats, spreads: list[tuple[str, float]]
    ) -> Iterator[tuple[Hashable, str, float, bool]]:
        """Yield each parameter as users see it: its state, name, value, and if it is a chance."""
        design, table = self.design, self.emissions(x)
        for k, state in enumerate(design.states):
            if k in design.families:
                yield from (
                    (state, name, value, False) for name, value in vars(self.law(x, k)).items()
                )
                for j in np.flatnonzero(design.jumps[k] & (design.jumps[k].sum() > 1)):
                    yield state, f"to {design.states[j]}", self.row(x, k)[j], True
                for (label, spread), value in zip(spreads, x[self.effects[k]], strict=True):
                    yield state, label, np.exp(np.clip(value / spread, -700, 700)), False
            for j in np.flatnonzero(design.misread[k]):
                yield state, f"read as {design.states[j]}", table[k, j], True
            if self.seen_first[k] and self.seen_first.sum() > 1:
                yield state, "share when first seen", self.first(x)[k], True


def _softmax(logits: Floats) -> Floats:
    weights = np.exp(np.concatenate([[0], logits]))
    return weights / weights.sum()


def _spread(logits: Floats, allowed: Flags) -> Floats:
    full = np.zeros(len(allowed))
    full[allowed] = _softmax(logits)[: allowed.sum()]
    return full


def by_logits(counts: Floats, logits: Floats) -> Floats:
    """Return the gradient of Σ counts · log softmax."""
    return (counts - counts.sum() * _softmax(logits))[1:]
