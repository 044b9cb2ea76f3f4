"""Building the lattice of some runs, so that whatever recurs is built once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.petri.diagnosis.rows import RowModel
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.learning.exact.departures import Departure, Departures, check_size
from thesis_lab.petri.learning.exact.lattice import LINK, Lattice, Layer, Step
from thesis_lab.petri.learning.exact.rows import Ending, Kind, SplitRow, split_rows
from thesis_lab.petri.learning.runs import Runs

MAX_LINKS = 30_000_000  # In the steps that differ.
MAX_TERMS = 10_000_000
_TIE = 1e-13  # Stands for a gap of 0 between timed firings, in mean gaps.
_WAYS = "ways from one row to the next"


class NoPathError(Exception):
    """No state explains a row of a run. If the lattice is `truncated`, a larger one might."""

    def __init__(self, run: int, row: int, truncated: bool) -> None:
        super().__init__(run, row, truncated)
        self.run = run
        self.row = row
        self.truncated = truncated


class _Attempt(NamedTuple):
    """A way to cross a gap."""

    instants: tuple[bool, ...]  # Whether in an instant, in time, or both.
    gap: float
    timed: float = 1.0  # Multiplies what takes time.


class Builder:
    """Keeps the steps met so far."""

    def __init__(self, departures: Departures, model: RowModel, runs: Runs) -> None:
        self._departures = departures
        self._model = model
        self._runs = runs
        self._tie = model.noise.resolution / 3 or _TIE * runs.duration / runs.events
        self._is_noisy = any(vars(model.noise).values())
        self._steps: dict[tuple[bytes, Kind, tuple[bool, ...]], Step | None] = {}
        self._link_count = 0
        self._term_count = 0

    def lattice(self, known: Readings | None) -> Lattice:
        """Return the lattice of runs that each start from `known` readings."""
        layers = [layer for run in range(len(self._runs.logs)) for layer in self._run(run, known)]
        return Lattice(layers, self._departures.pieces)

    def _run(self, run: int, known: Readings | None) -> Iterator[Layer]:
        starts = self._departures.states.starts
        step = _step(0, starts, range(len(starts)), [])
        yield Layer(step, 0.0, [1.0] * 2 * len(Ending), 0.0)
        for number, row in enumerate(split_rows(self._model, self._runs.logs[run], known)):
            for attempt in self._attempts(step.reached, row):
                if found := self._step_from(step.reached, row.kind, attempt.instants):
                    step = found
                    yield Layer(step, attempt.gap, row.ending_weights(attempt.timed), row.log_quiet)
                    break
            else:
                raise NoPathError(run, number, self._departures.truncated)
            self._term_count += step.terms
            check_size(self._term_count, MAX_TERMS, _WAYS)

    def _attempts(self, seeds: np.ndarray, row: SplitRow) -> list[_Attempt]:
        """Return the ways to cross a row's gap, in order of precedence."""
        at_once = _Attempt((True,), 0.0)
        if row.gap > 0:
            return [_Attempt((False,), row.gap)]
        if row.kind.readings is None and not self._is_noisy:
            # The log may have been cut between two rows of one instant.
            return [_Attempt((False,), 0.0), at_once]
        if not row.is_event:
            return [at_once]
        if not row.kind.firings or not self._step_from(seeds, row.kind, (True,)):
            return [_Attempt((False,), self._tie)]
        # An immediate firing has a probability, and a timed one a density to multiply by the tie.
        return [_Attempt((True, False), self._tie, self._tie) if self._is_noisy else at_once]

    def _step_from(self, seeds: np.ndarray, kind: Kind, instants: tuple[bool, ...]) -> Step | None:
        key = (seeds.tobytes(), kind, instants)
        if key not in self._steps:
            leaving = [
                (position, departure)
                for instant in instants
                for position, departure in enumerate(
                    self._departures.of(seeds.tolist(), kind, instant)
                )
                if departure
            ]
            self._steps[key] = self._joined(leaving) if leaving else None
        return self._steps[key]

    def _joined(self, leaving: list[tuple[int, Departure]]) -> Step:
        """Return the step made of some seeds' departures."""
        sources, departures = zip(*leaving, strict=True)
        numbers, reached = zip(*departures, strict=True)
        pieces, piece_of = np.unique(numbers, return_inverse=True)
        exits = np.array([self._departures.pieces[number].exits for number in pieces])
        first_terms = np.cumsum(exits) - exits
        counts = exits[piece_of]  # (source)
        first_links = np.cumsum(counts) - counts
        terms = np.arange(counts.sum()) + np.repeat(first_terms[piece_of] - first_links, counts)
        self._link_count += len(terms)
        check_size(self._link_count, MAX_LINKS, _WAYS)
        return _step(np.repeat(sources, counts), np.concatenate(reached), terms, pieces.tolist())


def _step(sources: ArrayLike, reached: np.ndarray, terms: ArrayLike, pieces: list[int]) -> Step:
    """Return the step that has these links, each with the state that it reaches."""
    states, targets = np.unique(reached, return_inverse=True)
    links = np.empty(len(targets), LINK)
    links["source"] = sources
    links["target"] = targets
    links["term"] = terms
    return Step(links, pieces, int(links["term"].max()) + 1, states)
