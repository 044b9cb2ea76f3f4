"""The exact likelihood of logs that reveal every firing.

It is a product over the transitions. A delay gives the density of each clock that fired and the
survival of each other one, as failures and suspensions do in a lifetime fit. A rate μ gives
μ^firings · exp(−μ · exposure), and a weight its share of each contest that it won.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes import Law
from thesis_lab.lifetimes.laws.interface import rescaled
from thesis_lab.petri.learning.likelihood import Likelihood, Problem
from thesis_lab.petri.learning.paths.replay import Path
from thesis_lab.petri.learning.paths.spreads import FAMILIES, middle_of, with_spread
from thesis_lab.petri.timing import laws
from thesis_lab.petri.timing.delay import describe_delay

_REMEDY = "Correct that delay, or give a law such as Gamma in its place, to learn it."
_STEP = 1e-5
_SAME = 1e-6  # Delays that differ by this share differ by rounding.
_LEAST_SPREAD = 1e-3  # Of a first guess.


class RevealedLikelihood(Likelihood):
    """The density of the one path that the logs leave possible."""

    def __init__(self, problem: Problem, path: Path) -> None:
        super().__init__(problem)
        self._path = path
        self._table = problem.table
        self._transitions = list(problem.table.given.transitions.values())
        self._completed = [np.array(ages) for ages in path.completed]
        self._cut = [np.array([age for age in ages if age > 0]) for ages in path.cut]
        self._spikes = [t for t in range(len(self._completed)) if self._is_spike(t)]
        # Most steps of a derivative leave all the laws but one as they were.
        self._of_law = lru_cache(maxsize=4096)(self._law_height)
        self._constant = sum(n * np.log(servers) for servers, n in path.servers.items())
        for t, transition in enumerate(self._transitions):
            if isinstance(transition.delay, Law):
                self._refuse(t, self._completed[t] == 0)
            elif transition.delay is not None:
                self._constant += self._bounded_height(t)
        self.effort = 5000.0 * len(self._transitions) + 5 * problem.runs.events

    def height(self, point: Floats) -> float:
        """Return log L."""
        values = self._table.values(point)
        total = self._constant
        for t, transition in enumerate(self._transitions):
            own = values[self._table.owners == t]
            if isinstance(transition.delay, Law):
                total += self._of_law(t, *own)
            elif transition.delay is None:
                total += self._path.firings[t] * np.log(own[0]) - own[0] * self._path.exposures[t]
        for rivals, count in self._path.contests.items():
            total -= count * np.log(values[np.isin(self._table.owners, rivals)].sum())
        return float(total) if np.isfinite(total) else -np.inf

    def height_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """Return log L and ∂ log L / ∂x."""
        owners = self._table.owners
        values = self._table.values(point)
        scores = self._path.firings[owners] - values * self._path.exposures[owners]
        for rivals, count in self._path.contests.items():
            competing = np.isin(owners, rivals)
            scores[competing] -= count * values[competing] / values[competing].sum()
        for i in self._table.free:
            if self._transitions[owners[i]].delay is not None:
                moved = np.flatnonzero(owners == owners[i]) == i
                below, above = (
                    self._of_law(owners[i], *values[owners == owners[i]] * np.exp(step * moved))
                    for step in (-_STEP, _STEP)
                )
                scores[i] = (above - below) / (2 * _STEP)
        if not np.isfinite(scores).all():
            return -np.inf, np.zeros(len(point))
        return self.height(point), self._table.gradient(point, scores)

    def firings(self, point: Floats) -> Floats:
        """Return how often each transition fired."""
        return self._path.firings.astype(float)

    def guess(self) -> Floats:
        """Return the point at which each law has the centre and spread of its own delays."""
        table = self._table
        point = table.start.copy()
        for axis, i in enumerate(table.free):
            t = table.owners[i]
            if self._transitions[t].rate and self._path.firings[t] * self._path.exposures[t]:
                point[axis] = np.log(self._path.firings[t] / self._path.exposures[t])
            elif len(self._completed[t]) and t not in self._spikes:
                point[axis] = np.log(getattr(self._guessed_law(t), table.names[i][1]))
        return point

    def notes(self, point: Floats) -> list[str]:
        """Name the laws that would close in on one delay."""
        names = list(self._table.given.transitions)
        return [
            f"{names[t]!r} only ever took {self._completed[t][0]:.6g}, from which no spread can be "
            "learned, so it keeps its given law. Give it that fixed delay, or hold its shape"
            for t in self._spikes
        ]

    def _is_spike(self, t: int) -> bool:
        """Return whether the likelihood grows without bound as a law narrows."""
        completed = self._completed[t]
        if len(completed) == 0 or (~self._table.held[self._table.owners == t]).sum() < 2:
            return False
        return bool(
            max(completed.max(), self._cut[t].max(initial=0)) < completed.min() * (1 + _SAME)
        )

    def _guessed_law(self, t: int) -> Law:
        law: Any = self._transitions[t].delay
        logs = np.log(self._completed[t])
        if type(law) in FAMILIES and not self._table.held[self._table.owners == t].any():
            law = with_spread(law, max(logs.std(), _LEAST_SPREAD) if len(logs) > 2 else 0.5)
        return rescaled(law, np.exp(logs.mean()) / middle_of(law))

    def _law_height(self, t: int, *values: float) -> float:
        names = [self._table.names[i][1] for i in np.flatnonzero(self._table.owners == t)]
        given: Any = self._transitions[t].delay
        changes = {} if t in self._spikes else dict(zip(names, values, strict=True))
        try:
            law = replace(given, **changes)
        except InputError:
            return -np.inf
        return float(law.logpdf(self._completed[t]).sum() + law.logsf(self._cut[t]).sum())

    def _bounded_height(self, t: int) -> float:
        """Return the term of a uniform or fixed delay, which is held."""
        delay = self._transitions[t].delay
        compiled = laws.as_delays([delay])
        completed = np.array([laws.log_density(compiled, 0, age) for age in self._completed[t]])
        self._refuse(t, completed == -np.inf)
        cut = sum(laws.log_survival(compiled, 0, age) for age in self._cut[t])
        if cut == -np.inf:
            name = list(self._table.given.transitions)[t]
            raise InputError(
                f"In the log, {name!r} stays enabled for {self._cut[t].max():.6g} without firing, "
                f"but its delay is {describe_delay(delay)}, and is not learned. {_REMEDY}"
            )
        return float(completed.sum() + cut)

    def _refuse(self, t: int, impossible: np.ndarray) -> None:
        if not impossible.any():
            return
        first = int(impossible.argmax())
        name = list(self._table.given.transitions)[t]
        delay = self._transitions[t].delay
        remedy = "" if isinstance(delay, Law) else f"{_REMEDY} "
        raise InputError(
            f"{self.problem.runs.where(*self._path.places[t][first])} ends {name!r} after "
            f"{self._completed[t][first]:.6g}, but its delay is {describe_delay(delay)}. "
            f"{remedy}If the log's times are rounded, give their tick as "
            "noise=Noise(resolution=...)."
        )
