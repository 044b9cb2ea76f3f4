"""From a vector of parameters to the kernel's tables, and its derivatives back to a gradient."""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.durations.inspections import kernels
from thesis_lab.durations.inspections.assumptions import Design
from thesis_lab.durations.inspections.lives import ADDED, UNKNOWN, Life
from thesis_lab.durations.inspections.parameters import Layout, by_logits
from thesis_lab.lifetimes import Exponential, Law
from thesis_lab.lifetimes.laws.interface import cumulative_hazard

MAX_CELLS = 2 * 10**7
_WIDTH = 1e-5


def sojourn_tables(law: Law, times: Floats, shifts: Floats, *, residual: bool = False) -> Floats:
    """Return P(N = d) and P(N > d), for each shift of the log scale.

    The `residual` sojourn of a unit met at a random moment has P(N = d) ∝ sf(d − 1).
    """

    def log_sf(at: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return -np.fmin(cumulative_hazard(law, np.exp(-shifts)[:, None] * at), 400)

    logs = log_sf(times)
    stays, ends = np.exp(logs), np.zeros(logs.shape)
    if not residual:
        ends[:, 1:] = stays[:, :-1] * -np.expm1(np.diff(logs)) + 1e-200
        return np.array([ends, stays])
    beyond = (times[-1] + times[1] / 2) * np.exp(np.linspace(0, 4, 81) ** 2)
    tail = np.trapezoid(np.exp(log_sf(beyond)) * beyond, np.log(beyond)) / times[1]
    ends[:, 1:], left = stays[:, :-1], stays[:, ::-1].cumsum(axis=1)[:, ::-1] + tail[:, None]
    return np.array([ends, left]) / left[:, :1]


class Outcome(NamedTuple):
    """The log-likelihood, and for each reading the states predicted from the earlier ones."""

    value: float
    gradient: Floats
    predicted: Floats
    impossible: int


class Likelihood:
    """Lives in the kernel's form. Equal lives are computed once."""

    def __init__(self, lives: list[Life], terms: Floats, design: Design, step: float) -> None:
        self.terms, groups = np.unique(terms, axis=0, return_inverse=True)
        cases: dict[tuple, list] = {}
        for life, group in zip(lives, groups.ravel().tolist(), strict=True):
            if life.steps:
                key = (life.start, group, tuple(life.steps), tuple(life.columns))
                cases.setdefault(key, [0, life.rows])[0] += 1
            if life.entry:  # Divide by the chance of having been there to be seen.
                key = (
                    life.start,
                    group,
                    (life.entry,),
                    (len(design.readings) + len(design.states),),
                )
                cases.setdefault(key, [0, [ADDED]])[0] -= 1
        self.starts, self.groups = (np.array([key[i] for key in cases], np.int64) for i in (0, 1))
        self.steps, self.columns = (
            np.array([v for key in cases for v in key[i]], np.int64) for i in (2, 3)
        )
        self.bounds = np.cumsum([0, *(len(key[2]) for key in cases)])
        self.weights = np.array([weight for weight, _ in cases.values()], float)
        self.counts = np.repeat(self.weights, np.diff(self.bounds))
        self.rows = np.array([row for _, rows in cases.values() for row in rows], np.int64)
        self.times = step * np.arange(self.steps.max(initial=0) + 2)
        self.copies = 1 + (UNKNOWN in self.starts)
        if len(self.terms) * self.copies * len(design.states) * len(self.times) > MAX_CELLS:
            raise LimitError(
                f"{len(self.terms):,} distinct covariate values over {len(self.times):,} "
                "steps pass "
                f"the limit of {MAX_CELLS:,} cells. Round the covariates, or use a longer step."
            )

    def __call__(self, layout: Layout, x: Floats, *, gradient: bool = True) -> Outcome:
        """Evaluate at a point."""
        design, size = layout.design, len(layout.design.states)
        tables = np.zeros((2, len(self.terms), self.copies, size, len(self.times)))
        jumps = np.zeros((len(self.terms), self.copies, size, size))
        # A memoryless state lasts one step at a time, and mostly jumps to itself.
        brief = np.array([design.families.get(k, Exponential) is Exponential for k in range(size)])
        tables[0][:, :, brief, 1] = tables[1][:, :, brief, 0] = 1
        jumps[:] = np.eye(size)
        for k in design.families:
            own, row = self._own(layout, x, k), layout.row(x, k)
            if brief[k]:
                jumps[:, :, k] = own[0][:, None, None] * row
                jumps[:, :, k, k] = own[1][:, None]
            else:
                tables[:, :, :, k], jumps[:, :, k] = own, row
        flat = (
            array.reshape(len(self.terms), self.copies * size, -1) for array in (*tables, jumps)
        )
        chances, predicted, impossible, slopes = kernels.evaluate(
            *(self.bounds, self.steps, self.columns, self.starts, self.groups, self.weights),
            *(*flat, np.tile(brief, self.copies), layout.emissions(x), layout.first(x), gradient),
        )
        predicted = predicted.reshape(len(chances), self.copies, size).sum(axis=1)
        if impossible >= 0:
            return Outcome(-np.inf, np.zeros(len(x)), predicted, impossible)
        found = self._gradient(layout, x, slopes, jumps, brief) if gradient else np.zeros(0)
        return Outcome(float(self.counts @ np.log(chances)), found, predicted, -1)

    def _own(self, layout: Layout, x: Floats, k: int, shift: float = 0.0) -> Floats:
        law, shifts = layout.law(x, k), np.clip(self.terms @ x[layout.effects[k]], -50, 50) + shift
        if isinstance(law, Exponential):
            return sojourn_tables(law, self.times[:2], shifts)[:, :, 1]
        copies = [
            sojourn_tables(law, self.times, shifts, residual=c > 0) for c in range(self.copies)
        ]
        return np.stack(copies, axis=2)

    def _gradient(
        self, layout: Layout, x: Floats, slopes: tuple, jumps: Floats, brief: Flags
    ) -> Floats:
        design, gradient = layout.design, np.zeros(len(x))
        by_ends, by_stays, by_jumps = (s.reshape(*jumps.shape[:3], -1) for s in slopes[:3])
        for k in design.families:
            counts = (by_jumps[:, :, k] * jumps[:, :, k]).sum(axis=(0, 1))[design.jumps[k]]
            gradient[layout.jumps[k]] = by_logits(counts, x[layout.jumps[k]])
            if brief[k]:
                slope = np.array([by_jumps[:, :, k] @ layout.row(x, k), by_jumps[:, :, k, k]]).sum(
                    axis=2
                )
            else:
                slope = np.array([by_ends[:, :, k], by_stays[:, :, k]])

            def change(
                move: Floats | float, shift: float, k: int = k, slope: Floats = slope
            ) -> Floats:
                # Only a law's own table is differenced, which lets any family be used.
                up, down = (
                    self._own(layout, x + s * move, k, s * shift) for s in (_WIDTH, -_WIDTH)
                )
                return (slope * (up - down)).reshape(2, len(self.terms), -1).sum(axis=(0, 2)) / (
                    2 * _WIDTH
                )

            for i in range(len(x))[layout.laws[k]]:
                gradient[i] = change(1.0 * (np.arange(len(x)) == i), 0).sum()
            if self.terms.shape[1]:
                gradient[layout.effects[k]] = change(0, 1) @ self.terms
        for k, own in layout.misread.items():
            counts = slopes[3][k, [k, *np.flatnonzero(design.misread[k])]]
            gradient[own] = by_logits(counts, x[own])
        if layout.seen_first.any():
            gradient[layout.unknown] = by_logits(slopes[4][layout.seen_first], x[layout.unknown])
        return gradient
