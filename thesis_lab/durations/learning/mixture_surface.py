"""The likelihood of sojourn records under hidden profiles.

A unit's sojourns have the likelihood Σ_k w_k Π P(sojourn | profile k). The coordinates are the
logarithms of each profile's parameters, then log(w_k / w_1) for the other profiles.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.information import Curvature
from thesis_lab.core.fitting.parameters import Parameter, probability
from thesis_lab.core.fitting.surface import Product, Surface
from thesis_lab.durations.learning.surface import Tallies, counted, rebuilt
from thesis_lab.durations.profiles import Profiles
from thesis_lab.lifetimes import Law, Weibull
from thesis_lab.lifetimes.censored_data import log_between
from thesis_lab.lifetimes.laws import interface as laws

LEVELS = ("profile", "state", "parameter")
_REACH = 4.0  # How far a logarithm may move from the pooled fit, lest a profile close on one unit.
_WEIGHT_REACH = 12.0
_STEP = 1e-6  # For the slopes of the sojourns' terms.
_LEAST_TERM = -1e4  # Keeps a slope toward profiles that could explain a sojourn.

Laws = Mapping[Hashable, Law]


class Stays(NamedTuple):
    """The sojourns in one state: whose each is, and the times between which it ended."""

    units: Integers
    lower: Floats
    upper: Floats  # Infinite if it is censored.


class Mixture(Surface):
    """The sojourns' factor of the likelihood. Its point starts with every profile as `pooled`."""

    def __init__(self, pooled: Laws, stays: Mapping[Hashable, Stays], count: int) -> None:
        self.pooled = pooled
        self.stays = stays
        self.count = count
        self.of_one: list[Parameter] = [
            each.within(state)
            for state, law in pooled.items()
            for each in laws.parameters(type(law))
        ]
        names = range(1, count + 1)
        self.parameters = [
            *(each.within(name) for name in names for each in self.of_one),
            *(probability((name, "all", "weight")) for name in names),
        ]
        self.point = self.point_of([pooled] * count, np.ones(count))
        reach = np.r_[[_REACH] * (count * len(self.of_one)), [_WEIGHT_REACH] * (count - 1)]
        self.bounds = np.c_[self.point - reach, self.point + reach]

        # Equal sojourns are computed once. `_members` counts each unit's sojourns of each kind.
        units = 1 + max(own.units.max() for own in stays.values())
        self._spans = {}
        blocks = []
        for state in pooled:
            own = stays[state]
            spans, kinds = np.unique([own.lower, own.upper], axis=1, return_inverse=True)
            cells = np.ones(len(own.units)), (own.units, kinds.ravel())
            self._spans[state] = spans
            blocks.append(scipy.sparse.csr_array(cells, (units, spans.shape[1])))
        self._members = scipy.sparse.hstack(blocks, "csr")  # (unit, kind of sojourn)
        self._by_kind = self._members.T.tocsr()
        self.effort = count * sum(self._members.shape)

        # A term depends on its own state's law alone, so all states can be differenced at once.
        sizes = [len(laws.parameters(type(law))) for law in pooled.values()]
        self._state_of = np.repeat(np.arange(len(sizes)), sizes)  # by parameter of one profile
        self._rank = np.concatenate([np.arange(size) for size in sizes])  # within its own law
        self._kinds = np.array([spans.shape[1] for spans in self._spans.values()])  # by state
        with np.errstate(divide="ignore"):
            self._log_spans = np.log(np.hstack(list(self._spans.values())))  # (end, kind)

    def point_of(self, profiles: list[Laws], weights: Floats) -> Floats:
        """Return the coordinates of some profiles."""
        labels = [each.name for each in self.of_one]
        values = [getattr(own[state], name) for own in profiles for state, name in labels]
        return np.log(np.r_[values, weights[1:] / weights[0]])

    def model(self, point: Floats) -> tuple[list[Laws], Floats]:
        """Return each profile's laws, and the weights."""
        logs, weights = self._split(point)
        return [self._laws(row) for row in logs], weights

    def estimates(self, point: Floats) -> Floats:
        """Return the parameters of each profile, then the weights."""
        logs, weights = self._split(point)
        return np.r_[np.exp(logs.ravel()), weights]

    def log_likelihood(self, point: Floats) -> float:
        """Return the sum over the units."""
        return float(scipy.special.logsumexp(self._joint(point), axis=1).sum())

    def gradient(self, point: Floats) -> Floats:
        """Return that of `height_and_gradient`."""
        return self.height_and_gradient(point)[1]

    def height_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """Return log L and its gradient: each profile's score, weighted by its share of a unit."""
        logs, weights = self._split(point)
        joint = self._joint(point)
        heights = np.logaddexp.reduce(joint, axis=1)
        posterior = np.exp(joint - heights[:, None])  # (unit, profile)
        expected = (self._by_kind @ posterior).T  # (profile, kind of sojourn)
        first_kinds = self._kinds.cumsum() - self._kinds
        by_laws = np.empty_like(logs)
        for rank in range(self._rank.max() + 1):
            moved = self._rank == rank
            rise = self._terms(logs + _STEP * moved) - self._terms(logs - _STEP * moved)
            by_state = np.add.reduceat(rise * expected, first_kinds, axis=1) / (2 * _STEP)
            by_laws[:, moved] = by_state[:, self._state_of[moved]]
        by_weights = (posterior - weights).sum(axis=0)[1:]
        return heights.sum(), np.concatenate([by_laws.ravel(), by_weights])

    def information(self) -> Floats:
        """Return differences of the gradient."""
        return -differences.hessian(self.gradient, self.point)

    def true_bounds(self) -> Flags:
        """Return those of the weights, which are next to 0 and 1."""
        bounds = super().true_bounds()
        bounds[self.count * len(self.of_one) :] = True
        return bounds

    @cached_property
    def curvature(self) -> Curvature:
        """Profiles stand or fall together: if one can vanish or merge, none means what it seems."""
        found = super().curvature
        return found._replace(unidentified=np.full(len(self.point), found.unidentified.any()))

    def _split(self, point: Floats) -> tuple[Floats, Floats]:
        size = self.count * len(self.of_one)
        return point[:size].reshape(self.count, -1), scipy.special.softmax(np.r_[0, point[size:]])

    def _laws(self, logs: Floats) -> Laws:
        values: dict[Hashable, dict[str, float]] = {state: {} for state in self.pooled}
        for parameter, value in zip(self.of_one, np.exp(logs), strict=True):
            state, name = parameter.name
            values[state][name] = value
        return {state: type(law)(**values[state]) for state, law in self.pooled.items()}

    def _terms(self, logs: Floats) -> Floats:
        """Return log P(sojourn | profile), with the axes (profile, kind of sojourn)."""
        return np.maximum(log_between(*self._log_survival(logs)), _LEAST_TERM)

    def _log_survival(self, logs: Floats) -> Floats:
        """Return log sf at the two ends of each sojourn, with the axes (end, profile, kind)."""
        if all(type(law) is Weibull for law in self.pooled.values()):  # The default, in one go.
            log_scales = logs[:, 0::2].repeat(self._kinds, axis=1)
            shapes = np.exp(logs[:, 1::2]).repeat(self._kinds, axis=1)
            with np.errstate(over="ignore"):
                return -np.exp(shapes * (self._log_spans[:, None] - log_scales))
        by_profile = [
            np.hstack([law.logsf(self._spans[state]) for state, law in self._laws(row).items()])
            for row in logs
        ]
        return np.stack(by_profile, axis=1)

    def _joint(self, point: Floats) -> Floats:
        """Return log P(profile, a unit's sojourns), with the axes (unit, profile)."""
        logs, weights = self._split(point)
        return self._members @ self._terms(logs).T + np.log(weights)


class ProfilesSurface(Product):
    """The mixture, times the jumps and first states that the profiles share."""

    def __init__(self, profiles: Profiles, mixture: Mixture, tallies: Tallies) -> None:
        self.mixture = mixture
        self.tallies = tallies
        self._profiles = profiles
        fitted: list[Any] = [model.sojourns for model in profiles.models.values()]
        mixture.point = mixture.point_of(fitted, np.array(list(profiles.weights.values())))
        choices = [tallies.firsts, *tallies.jumps.values()]
        super().__init__([mixture, *map(counted, choices)])

    def model(self, point: Floats) -> Profiles:
        """Return the profiles at a point."""
        (sojourns, weights), firsts, *jumps = (part.model(own) for part, own in self.split(point))
        models = {
            name: rebuilt(model, self.tallies, firsts, jumps, own)
            for (name, model), own in zip(self._profiles.models.items(), sojourns, strict=True)
        }
        return Profiles(models, dict(zip(models, weights, strict=True)))
