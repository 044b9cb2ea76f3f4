"""The thesis's prognosis: sum over a finite set of future sequences (sections 4.4 and 4.5).

A sequence σ has the probability P(σ) that each of its firings wins its race. Its duration is a sum
of exponential delays, at the exit rates of the markings met, with distribution function D_σ. The
risk within a horizon t is Σ P(σ) · D_σ(t), over the sequences that end in their first fault.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core import checks, progress
from thesis_lab.core.budget import Budget, reserve, start_clock
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.petri.initial_marking import InitialLaw, Start, initial_law
from thesis_lab.petri.net import Net, fault_number
from thesis_lab.petri.paper import erlang, merged_search
from thesis_lab.petri.paper.merged_search import Durations, Found
from thesis_lab.petri.paper.token_game import TokenGame, Tokens

Rates = tuple[float, ...]  # Exit rates in ascending order: D_σ does not depend on their order.
_INSTEAD = "use `Diagnosis.prognosis`"  # Past the budget.


class Bracket(NamedTuple):
    """Bounds on the remaining life, from `Continuations.remaining_life`.

    Attributes
    ----------
    lower, upper : float
        The time at which the risk reaches the level lies between them.
    case : int
        Which case of proposition 4.7 gave them. It is 1 if the level is under ρ, and ``lower`` is
        then 0. It is 3 if the level is not reached by δ, and the bounds are then δ and infinity.
        Otherwise it is 2.

    Examples
    --------
    >>> from thesis_lab.petri import Net, Transition, continuations
    >>> go = Transition({"home": 1}, {"away": 1}, rate=1)
    >>> back = Transition({"away": 1}, {"home": 1}, rate=1)
    >>> slip = Transition({"home": 1}, {"away": 1}, rate=0.5, fault="slip")
    >>> net = Net({"home": 1}, {"go": go, "back": back, "slip": slip})
    >>> continuations(net, "slip", rho=0.05, delta=2).remaining_life(0.9)
    Bracket(lower=2.0, upper=inf, case=3)
    """

    lower: float
    upper: float
    case: int


@dataclass(slots=True)
class _Group:
    """Sequences with the same last marking and the same exit rates."""

    example: tuple[int, ...]
    count: float = 0.0
    probability: float = 0.0


class _Listed(NamedTuple):
    """A group that is extended no further."""

    exit_rates: Rates
    sequence: str
    size: float
    probability: float


class Continuations:
    """The future sequences that end in a fault.

    `continuations` builds it.

    Parameters
    ----------
    fault, faulty, cut, rho, delta : object
        The class of fault, the sequences listed and the rule that cut them, which `continuations`
        supplies.
    merged : object, optional
        What a search without tables found, in place of `faulty` and `cut`.

    Attributes
    ----------
    faulty : pandas.DataFrame or None
        Post_α, the sequences that end in their first fault. Those with the same last marking and
        the same exit rates, in any order, share a row: one ``sequence`` of them, their ``count``
        and their total ``probability``. None if the search kept no tables.
    cut : pandas.DataFrame or None
        The sequences at which the search stopped, with the same columns.

    Examples
    --------
    >>> from thesis_lab.petri import Net, Transition, continuations
    >>> go = Transition({"home": 1}, {"away": 1}, rate=1)
    >>> back = Transition({"away": 1}, {"home": 1}, rate=1)
    >>> slip = Transition({"home": 1}, {"away": 1}, rate=0.5, fault="slip")
    >>> net = Net({"home": 1}, {"go": go, "back": back, "slip": slip})
    >>> continuations(net, "slip", length=3).faulty.round(3)
           sequence  count  probability
    0          slip    1.0        0.333
    1  go back slip    1.0        0.222
    """

    def __init__(
        self,
        fault: str,
        faulty: list[_Listed],
        cut: list[_Listed],
        rho: float | None,
        delta: float | None,
        *,
        merged: Found | None = None,
    ) -> None:
        found = merged or _as_found(faulty, cut)
        self._fault = fault
        self._found = found
        self._rho = rho
        self._delta = delta
        self._clock_rate = max((each.exit_rates.max() for each in found.faulty), default=1.0)
        self._after_ticks: Floats = np.zeros(0)  # The sum after each tick, as far as was needed.
        self.faulty = None if merged else _table(faulty)
        self.cut = None if merged else _table(cut)

    def __repr__(self) -> str:
        faulty = self._found.faulty_count
        cut = self._found.cut_count
        return f"Continuations({faulty:,.0f} end in {self._fault!r}, {cut:,.0f} were cut)"

    def prognosis(self, horizons: ArrayLike) -> pd.Series:
        """Return a lower bound on the risk of the fault within each horizon.

        It is Σ P(σ) · D_σ(horizon) over the faulty sequences σ, where D_σ is the distribution
        function of σ's duration (eqs. 4.11 and 4.15 of Ammour, 2017).

        Parameters
        ----------
        horizons : array_like
            Lengths of time, counted from the start.

        Returns
        -------
        pandas.Series
            Named after the fault, and indexed by ``horizon``. Up to δ, it is short by ρ at most.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, continuations
        >>> go = Transition({"home": 1}, {"away": 1}, rate=1)
        >>> back = Transition({"away": 1}, {"home": 1}, rate=1)
        >>> slip = Transition({"home": 1}, {"away": 1}, rate=0.5, fault="slip")
        >>> net = Net({"home": 1}, {"go": go, "back": back, "slip": slip})
        >>> continuations(net, "slip", rho=0.05, delta=2).prognosis([1, 2]).round(3).to_dict()
        {1.0: 0.292, 2.0: 0.44}
        """
        wanted = checks.times(horizons, "The horizons")
        risk = self._risk_up_to(wanted.max(initial=0))
        risks = [risk(time) for time in wanted]
        return pd.Series(risks, pd.Index(wanted, name="horizon"), float, self._fault)

    def remaining_life(self, level: float) -> Bracket:
        """Return bounds on the time at which the risk reaches a level.

        Up to δ, the true risk is between `Continuations.prognosis` and the same plus ρ. So the time
        is between those at which the prognosis reaches level − ρ and level (proposition 4.7 of
        Ammour, 2017).

        Parameters
        ----------
        level : float
            A probability, strictly between 0 and 1.

        Returns
        -------
        Bracket
            Its upper bound is infinite if the listed sequences never add up to `level`.

        Raises
        ------
        InputError
            If the search was by length, and not by ρ and δ.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, continuations
        >>> go = Transition({"home": 1}, {"away": 1}, rate=1)
        >>> back = Transition({"away": 1}, {"home": 1}, rate=1)
        >>> slip = Transition({"home": 1}, {"away": 1}, rate=0.5, fault="slip")
        >>> net = Net({"home": 1}, {"go": go, "back": back, "slip": slip})
        >>> bracket = continuations(net, "slip", rho=0.05, delta=2).remaining_life(0.3)
        >>> round(bracket.lower, 2), round(bracket.upper, 2)
        (0.78, 1.04)
        """
        level = float(checks.levels(level, "The level", ends=False))
        if self._rho is None or self._delta is None:
            raise InputError("Only a search with rho and delta bounds the remaining life.")
        if level < self._rho:
            return Bracket(0.0, self._time_at(level), case=1)
        if level > self._risk(self._delta) + self._rho:
            return Bracket(self._delta, np.inf, case=3)
        return Bracket(self._time_at(level - self._rho), self._time_at(level), case=2)

    def _risk_up_to(self, horizon: float) -> Callable[[float], float]:
        """Return the function t ↦ Σ P(σ) · D_σ(t), which holds for t up to a horizon."""
        most_stages = max((each.exit_rates.shape[1] for each in self._found.faulty), default=0)
        count = erlang.ticks_needed(self._clock_rate * horizon, most_stages)
        if count > len(self._after_ticks):
            after_ticks = np.zeros(count)
            for durations in self._found.faulty:
                after_ticks += merged_search.over_after_ticks(durations, self._clock_rate, count)
            self._after_ticks = after_ticks
        return lambda time: erlang.at_time(self._after_ticks[:count], self._clock_rate, time)

    def _risk(self, time: float) -> float:
        return self._risk_up_to(time)(time)

    def _time_at(self, level: float) -> float:
        """Return the time at which the prognosis reaches a level."""
        if level <= 0:
            return 0.0
        if level >= sum(each.probability.sum() for each in self._found.faulty) * (1 - 1e-12):
            return np.inf
        high = self._delta or 1.0
        while self._risk(high) < level:
            high *= 2
        risk = self._risk_up_to(high)
        return scipy.optimize.brentq(lambda time: risk(time) - level, 0, high)


def _as_found(faulty: list[_Listed], cut: list[_Listed]) -> Found:
    """Add up the listed groups that have the same exit rates."""
    by_length: dict[int, dict[Rates, float]] = defaultdict(lambda: defaultdict(float))
    for group in faulty:
        by_length[len(group.exit_rates)][group.exit_rates] += group.probability
    durations = [
        Durations(np.array(list(probability_of), float), np.array(list(probability_of.values())))
        for probability_of in by_length.values()
    ]
    return Found(durations, sum(group.size for group in faulty), sum(group.size for group in cut))


def _table(groups: list[_Listed]) -> pd.DataFrame:
    rows = [(group.sequence, group.size, group.probability) for group in groups]
    return pd.DataFrame(rows, columns=["sequence", "count", "probability"])


def continuations(
    net: Net,
    fault: str,
    *,
    start: Start = None,
    length: int | None = None,
    rho: float | None = None,
    delta: float | None = None,
    budget: Budget | None = None,
    tables: bool = True,
) -> Continuations:
    """List the futures that end in a first fault of one class, as Ammour (2017) does.

    `Estimate.prognosis` gives the exact risk that their sums approach from below.

    Parameters
    ----------
    net : Net
        A model whose delays are all exponential, with no immediate transition.
    fault : str
        One of `Net.faults`, but not a pattern.
    start : mapping, str, list of tuple or pandas.DataFrame, optional
        The present marking, in any form that `diagnose` takes: usually `Diagnosis.markings`. By
        default, the net's own.
    length : int, optional
        l_max, the most firings in a sequence. Give this, or both `rho` and `delta`.
    rho, delta : float, optional
        Stop a sequence σ once D_σ(δ), its chance of being over within δ, is under ρ
        (algorithm 4.1). Up to δ, the risk is then short by ρ at most.
    budget : Budget, optional
        The time and memory that it may take. By default, those of ``Budget()``.
    tables : bool, default True
        Whether to name the sequences, in the result's ``faulty`` and ``cut``. Without them the
        sums are the same, and the search can go through tens of millions of sequences.

    Returns
    -------
    Continuations
        The sequences, with the prognosis and the bounds on the remaining life that they give.

    Raises
    ------
    InputError
        If the net has an immediate transition, or there is not exactly one rule for stopping.
    LimitError
        If the budget runs out.

    Examples
    --------
    >>> from thesis_lab.petri import Net, Transition, continuations
    >>> go = Transition({"home": 1}, {"away": 1}, rate=1)
    >>> back = Transition({"away": 1}, {"home": 1}, rate=1)
    >>> slip = Transition({"home": 1}, {"away": 1}, rate=0.5, fault="slip")
    >>> net = Net({"home": 1}, {"go": go, "back": back, "slip": slip})
    >>> continuations(net, "slip", rho=0.1, delta=1).faulty["sequence"].tolist()
    ['slip', 'go back slip']
    >>> continuations(net, "slip", rho=0.1, delta=1, tables=False)
    Continuations(2 end in 'slip', 1 were cut)
    """
    game = TokenGame(net)
    fault_number(net, fault)  # Refuses an unknown one.
    if fault in net.patterns:
        raise InputError(
            f"{fault!r} is a pattern, and a marking does not say how far it has got. "
            "Use the `prognosis` or `remaining_life` of diagnose's result."
        )
    rule: _LengthRule | _DurationRule
    if length is not None and rho is None and delta is None:
        rule = _LengthRule(checks.count(length, "The length"))
    elif length is None and rho is not None and delta is not None:
        rho = float(checks.levels(rho, "rho", ends=False))
        delta = checks.number(delta, "delta")
        rule = _DurationRule(rho, delta)
    else:
        raise InputError("Give either length, or both rho and delta.")
    initial = initial_law(net, start)
    budget = budget or Budget()
    if not tables:
        found = merged_search.search(game, fault, initial, rule.keeps_rows, budget)
        return Continuations(fault, [], [], rho, delta, merged=found)
    faulty, cut = _search(game, fault, initial, cache(rule.keeps), budget)
    return Continuations(fault, faulty, cut, rho, delta)


class _LengthRule(NamedTuple):
    """Keep a sequence of l_max firings at most."""

    length: int

    def keeps(self, exit_rates: Rates) -> bool:
        return len(exit_rates) <= self.length

    def keeps_rows(self, exit_rates: Floats) -> np.ndarray:
        rows, firings = exit_rates.shape
        return np.full(rows, firings <= self.length)


class _DurationRule(NamedTuple):
    """Keep a sequence if D_σ(δ) ≥ ρ."""

    rho: float
    delta: float

    def keeps(self, exit_rates: Rates) -> bool:
        return erlang.log_stay((*exit_rates, 0), self.delta) >= np.log(self.rho)

    def keeps_rows(self, exit_rates: Floats) -> np.ndarray:
        return merged_search.over_within(exit_rates, self.delta) >= self.rho


@progress.task("Searching the continuations")
def _search(
    game: TokenGame, fault: str, initial: InitialLaw, keeps: Callable[[Rates], bool], budget: Budget
) -> tuple[list[_Listed], list[_Listed]]:
    """Extend all the sequences by one firing at a time. Return the faulty ones, and those cut."""
    # By last marking, exit rates, and whether the last firing was the fault.
    groups: dict[tuple[Tokens, Rates, bool], _Group] = {}
    for tokens, probability in zip(initial.markings.tolist(), initial.probabilities, strict=True):
        group = groups.setdefault((tuple(tokens), (), False), _Group(example=(), count=1.0))
        group.probability += probability

    tick = start_clock(budget, "Listing continuations", _INSTEAD)
    faulty: list[_Listed] = []
    cut: list[_Listed] = []
    while groups:
        longer: dict[tuple[Tokens, Rates, bool], _Group] = {}
        for (marking, exit_rates, ends_in_fault), group in groups.items():
            tick()
            if exit_rates and not keeps(exit_rates):
                cut.append(_listed(game, exit_rates, group))
            elif ends_in_fault:
                faulty.append(_listed(game, exit_rates, group))
            else:
                exit_rate = game.exit_rate(marking)
                more_rates = tuple(sorted((*exit_rates, exit_rate)))
                for t, (rate, after) in game.firings(marking).items():
                    key = (after, more_rates, game.transitions[t].fault == fault)
                    extended = longer.get(key)
                    if extended is None:
                        extended = longer[key] = _Group((*group.example, t))
                    extended.count += group.count
                    extended.probability += group.probability * rate / exit_rate
            rows = len(groups) + len(longer) + len(faulty) + len(cut)
            reserve(budget, rows * (500 + 24 * len(exit_rates)), "Listing continuations", _INSTEAD)
        groups = longer
    return faulty, cut


def _listed(game: TokenGame, exit_rates: Rates, group: _Group) -> _Listed:
    return _Listed(exit_rates, game.spell_sequence(group.example), group.count, group.probability)
