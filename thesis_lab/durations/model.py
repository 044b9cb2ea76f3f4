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
from thesis_lab.core.checks import Flags, Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import settle
from thesis_lab.durations import model_arrays, simulation, time_grid, validation
from thesis_lab.durations.data.evidence import Evidence, read
from thesis_lab.durations.inference import fleet
from thesis_lab.durations.prediction import renewal_equation
from thesis_lab.durations.prediction.first_passage import Passage


@dataclass(frozen=True)
class DurationModel:
    """A system that passes through states, staying in each for a random time.

    A sojourn S lasts ceil(S / step) steps, so P(d steps) = sf((d − 1) · step) − sf(d · step).

    Parameters
    ----------
    transitions : mapping
        For each state, the probability of each next state. A state without any is absorbing.
    sojourns : mapping
        For each state that can be left, a law from `thesis_lab.lifetimes`, a `Table` or a frozen
        scipy distribution. Use `ByPrevious` for a law that depends on the previous state.
    initial : state or mapping
        The state entered at time 0, or the probability of each.
    down : sequence of states
        The states in which the system has failed.
    step : float
        The length of one step, in the unit of the sojourn laws.
    context : optional
        Which case of each `ByContext` is in force: one name; a mapping of names to probabilities,
        drawn afresh at each step; a list with a name for each step; or a Series of names or a
        DataFrame of probabilities indexed by time, where each row holds until the next.
        The last entry holds for ever.

    Attributes
    ----------
    states : tuple
        Every state, in the order of the results' columns.

    Notes
    -----
    *Evidence* is a DataFrame of P(reading | state), with a column for each state and a row for each
    time at which something was read (see `Sensor`). States known for sure can be given as a Series
    or a mapping from time to state. For a fleet, index by unit and time, or give those two columns:
    results are then indexed by unit too.

    Examples
    --------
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
        given = (self.transitions, self.sojourns, self.initial, self.down, self.step, self.context)
        settle(self, **validation.validate(*given))
        parts = (self.transitions, self.sojourns, self.initial, self.step, self.context)
        settle(self, _chain=model_arrays.build(self.states, *parts))

    def state_probabilities(self, horizon: float) -> pd.DataFrame:
        """Return P(state at t), as times 0 to `horizon` by states."""
        last = self._steps(horizon)
        return self._by_state(self._flows(last).occupancy.T, time_grid.index(last, self.step))

    def reliability(self, horizon: float) -> pd.Series:
        """Return R(t) = P(no failure up to and including t). Repairs do not restore it."""
        return self._curve(self._life()._survival(self._steps(horizon)), "reliability")

    def availability(self, horizon: float) -> pd.Series:
        """Return A(t) = P(working at t), whatever happened before."""
        working = self._flows(self._steps(horizon)).occupancy[~self._failed()].sum(axis=0)
        return self._curve(np.minimum(working, 1.0), "availability")

    def hazard(self, horizon: float) -> pd.Series:
        """Return P(first failure at t | none before) = 1 − R(t) / R(t − step).

        This is a probability per step: divide by `step` for a rate. It is NaN where R is too small
        to divide by: under 1e-290, or under 1e-10 when the horizon passes 8,191 steps.
        """
        return self._curve(self._life()._hazard(self._steps(horizon)), "hazard")

    def mttf(self) -> float:
        """Return the mean time to first failure, step · Σ R(t), summed exactly to infinity."""
        return self._life().mean()

    def maintainability(self, horizon: float, *, start: Hashable | None = None) -> pd.Series:
        """Return M(t) = P(working again within t of a failure).

        The down states are weighted as at the first failure; `start` keeps one of them. A context
        schedule is read from its own time 0.
        """
        unrepaired = self._repair(start)._survival(self._steps(horizon))
        return self._curve(1 - unrepaired, "maintainability")

    def mttr(self, *, start: Hashable | None = None) -> float:
        """Return the mean time to repair, step · Σ (1 − M(t)). It is infinite with no repair."""
        return self._repair(start).mean()

    def remaining_sojourn(self, time: float, horizon: float) -> pd.DataFrame:
        """Return P(the state is left exactly d later | state at `time`), for d up to `horizon`.

        This is Donat's Φ. A state that cannot hold at `time` has NaN, an absorbing one zeros.
        """
        now, longest = self._steps(time, "time"), self._steps(horizon)
        flows = self._flows(now)
        entries = flows.entries.copy()
        entries[:, 0] = self._chain.jumps(0)[-1]
        pairs = zip(self._chain.sojourns, entries, strict=True)
        joint = self._chain.by_state(
            np.array([renewal_equation.time_left(*p, longest) for p in pairs])
        )
        present = flows.occupancy[:, -1]
        laws = joint.T / np.where(present > flows.resolution, present, np.nan)
        return self._by_state(laws, time_grid.index(longest, self.step, "time_left")[1:])

    def transition_probabilities(self, horizon: float) -> pd.DataFrame:
        """Return P(state at t | state one step before), indexed by t and the earlier state.

        This is Donat's instantaneous transition law Λ. A state that cannot hold has NaN.
        """
        last, size, links = self._steps(horizon), len(self.states), self._chain
        time_grid.check_size(last, size**2, f"A horizon of {horizon:g}")
        flows = self._flows(last)
        before = flows.occupancy[:, :-1]
        leaves = flows.exits[:, 1:] / np.where(before > flows.resolution, before, np.nan)
        leaves = np.minimum(leaves, 1.0)
        regime = links.regime[np.minimum(np.arange(1, last + 1), len(links.regime) - 1)]
        laws = np.eye(size) * (1 - leaves.T[:, :, None])
        for edge in np.flatnonzero(links.source < size):
            source, target = links.source[edge], links.state_of[links.target[edge]]
            laws[:, source, target] += leaves[source] * links.probability[regime, edge]
        levels = [time_grid.index(last, self.step)[1:], pd.Index(self.states)]
        index = pd.MultiIndex.from_product(levels, names=["time", "previous"])
        return self._by_state(laws.reshape(-1, size), index)

    def filter(self, evidence: Any) -> pd.DataFrame:
        """Return P(state at t | evidence up to t), from time 0 to the last evidence."""
        seen = self._read(evidence)
        posterior = fleet.infer(self._chain, seen)
        return self._by_state(posterior.probabilities, seen.timeline.index())

    def smooth(self, evidence: Any) -> pd.DataFrame:
        """Return P(state at t | all the evidence), from time 0 to the last evidence."""
        seen = self._read(evidence)
        posterior = fleet.infer(self._chain, seen, smooth=True)
        return self._by_state(posterior.probabilities, seen.timeline.index())

    def log_likelihood(self, evidence: Any) -> Any:
        """Return log P(evidence): a number, or for a fleet a Series by unit."""
        seen = self._read(evidence)
        values = fleet.infer(self._chain, seen).log_likelihoods
        return _by_unit(values.tolist(), seen, "log_likelihood")

    def most_probable_path(self, evidence: Any) -> pd.Series:
        """Return the sequence of states that maximises P(sequence | all the evidence)."""
        seen = self._read(evidence)
        path = pd.Index(self.states)[fleet.best_paths(self._chain, seen)]
        return pd.Series(path, seen.timeline.index(), name="state")

    def remaining_life(self, evidence: Any = None) -> Any:
        """Return the law of the time from the last evidence to the next failure.

        The result is a `RemainingLife`, or for a fleet a Series of them by unit. A unit that is
        down at that time has none left. Without evidence it is the life of a new system.
        """
        if evidence is None:
            return self._life()
        failed, seen = self._failed(), self._read(evidence)
        ages = fleet.infer(self._chain, seen, ages=True).ages
        ends = zip(np.diff(seen.timeline.starts) - 1, ages, strict=True)
        lives = [Passage(self._chain.from_step(now), age, failed) for now, age in ends]
        return _by_unit(lives, seen, "remaining_life")

    def simulate(
        self, units: int, *, horizon: float | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw histories, as records with the columns unit, state, duration and censored.

        Each unit is followed until `horizon` or, without one, until it enters an absorbing state.
        Its last row is censored, and lasts 0 if the state has only just been entered.
        """
        units = checks.count(units, "The number of units")
        if horizon is not None:
            last = float(
                time_grid.floor(checks.number(horizon, "The horizon", zero=True), self.step)
            )
        else:
            absorbing = np.array([state not in self.transitions for state in self.states])
            if Passage(self._chain, self._chain.new(), absorbing)._entries[1] > 0:
                raise InputError("This model can run for ever. Say when to stop, with `horizon=`.")
            last = np.inf
        return simulation.simulate(self._chain, units, last, checks.generator(rng))

    def _steps(self, horizon: float, what: str = "horizon") -> int:
        width = max(len(self._chain.sojourns), len(self.states))
        return time_grid.horizon_steps(horizon, self.step, width, what)

    def _flows(self, last: int) -> renewal_equation.Flows:
        return renewal_equation.renew(self._chain, self._chain.new(), last)

    def _read(self, evidence: Any) -> Evidence:
        return read(evidence, self.states, self.step)

    def _failed(self) -> Flags:
        if not self.down:
            raise InputError("The model has no down state. Name the failed ones with `down=`.")
        return np.array([state in self.down for state in self.states])

    def _life(self) -> Passage:
        return Passage(self._chain, self._chain.new(), self._failed())

    def _repair(self, start: Hashable | None) -> Passage:
        weights = self._life()._arrival()
        if start is not None:
            validation.known_states([start], tuple(self.down), "the down states")
            inside = self._chain.state_of == self.states.index(start)
            # A down state that never comes first is entered as from any other state.
            weights = (weights if weights[inside].any() else self._chain.jumps(0).sum(0)) * inside
        if not weights.any():
            raise InputError("The model never enters that down state, so there is no repair.")
        return Passage(self._chain, self._chain.new(weights / weights.sum()), ~self._failed())

    def _curve(self, values: checks.Floats, name: str) -> pd.Series:
        return pd.Series(values, time_grid.index(len(values) - 1, self.step), name=name)

    def _by_state(self, values: checks.Floats, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values, index, pd.Index(self.states, name="state"), copy=False)


def _by_unit(values: list[Any], evidence: Evidence, name: str) -> Any:
    units = evidence.timeline.units
    return values[0] if units is None else pd.Series(values, units, name=name)
