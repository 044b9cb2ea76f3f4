"""The duration model: a semi-Markov chain in discrete time.

The system stays in a state for a random number of steps, then jumps. With tables as sojourn laws
this is the graphical duration model (GDM) of Donat et al. (2008). With continuous laws it is the
Weibull-hybrid model (WHGDM) of Petiet (2019). Their slice t is our step t − 1.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.diagram import Drawable
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import set_fields
from thesis_lab.durations import drawing, model_arrays, simulation, time_grid, validation
from thesis_lab.durations.data.evidence import Evidence, read
from thesis_lab.durations.inference import fleet
from thesis_lab.durations.prediction import conditional_laws, renewal_equation
from thesis_lab.durations.prediction.first_passage import Passage


@dataclass(frozen=True)
class DurationModel(Drawable):
    """A system that passes through states, staying in each for a random time.

    A sojourn S lasts ceil(S / step) steps, so P(d steps) = sf((d − 1) · step) − sf(d · step).
    A notebook shows the model as a drawing of its states and jumps.

    Parameters
    ----------
    transitions : mapping
        For each state, the probability of each next state. A state without any is absorbing.
    sojourns : mapping
        For each state that can be left, a law from `thesis_lab.lifetimes`, a `Table` or a frozen
        scipy distribution. `ByPrevious` and `ByNext` make it depend on the state before or after.
    initial : state or mapping
        The state entered at time 0, or the probability of each.
    down : sequence of states, optional
        The states in which the system has failed. Reliability, availability, repair times and
        remaining life need them.
    step : float, default 1
        The length of one step, in the unit of the sojourn laws.
    context : name, mapping, list, pandas.Series or pandas.DataFrame, optional
        Which case of each `ByContext` is in force: one name; a mapping of names to probabilities,
        drawn afresh at each step; a list with a name for each step; or a Series of names or a
        DataFrame of probabilities indexed by time, where each row holds until the next.
        The last entry holds for ever.

    Attributes
    ----------
    states : tuple
        Every state, in the order of the results' columns.

    Raises
    ------
    InputError
        If probabilities do not sum to 1, a state leads back to itself, a state that can be left
        has no sojourn law, or a name is unknown.

    Notes
    -----
    *Evidence* is a DataFrame of P(reading | state), with a column for each state and a row for each
    time at which something was read (see `Sensor`), or of its logarithm as `ContinuousSensor` gives
    it. States known for sure can be given as a Series or a mapping from time to state. For a fleet,
    index by unit and time, or give those two columns: results are then indexed by unit too.

    Examples
    --------
    >>> from thesis_lab.durations import DurationModel
    >>> from thesis_lab.lifetimes import Weibull
    >>> model = DurationModel(
    ...     transitions={"ok": {"degraded": 0.9, "failed": 0.1}, "degraded": {"failed": 1.0}},
    ...     sojourns={"ok": Weibull(600, 20), "degraded": Weibull(100, 20)},
    ...     initial="ok", down=["failed"])
    >>> float(model.reliability(800)[650].round(6)), round(model.mttf(), 2)
    (0.742552, 672.67)
    >>> float(model.remaining_life({500: "ok", 560: "degraded"}).quantile(0.1))
    52.0
    """

    transitions: Mapping[Any, Any]
    sojourns: Mapping[Any, Any]
    initial: Any
    down: Sequence[Hashable] = ()
    step: float = 1
    context: Any = None
    states: tuple[Hashable, ...] = field(init=False, repr=False)
    _chain: model_arrays.Chain = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        checked = validation.validate(
            self.transitions, self.sojourns, self.initial, self.down, self.step, self.context
        )
        set_fields(self, **checked)
        chain = model_arrays.build(
            self.states, self.transitions, self.sojourns, self.initial, self.step, self.context
        )
        set_fields(self, _chain=chain)

    def state_probabilities(self, horizon: float) -> pd.DataFrame:
        """Return P(state at t), for a system that is new at time 0.

        Parameters
        ----------
        horizon : float
            The last time, in the unit of the sojourn laws. It is rounded down to a step.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``time``, from 0 to `horizon`, with a column for each state.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel
        >>> from thesis_lab.lifetimes import Weibull
        >>> pump = DurationModel(
        ...     {"ok": {"worn": 1}, "worn": {"failed": 1}},
        ...     {"ok": Weibull(60, 3), "worn": Weibull(20, 2)}, "ok", down=["failed"])
        >>> pump.state_probabilities(100).loc[60].round(3).to_dict()
        {'ok': 0.368, 'worn': 0.328, 'failed': 0.304}
        """
        last = self._steps(horizon)
        return self._by_state(self._flows(last).occupancy.T, time_grid.index(last, self.step))

    def reliability(self, horizon: float) -> pd.Series:
        """Return R(t) = P(no failure up to and including t). Repairs do not restore it.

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
        >>> from thesis_lab.durations import DurationModel
        >>> from thesis_lab.lifetimes import Weibull
        >>> pump = DurationModel(
        ...     {"ok": {"worn": 1}, "worn": {"failed": 1}},
        ...     {"ok": Weibull(60, 3), "worn": Weibull(20, 2)}, "ok", down=["failed"])
        >>> pump.reliability(100).loc[[40, 70, 100]].round(3).to_dict()
        {40: 0.933, 70: 0.522, 100: 0.101}
        """
        return self._curve(self._life()._survival(self._steps(horizon)), "reliability")

    def availability(self, horizon: float) -> pd.Series:
        """Return A(t) = P(working at t), whatever happened before.

        Parameters
        ----------
        horizon : float
            The last time, in the unit of the sojourn laws. It is rounded down to a step.

        Returns
        -------
        pandas.Series
            Named ``availability`` and indexed by ``time``, from 0 to `horizon`.

        Examples
        --------
        In the long run it is MTTF / (MTTF + MTTR).

        >>> from thesis_lab.durations import DurationModel, Table
        >>> from thesis_lab.lifetimes import Weibull
        >>> press = DurationModel(
        ...     {"ok": {"failed": 1}, "failed": {"ok": 1}},
        ...     {"ok": Weibull(20, 2), "failed": Table([0.5, 0.3, 0.2])}, "ok", down=["failed"])
        >>> round(float(press.availability(200)[200]), 3)
        0.915
        >>> round(press.mttf() / (press.mttf() + press.mttr()), 3)
        0.915
        """
        working = self._flows(self._steps(horizon)).occupancy[~self._failed()].sum(axis=0)
        return self._curve(np.minimum(working, 1.0), "availability")

    def hazard(self, horizon: float) -> pd.Series:
        """Return P(first failure at t | none before) = 1 − R(t) / R(t − step).

        This is a probability per step: divide by `step` for a rate.

        Parameters
        ----------
        horizon : float
            The last time, in the unit of the sojourn laws. It is rounded down to a step.

        Returns
        -------
        pandas.Series
            Named ``hazard`` and indexed by ``time``, from 0 to `horizon`. It is NaN where R is too
            small to divide by: under 1e-290, or under 1e-10 when the horizon passes 8,191 steps.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Table
        >>> lamp = DurationModel({"ok": {"failed": 1}}, {"ok": Table([0.2, 0.4, 0.4])},
        ...                      "ok", down=["failed"])
        >>> lamp.hazard(3).round(3).to_dict()
        {0: 0.0, 1: 0.2, 2: 0.5, 3: 1.0}
        """
        return self._curve(self._life()._hazard(self._steps(horizon)), "hazard")

    def mttf(self) -> float:
        """Return the mean time to first failure, step · Σ R(t), summed exactly to infinity.

        Sojourns are rounded up to whole steps, so each adds about half a step to its law's mean.

        Returns
        -------
        float
            In the unit of the sojourn laws. It is infinite if the system may never fail.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel
        >>> from thesis_lab.lifetimes import Weibull
        >>> pump = DurationModel(
        ...     {"ok": {"worn": 1}, "worn": {"failed": 1}},
        ...     {"ok": Weibull(60, 3), "worn": Weibull(20, 2)}, "ok", down=["failed"])
        >>> round(pump.mttf(), 1)
        72.3
        """
        return self._life().mean()

    def maintainability(self, horizon: float, *, start: Hashable | None = None) -> pd.Series:
        """Return M(t) = P(working again within t of a failure).

        A context schedule is read from its own time 0.

        Parameters
        ----------
        horizon : float
            The longest time since the failure. It is rounded down to a step.
        start : state, optional
            The down state in which the repair begins. By default the down states are weighted as
            at the first failure.

        Returns
        -------
        pandas.Series
            Named ``maintainability`` and indexed by ``time``, from 0 to `horizon`.

        Raises
        ------
        InputError
            If `start` is not a down state, or is never entered.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Table
        >>> from thesis_lab.lifetimes import Weibull
        >>> press = DurationModel(
        ...     {"ok": {"failed": 1}, "failed": {"ok": 1}},
        ...     {"ok": Weibull(20, 2), "failed": Table([0.5, 0.3, 0.2])}, "ok", down=["failed"])
        >>> press.maintainability(3).round(3).to_dict()
        {0: 0.0, 1: 0.5, 2: 0.8, 3: 1.0}
        """
        unrepaired = self._repair(start)._survival(self._steps(horizon))
        return self._curve(1 - unrepaired, "maintainability")

    def mttr(self, *, start: Hashable | None = None) -> float:
        """Return the mean time to repair, step · Σ (1 − M(t)).

        Parameters
        ----------
        start : state, optional
            The down state in which the repair begins. By default the down states are weighted as
            at the first failure.

        Returns
        -------
        float
            In the unit of the sojourn laws. It is infinite if the repair may never come.

        Raises
        ------
        InputError
            If `start` is not a down state, or is never entered.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Table
        >>> from thesis_lab.lifetimes import Weibull
        >>> press = DurationModel(
        ...     {"ok": {"failed": 1}, "failed": {"ok": 1}},
        ...     {"ok": Weibull(20, 2), "failed": Table([0.5, 0.3, 0.2])}, "ok", down=["failed"])
        >>> round(press.mttr(), 3)
        1.7
        """
        return self._repair(start).mean()

    def remaining_sojourn(self, time: float, horizon: float) -> pd.DataFrame:
        """Return P(the state is left exactly d later | state at `time`), which is Donat's Φ.

        Parameters
        ----------
        time : float
            The time at which the state is known. Nothing else is, except the start at time 0.
        horizon : float
            The longest time left, d.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``time_left``, from one step to `horizon`, with a column for each state.
            A state that cannot hold at `time` has NaN, and an absorbing one zeros.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Table
        >>> lamp = DurationModel({"ok": {"failed": 1}}, {"ok": Table([0.2, 0.4, 0.4])},
        ...                      "ok", down=["failed"])
        >>> lamp.remaining_sojourn(time=1, horizon=3)["ok"].round(3).to_dict()
        {1: 0.5, 2: 0.5, 3: 0.0}
        """
        now = self._steps(time, "time")
        longest = self._steps(horizon)
        laws = conditional_laws.remaining_sojourn(self._chain, now, longest)
        return self._by_state(laws, time_grid.index(longest, self.step, "time_left")[1:])

    def transition_probabilities(self, horizon: float) -> pd.DataFrame:
        """Return P(state at t | state one step before), which is Donat's instantaneous law Λ.

        Parameters
        ----------
        horizon : float
            The last time, in the unit of the sojourn laws. It is rounded down to a step.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``time``, from one step to `horizon`, and by the ``previous`` state, with a
            column for each state. A previous state that cannot hold has NaN.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Table
        >>> lamp = DurationModel({"ok": {"failed": 1}}, {"ok": Table([0.2, 0.4, 0.4])},
        ...                      "ok", down=["failed"])
        >>> lamp.transition_probabilities(3).loc[2, "ok"].round(3).to_dict()
        {'ok': 0.5, 'failed': 0.5}
        """
        last = self._steps(horizon)
        time_grid.check_size(last, len(self.states) ** 2, f"A horizon of {horizon:g}")
        laws = conditional_laws.transition_law(self._chain, last)
        levels = [time_grid.index(last, self.step)[1:], pd.Index(self.states)]
        index = pd.MultiIndex.from_product(levels, names=["time", "previous"])
        return self._by_state(laws.reshape(-1, len(self.states)), index)

    def filter(self, evidence: Any) -> pd.DataFrame:
        """Return P(state at t | evidence up to t): what was known at each time.

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            P(reading | state) by time, as `Sensor.evidence` gives, or the states known for sure
            by time. For a fleet, by unit and time.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``time``, from 0 to the last evidence, or for a fleet by ``unit`` and
            ``time``, with a column for each state.

        Raises
        ------
        InputError
            If the model cannot produce the evidence. The message gives the time and the unit.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel, Sensor
        >>> from thesis_lab.lifetimes import Weibull
        >>> seal = DurationModel({"ok": {"worn": 1}}, {"ok": Weibull(60, 3)}, "ok")
        >>> gauge = Sensor({"ok": {"dry": 0.8, "wet": 0.2}, "worn": {"dry": 0.1, "wet": 0.9}})
        >>> evidence = gauge.evidence({40: "wet", 50: "dry"})
        >>> seal.filter(evidence)["worn"].loc[[39, 40, 50]].round(2).to_dict()
        {39: 0.24, 40: 0.61, 50: 0.23}
        """
        seen = self._read(evidence)
        posterior = fleet.infer(self._chain, seen)
        return self._by_state(posterior.probabilities, seen.timeline.index())

    def smooth(self, evidence: Any) -> pd.DataFrame:
        """Return P(state at t | all the evidence): what is known in hindsight.

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            P(reading | state) by time, as `Sensor.evidence` gives, or the states known for sure
            by time. For a fleet, by unit and time.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``time``, from 0 to the last evidence, or for a fleet by ``unit`` and
            ``time``, with a column for each state.

        Raises
        ------
        InputError
            If the model cannot produce the evidence. The message gives the time and the unit.

        Examples
        --------
        A later dry reading shows that the wet one was probably a false alarm.

        >>> from thesis_lab.durations import DurationModel, Sensor
        >>> from thesis_lab.lifetimes import Weibull
        >>> seal = DurationModel({"ok": {"worn": 1}}, {"ok": Weibull(60, 3)}, "ok")
        >>> gauge = Sensor({"ok": {"dry": 0.8, "wet": 0.2}, "worn": {"dry": 0.1, "wet": 0.9}})
        >>> evidence = gauge.evidence({40: "wet", 50: "dry"})
        >>> seal.smooth(evidence)["worn"].loc[[39, 40, 50]].round(2).to_dict()
        {39: 0.19, 40: 0.2, 50: 0.23}
        """
        seen = self._read(evidence)
        posterior = fleet.infer(self._chain, seen, smooth=True)
        return self._by_state(posterior.probabilities, seen.timeline.index())

    def log_likelihood(self, evidence: Any) -> Any:
        """Return log P(evidence), summed over every history of states.

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            P(reading | state) by time, as `Sensor.evidence` gives, or the states known for sure
            by time. For a fleet, by unit and time.

        Returns
        -------
        float or pandas.Series
            A number or, for a fleet, a Series named ``log_likelihood`` and indexed by ``unit``.

        Raises
        ------
        InputError
            If the model cannot produce the evidence. The message gives the time and the unit.

        Examples
        --------
        Still being ok at 60 has the probability sf(60) = exp(−1).

        >>> from thesis_lab.durations import DurationModel
        >>> from thesis_lab.lifetimes import Weibull
        >>> pump = DurationModel(
        ...     {"ok": {"worn": 1}, "worn": {"failed": 1}},
        ...     {"ok": Weibull(60, 3), "worn": Weibull(20, 2)}, "ok", down=["failed"])
        >>> round(pump.log_likelihood({60: "ok"}), 6)
        -1.0
        """
        seen = self._read(evidence)
        values = fleet.infer(self._chain, seen).log_likelihoods
        values += seen.taken_out(lambda: fleet.infer(self._chain, seen, smooth=True).probabilities)
        return seen.timeline.by_unit(values.tolist(), "log_likelihood")

    def most_probable_path(self, evidence: Any) -> pd.Series:
        """Return the sequence of states that maximises P(sequence | all the evidence).

        It is a history that the model can produce, which the likeliest state at each time,
        from `DurationModel.smooth`, need not be.

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping
            P(reading | state) by time, as `Sensor.evidence` gives, or the states known for sure
            by time. For a fleet, by unit and time.

        Returns
        -------
        pandas.Series
            Named ``state`` and indexed by ``time``, from 0 to the last evidence, or for a fleet
            by ``unit`` and ``time``.

        Raises
        ------
        InputError
            If the model cannot produce the evidence. The message gives the time and the unit.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel
        >>> from thesis_lab.lifetimes import Weibull
        >>> pump = DurationModel(
        ...     {"ok": {"worn": 1}, "worn": {"failed": 1}},
        ...     {"ok": Weibull(60, 3), "worn": Weibull(20, 2)}, "ok", down=["failed"])
        >>> path = pump.most_probable_path({30: "ok", 90: "failed"})
        >>> path.drop_duplicates().to_dict()  # When each state was entered.
        {0: 'ok', 53: 'worn', 68: 'failed'}
        """
        seen = self._read(evidence)
        path = pd.Index(self.states)[fleet.best_paths(self._chain, seen)]
        return pd.Series(path, seen.timeline.index(), name="state")

    def remaining_life(self, evidence: Any = None) -> Any:
        """Return the law of the time from the last evidence to the next failure.

        A unit that is down at that time has none left.

        Parameters
        ----------
        evidence : pandas.DataFrame, pandas.Series or mapping, optional
            As for `DurationModel.filter`. Without it, the law is the life of a new system.

        Returns
        -------
        RemainingLife or pandas.Series
            The law or, for a fleet, a Series of them named ``remaining_life`` and indexed by
            ``unit``.

        Raises
        ------
        InputError
            If the model cannot produce the evidence. The message gives the time and the unit.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel
        >>> from thesis_lab.lifetimes import Weibull
        >>> pump = DurationModel(
        ...     {"ok": {"worn": 1}, "worn": {"failed": 1}},
        ...     {"ok": Weibull(60, 3), "worn": Weibull(20, 2)}, "ok", down=["failed"])
        >>> life = pump.remaining_life({40: "ok", 50: "worn"})
        >>> round(life.mean(), 1), round(float(life.cdf(10)), 2)  # The risk within 10.
        (14.9, 0.36)
        """
        if evidence is None:
            return self._life()
        failed = self._failed()
        seen = self._read(evidence)
        ages_by_unit = fleet.infer(self._chain, seen, ages=True).ages
        last_steps = seen.timeline.lengths - 1
        lives = [
            Passage(self._chain.from_step(now), ages, failed)
            for now, ages in zip(last_steps, ages_by_unit, strict=True)
        ]
        return seen.timeline.by_unit(lives, "remaining_life")

    def simulate(
        self, units: int, *, horizon: float | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw the histories of a number of units, as sojourn records.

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
            A row for each sojourn, with the columns ``unit`` (from 0), ``state``, ``duration`` and
            ``censored``. A unit's last row is censored, and lasts 0 if its state has only just
            been entered.

        Raises
        ------
        InputError
            If there is no horizon and a unit may never be absorbed.
        LimitError
            Past 50 million records, or a million for one unit.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel
        >>> from thesis_lab.lifetimes import Weibull
        >>> pump = DurationModel(
        ...     {"ok": {"worn": 1}, "worn": {"failed": 1}},
        ...     {"ok": Weibull(60, 3), "worn": Weibull(20, 2)}, "ok", down=["failed"])
        >>> pump.simulate(2, horizon=70, rng=1)
           unit   state  duration  censored
        0     0      ok        26     False
        1     0    worn         7     False
        2     0  failed        37      True
        3     1      ok        70      True
        """
        units = simulation.checked_units(units)
        if horizon is not None:
            horizon = checks.number(horizon, "The horizon", zero=True)
            last = float(time_grid.floor(horizon, self.step))
        elif self._may_run_for_ever():
            raise InputError(
                "This model can run for ever. Say when to stop, with `horizon=`. "
                + simulation.UNITS_NOT_HORIZON
            )
        else:
            last = np.inf
        return simulation.simulate(self._chain, units, last, checks.generator(rng))

    def to_svg(self) -> str:
        """Return a drawing of the states, their sojourn laws and the jumps' probabilities.

        Initial states have a blue border, and down states are shaded. A law's parameters are in
        the order in which it takes them. Only the contexts that `context` names are shown.

        Returns
        -------
        str
            An SVG document. A notebook shows it when the model is the last value of a cell.

        Raises
        ------
        LimitError
            Past 200 states or 500 jumps. A notebook then shows the model as text.

        Examples
        --------
        >>> from thesis_lab.durations import DurationModel
        >>> from thesis_lab.lifetimes import Weibull
        >>> pump = DurationModel(
        ...     {"ok": {"worn": 1}, "worn": {"failed": 1}},
        ...     {"ok": Weibull(60, 3), "worn": Weibull(20, 2)}, "ok", down=["failed"])
        >>> drawing = pump.to_svg()
        >>> drawing.startswith("<svg"), "Weibull(60, 3)" in drawing
        (True, True)
        """
        return drawing.draw(self)

    def _steps(self, horizon: float, what: str = "horizon") -> int:
        """Return a time in whole steps, unless tables that long would pass the limits."""
        width = max(len(self._chain.sojourns), len(self.states))
        return time_grid.horizon_steps(horizon, self.step, width, what)

    def _flows(self, last: int) -> renewal_equation.Flows:
        return renewal_equation.renew(self._chain, self._chain.new(), last)

    def _read(self, evidence: Any) -> Evidence:
        return read(evidence, self.states, self.step, self.down)

    def _failed(self) -> Flags:
        if not self.down:
            raise InputError("The model has no down state. Name the failed ones with `down=`.")
        return np.array([state in self.down for state in self.states])

    def _life(self) -> Passage:
        """Return the time from new to the first failure."""
        return Passage(self._chain, self._chain.new(), self._failed())

    def _repair(self, start: Hashable | None) -> Passage:
        """Return the time from the first failure, or from entering `start`, to a working state."""
        weights = self._life()._arrival()  # (phase,)
        if start is not None:
            validation.known_states([start], tuple(self.down), "the down states")
            inside = self._chain.state_of == self.states.index(start)
            if not weights[inside].any():
                # A down state that never comes first is entered as from any other state.
                weights = np.append(self._chain.share, 1) @ self._chain.jumps(0)
            weights = weights * inside
        if not weights.any():
            raise InputError("The model never enters that down state, so there is no repair.")
        return Passage(self._chain, self._chain.new(weights / weights.sum()), ~self._failed())

    def _may_run_for_ever(self) -> bool:
        absorbing = np.array([state not in self.transitions for state in self.states])
        return Passage(self._chain, self._chain.new(), absorbing)._route.never > 0

    def _curve(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, time_grid.index(len(values) - 1, self.step), name=name)

    def _by_state(self, values: Floats, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values, index, pd.Index(self.states, name="state"), copy=False)
