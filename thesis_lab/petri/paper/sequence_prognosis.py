"""The thesis's prognosis: sum over a finite set of future sequences (sections 4.4 and 4.5)."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from thesis_lab.core import checks
from thesis_lab.core.budget import Budget, reserve, start_clock
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.petri.initial_marking import Start, resolve
from thesis_lab.petri.net import Net, fault_number
from thesis_lab.petri.paper import erlang
from thesis_lab.petri.paper.token_game import Game

Rates = tuple[float, ...]


class Bracket(NamedTuple):
    """Bounds on the remaining life, and which case of proposition 4.7 gave them: 1, 2 or 3."""

    lower: float
    upper: float
    case: int


class Continuations:
    """The future sequences that end in a fault. See `continuations`.

    Attributes
    ----------
    faulty, cut : pandas.DataFrame
        Post_α, and the sequences at which the search stopped. Sequences with the same end and
        the same exit rates, in any order, share a row: one ``sequence`` of them, their ``count``
        and their total ``probability``.
    """

    def __init__(
        self, fault: str, faulty: list, cut: list, rho: float | None, delta: float | None
    ) -> None:
        self._fault, self._rho, self._delta = fault, rho, delta
        self._chances: dict[Rates, float] = defaultdict(float)
        for rates, _, _, chance in faulty:
            self._chances[rates] += chance
        self.faulty, self.cut = (
            pd.DataFrame([row[1:] for row in rows], columns=["sequence", "count", "probability"])
            for rows in (faulty, cut)
        )

    def __repr__(self) -> str:
        faulty, cut = self.faulty["count"].sum(), self.cut["count"].sum()
        return f"Continuations({faulty:,.0f} end in {self._fault!r}, {cut:,.0f} were cut)"

    def prognosis(self, horizons: ArrayLike) -> pd.Series:
        """Return Σ P(σ) · D_σ(horizon), a lower bound on the risk (eqs. 4.11 and 4.15)."""
        wanted = checks.times(horizons, "The horizons")
        clock, done = self._ticking(wanted.max(initial=0))
        risks = [erlang.poisson(clock * time, len(done)) @ done for time in wanted]
        return pd.Series(risks, pd.Index(wanted, name="horizon"), float, self._fault)

    def remaining_life(self, level: float) -> Bracket:
        """Return bounds on the time at which the risk reaches `level` (proposition 4.7).

        The upper bound is infinite if the listed sequences never add up to `level`.
        """
        level = float(checks.levels(level, "The level", ends=False))
        if self._rho is None or self._delta is None:
            raise InputError("Only a search with rho and delta bounds the remaining life.")
        if level < self._rho:
            return Bracket(0.0, self._inverse(level), 1)
        if level > self.prognosis([self._delta]).iloc[0] + self._rho:
            return Bracket(self._delta, np.inf, 3)
        return Bracket(self._inverse(level - self._rho), self._inverse(level), 2)

    def _ticking(self, horizon: float) -> tuple[float, Floats]:
        clock = max((rates[-1] for rates in self._chances), default=1.0)
        count = erlang.ticks(clock * horizon, max(map(len, self._chances), default=0))
        parts = (p * erlang.finished(rates, clock, count) for rates, p in self._chances.items())
        return clock, sum(parts, np.zeros(count))

    def _inverse(self, level: float) -> float:
        if level <= 0 or level >= sum(self._chances.values()) * (1 - 1e-12):
            return 0.0 if level <= 0 else np.inf
        high = self._delta or 1.0
        while self.prognosis([high]).iloc[0] < level:
            high *= 2
        clock, done = self._ticking(high)
        return optimize.brentq(
            lambda t: erlang.poisson(clock * t, len(done)) @ done - level, 0, high
        )


def continuations(
    net: Net,
    fault: str,
    *,
    start: Start = None,
    length: int | None = None,
    rho: float | None = None,
    delta: float | None = None,
    budget: Budget | None = None,
) -> Continuations:
    """List the futures that end in a first fault of one class, as Ammour (2017) does.

    `Estimate.prognosis` gives the exact risk that these sums approach from below.

    Parameters
    ----------
    net : Net
    fault : str
    start : optional
        As in `diagnose`; usually the ``markings`` of a diagnosis.
    length : int, optional
        l_max: the most firings in a sequence.
    rho, delta : float, optional
        Instead, stop a sequence σ once D_σ(δ), its chance of being over within δ, is under ρ
        (algorithm 4.1). Up to δ, the risk is then short by ρ at most.
    budget : Budget, optional

    Examples
    --------
    >>> from thesis_lab.petri import Transition
    >>> net = Net({"a": 1}, {"go": Transition({"a": 1}, {"b": 1}, rate=1),
    ...                      "back": Transition({"b": 1}, {"a": 1}, rate=1),
    ...                      "slip": Transition({"a": 1}, {"b": 1}, rate=0.5, fault="f")})
    >>> continuations(net, "f", rho=0.1, delta=1).faulty["sequence"].tolist()
    ['slip', 'go back slip']
    """
    game, budget = Game(net), budget or Budget()
    fault_number(net, fault)
    if (rho is None) != (delta is None) or (rho is None) == (length is None):
        raise InputError("Give either length, or both rho and delta.")
    if rho is None:
        length = checks.count(length, "The length")
    else:
        rho, delta = float(checks.levels(rho, "rho", ends=False)), checks.number(delta, "delta")

    @cache
    def kept(rates: Rates) -> bool:
        if rho is None or delta is None:
            return len(rates) <= (length or 0)
        return erlang.log_stay((*rates, 0), delta) >= np.log(rho)

    # D_σ depends only on the set of exit rates, so equal sets at one marking are merged.
    level: dict[tuple, list] = {}
    for tokens, chance in zip(*resolve(net, start), strict=True):
        level.setdefault((tuple(tokens.tolist()), (), False), [(), 1.0, 0.0])[2] += chance
    tick, faulty, cut = start_clock(budget, "Listing continuations"), [], []
    while level:
        following: dict[tuple, list] = {}
        for (marking, rates, ended), (sequence, count, chance) in level.items():
            tick()
            if rates and not kept(rates):
                cut.append((rates, game.spell(sequence), count, chance))
            elif ended:
                faulty.append((rates, game.spell(sequence), count, chance))
            else:
                total = game.exit_rate(marking)
                longer = tuple(sorted((*rates, total)))
                for t, (rate, after) in game.moves(marking).items():
                    key = (after, longer, game.transitions[t].fault == fault)
                    entry = following.setdefault(key, [(*sequence, t), 0.0, 0.0])
                    entry[1:] = entry[1] + count, entry[2] + chance * rate / total
            rows = len(level) + len(following) + len(faulty) + len(cut)
            reserve(budget, rows * (500 + 24 * len(rates)), "Listing continuations")
        level = following
    return Continuations(fault, faulty, cut, rho, delta)
