"""A fit of lifetimes, which knows the units that are still running."""

from dataclasses import dataclass
from typing import Any

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting.fit import Model
from thesis_lab.lifetimes.censored_data import Running, Sample
from thesis_lab.lifetimes.fitting.likelihood_fit import LikelihoodFit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LawFit(LikelihoodFit[Model]):
    """A fit of a law to lifetimes, which also answers for the units that are still running.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> Weibull.fit([3, 5, 8, 13]).params.round(1).to_dict()
    {'scale': 8.2, 'shape': 2.1}
    """

    _running: Running

    # A subclass needs a surface whose `model(point)` is a law, and the hooks that differ for it.

    def _sample(self) -> Sample:
        """Return the records."""
        problem: Any = self._surface.problem
        return problem.sample

    def _sample_stretch(self, point: Floats) -> Floats | float:
        """Return by what factor each record outlasts the law at a point."""
        return 1.0

    def _running_stretch(self, point: Floats) -> Floats | float:
        """Return by what factor each row of running units outlasts the law at a point."""
        return 1.0


def sample_of(fit: LawFit) -> Sample:
    """Return the records of a fit."""
    return fit._sample()


def running_of(fit: LawFit) -> Running:
    """Return the units of a fit that are still running."""
    return fit._running
