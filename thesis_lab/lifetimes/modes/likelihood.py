"""The likelihood of lifetimes whose failures have modes.

With sf = Π sfₖ, a failure by mode k adds log(hₖ · sf) at an exact age, and log ∫ hₖ · sf between
two checks. One of unknown mode adds the same with h = Σ hₖ, as it would for any single law.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.modes.competing import CompetingModes, Mode, first_within
from thesis_lab.lifetimes.modes.labels import NO_MODE


class _Intervals(NamedTuple):
    """The distinct intervals in which one mode struck."""

    lower: Floats
    upper: Floats
    counts: Floats


class Terms(NamedTuple):
    """Records, sorted by what they add to the log-likelihood."""

    lives: Sample  # In which a failure of known mode has only survived until its lower end.
    exact: dict[Mode, Sample]
    between: dict[Mode, _Intervals]

    @classmethod
    def of(cls, sample: Sample, codes: Integers, modes: Iterable[Mode]) -> Self:
        """Sort a sample, whose `codes` index the modes."""
        rows = {mode: codes == code for code, mode in enumerate(modes)}
        return cls(
            lives=replace(sample, upper=np.where(codes == NO_MODE, sample.upper, np.inf)),
            exact={mode: sample.take(own & sample.exact) for mode, own in rows.items()},
            between={
                mode: _distinct(sample.take(own & sample.between)) for mode, own in rows.items()
            },
        )

    @property
    def intervals(self) -> int:
        """The number of integrals in one evaluation."""
        return sum(len(own.counts) for own in self.between.values())

    def log_likelihood(self, law: CompetingModes) -> float:
        """Return that of surviving every mode, plus that of then failing by the one recorded."""
        total = self.lives.log_likelihood(law)
        with np.errstate(all="ignore"):
            for mode, own in self.exact.items():
                total += float(own.counts @ law.modes[mode]._log_hazard(own.lower))
            for mode, (lower, upper, counts) in self.between.items():
                if len(counts):
                    total += float(counts @ np.log(first_within(law, mode, lower, upper)))
        return total if np.isfinite(total) else -np.inf


def _distinct(sample: Sample) -> _Intervals:
    ends, row = np.unique(sample.lower + 1j * sample.upper, return_inverse=True)
    return _Intervals(ends.real, ends.imag, np.bincount(row, sample.counts).astype(float))
