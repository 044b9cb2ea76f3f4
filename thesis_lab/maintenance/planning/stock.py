"""The units to plan for: where each stands now, how it wears, and how it is read.

Units that have the same covariates form a *class*. Where there are many distinct values, those
that wear most alike are put together, and all wear from now on like the most typical of them.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.durations import InspectionFit
from thesis_lab.durations.interface import fleet_of
from thesis_lab.maintenance.planning.history import History
from thesis_lab.maintenance.planning.kernels import Wear

MAX_CLASSES = 16
_NEGLIGIBLE = 1e-12
_UNDERFLOW = 1e-150  # The tables hold the survival at a floor below this.


class Wearing(NamedTuple):
    """The fleet under one point of the fit's parameters."""

    classes: list[Wear]
    reading: Floats  # (phase, grade): P(grade read | phase), the best grade first


class Stock:
    """The units of a fit at one date.

    Attributes
    ----------
    units : pandas.Index
    class_of, ages, failed : array (unit,)
        The class, the steps since new or first seen, and whether it was last seen failed.
    history : History
    """

    def __init__(self, fit: InspectionFit, now: float | None, *, evident: bool | None) -> None:
        self.fleet = fleet = fleet_of(fit, now=now)
        problem = fleet.surface.problem
        design = problem.design
        if not design.down.any() or design.down[design.initial]:
            raise InputError(
                "A plan needs a failed state, and another for new units. Name the failed ones "
                "with `down`, or give the order of the grades with `grades`."
            )
        self.step = problem.step
        self.evident = bool(design.exact[design.down].all()) if evident is None else bool(evident)
        self.improving = _has_loops(design.jumps & ~design.down[:, None])
        self.units = fleet.units
        self.ages = fleet.ages[fleet.cohort_of]
        self.history = History(fleet)

        present = fleet.at(fleet.surface.point)
        self.down = design.down[present.tables.state_of]
        self.shape = present.shape[1:]
        failed = present.last_seen @ design.down > 0.5
        self.failed = failed[fleet.cohort_of]
        self._weights = _own_weights(present, self.down, working=~failed & self.evident)
        sizes = np.bincount(present.groups, present.sizes).astype(float)
        class_of_group, typical = _classes(fleet.terms, sizes, present.tables)
        self.class_of = class_of_group[present.groups][fleet.cohort_of]
        self.merged = len(typical) < len(sizes)
        self._typical = np.searchsorted(present.groups, typical)  # A cohort of each.
        held = self.weights(np.ones(len(self.units), bool)) > _NEGLIGIBLE
        self._longest_stays = (held * np.arange(self.shape[1])).max(axis=1)  # (phase,)

    def wearing(self, steps: int, point: Floats | None = None) -> Wearing:
        """Return how the classes wear over so many steps, by default at the fit's estimate."""
        surface = self.fleet.surface
        point = surface.point if point is None else point
        tables = self.fleet.tables(point, steps + self.shape[1], self._typical)
        emissions = surface.problem.layout.emissions(point)
        classes = [self._wear(tables, k) for k in range(len(self._typical))]
        return Wearing(classes, emissions[tables.state_of][:, self.history.columns])

    def weights(self, units: Flags) -> Floats:
        """Return the expected number of these units by (phase, age)."""
        counts = np.bincount(self.fleet.cohort_of[units], minlength=self._weights.shape[0])
        return np.reshape(counts @ self._weights, self.shape)

    def expect(self, values: list[Floats]) -> Floats:
        """Return each unit's mean of its class's table by (phase, age)."""
        by_cohort = self._weights @ np.column_stack([table.ravel() for table in values])
        return by_cohort[self.fleet.cohort_of, self.class_of]

    def _wear(self, tables: Any, k: int) -> Wear:
        """Turn survival into the chance of staying, and let no failed unit mend by itself."""
        survival = tables.survival[k]
        staying = np.zeros(survival.shape)
        alive = survival[:, 1:] > _UNDERFLOW
        np.divide(survival[:, 1:], survival[:, :-1], out=staying[:, :-1], where=alive)
        staying[self.down] = 1
        at_longest = survival[np.arange(len(survival)), self._longest_stays]
        spans = (survival[:, :-1] > _NEGLIGIBLE * at_longest[:, None]).sum(axis=1)
        return Wear(
            staying=staying,
            spans=np.where(self.down, 1, spans.clip(1)),
            jumps=tables.jumps[k] * ~self.down[:, None],
            start=tables.starts[k, self.fleet.surface.problem.design.initial].copy(),
            down=self.down,
            evident=self.evident,
        )


def _has_loops(jumps: Flags) -> bool:
    components, _ = scipy.sparse.csgraph.connected_components(jumps, connection="strong")
    return components < len(jumps)


def _own_weights(present: Any, down: Flags, working: Flags) -> Any:
    """Return the weights by (cohort, phase and age), given that some cohorts are still working."""
    _, phases, ages = present.shape
    entries = present.weights.tocoo()
    cells = entries.col % (phases * ages)
    values = entries.data * ~(working[entries.row] & down[cells // ages])
    totals = np.bincount(entries.row, values, len(working))
    lost = totals[entries.row] == 0  # The model holds it for certain that they have failed.
    values = np.where(lost, entries.data, values / np.where(lost, 1, totals[entries.row]))
    return scipy.sparse.csr_array((values, (entries.row, cells)), (len(working), phases * ages))


def _classes(terms: Floats, sizes: Floats, tables: Any) -> tuple[Integers, Integers]:
    """Return the class of each group, and the group that stands for each class, in rising order.

    The class whose mean sojourns are the most spread is halved, until there are enough.
    """
    if len(terms) <= MAX_CLASSES:
        return np.arange(len(terms)), np.arange(len(terms))
    longest = tables.survival.shape[2]
    repeats = 1 / (1 - np.einsum("gpp->gp", tables.jumps) + 1 / longest)
    paces = np.log(tables.survival.sum(axis=2) * repeats)  # (group, phase)

    def offsets(members: Integers) -> Floats:
        return paces[members] - np.average(paces[members], axis=0, weights=sizes[members])

    def spreads(members: Integers) -> Floats:
        return sizes[members] @ offsets(members) ** 2

    classes = [np.arange(len(terms))]
    while len(classes) < MAX_CLASSES:
        classes.sort(key=lambda members: spreads(members).max())
        widest = classes[-1]
        slower = offsets(widest)[:, spreads(widest).argmax()] > 0
        if slower.all() or not slower.any():
            break
        classes[-1:] = [widest[slower], widest[~slower]]
    typical = np.array([own[(offsets(own) ** 2).sum(axis=1).argmin()] for own in classes])
    class_of = np.zeros(len(terms), np.int64)
    for k, position in enumerate(np.argsort(typical)):
        class_of[classes[position]] = k
    return class_of, np.sort(typical)
