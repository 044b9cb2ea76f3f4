"""What `kernels` computes, by the rounds of a `Sweep` and their adjoint.

β is the derivative of ℓ by α. It starts from the survival at a history's last reading, and goes
back through the same factors and windows. With M = D · R, where R = (I − K)⁻¹ and both D and K are
made of the blocks F[d],

    ∂ℓ/∂D = ∂ℓ/∂M · Rᵀ,    ∂ℓ/∂K = Mᵀ · ∂ℓ/∂D
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.durations.inspections.kernels import TINY, Readings
from thesis_lab.durations.inspections.sweep import Reached, Round, Rounds, Sweep, windows
from thesis_lab.durations.inspections.tables import Tables


class Cases(NamedTuple):
    """Distinct lives, as histories."""

    groups: list[Rounds]
    starts: Integers  # (history,)
    weights: Floats  # (history,): how many times it counts
    columns: Integers  # (reading,): of the emissions


def evaluate(cases: Cases, tables: Tables, by: Tables, gradient: bool) -> Readings:
    """Return what is found at each reading and, if `gradient`, add the derivatives to `by`."""
    _, phases, whole = tables.jumps.shape
    emissions = tables.emissions.T[cases.columns]
    found = Readings(np.zeros(len(emissions)), np.zeros(emissions.shape))
    present = np.zeros(emissions.shape)
    jumps = np.zeros((phases, phases))
    for g, group in enumerate(cases.groups):
        jumps[:, :whole] = tables.jumps[g]
        sweep = Sweep(group, tables.mass[g], tables.survival[g], jumps)
        starts = tables.starts[g, cases.starts[group.histories]]
        reached = list(sweep.run(starts, emissions))
        for each, there in zip(group.rounds, reached, strict=True):
            found.chances[each.readings] = there.chances
            found.predicted[each.readings] = there.predicted
        if gradient and reached:
            back = _go_back(sweep, starts, reached, cases.weights[group.histories], present)
            by_flows = _by_flows(sweep, back.by_entries)
            by_mass = np.einsum("dpq,pq->pd", by_flows, jumps)[:, : by.mass.shape[2]]
            by.mass[g, :, : by_mass.shape[1]] += by_mass
            by.jumps[g] += np.einsum("dpq,dp->pq", by_flows, sweep.mass)[:, :whole]
            by.survival[g, :, : sweep.ages] += back.by_survival.reshape(-1, phases).T
            np.add.at(by.starts[g], cases.starts[group.histories], starts * back.by_starts)
    if gradient:
        np.add.at(by.emissions.T, cases.columns, present)
    return found


class _Derivatives(NamedTuple):
    by_entries: Floats  # As `Sweep.entries`.
    by_survival: Floats  # As `Sweep.survival`.
    by_starts: Floats  # (history, phase)


def _go_back(
    sweep: Sweep, starts: Floats, reached: list[Reached], weights: Floats, present: Floats
) -> _Derivatives:
    """Undo the rounds. `present` (reading, phase) gets γ, times the history's weight."""
    by_entries = np.zeros(sweep.entries.shape)
    by_survival = np.zeros(len(sweep.survival))
    alphas = [starts, *(there.alpha for there in reached)]
    later = np.zeros((0, alphas[-1].shape[1]))  # β of the histories that go on.
    for k, each in reversed(list(enumerate(sweep.group.rounds))):
        _, _, factors, alpha = reached[k]
        histories, width = alpha.shape
        ending = weights[each.going_on : histories]
        by_survival[:width] += ending @ alpha[each.going_on :]
        beta = np.concatenate([later, ending[:, None] * sweep.survival[:width]])
        beta *= alpha > TINY  # Elsewhere it counts for nothing, and could overflow.
        present[each.readings] = (alpha * beta) @ sweep.of_phase[:, :width].T
        beta *= factors @ sweep.of_phase[:, :width]
        later = _moved_back(sweep, each, alphas[k][:histories], beta, by_entries)
    return _Derivatives(by_entries, by_survival, later)


def _moved_back(
    sweep: Sweep, each: Round, alpha: Floats, beta: Floats, by_entries: Floats
) -> Floats:
    """Return β at the readings before a round, which left `alpha`, and add to `by_entries`."""
    histories, before = alpha.shape
    after = beta.shape[1]
    ahead = each.longest_gap * sweep.phases
    rows = np.zeros((histories, ahead + max(before, after)))
    windows(rows, after, sweep.phases)[np.arange(histories), each.longest_gap - each.gaps] = beta
    part = sweep.part(before, each)
    by_entries[part] += alpha.T @ rows[:, :ahead]
    return rows[:, :ahead] @ sweep.entries[part].T + rows[:, ahead : ahead + before]


def _by_flows(sweep: Sweep, by_entries: Floats) -> Floats:
    """Return the derivative by F, as (duration, phase, phase), from that by M."""
    phases = sweep.phases
    ahead = sweep.durations[0]
    by_unrenewed = by_entries @ sweep.renewals.T
    by_blocks = np.vstack([sweep.entries.T @ by_unrenewed, by_unrenewed])
    durations = np.vstack([ahead - ahead[:, None], sweep.durations]).clip(0)
    pairs = np.arange(phases**2).reshape(phases, 1, phases)
    cells = durations[:, None, :, None] * phases**2 + pairs
    by_flows = np.bincount(cells.ravel(), by_blocks.ravel(), sweep.mass.size * phases).astype(float)
    by_flows[: phases**2] = 0  # K has no block there.
    return by_flows.reshape(-1, phases, phases)
