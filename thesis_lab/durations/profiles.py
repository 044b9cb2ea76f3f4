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
from thesis_lab.core.frozen import FrozenDict, set_fields
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.durations import simulation
from thesis_lab.durations.model import DurationModel

_LONGEST_SEARCH = 10**6  # Steps. A quantile that is not found by then is taken to be infinite.


@dataclass(frozen=True)
class Profiles:
    """A mixture of duration models. Each unit follows one of them for life (Petiet, perspectives).

    Parameters
    ----------
    models : mapping of name to DurationModel
        The model of each profile. All have the same states, down states and step.
    weights : mapping of name to float
        The share of the units that has each profile.

    Examples
    --------
    >>> from thesis_lab.durations import DurationModel, Profiles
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
        models = FrozenDict({name: self.models[name] for name in weights})
        if not all(isinstance(model, DurationModel) for model in models.values()):
            raise InputError("Each profile's model must be a DurationModel.")
        structures = {
            (frozenset(model.states), frozenset(model.down), model.step)
            for model in models.values()
        }
        if len(structures) > 1:
            raise InputError(
                "The profiles' models must have the same states, down states and step."
            )
        set_fields(self, models=models, weights=weights)

    def reliability(self, horizon: float) -> pd.Series:
        """Return Σ weight · R(t), for a new unit of unknown profile.

        Parameters
        ----------
        horizon : float
            The last time, in the unit of the sojourn laws. It is rounded down to a step.

        Returns
        -------
        pandas.Series
            Named ``reliability`` and indexed by ``time``, from 0 to `horizon`.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Profiles
        >>> from thesis_lab.lifetimes import Weibull
        >>> def wear(scale):
        ...     laws = {"ok": Weibull(scale, 4), "worn": Weibull(scale / 2, 4)}
        ...     return DurationModel({"ok": {"worn": 1}, "worn": {"down": 1}}, laws, "ok", ["down"])
        >>> fleet = Profiles({"fast": wear(40), "slow": wear(100)}, {"fast": 0.3, "slow": 0.7})
        >>> fleet.reliability(150).loc[[50, 100, 150]].round(2).to_dict()
        {50: 0.9, 100: 0.63, 150: 0.23}
        """
        return sum(
            weight * self.models[name].reliability(horizon) for name, weight in self.weights.items()
        )

    def log_likelihood(self, evidence: Any) -> float:
        """Return log P(evidence) = log Σ weight · P(evidence | profile).

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            That of one unit: P(reading | state) by time, or the states known for sure by time.

        Returns
        -------
        float
            The natural logarithm.

        Raises
        ------
        InputError
            If no profile can produce the evidence, or if it is that of a fleet.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Profiles
        >>> from thesis_lab.lifetimes import Weibull
        >>> def wear(scale):
        ...     laws = {"ok": Weibull(scale, 4), "worn": Weibull(scale / 2, 4)}
        ...     return DurationModel({"ok": {"worn": 1}, "worn": {"down": 1}}, laws, "ok", ["down"])
        >>> fleet = Profiles({"fast": wear(40), "slow": wear(100)}, {"fast": 0.3, "slow": 0.7})
        >>> round(fleet.log_likelihood({35: "worn"}), 2)
        -2.04
        """
        return float(special.logsumexp(self._log_joint(evidence)))

    def posterior(self, evidence: Any) -> pd.Series:
        """Return P(profile | evidence) ∝ weight · P(evidence | profile).

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            That of one unit: P(reading | state) by time, or the states known for sure by time.

        Returns
        -------
        pandas.Series
            Named ``probability`` and indexed by ``profile``.

        Raises
        ------
        InputError
            If no profile can produce the evidence, or if it is that of a fleet.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Profiles
        >>> from thesis_lab.lifetimes import Weibull
        >>> def wear(scale):
        ...     laws = {"ok": Weibull(scale, 4), "worn": Weibull(scale / 2, 4)}
        ...     return DurationModel({"ok": {"worn": 1}, "worn": {"down": 1}}, laws, "ok", ["down"])
        >>> fleet = Profiles({"fast": wear(40), "slow": wear(100)}, {"fast": 0.3, "slow": 0.7})
        >>> fleet.posterior({50: "ok"}).round(2).to_dict()
        {'fast': 0.04, 'slow': 0.96}
        """
        index = pd.Index(list(self.models), name="profile")
        return pd.Series(special.softmax(self._log_joint(evidence)), index, name="probability")

    def remaining_life(self, evidence: Any = None) -> RemainingLife:
        """Return the law of the time left: each profile's, weighted by `Profiles.posterior`.

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping, optional
            That of one unit. Without it, the law is the life of a new unit of unknown profile.

        Returns
        -------
        RemainingLife
            The law of the time from the last evidence to the next failure.

        Examples
        --------
        A unit that wore early is probably a fast one, so it has less time left.

        >>> from thesis_lab.durations import DurationModel, Profiles
        >>> from thesis_lab.lifetimes import Weibull
        >>> def wear(scale):
        ...     laws = {"ok": Weibull(scale, 4), "worn": Weibull(scale / 2, 4)}
        ...     return DurationModel({"ok": {"worn": 1}, "worn": {"down": 1}}, laws, "ok", ["down"])
        >>> fleet = Profiles({"fast": wear(40), "slow": wear(100)}, {"fast": 0.3, "slow": 0.7})
        >>> early = fleet.remaining_life({30: "ok", 35: "worn"})
        >>> late = fleet.remaining_life({90: "ok", 95: "worn"})
        >>> round(early.mean()), round(late.mean())
        (19, 44)
        """
        shares = self.weights if evidence is None else self.posterior(evidence)
        lives = [
            (share, self.models[name].remaining_life(evidence))
            for name, share in shares.items()
            if share
        ]
        return _Mixture(lives, next(iter(self.models.values())).step)

    def simulate(
        self, units: int, *, horizon: float | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw the profiles and the histories of a number of units, as sojourn records.

        ``simulate(100)`` draws 100 **units**, whereas for a Petri net or a dynamic network 100 is
        the horizon. To stop at time 100, write ``simulate(units, horizon=100)``.

        Parameters
        ----------
        units : int
            How many units to draw. It is not a time.
        horizon : float, optional
            The time until which each unit is followed. By default, until it enters an absorbing
            state.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the draws repeatable.

        Returns
        -------
        pandas.DataFrame
            The columns of `DurationModel.simulate`, and each unit's true ``profile``.

        Raises
        ------
        InputError
            If there is no horizon and a unit may never be absorbed.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Profiles
        >>> from thesis_lab.lifetimes import Weibull
        >>> def wear(scale):
        ...     laws = {"ok": Weibull(scale, 4), "worn": Weibull(scale / 2, 4)}
        ...     return DurationModel({"ok": {"worn": 1}, "worn": {"down": 1}}, laws, "ok", ["down"])
        >>> fleet = Profiles({"fast": wear(40), "slow": wear(100)}, {"fast": 0.3, "slow": 0.7})
        >>> fleet.simulate(2, rng=0)
           unit state  duration  censored profile
        0     0    ok       130     False    slow
        1     0  worn        68     False    slow
        2     0  down         0      True    slow
        3     1    ok         9     False    fast
        4     1  worn        23     False    fast
        5     1  down         0      True    fast
        """
        generator = checks.generator(rng)
        units = simulation.checked_units(units)
        simulation.check_size(units)
        drawn = generator.choice(len(self.models), units, p=list(self.weights.values()))
        parts = []
        for position, (name, model) in enumerate(self.models.items()):
            members = np.flatnonzero(drawn == position)
            if len(members):
                records = model.simulate(len(members), horizon=horizon, rng=generator)
                parts.append(records.assign(unit=members[records["unit"]], profile=name))
        return pd.concat(parts).sort_values("unit", kind="stable", ignore_index=True)

    def _log_joint(self, evidence: Any) -> Floats:
        """Return log P(profile, evidence), by profile."""
        logs = np.full(len(self.models), -np.inf)
        errors = []
        for position, (name, model) in enumerate(self.models.items()):
            try:
                log_likelihood = model.log_likelihood(evidence)
            except InputError as error:  # It may be impossible under this profile only.
                errors.append(error)
                continue
            if np.ndim(log_likelihood):
                raise InputError("Profiles take the evidence of one unit at a time.")
            log_weight = special.xlogy(1, self.weights[name])  # No warning for a weight of 0.
            logs[position] = log_likelihood + log_weight
        if logs.max() == -np.inf:
            raise errors[0]
        return logs


class _Mixture(RemainingLife):
    """One of several remaining lives, each with its probability, all on one grid of steps."""

    def __init__(self, lives: list[tuple[float, RemainingLife]], step: float) -> None:
        self._lives = lives
        self._step = step

    def _sf(self, times: Floats) -> Floats:
        return np.sum([share * life.sf(times) for share, life in self._lives], axis=0)

    def _quantile(self, level: float) -> float:
        def reached(steps: int) -> bool:
            return self.cdf(steps * self._step) >= level - 1e-12

        # It lies between the profiles' own, unless one of them may never fail.
        quantiles = [life.quantile(level) for _, life in self._lives]
        finite = [quantile for quantile in quantiles if quantile < np.inf]
        if not finite:
            return np.inf
        low = round(min(finite) / self._step) - 1
        high = round(max(finite) / self._step)
        while not reached(high):
            if high > _LONGEST_SEARCH:
                return np.inf
            high = 2 * high + 1
        while high - low > 1:
            middle = (low + high) // 2
            if reached(middle):
                high = middle
            else:
                low = middle
        return high * self._step

    def mean(self) -> float:
        return sum(share * life.mean() for share, life in self._lives)
