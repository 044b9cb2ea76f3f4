"""From a vector of parameters to the kernel's tables, and its derivatives back to a gradient.

The kernel gives the exact derivative by every table entry. The chain rule then needs the derivative
of a state's sojourn table by its law's parameters. That alone is taken by central differences,
which lets any family be used at the cost of no further pass over the lives.

Where some ages are unknown, each state has two *copies*, which are the kernel's phases: a whole
sojourn, and the residual one of a unit met at a random moment.
"""

from collections import Counter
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
_DIFFERENCE = 1e-5  # The half-width of a central difference.

# Floors that keep every sojourn possible, so that a search far from the maximum has a slope.
_LEAST_LOG_SURVIVAL = -400
_LEAST_MASS = 1e-200
_LARGEST_SHIFT = 50

# Multiples of a table's last time, at which to integrate the survival beyond it.
_TAIL_GRID = np.exp(np.linspace(0, 4, 81) ** 2)


def sojourn_tables(law: Law, times: Floats, shifts: Floats, *, residual: bool = False) -> Floats:
    """Return P(N = d) and P(N > d), each with the axes (shift of the log scale, duration d).

    `times` are those of steps 0, 1, ... The `residual` sojourn of a unit met at a random moment has
    P(N = d) = sf(d − 1) / Σ_{j ≥ 0} sf(j).
    """
    log_survival = _log_survival(law, times, shifts)
    survival = np.exp(log_survival)
    mass = np.zeros(survival.shape)
    if not residual:
        hazard = -np.expm1(np.diff(log_survival))
        mass[:, 1:] = survival[:, :-1] * hazard + _LEAST_MASS
        return np.array([mass, survival])

    step = times[1]
    beyond = (times[-1] + step / 2) * _TAIL_GRID
    integrand = np.exp(_log_survival(law, beyond, shifts)) * beyond
    steps_beyond = np.trapezoid(integrand, np.log(beyond)) / step
    steps_from = survival[:, ::-1].cumsum(axis=1)[:, ::-1] + steps_beyond[:, None]  # Σ_{j ≥ d} sf
    mean_steps = steps_from[:, :1]
    mass[:, 1:] = survival[:, :-1]
    return np.array([mass, steps_from]) / mean_steps


def _log_survival(law: Law, times: Floats, shifts: Floats) -> Floats:
    """Return log sf(t / exp(shift)), with the axes (shift, time)."""
    with np.errstate(all="ignore"):
        rescaled = np.exp(-shifts)[:, None] * times
        return np.fmax(-cumulative_hazard(law, rescaled), _LEAST_LOG_SURVIVAL)


class Outcome(NamedTuple):
    """The log-likelihood at a point."""

    value: float
    gradient: Floats
    predicted: Floats  # (observation, state): P(state | the life's earlier observations)
    impossible: int  # The first observation that cannot happen, or −1.


class _Case(NamedTuple):
    """All that the likelihood of a life depends on."""

    start: int
    group: int
    steps: tuple[int, ...]
    columns: tuple[int, ...]


class Likelihood:
    """Lives in the kernel's form. Equal lives are computed once.

    Attributes
    ----------
    terms : array (group, term)
        The distinct values of the covariates. A *group* is the lives that share one.
    steps, columns, rows, counts : array (observation,)
        As in `Life`, and how many times each observation counts.
    times : array (duration,)
        The times at which sojourn laws are tabulated.
    """

    def __init__(self, lives: list[Life], terms: Floats, design: Design, step: float) -> None:
        self.terms, groups = np.unique(terms, axis=0, return_inverse=True)
        weights: Counter[_Case] = Counter()
        rows: dict[_Case, list[int]] = {}
        for life, group in zip(lives, groups.ravel().tolist(), strict=True):
            if life.steps:
                case = _Case(life.start, group, tuple(life.steps), tuple(life.columns))
                weights[case] += 1
                rows.setdefault(case, life.rows)
            if life.entry:  # Divide by the chance of having been there to be seen.
                case = _Case(life.start, group, (life.entry,), (design.not_down_column,))
                weights[case] -= 1
                rows.setdefault(case, [ADDED])

        cases = list(weights)
        self.steps = np.array([at for case in cases for at in case.steps], np.int64)
        self.columns = np.array([column for case in cases for column in case.columns], np.int64)
        self.rows = np.array([row for case in cases for row in rows[case]], np.int64)
        self._lives = kernels.Lives(
            bounds=np.cumsum([0, *(len(case.steps) for case in cases)]),
            steps=self.steps,
            columns=self.columns,
            starts=np.array([case.start for case in cases], np.int64),
            groups=np.array([case.group for case in cases], np.int64),
            weights=np.array(list(weights.values()), float),
        )
        self.counts = np.repeat(self._lives.weights, np.diff(self._lives.bounds))
        self.times = step * np.arange(self.steps.max(initial=0) + 2)
        self._copies = 2 if UNKNOWN in self._lives.starts else 1
        if len(self.terms) * self._copies * len(design.states) * len(self.times) > MAX_CELLS:
            raise LimitError(
                f"{len(self.terms):,} distinct covariate values over {len(self.times):,} steps "
                f"pass the limit of {MAX_CELLS:,} cells. Round the covariates, or use a longer "
                "step."
            )

    def __call__(self, layout: Layout, x: Floats, *, gradient: bool = True) -> Outcome:
        """Evaluate at a point."""
        memoryless = _memoryless(layout.design)
        tables = self._tables(layout, x, memoryless)
        by_phase = np.concatenate([memoryless] * self._copies)
        found = kernels.evaluate(self._lives, tables, by_phase, gradient)
        predicted = found.predicted.reshape(-1, self._copies, len(memoryless)).sum(axis=1)
        if found.impossible >= 0:
            return Outcome(-np.inf, np.zeros(len(x)), predicted, found.impossible)
        value = float(self.counts @ np.log(found.chances))
        if not gradient:
            return Outcome(value, np.zeros(0), predicted, -1)
        slopes = self._gradient(layout, x, memoryless, tables, found.derivatives)
        return Outcome(value, slopes, predicted, -1)

    def _tables(self, layout: Layout, x: Floats, memoryless: Flags) -> kernels.Tables:
        """Return the model at a point, as the kernel takes it."""
        states = len(memoryless)
        shape = (len(self.terms), self._copies * states)
        mass = np.zeros((*shape, len(self.times)))
        survival = np.zeros((*shape, len(self.times)))
        jumps = np.zeros((*shape, states))
        for k in range(states):
            phases = slice(k, None, states)  # The copies of state k.
            if memoryless[k]:  # It lasts one step at a time, and mostly jumps to itself.
                mass[:, phases, 1] = 1
                survival[:, phases, 0] = 1
            if k not in layout.design.families:
                jumps[:, phases, k] = 1
                continue
            sojourn = self._sojourn(layout.law(x, k), self._shifts(layout, x, k))
            if memoryless[k]:
                leaves, stays = sojourn
                jumps[:, phases] = leaves[:, None, None] * layout.row(x, k)
                jumps[:, phases, k] = stays[:, None]
            else:
                mass[:, phases], survival[:, phases] = sojourn
                jumps[:, phases] = layout.row(x, k)
        return kernels.Tables(mass, survival, jumps, layout.emissions(x), layout.first(x))

    def _shifts(self, layout: Layout, x: Floats, k: int) -> Floats:
        """Return β · z, which each group adds to the log scale of the sojourn in state k."""
        return np.clip(self.terms @ x[layout.effects[k]], -_LARGEST_SHIFT, _LARGEST_SHIFT)

    def _sojourn(self, law: Law, shifts: Floats) -> Floats:
        """Return P(N = d) and P(N > d), each with the axes (group, copy, duration).

        A memoryless law needs them at d = 1 only, so then each has the one axis (group,).
        """
        if isinstance(law, Exponential):
            return sojourn_tables(law, self.times[:2], shifts)[:, :, 1]
        copies = [sojourn_tables(law, self.times, shifts)]
        if self._copies == 2:
            copies.append(sojourn_tables(law, self.times, shifts, residual=True))
        return np.stack(copies, axis=2)

    def _gradient(
        self,
        layout: Layout,
        x: Floats,
        memoryless: Flags,
        tables: kernels.Tables,
        derivatives: kernels.Tables,
    ) -> Floats:
        """Apply the chain rule to the derivatives by the tables."""
        design = layout.design
        gradient = np.zeros(len(x))
        for k in design.families:
            phases = slice(k, None, len(design.states))
            by_jumps = derivatives.jumps[:, phases]  # (group, copy, next state)
            expected_jumps = (by_jumps * tables.jumps[:, phases]).sum(axis=(0, 1))
            own = layout.jumps[k]
            gradient[own] = by_logits(expected_jumps[design.jumps[k]], x[own])

            if memoryless[k]:
                by_leaving = by_jumps @ layout.row(x, k)
                by_sojourn = np.array([by_leaving, by_jumps[:, :, k]]).sum(axis=2)
            else:
                by_sojourn = np.array(
                    [derivatives.mass[:, phases], derivatives.survival[:, phases]]
                )
            gradient[layout.laws[k]] = self._by_law(layout, x, k, by_sojourn)
            if self.terms.shape[1]:
                gradient[layout.effects[k]] = self._by_shifts(layout, x, k, by_sojourn) @ self.terms

        for k, own in layout.misread.items():
            right_then_wrong = [k, *np.flatnonzero(design.misread[k])]
            gradient[own] = by_logits(derivatives.emissions[k, right_then_wrong], x[own])
        if layout.seen_first.any():
            expected_first = derivatives.first_seen[layout.seen_first]
            gradient[layout.unknown] = by_logits(expected_first, x[layout.unknown])
        return gradient

    def _by_law(self, layout: Layout, x: Floats, k: int, by_sojourn: Floats) -> list[float]:
        """Return the derivative by each parameter of the law of state k."""
        shifts = self._shifts(layout, x, k)
        slopes = []
        for move in _DIFFERENCE * np.eye(len(x))[layout.laws[k]]:
            above = self._sojourn(layout.law(x + move, k), shifts)
            below = self._sojourn(layout.law(x - move, k), shifts)
            slopes.append(_slope_by_group(by_sojourn, above, below).sum())
        return slopes

    def _by_shifts(self, layout: Layout, x: Floats, k: int, by_sojourn: Floats) -> Floats:
        """Return the derivative by each group's shift of the log scale in state k."""
        law = layout.law(x, k)
        shifts = self._shifts(layout, x, k)
        above = self._sojourn(law, shifts + _DIFFERENCE)
        below = self._sojourn(law, shifts - _DIFFERENCE)
        return _slope_by_group(by_sojourn, above, below)


def _memoryless(design: Design) -> Flags:
    """Return whether each state has an exponential sojourn, or is never left."""
    families = [design.families.get(k, Exponential) for k in range(len(design.states))]
    return np.array([family is Exponential for family in families])


def _slope_by_group(by_sojourn: Floats, above: Floats, below: Floats) -> Floats:
    """Return Σ ∂ℓ/∂entry · ∂entry/∂θ over a group's sojourn tables, given them at θ ± δ."""
    tables, groups = by_sojourn.shape[:2]
    changes = (by_sojourn * (above - below)).reshape(tables, groups, -1)
    return changes.sum(axis=(0, 2)) / (2 * _DIFFERENCE)
