"""The climb to the maximum of a likelihood that only simulation can estimate.

Under a regular delay that is wrong by many times its spread, no drawn path resembles the true one.
So the climb starts from wide laws, which it narrows, on the first rows alone. It takes in more rows
as it nears the maximum, and ends with Newton's steps on them all.
"""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.learning.parameters import ParameterTable
from thesis_lab.petri.learning.paths import losses, spreads
from thesis_lab.petri.learning.paths.scoring import Slope
from thesis_lab.petri.learning.paths.stencil import Stencil
from thesis_lab.petri.learning.paths.sweep import sweep
from thesis_lab.petri.learning.search import Peak, search_bounds
from thesis_lab.petri.net import Net

FIRST_ROWS = 400
ROUGH_PARTICLES = 96
_WIDE = 0.5  # The spread at the start.
_ROWS_FOR_THE_UNIT = 80
_STRETCH = 0.5  # In the logarithm of the unit of time.
_MOST_STRETCHES = 30
_GROWTH = 5
_MOST_ROUGH_STEPS = 30
_MOST_STEPS = 12
_SECANTS = 2
_OFF_ONE = 1e-9  # A law whose shape is exactly 1 has no clock, and so no age to learn from.
FEW_FIRINGS = 6  # A law would close in on so few, and then fit no later row.
_UNUSED = 0.5  # Firings. Such a law keeps its given values.
_WORK = 2_000_000  # Particles times rows, in each of the last sweeps.
_FINE_PARTICLES = (192, 512)
_SHORT = 0.25  # Along an axis. The likelihood's curvature changes little over such a step.
_NEAR = 1.0  # Standard errors, from which one more step is enough.


class Ascent:
    """Climbs on the runs of one problem."""

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self.problem = problem
        self.table = problem.table
        self.rows = problem.runs.events
        self.particles = int(np.clip(_WORK // self.rows, *_FINE_PARTICLES))
        self._generator = generator
        self._is_checked = problem.noise is not None
        self._bounds = search_bounds(problem)

    def climb(self) -> tuple[Floats, Slope, bool]:
        """Return the maximum, the last slope, and whether the climb had settled."""
        point = self._first_point()
        rows = FIRST_ROWS
        while rows < self.rows:
            rows = self.rows if 2 * _GROWTH * rows > self.rows else _GROWTH * rows
            point = self._approach(point, rows).point
        return self._converge(point)

    def slope(self, point: Floats, rows: int, particles: int, sweeps: int = 1) -> Slope:
        """Sweep the first rows of the logs, once or twice."""
        stencil = Stencil(self.table, point)
        found = [
            sweep(self.problem, stencil, rows, particles, self._generator) for _ in range(sweeps)
        ]
        if not self._is_checked and any(each.lost for each in found):
            losses.check_order(self.problem)
            self._is_checked = True
        return Slope(point, stencil, found)

    def _first_point(self) -> Floats:
        """Fit the first rows from wide laws and, if it is any good, from the net as given."""
        loose = Ascent(self.problem._replace(table=_loosened(self.table)), self._generator)
        found = loose._approach(loose._in_best_unit(loose.table.start), FIRST_ROWS)
        best = self._approach(_tightened(self.table, loose.table, found.point), FIRST_ROWS)
        given = self.table.start + _OFF_ONE
        if self._height(given) > loose._height(loose.table.start):
            other = self._approach(given, FIRST_ROWS)
            if other.height > best.height - len(given):
                return other.point
        return best.point

    def _height(self, point: Floats) -> float:
        return self.slope(point, _ROWS_FOR_THE_UNIT, ROUGH_PARTICLES).height

    def _in_best_unit(self, point: Floats) -> Floats:
        """Stretch all the learned delays alike, while that raises the likelihood."""
        stretch = _STRETCH * self.table.time_powers
        heights = {0: self._height(point)}
        for sign in (1, -1) if stretch.any() else ():
            for steps in range(sign, sign * _MOST_STRETCHES, sign):
                heights[steps] = self._height((point + steps * stretch).clip(*self._bounds.T))
                if abs(steps - max(heights, key=heights.__getitem__)) > 2:
                    break
        return (point + max(heights, key=heights.__getitem__) * stretch).clip(*self._bounds.T)

    def _approach(self, point: Floats, rows: int) -> Peak:
        """Take rough steps until they gain no more than the next rows, or the noise, would undo."""
        past: deque[Slope] = deque(maxlen=_SECANTS)
        for _ in range(_MOST_ROUGH_STEPS):
            slope = self.slope(point, rows, ROUGH_PARTICLES)
            if slope.abandoned:
                break
            step = slope.rough_step((slope.firings >= FEW_FIRINGS) | (rows >= self.rows), past)
            point = self._moved(slope, step)
            past.append(slope)
            gain = slope.gradient @ step
            if gain < len(point) / 2 or (np.abs(step).max() < _SHORT and rows > FIRST_ROWS):
                break
        return Peak(point, slope.height)

    def _converge(self, point: Floats) -> tuple[Floats, Slope, bool]:
        past: deque[Slope] = deque(maxlen=_SECANTS)
        for _ in range(_MOST_STEPS):
            slope = self.slope(point, self.rows, self.particles, sweeps=2)
            if slope.abandoned:
                raise losses.too_many(self.problem, slope.sweeps)
            step = slope.step(past)
            point = self._moved(slope, step)
            past.append(slope)
            if settled := _is_near(slope, step):
                break
        unused = slope.stencil.of_laws & (slope.firings < _UNUSED)
        return np.where(unused, self.table.start, point), slope, settled

    def _moved(self, slope: Slope, step: Floats) -> Floats:
        return (slope.point + slope.stencil.axes @ step).clip(*self._bounds.T)


def _is_near(slope: Slope, step: Floats) -> bool:
    """Return whether the next step ends within a fraction of a standard error of the maximum."""
    is_short = np.abs(step).max() < _SHORT
    return bool(slope.distances().max(initial=0) < (_NEAR if is_short else _NEAR / 3))


def _shaped(table: ParameterTable) -> dict[str, Any]:
    """Return the laws whose scale is learned, and whose shape sets their spread."""
    learned = {table.names[i] for i in table.free}
    return {
        name: transition.delay
        for name, transition in table.given.transitions.items()
        if type(transition.delay) in spreads.FAMILIES and (name, "scale") in learned
    }


def _with_delays(net: Net, delays: dict[str, Any]) -> Net:
    changed = {name: replace(net.transitions[name], delay=law) for name, law in delays.items()}
    return replace(net, transitions={**net.transitions, **changed})


def _loosened(table: ParameterTable) -> ParameterTable:
    """Widen the regular laws, and free their shapes."""
    laws = {name: law for name, law in _shaped(table).items() if spreads.spread_of(law) < _WIDE}
    wide = {name: spreads.with_spread(law, _WIDE) for name, law in laws.items()}
    fixed = [name for name in table.fixed if name[0] not in wide]
    loose = ParameterTable(_with_delays(table.given, wide), fixed)
    loose.start = loose.start + _OFF_ONE
    return loose


def _tightened(table: ParameterTable, loose: ParameterTable, point: Floats) -> Floats:
    """Return a point of the loose table as one of the table, with the held shapes given back."""
    values = dict(zip((loose.names[i] for i in loose.free), point, strict=True))
    found: Any = loose.net(point).transitions
    for name, law in _shaped(table).items():
        if (name, "shape") in table.fixed:
            tight: Any = spreads.with_shape(found[name].delay, law.shape)
            values[name, "scale"] = np.log(tight.scale)
    return np.array([values[table.names[i]] for i in table.free])
