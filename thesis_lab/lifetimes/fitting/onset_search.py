"""The global maximum of a law with an onset: a sweep over the gaps between failure times.

The likelihood is smooth in each such gap, or cell, and may have a peak in every one. The sweep
climbs in a spread of cells, then in the neighbours of all that come near the best. With an early
phase, it moves the onset and the end of that phase in turn until neither gains.

`onset_cells` defines the cells, `onset_guesses` the starting points and `onset_kernels` the climb.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Integers
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting import onset_arrays, onset_kernels
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.fitting.onset_cells import (
    FEWEST,
    MAX_SHAPE,
    MIN_EARLY_SHAPE,
    NO_EARLY_PHASE,
    SHORTEST_DELAY,
    Cells,
    Peak,
    Point,
)
from thesis_lab.lifetimes.fitting.onset_guesses import Guesses
from thesis_lab.lifetimes.fitting.onset_notes import notes

__all__ = ["FEWEST", "MAX_SHAPE", "MIN_EARLY_SHAPE", "Sweep", "single_fits"]

# Differences of log-likelihood.
_ROUGH = 1e-4  # The gain that ends a climb, while cells are compared.
_FINE = 1e-10  # The same for the last climb.
_NEAR = 6.0  # From the best peak. The ripples from cell to cell are a fraction of it.

_FIRST_CELLS = 24  # About how many a scan starts with, at most.

# (shape, delay share), for the cells at either end, where a peak can lie far from the usual start.
_FURTHER_STARTS = ((1.3, 0.05), (4.0, 1.0), (30.0, 1.0))

# Up to these sizes, three laws are fitted in numpy sooner than numba loads.
_FEW_FAILURE_TIMES = 15
_FEW_ROWS = 200

_single_fits = ContextVar("single_fits", default=False)


@contextmanager
def single_fits() -> Iterator[None]:
    """Say that each law is fitted once, and not again and again as for an interval."""
    token = _single_fits.set(True)
    try:
        yield
    finally:
        _single_fits.reset(token)


def _route(cells: Cells) -> tuple[Callable[..., tuple[float, bool]], Any]:
    """Return the ascent that suits the size of the work, and the records as it takes them."""
    is_small = len(cells.failure_times) <= _FEW_FAILURE_TIMES and len(cells.records) <= _FEW_ROWS
    if is_small and _single_fits.get() and not cells.has_intervals:
        return onset_arrays.ascend, onset_arrays.Likelihood(cells.records)
    return onset_kernels.ascend, cells.records


class Sweep:
    """The search on one sample, with the parameters in `fixed` held.

    `early` adds the early phase. `shifted` keeps the onset before every failure.
    """

    def __init__(
        self, sample: Sample, fixed: Values, *, early: bool, shifted: bool = False
    ) -> None:
        self.cells = Cells(sample, fixed, early=early, shifted=shifted)
        self.guesses = Guesses(self.cells)
        self.ascend, self.records = _route(self.cells)
        self.dated_failures = sample.counts[sample.exact].sum()

    @progress.task("Searching for the onset")
    def run(self) -> Maximum:
        """Return the best of all cells, with the constraints that it lies on."""
        cells = self.cells
        if cells.early:
            first_ends = np.unique(cells.end_cells[[0, len(cells.end_cells) // 3]])
            best = _highest(self._alternate(end_cell) for end_cell in first_ends.tolist())
        else:
            best = self._best_onset(NO_EARLY_PHASE)
        best = self._climb(best.point, tolerance=_FINE, max_steps=2000)
        if best.log_likelihood == -np.inf:
            raise InputError("With these fixed values the records are impossible.")

        values = cells.parameters(best.point)
        # Each dated failure gives a density, which depends on the unit of time.
        log_likelihood = best.log_likelihood - self.dated_failures * math.log(cells.unit)
        return Maximum(
            values, log_likelihood, notes=notes(cells, best, values), intervals="profile"
        )

    def _alternate(self, end_cell: int) -> Peak:
        """Move the onset and the end of the early phase in turn, while that gains."""
        best = self._best_onset(end_cell)
        while True:
            end_moved = self._best_end(best.point)
            if end_moved.log_likelihood < best.log_likelihood + _ROUGH:
                return best
            onset_moved = self._best_onset(end_moved.point.end_cell)
            best = _highest([end_moved, onset_moved])
            if best.log_likelihood < end_moved.log_likelihood + _ROUGH:
                return best

    def _best_onset(self, end_cell: int) -> Peak:
        """Return the highest peak with the end of the early phase in this cell."""
        onset_cells = self.cells.onset_cells
        candidates = onset_cells[onset_cells > end_cell]

        def peak_in(onset_cell: int) -> Peak:
            starts = [self.guesses.start(end_cell, onset_cell)]
            if onset_cell in (onset_cells[0], onset_cells[-1], end_cell + 1):
                for shape, delay_share in _FURTHER_STARTS:
                    starts.append(self.guesses.start(end_cell, onset_cell, shape, delay_share))
            smooth = _highest(self._climb(start) for start in starts)

            # A jump in the hazard just before a failure is a peak of its own.
            start = self.guesses.start(end_cell, onset_cell, shape=1.0, delay_share=SHORTEST_DELAY)
            jump = self._climb(start, jump=True)
            if jump.log_likelihood > smooth.log_likelihood:
                return self._climb(jump.point)
            return smooth

        return self._scan(candidates, peak_in)

    def _best_end(self, point: Point) -> Peak:
        """Return the highest peak with the onset in this point's cell, or just after the end."""

        def peak_in(end_cell: int) -> Peak:
            if end_cell < point.onset_cell:
                return self._climb(self.guesses.with_early_phase(point, end_cell))
            return self._climb(self.guesses.start(end_cell, onset_cell=end_cell + 1))

        return self._scan(self.cells.end_cells, peak_in)

    def _scan(self, candidates: Integers, peak_in: Callable[[int], Peak]) -> Peak:
        """Try evenly spaced cells, then halve the spacing around all that come near the best."""
        # A climb costs in proportion to the records, so a large sample follows fewer leads.
        max_leaders = int(np.clip(20_000 / len(self.cells.records), 4, 100))
        size = len(candidates)
        stride = 2 ** max(0, math.ceil(math.log2(size / _FIRST_CELLS)))
        wanted = {*range(0, size, stride), size - 1}
        peaks: dict[int, Peak] = {}  # By position among the candidates.
        while True:
            for i in sorted(wanted - peaks.keys()):
                peaks[i] = peak_in(int(candidates[i]))
            ranked = sorted(peaks, key=lambda i: -peaks[i].log_likelihood)
            best = peaks[ranked[0]]
            if stride == 1:
                return best

            threshold = best.log_likelihood - _NEAR
            near_best = [i for i in ranked[:max_leaders] if peaks[i].log_likelihood > threshold]
            leaders = {*ranked[:2], *near_best}
            stride //= 2
            wanted = {j for i in leaders for j in (i - stride, i + stride) if 0 <= j < size}

    def _climb(
        self, start: Point, *, jump: bool = False, tolerance: float = _ROUGH, max_steps: int = 60
    ) -> Peak:
        """Return the peak above a point, within its cells."""
        low, high = self.cells.bounds(start, jump=jump)
        x = np.clip(start.x, low, high)
        log_likelihood, converged = self.ascend(
            x, start.frame, low, high, self.records, tolerance, max_steps
        )
        return Peak(start._replace(x=x), log_likelihood, converged)


def _highest(peaks: Iterable[Peak]) -> Peak:
    return max(peaks, key=lambda peak: peak.log_likelihood)
