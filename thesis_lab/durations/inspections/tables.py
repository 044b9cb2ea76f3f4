"""From a vector of parameters to the kernels' tables, and their derivatives back to a gradient.

A *branch* is a state or, if its sojourn depends on the destination, a state with that destination,
which is drawn on entry. The *phases* are the whole sojourn in each branch and then, where some ages
are unknown, the residual one in each branch that has memory (see `sojourn`). `Layout.phases` lists
them. A memoryless phase lasts one step at a time, and mostly jumps back to itself.

A unit met at a random moment of a state is in branch j with a chance proportional to p_j · m_j,
the probability of that destination times its mean sojourn: long stays are met more often.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.durations.inspections.parameters import Layout, by_logits
from thesis_lab.durations.inspections.sojourn import Sojourn

_DIFFERENCE = 1e-5  # The half-width of a central difference.
_LARGEST_SHIFT = 50


class Tables(NamedTuple):
    """The model as arrays, or the derivatives by them. A *group* is a value of the covariates."""

    mass: Floats  # (group, phase, duration d): P(the sojourn lasts d steps)
    survival: Floats  # (group, phase, duration d): P(it lasts more)
    jumps: Floats  # (group, phase, whole phase): P(that one is entered | this one ends)
    emissions: Floats  # (phase, column): P(observation | phase)
    starts: Floats  # (group, `Life.start`, phase): P(phase at step 0). Unknown ages come last.

    def of_groups(self, groups: slice) -> "Tables":
        """Return views of some groups' tables."""
        mass, survival, jumps, emissions, starts = self
        return Tables(mass[groups], survival[groups], jumps[groups], emissions, starts[groups])


class Tabulation:
    """A model at a point, for some `terms` (group, term), at the `times` of steps 0, 1, ...

    Attributes
    ----------
    tables : Tables
    """

    def __init__(self, layout: Layout, x: Floats, terms: Floats, times: Floats) -> None:
        self._layout = layout
        self._x = x
        self._terms = terms
        phases = layout.phases
        self._shifts = {
            k: np.clip(terms @ x[own], -_LARGEST_SHIFT, _LARGEST_SHIFT)
            for k, own in layout.effects.items()
        }
        self._sojourns = {
            b: Sojourn(
                layout.law(x, branch),
                times[:2] if phases.memoryless[b] else times,
                self._shifts[branch.state],
                residual=phases.met[b] != b,
            )
            for b, branch in enumerate(layout.branches)
            if branch in layout.laws
        }
        self._entered, self._following = layout.routes(x)
        mass, survival = self._durations(len(times))
        self.tables = Tables(
            mass=mass,
            survival=survival,
            jumps=self._jumps(),
            emissions=layout.emissions(x)[phases.states],
            starts=self._starts(),
        )

    def gradient(self, by: Tables) -> Floats:
        """Apply the chain rule to the kernels' derivatives."""
        layout = self._layout
        gradient = np.zeros(layout.size)
        by_log_weight = self._by_log_weight(by)
        for b, sojourn in self._sojourns.items():
            by_log_survival = self._by_log_survival(b, by, by_log_weight[:, b])
            self._add_by_law(gradient, b, sojourn, by_log_survival)
        for k, counts in self._expected_jumps(by, by_log_weight).items():
            gradient[layout.jumps[k]] = by_logits(counts, self._x[layout.jumps[k]])

        by_emissions = layout.phases.in_state.T @ by.emissions
        gradient[layout.misread] = layout.by_misreading(self._x, by_emissions)
        if layout.seen_first.any():
            expected_first = by.starts[:, -1].sum(axis=0) @ layout.phases.in_state
            own = layout.unknown
            gradient[own] = by_logits(expected_first[layout.seen_first], self._x[own])
        return gradient

    def _durations(self, size: int) -> Floats:
        """Return the mass and the survival."""
        phases = self._layout.phases
        durations = np.zeros((2, len(self._terms), len(phases.states), size))
        durations[0][:, phases.memoryless, 1] = 1
        durations[1][:, phases.memoryless, 0] = 1
        for b, sojourn in self._sojourns.items():
            if not phases.memoryless[b]:
                durations[:, :, b] = sojourn.whole
            if phases.met[b] != b:
                durations[:, :, phases.met[b]] = sojourn.residual
        return durations

    def _jumps(self) -> Floats:
        phases = self._layout.phases
        jumps = np.tile(self._following[phases.branches], (len(self._terms), 1, 1))
        for b in np.flatnonzero(phases.memoryless).tolist():
            leaves, stays = self._sojourns[b].whole[:, :, 1] if b in self._sojourns else (0, 1)
            jumps[:, b] *= np.reshape(leaves, (-1, 1))
            jumps[:, b, b] = stays
        return jumps

    def _starts(self) -> Floats:
        layout = self._layout
        states, whole = self._entered.shape
        starts = np.zeros((len(self._terms), states + 1, len(layout.phases.states)))
        starts[:, :states, :whole] = self._entered
        first = layout.first(self._x)[layout.phases.states[:whole]]
        starts[:, -1, layout.phases.met] = first * self._met_shares()
        return starts

    def _met_shares(self) -> Floats:
        """Return P(branch | met in its state at a random moment), with the axes (group, branch)."""
        phases = self._layout.phases
        weights = np.tile(self._entered.sum(axis=0), (len(self._terms), 1))
        for b, sojourn in self._sojourns.items():
            if phases.memoryless[b]:
                weights[:, b] /= sojourn.whole[0, :, 1]
            elif phases.met[b] != b:
                weights[:, b] *= sojourn.mean_steps
        return weights / (weights @ phases.same_state)

    def _by_log_weight(self, by: Tables) -> Floats:
        """Return the derivative by log(p_j · m_j) in `_met_shares`, with the same axes."""
        phases = self._layout.phases
        met = by.starts[:, -1, phases.met]
        return met - (met @ phases.same_state) * self._met_shares()

    def _by_log_survival(self, b: int, by: Tables, by_log_mean: Floats) -> Floats:
        phases = self._layout.phases
        sojourn = self._sojourns[b]
        if phases.memoryless[b]:  # Its jumps hold P(N = 1) and P(N > 1), and m = 1 / P(N = 1).
            by_whole = np.zeros(sojourn.whole.shape)
            by_whole[0, :, 1] = by.jumps[:, b] @ self._following[b]
            by_whole[0, :, 1] -= by_log_mean / sojourn.whole[0, :, 1]
            by_whole[1, :, 1] = by.jumps[:, b, b]
            return sojourn.through_whole(by_whole)
        found = sojourn.through_whole(np.array([by.mass[:, b], by.survival[:, b]]))
        if (met := phases.met[b]) != b:
            by_residual = np.array([by.mass[:, met], by.survival[:, met]])
            found += sojourn.through_residual(by_residual, by_log_mean)
        return found

    def _add_by_law(
        self, gradient: Floats, b: int, sojourn: Sojourn, by_log_survival: Floats
    ) -> None:
        """Add the derivatives by a branch's law, and by the covariates that act on it."""
        layout = self._layout
        branch = layout.branches[b]
        shifts = self._shifts[branch.state]

        def slopes(above: Floats, below: Floats) -> Floats:
            return (by_log_survival * (above - below)).sum(axis=1) / (2 * _DIFFERENCE)

        def moved(axis: int, by: float) -> Floats:
            x = self._x.copy()
            x[axis] += by
            return sojourn.log_survival(layout.law(x, branch), shifts)

        by_shift = slopes(
            sojourn.log_survival(sojourn.law, shifts + _DIFFERENCE),
            sojourn.log_survival(sojourn.law, shifts - _DIFFERENCE),
        )
        gradient[layout.effects[branch.state]] += by_shift @ self._terms
        axes = range(layout.size)[layout.laws[branch]]
        powers = [layout.coordinates[axis].time_power for axis in axes]
        for axis, power in zip(axes, powers, strict=True):
            if power and np.count_nonzero(powers) == 1:  # The scale: to move it shifts every group.
                gradient[axis] = by_shift.sum() / power
            else:
                gradient[axis] = slopes(moved(axis, _DIFFERENCE), moved(axis, -_DIFFERENCE)).sum()

    def _expected_jumps(self, by: Tables, by_log_weight: Floats) -> dict[int, Floats]:
        """Return, for each state, the derivative by the log probability of each next state."""
        layout = self._layout
        design = layout.design
        in_state = layout.phases.in_state
        whole = len(layout.branches)
        flows = in_state.T @ (by.jumps * self.tables.jumps).sum(axis=0)  # (state, branch entered)
        flows *= 1 - in_state[:whole].T  # A memoryless phase that goes on does not jump.
        from_new = by.starts[:, :-1, :whole].sum(axis=(0, 1))
        drawn = flows.sum(axis=0) + from_new + by_log_weight.sum(axis=0)  # (branch,)
        between_states = flows @ in_state[:whole]
        return {
            k: drawn[in_state[:whole, k] > 0]
            if k in design.by_next
            else between_states[k, design.jumps[k]]
            for k in design.families
        }
