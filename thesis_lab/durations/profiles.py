"""Conditional duration models: a hidden profile, such as fast wear, sets all of a unit's laws."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import FrozenDict, settle
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.durations.model import DurationModel


@dataclass(frozen=True)
class Profiles:
    """A mixture of duration models. Each unit follows one of them for life (Petiet, perspectives).

    Evidence is that of one unit, as `DurationModel` takes it.

    Parameters
    ----------
    models : mapping of name to DurationModel
        With the same states, down states and step.
    weights : mapping
        The share of the units that has each profile.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> def wear(scale):
    ...     laws = {"ok": Weibull(scale, 4), "worn": Weibull(scale / 2, 4)}
    ...     return DurationModel({"ok": {"worn": 1}, "worn": {"down": 1}}, laws, "ok", ["down"])
    >>> fleet = Profiles({"fast": wear(40), "slow": wear(100)}, {"fast": 0.3, "slow": 0.7})
    >>> fleet.posterior({35: "worn"}).round(2).to_dict()
    {'fast': 0.92, 'slow': 0.08}
    """

    models: Mapping[Hashable, DurationModel]
    weights: Mapping[Hashable, float]

    def __post_init__(self) -> None:
        weights = checks.distribution(self.weights, "The profiles' weights")
        if not isinstance(self.models, Mapping) or set(self.models) != set(weights):
            raise InputError("Give a model and a weight for each profile, under the same names.")
        if not all(isinstance(model, DurationModel) for model in self.models.values()):
            raise InputError("Each profile's model must be a DurationModel.")
        if (
            len({(frozenset(m.states), frozenset(m.down), m.step) for m in self.models.values()})
            > 1
        ):
            raise InputError(
                "The profiles' models must have the same states, down states and step."
            )
        settle(
            self, models=FrozenDict({name: self.models[name] for name in weights}), weights=weights
        )

    def reliability(self, horizon: float) -> pd.Series:
        """Return Σ weight · R(t), for a new unit of unknown profile."""
        return sum(p * self.models[name].reliability(horizon) for name, p in self.weights.items())

    def log_likelihood(self, evidence: Any) -> float:
        """Return log P(evidence)."""
        return float(special.logsumexp(self._joint(evidence)))

    def posterior(self, evidence: Any) -> pd.Series:
        """Return P(profile | evidence) ∝ weight · P(evidence | profile)."""
        index = pd.Index(list(self.models), name="profile")
        return pd.Series(special.softmax(self._joint(evidence)), index, name="probability")

    def remaining_life(self, evidence: Any = None) -> RemainingLife:
        """Return the law of the time left: each profile's, weighted by its `posterior`."""
        shares = self.weights if evidence is None else self.posterior(evidence)
        lives = [(p, self.models[name].remaining_life(evidence)) for name, p in shares.items() if p]
        return _Mixture(lives, next(iter(self.models.values())).step)

    def simulate(
        self, units: int, *, horizon: float | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw records as `DurationModel.simulate` does, with each unit's true ``profile``."""
        generator, parts = checks.generator(rng), []
        drawn = generator.choice(
            len(self.models), checks.count(units, "The units"), p=[*self.weights.values()]
        )
        for k, (name, model) in enumerate(self.models.items()):
            if len(own := np.flatnonzero(drawn == k)):
                records = model.simulate(len(own), horizon=horizon, rng=generator)
                parts.append(records.assign(unit=own[records["unit"]], profile=name))
        return pd.concat(parts).sort_values("unit", kind="stable", ignore_index=True)

    def _joint(self, evidence: Any) -> Floats:
        logs, errors = np.full(len(self.models), -np.inf), []
        for k, (name, model) in enumerate(self.models.items()):
            try:
                value = model.log_likelihood(evidence)
            except InputError as error:  # It may be impossible under this profile only.
                errors.append(error)
                continue
            if np.ndim(value):
                raise InputError("Profiles take the evidence of one unit at a time.")
            logs[k] = value + special.xlogy(1, self.weights[name])
        if logs.max() == -np.inf:
            raise errors[0]
        return logs


class _Mixture(RemainingLife):
    def __init__(self, lives: list[tuple[float, RemainingLife]], step: float) -> None:
        self._lives, self._step = lives, step

    def _sf(self, times: Floats) -> Floats:
        return np.sum([p * life.sf(times) for p, life in self._lives], axis=0)

    def _quantile(self, level: float) -> float:
        # It lies between the profiles' own, unless one of them may never fail.
        own = [life.quantile(level) for _, life in self._lives]
        if min(own) == np.inf:
            return np.inf
        low, high = (
            round(min(own) / self._step) - 1,
            round(max(q for q in own if q < np.inf) / self._step),
        )
        while self.cdf(high * self._step) < level - 1e-12:
            if high > 10**6:
                return np.inf
            high = 2 * high + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (low, middle) if self.cdf(middle * self._step) >= level - 1e-12 else (middle, high)
            )
        return high * self._step

    def mean(self) -> float:
        return sum(p * life.mean() for p, life in self._lives)
