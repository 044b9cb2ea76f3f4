"""The likelihood of logs that hide some firings, when the net is no Markov chain."""

import math

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.petri.learning import twins
from thesis_lab.petri.learning.likelihood import Likelihood
from thesis_lab.petri.learning.maximum import Maximum
from thesis_lab.petri.learning.paths import doubts, losses
from thesis_lab.petri.learning.paths.ascent import Ascent
from thesis_lab.petri.learning.search import Peak

_LARGE_ERROR = 0.5  # Of a standard error. It would widen a true interval by 12%.


class SampledLikelihood(Likelihood):
    """Particles estimate its slope and curvature near the maximum, and nothing further off."""

    sampled = True
    effort = math.inf

    def height(self, point: Floats) -> float:
        """Refuse, since a search over heights would follow their noise."""
        raise InputError(
            "The likelihood of this fit is estimated by simulation, so it cannot be profiled. Use "
            "confint(), or interval(function) with method='wald'."
        )

    def maximum(self, generator: np.random.Generator) -> Maximum:
        """Climb, and find what the logs leave in doubt."""
        ascent = Ascent(self.problem, generator)
        point, self._slope, settled = ascent.climb()
        error = self._slope.monte_carlo_error()
        self.method = f"Monte-Carlo maximum likelihood (error {error:.2f} standard errors)"
        gain = self._slope.gradient @ self._slope.step() / 2 if settled else 0.0
        return doubts.survey(ascent, self._slope, Peak(point, self._slope.height + gain, settled))

    def firings(self, point: Floats) -> Floats:
        """Return the expected firings of each transition that is learned, and ∞ for the others."""
        firings = np.full(len(self.problem.table.given.transitions), np.inf)
        firings[self._slope.stencil.owners] = self._slope.firings
        return firings

    def notes(self, point: Floats) -> list[str]:
        """Say where the particles failed, which branches could swap, and whether noise matters."""
        notes = [*losses.notes(self.problem, self._slope.sweeps), *twins.notes(self.problem.table)]
        if (error := self._slope.monte_carlo_error()) > _LARGE_ERROR:
            notes.append(
                f"the simulation adds an error of up to {error:.1f} standard errors, which the "
                "intervals leave out. Hold the parameters that you know, or add a sensor"
            )
        return notes
