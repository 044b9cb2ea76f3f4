"""Conditional duration models: a hidden profile, such as fast wear, sets all of a unit's laws."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import FrozenDict, set_fields
from thesis_lab.durations import simulation
from thesis_lab.durations.inference import by_profile
from thesis_lab.durations.inference.by_profile import ByProfile
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.prediction.mixed_life import MixedLife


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

    def filter(self, evidence: Any) -> pd.DataFrame:
        """Return P(state at t | evidence up to t), weighing the profiles by that evidence alone.

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            That of one unit or of a fleet, as for `DurationModel.filter`.

        Returns
        -------
        pandas.DataFrame
            As `DurationModel.filter` gives it, with the states in the first profile's order.

        Raises
        ------
        InputError
            If no profile can produce a unit's evidence. The message gives the time and the unit.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Profiles
        >>> from thesis_lab.lifetimes import Weibull
        >>> def wear(scale):
        ...     laws = {"ok": Weibull(scale, 4), "worn": Weibull(scale / 2, 4)}
        ...     return DurationModel({"ok": {"worn": 1}, "worn": {"down": 1}}, laws, "ok", ["down"])
        >>> fleet = Profiles({"fast": wear(40), "slow": wear(100)}, {"fast": 0.3, "slow": 0.7})
        >>> fleet.filter({35: "worn", 60: "worn"}).loc[50].round(2).to_dict()
        {'ok': 0.0, 'worn': 0.39, 'down': 0.61}
        """
        found = self._infer(evidence)
        return self._first._by_state(found.filtered(), found.timeline.index())

    def smooth(self, evidence: Any) -> pd.DataFrame:
        """Return P(state at t | all the evidence): each profile's, weighted by `posterior`.

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            That of one unit or of a fleet, as for `DurationModel.filter`.

        Returns
        -------
        pandas.DataFrame
            As `DurationModel.smooth` gives it, with the states in the first profile's order.

        Raises
        ------
        InputError
            If no profile can produce a unit's evidence. The message gives the time and the unit.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Profiles
        >>> from thesis_lab.lifetimes import Weibull
        >>> def wear(scale):
        ...     laws = {"ok": Weibull(scale, 4), "worn": Weibull(scale / 2, 4)}
        ...     return DurationModel({"ok": {"worn": 1}, "worn": {"down": 1}}, laws, "ok", ["down"])
        >>> fleet = Profiles({"fast": wear(40), "slow": wear(100)}, {"fast": 0.3, "slow": 0.7})
        >>> fleet.smooth({35: "worn", 60: "down"}).loc[50].round(2).to_dict()
        {'ok': 0.0, 'worn': 0.34, 'down': 0.66}
        """
        found = self._infer(evidence, smooth=True)
        return self._first._by_state(found.smoothed(), found.timeline.index())

    def log_likelihood(self, evidence: Any) -> Any:
        """Return log P(evidence) = log Σ weight · P(evidence | profile).

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            That of one unit or of a fleet, as for `DurationModel.filter`.

        Returns
        -------
        float or pandas.Series
            A number or, for a fleet, a Series named ``log_likelihood`` and indexed by ``unit``.

        Raises
        ------
        InputError
            If no profile can produce a unit's evidence. The message gives the time and the unit.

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
        found = self._infer(evidence)
        return found.timeline.by_unit(found.log_likelihoods().tolist(), "log_likelihood")

    def posterior(self, evidence: Any) -> Any:
        """Return P(profile | evidence) ∝ weight · P(evidence | profile).

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            That of one unit or of a fleet, as for `DurationModel.filter`.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Named ``probability`` and indexed by ``profile`` or, for a fleet, indexed by ``unit``
            with a column for each profile.

        Raises
        ------
        InputError
            If no profile can produce a unit's evidence. The message gives the time and the unit.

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
        found = self._infer(evidence)
        if found.timeline.units is None:
            return pd.Series(found.shares()[0], index, name="probability")
        return pd.DataFrame(found.shares(), found.timeline.units, index)

    def remaining_life(self, evidence: Any = None) -> Any:
        """Return the law of the time left: each profile's, weighted by `Profiles.posterior`.

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping, optional
            That of one unit or of a fleet. Without it, the law is the life of a new unit.

        Returns
        -------
        RemainingLife or pandas.Series
            The law of the time from the last evidence to the next failure or, for a fleet, a
            Series of them named ``remaining_life`` and indexed by ``unit``.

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
        if evidence is not None:
            found = self._infer(evidence, ages=True)
            return found.timeline.by_unit(found.lives(), "remaining_life")
        lives = [(p, self.models[name].remaining_life()) for name, p in self.weights.items() if p]
        return MixedLife(lives, self._first.step)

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

    @property
    def _first(self) -> DurationModel:
        return next(iter(self.models.values()))

    def _infer(self, evidence: Any, *, smooth: bool = False, ages: bool = False) -> ByProfile:
        seen = self._first._read(evidence)
        weights = np.array(list(self.weights.values()))
        return by_profile.infer(list(self.models.values()), weights, seen, smooth=smooth, ages=ages)
