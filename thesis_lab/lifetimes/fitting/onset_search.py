"""The global maximum of a law with an onset: a sweep over the gaps between failure times.

The likelihood is smooth while the onset, and the end of the early phase, stay between the same
failure times. A cell is climbed from a few starts. The constraints below make the maximum
exist: without them the onset closes on a failure time, or the wear becomes a spike on the last one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting import onset_kernels
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.fitting.onset_kernels import (
    ANCHOR,
    DELAY,
    EARLY,
    EARLY_PIVOT,
    EARLY_SHAPE,
    END,
    PIVOT,
    RATE,
    SHAPE,
    WEAR,
)

FEWEST = 5  # Distinct failure times in the wear phase, and in the early one.
MAX_SHAPE, MIN_EARLY_SHAPE = 50.0, 0.05
_NEAREST, _FAINTEST = 1e-9, -25.0
_ROUGH, _FINE = 1e-4, 1e-10
_NEAR = 6.0  # In log-likelihood; the profile's ripples are a fraction of it.


class _Peak(NamedTuple):
    value: float
    x: Floats
    end: int  # The cell of the early phase's end, or −1 without that phase.
    onset: int
    converged: bool = True


class Sweep:
    """One sample's search. Cell j holds the onsets just before the j-th distinct failure time."""

    def __init__(
        self, sample: Sample, fixed: Values, *, early: bool, shifted: bool = False
    ) -> None:
        self.fixed, self.early, self.shifted = fixed, early, shifted
        knots = np.unique(sample.upper[sample.failed])
        self.unit = 2.0 ** round(math.log2(knots[len(knots) // 2]))  # Scaling by it is exact.
        times = np.c_[sample.lower, sample.upper, sample.entry] / self.unit
        with np.errstate(divide="ignore"):
            self.rows = np.ascontiguousarray(np.c_[sample.counts, times, np.log(times)])
        self.knots, self.intervals = knots / self.unit, bool(sample.between.any())
        needed = 3 if shifted else FEWEST * (1 + early)
        if len(knots) < needed:
            raise InputError(
                f"This law needs {needed} distinct failure times, and the records have "
                f"{len(knots)}. Use a Weibull law."
            )
        if fixed.get("shape", 1) < 1 and "onset" not in fixed:
            raise InputError("With a shape under 1 the likelihood has no maximum in the onset.")
        last = 0 if shifted else len(knots) - FEWEST
        self.onsets, self.ends = np.arange(FEWEST * early, last + 1), np.arange(FEWEST - 1, last)
        if "early_end" in fixed:
            self.ends = np.searchsorted(knots, [fixed["early_end"]], side="right") - 1
        if "onset" in fixed:
            self.onsets = np.searchsorted(knots, [fixed["onset"]], side="right")
        self.onsets = self.onsets[self.onsets < (1 if shifted else len(knots))]
        if not len(self.onsets) or (early and not 0 <= self.ends[0] < self.onsets[-1]):
            raise InputError("With these fixed values, a phase has no failure to explain.")

    def run(self) -> Maximum:
        """Return the best of all cells, with the constraints that it lies on."""
        if not self.early:
            best = self._over_onsets(None, -1)
        else:
            ends = self.ends[self.ends < self.onsets[-1]]
            firsts = np.unique(ends[[0, len(ends) // 3]])
            best = max((self._alternate(int(end)) for end in firsts), key=_height)
        best = self._climb(best.x, best.end, best.onset, _FINE)
        if best.value == -np.inf:
            raise InputError("With these fixed values the records are impossible.")
        exact = self.rows[self.rows[:, 1] == self.rows[:, 2], 0].sum()
        values = self._values(best.x)
        likelihood = best.value - exact * math.log(self.unit)
        return Maximum(values, likelihood, {}, self._notes(best, values), "profile")

    def _alternate(self, end: int) -> _Peak:
        best = self._over_onsets(None, end)
        while True:
            moved = self._over_ends(best)
            if moved.value < best.value + _ROUGH:
                return best
            best = max(moved, self._over_onsets(moved, moved.end), key=_height)
            if best.value < moved.value + _ROUGH:
                return best

    def _over_onsets(self, base: _Peak | None, end: int) -> _Peak:
        def attempt(cell: int) -> _Peak:
            starts = [(2.0, 0.5)]
            if cell in self.onsets[[0, -1]] or cell == end + 1:
                starts += [(1.3, 0.05), (4.0, 1.0), (30.0, 1.0)]
            guesses = (self._wear_guess(base, end, cell, *start) for start in starts)
            best = max((self._climb(x, end, cell) for x in guesses), key=_height)
            # A step in the hazard just before a failure is a peak of its own.
            step = self._climb(
                self._wear_guess(base, end, cell, 1.0, _NEAREST), end, cell, step=True
            )
            return self._climb(step.x, end, cell) if step.value > best.value else best

        return self._scan(self.onsets[self.onsets > end], attempt)

    def _over_ends(self, base: _Peak) -> _Peak:
        def attempt(cell: int) -> _Peak:
            x, onset = base.x.copy(), max(base.onset, cell + 1)
            if onset > base.onset:
                x = self._wear_guess(base, cell, onset, 2.0, 0.5)
            return self._climb(self._early_guess(x, cell, onset), cell, onset)

        return self._scan(self.ends[self.ends < self.onsets[-1]], attempt)

    def _scan(self, cells: np.ndarray, attempt: Callable[[int], _Peak]) -> _Peak:
        """Try evenly spaced cells, then halve the spacing around all that come near the best."""
        most = int(np.clip(20_000 / len(self.rows), 4, 100))
        stride = 2 ** max(0, math.ceil(math.log2(len(cells) / 24)))
        wanted, peaks = {*range(0, len(cells), stride), len(cells) - 1}, dict[int, _Peak]()
        while True:
            peaks |= {i: attempt(int(cells[i])) for i in sorted(wanted - peaks.keys())}
            leaders = sorted(peaks, key=lambda i: -peaks[i].value)[:most]
            if stride == 1:
                return peaks[leaders[0]]
            near = peaks[leaders[0]].value - _NEAR
            leaders, stride = (
                leaders[:2] + [i for i in leaders if peaks[i].value > near],
                stride // 2,
            )
            wanted = {j for i in leaders for j in (i - stride, i + stride) if 0 <= j < len(cells)}

    def _level(self, start: float, stop: float, shape: float = 1.0) -> float:
        """Return the a for which H = a · (t − start)^shape explains the failures in a stretch."""
        count, lower, upper, entry = self.rows[:, :4].T
        until = np.where(upper < np.inf, (lower + upper) / 2, lower)
        ages = [(np.clip(times, start, stop) - start) ** shape for times in (until, entry)]
        failures = count[(upper > start) & (upper <= min(stop, 1e300))].sum()
        return max(failures, 0.5) / max(count @ (ages[0] - ages[1]), 1e-300)

    def _wear_guess(
        self, base: _Peak | None, end: int, cell: int, shape: float, delay: float
    ) -> Floats:
        anchor, before = self.knots[cell], self.knots[cell - 1] if cell else 0.0
        x = np.zeros(10) if base is None else base.x.copy()
        x[ANCHOR], x[DELAY] = anchor, math.log(delay * (anchor - before))
        if "onset" in self.fixed:
            x[DELAY] = math.log(anchor - self.fixed["onset"] / self.unit)
        onset, shape = anchor - math.exp(x[DELAY]), self.fixed.get("shape", shape)
        x[SHAPE], x[PIVOT] = math.log(shape), math.log(self.knots[cell:].mean() - onset)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            x[WEAR] = np.nan_to_num(np.log(self._level(onset, np.inf, shape)) + shape * x[PIVOT])
        x[RATE] = self._level(0, anchor)
        return self._early_guess(x, end, cell) if self.early else x

    def _early_guess(self, x: Floats, cell: int, onset: int) -> Floats:
        x[END], x[EARLY_SHAPE] = self.knots[cell], math.log(0.7)
        x[EARLY_PIVOT] = math.log(x[END])
        x[EARLY] = math.log(0.8 * self._level(0, x[END], 0.7)) + 0.7 * x[EARLY_PIVOT]
        x[RATE] = min(self._level(x[END], self.knots[onset]), self._level(0, x[END]))
        return x

    def _climb(
        self, x: Floats, end: int, onset: int, enough: float = _ROUGH, *, step: bool = False
    ) -> _Peak:
        low, high, fixed = np.zeros(7), np.zeros(7), self.fixed
        gap = math.log(self.knots[onset] - (self.knots[onset - 1] if onset else 0))
        low[RATE:] = 0, -150, 0, gap + math.log(_NEAREST)
        high[RATE:] = np.inf, 600, math.log(1e6 if self.shifted else MAX_SHAPE), gap
        if self.early:
            low[:RATE] = _FAINTEST, math.log(MIN_EARLY_SHAPE), self.knots[end]
            # Only an interval can gain from an end beyond a failure time.
            high[:RATE] = 25, 0, self.knots[end + (self.intervals and end + 1 < onset)]
        if step:
            high[SHAPE], high[DELAY] = low[SHAPE], low[DELAY]
        for name, value in fixed.items():
            if name in ("scale", "early_scale"):
                slot, pivot = (WEAR, PIVOT) if name == "scale" else (EARLY, EARLY_PIVOT)
                x[pivot], held = math.log(value / self.unit), 0.0
            elif name in ("shape", "early_shape"):
                slot, held = SHAPE if name == "shape" else EARLY_SHAPE, math.log(value)
            elif name == "onset":
                slot, held = DELAY, x[DELAY]
            else:
                slot, held = (
                    (RATE, value * self.unit) if name == "rate" else (END, value / self.unit)
                )
            low[slot] = high[slot] = held
        x[:7] = np.clip(x[:7], low, high)
        value, converged = onset_kernels.ascend(
            x, low, high, self.rows, enough, 60 if enough == _ROUGH else 2000
        )
        return _Peak(value, x, end, onset, converged)

    def _values(self, x: Floats) -> dict[str, float]:
        shape, onset = math.exp(x[SHAPE]), x[ANCHOR] - math.exp(x[DELAY])
        onset = min(onset, np.nextafter(x[ANCHOR], 0)) if onset > 1e-14 * x[ANCHOR] else 0.0
        values = {"rate": x[RATE] / self.unit, "onset": max(onset, x[END]) * self.unit}
        values |= {"scale": self.unit * math.exp(x[PIVOT] - x[WEAR] / shape), "shape": shape}
        if self.early:
            values["early_shape"] = first = math.exp(x[EARLY_SHAPE])
            values["early_scale"] = self.unit * math.exp(x[EARLY_PIVOT] - x[EARLY] / first)
            values["early_end"] = x[END] * self.unit
        return {name: float(value) for name, value in (values | dict(self.fixed)).items()}

    def _notes(self, best: _Peak, values: Values) -> tuple[str, ...]:
        onset, shape, first = (
            "shift" if self.shifted else "onset",
            values["shape"],
            values.get("early_shape"),
        )
        wear = shape * np.log((self.knots[-1] * self.unit - values["onset"]) / values["scale"])
        few = f"only {FEWEST} distinct failure times, the fewest allowed"
        found = [
            ("shape", shape < 1 + 1e-6, f"the shape is on its bound, 1, and the {onset} is unsure"),
            (
                "shape",
                not self.shifted and shape > MAX_SHAPE - 1e-6,
                f"the shape is on its bound, {MAX_SHAPE:g}",
            ),
            ("rate", values["rate"] == 0, "the rate is on its bound, 0"),
            ("onset", values["onset"] == 0, f"the {onset} is on its bound, 0"),
            (
                "onset",
                not self.shifted and best.onset == self.onsets[-1],
                f"the wear phase has {few}",
            ),
            ("scale", wear < -12, "the records do not identify a wear phase"),
        ]
        if first is not None:
            found += [
                (
                    "early_shape",
                    not MIN_EARLY_SHAPE + 1e-6 < first < 1 - 1e-6,
                    f"the early shape is on its bound, {first:.3g}",
                ),
                ("early_end", best.end == FEWEST - 1, f"the early phase has {few}"),
                (
                    "early_end",
                    values["onset"] <= values["early_end"] * (1 + 1e-9),
                    "the early phase ends on its bound, the onset",
                ),
                ("early_scale", best.x[EARLY] < -12, "the records do not identify an early phase"),
            ]
        found.append(("", not best.converged, "the search did not converge"))
        return tuple(text for name, met, text in found if met and name not in self.fixed)


def _height(peak: _Peak) -> float:
    return peak.value
