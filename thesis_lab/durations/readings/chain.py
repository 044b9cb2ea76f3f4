"""The left-to-right model as arrays, and as the ordinary objects that users see."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.profiles import Profiles
from thesis_lab.durations.sojourns.discretised import with_masses
from thesis_lab.lifetimes import Gamma

FAILED = "failed"
_TAIL = 1e-9  # The chance that a sojourn outlasts its reach.


class Tables(NamedTuple):
    """The laws of the sojourns N, by profile, state and number of steps d."""

    log_sf: Floats  # log P(N > d)
    log_mass: Floats  # log P(N = d)


@dataclass(frozen=True, eq=False)
class Chain:
    """Working states in a row. Each leads to the next, or straight to failure."""

    step: float
    weights: Floats  # By profile, from the fastest.
    stays: Floats  # The mean of the gamma sojourn, in steps, by profile and state.
    shapes: Floats  # By state, and at least 1: the kernels count on a hazard that never falls.
    sudden: Floats  # P(failure follows), by state. The last is 1.
    centres: Floats  # Of health, by state. It has Student's law.
    scale: float
    degrees: float

    @property
    def states(self) -> list[str]:
        """The names of the working states."""
        return [f"wear {number}" for number in range(len(self.centres))]

    @property
    def free_parameters(self) -> int:
        """The number of values learned: up to five for each state, the weights and the scale."""
        profiles, states = self.stays.shape
        return (4 + (profiles > 1)) * states + profiles - 1

    def model(self) -> Profiles:
        """Return the mixture of duration models."""
        states = self.states
        transitions = {
            state: {following: 1 - sudden, FAILED: sudden}
            for state, following, sudden in zip(states, states[1:], self.sudden, strict=False)
        } | {states[-1]: {FAILED: 1.0}}
        models = {}
        for number, stays in enumerate(self.stays * self.step, 1):
            laws = dict(zip(states, self._laws(stays), strict=True))
            models[f"pace {number}"] = DurationModel(
                transitions, laws, states[0], [FAILED], self.step
            )
        return Profiles(dict(models.items()), dict(zip(models, self.weights, strict=True)))

    def laws_of_health(self) -> dict:
        """Return the law of health in each working state."""
        laws = (scipy.stats.t(self.degrees, float(centre), self.scale) for centre in self.centres)
        return dict(zip(self.states, laws, strict=True))

    def log_densities(self, health: Floats) -> Floats:
        """Return log P(health | state) by row and state, and 0 where health is missing."""
        squares = ((health[:, None] - self.centres) / self.scale) ** 2
        peak = scipy.stats.t.logpdf(0, self.degrees, scale=self.scale)
        return np.nan_to_num(peak - (self.degrees + 1) / 2 * np.log1p(squares / self.degrees))

    def reach(self) -> Integers:
        """Return the number of steps that a sojourn hardly ever passes, by profile and state."""
        multiple = scipy.special.gammainccinv(self.shapes, _TAIL) / self.shapes
        return np.ceil(self.stays * multiple).astype(np.int64) + 1

    def tables(self, longest: int) -> Tables:
        """Return the sojourns' laws, for histories of up to so many steps and what follows."""
        size = longest + int(self.reach().max()) + 2
        log_sf = np.empty((*self.stays.shape, size))
        for state, shape in enumerate(self.shapes.tolist()):  # The profiles differ only in scale.
            scales = self.stays[:, state, None] / shape
            log_sf[:, state] = Gamma(scale=1.0, shape=shape).logsf(np.arange(size) / scales)
        return Tables(*with_masses(log_sf))

    def _laws(self, means: Floats) -> list[Gamma]:
        pairs = zip(means.tolist(), self.shapes.tolist(), strict=True)
        return [Gamma(scale=mean / shape, shape=shape) for mean, shape in pairs]
