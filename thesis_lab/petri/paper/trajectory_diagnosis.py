"""The thesis's diagnosis: list the compatible trajectories, then weigh each (chapters 2 and 3)."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from thesis_lab.core import checks
from thesis_lab.core.budget import Budget, start_clock
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.petri import event_log as logs
from thesis_lab.petri.initial_marking import Start, marking_table, resolve
from thesis_lab.petri.net import Net, fault_number
from thesis_lab.petri.paper import erlang, sequence_listing
from thesis_lab.petri.paper.sequence_listing import Piece
from thesis_lab.petri.paper.token_game import Game, Tokens

_METHODS = {
    "incremental": sequence_listing.incremental,
    "inequalities": sequence_listing.inequalities,
}


class Trajectories:
    """The trajectories that are compatible with a log. See `trajectories`.

    Attributes
    ----------
    table : pandas.DataFrame
        The ``start``, ``sequence`` and ``probability`` of each (proposition 3.3), shortest first.
    beliefs : pandas.Series
        The share of trajectories that hold each fault, whatever their probability (eq. 2.8).
    faults : pandas.Series
        The probability of each fault (proposition 3.4).
    markings : pandas.DataFrame
        The estimate of the final marking (proposition 4.1).
    """

    def __init__(
        self,
        game: Game,
        found: sequence_listing.Found,
        priors: dict[Tokens, float],
        dates: list[float],
        tick: Callable[[], None],
    ) -> None:
        self._game, self._dates, self._walk = game, dates, cache(self._walk_piece)
        self._found = sorted(found, key=lambda path: (sum(map(len, path[1])), path))
        weights, finals, sequences = [], [], []
        for marking, pieces in self._found:
            tick()
            weight = np.log(priors[marking])
            for k, piece in enumerate(pieces):
                _, factor, marking = self._walk(marking, piece, k)
                weight += factor
            weights.append(weight)
            finals.append(marking)
            sequences.append(sum(pieces, ()))
        if max(weights) == -np.inf:
            raise InputError(
                "Every trajectory needs time between rows that have none. Use diagnose."
            )
        self._chances = special.softmax(weights)
        starts = [game.show(start) for start, _ in self._found]
        spelt = [game.spell(sequence) for sequence in sequences]
        self.table = pd.DataFrame(
            {"start": starts, "sequence": spelt, "probability": self._chances}
        )
        index = pd.Index(game.net.faults, name="fault")
        classes = [{game.transitions[t].fault for t in sequence} for sequence in sequences]
        holds = np.array([[fault in held for fault in game.net.faults] for held in classes], float)
        self.beliefs = pd.Series(holds.mean(axis=0), index, name="belief")
        self.faults = pd.Series(self._chances @ holds, index, name="probability")
        self.markings = marking_table(game.net.places, np.array(finals), self._chances)

    def __len__(self) -> int:
        return len(self._found)

    def __repr__(self) -> str:
        return f"{len(self):,} compatible trajectories\n{self.table.to_string(max_rows=20)}"

    def _walk_piece(self, marking: Tokens, piece: Piece, k: int) -> tuple[list, float, Tokens]:
        """Return the exit rates met in gap `k`, the piece's factor in eq. 3.12, and its end."""
        exits, factor = [], 0.0
        for t in piece:
            exits.append(self._game.exit_rate(marking))
            rate, marking = self._game.moves(marking)[t]
            factor += np.log(rate / exits[-1])  # Eq. 3.3.
        if k == len(self._dates) - 2:
            exits.append(self._game.exit_rate(marking))
        else:
            factor += np.log(exits[-1])  # Eq. 3.9.
        return exits, factor + erlang.log_stay(exits, self._dates[k + 1] - self._dates[k]), marking

    def fault_date(self, fault: str, times: ArrayLike) -> pd.Series:
        """Return P(the first fault of this class came by each time | log) (proposition 3.6)."""
        fault_number(self._game.net, fault)
        wanted = checks.times(times, "The times")
        if (wanted > self._dates[-1]).any():
            raise InputError(f"The times must not pass the log's end, {self._dates[-1]:g}.")
        cases: dict[tuple[int, tuple, int], float] = defaultdict(float)
        for (marking, pieces), chance in zip(self._found, self._chances, strict=True):
            for k, piece in enumerate(pieces if chance > 0 else ()):
                exits, _, marking = self._walk(marking, piece, k)
                faults = [self._game.transitions[t].fault for t in piece]
                if fault in faults:
                    cases[k, tuple(exits), faults.index(fault)] += chance
                    break
        risks = [sum(p * self._passed(*case, t) for case, p in cases.items()) for t in wanted]
        return pd.Series(risks, pd.Index(wanted, name="time"), float, fault)

    def _passed(self, k: int, exits: tuple[float, ...], stage: int, time: float) -> float:
        """Return P(a stage is over by `time`): eq. 3.15, as a sum over the stage then running."""
        first, last = self._dates[k : k + 2]
        if not first < time < last:
            return float(time >= last)
        parts = [
            erlang.log_stay(exits[: j + 1], time - first) + erlang.log_stay(exits[j:], last - time)
            for j in range(len(exits))
        ]
        return float(special.softmax(parts)[stage + 1 :].sum())


def trajectories(
    net: Net,
    log: pd.DataFrame,
    end: float | None = None,
    *,
    start: Start = None,
    method: str = "incremental",
    budget: Budget | None = None,
) -> Trajectories:
    """Diagnose as Ammour (2017) does. `diagnose` gives the same numbers, much faster.

    The weight of a trajectory is its start's probability, times that of each choice in the race,
    times a generalised Erlang term for each gap (eq. 3.12). Their number grows exponentially with
    the log. The net must have no immediate transition and no silent cycle.

    Parameters
    ----------
    net, log, end, start
        As in `diagnose`.
    method : {"incremental", "inequalities"}
        Algorithm 1, or the integer program of proposition 2.1, which suits tiny cases only.
    budget : Budget, optional

    Examples
    --------
    >>> from thesis_lab.petri import Transition
    >>> net = Net({"ok": 1}, {
    ...     "beat": Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat"),
    ...     "stall": Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")})
    >>> trajectories(net, pd.DataFrame({"time": [2.1], "label": ["beat"]}), end=8)
    2 compatible trajectories
      start    sequence  probability
    0    ok        beat     0.207297
    1    ok  beat stall     0.792703
    """
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    game, budget = Game(net), budget or Budget()
    checked, (markings, chances) = logs.read(net, log, end), resolve(net, start)
    priors: dict[Tokens, float] = defaultdict(float)
    for marking, chance in zip(markings.tolist(), chances, strict=True):
        priors[tuple(marking)] += chance
    known, events, dates = logs.common(game.rules.readings(markings)), [], [0.0]
    for row, (time, label, readings) in enumerate(checked):
        if not logs.is_reading(known, time, label, readings):
            events.append((label, readings, checked.where(row)))
            dates.append(time)
        elif known is None:
            priors = {m: p for m, p in priors.items() if game.readings(m) == readings}
            if not priors:
                raise InputError(f"{checked.where(row)} fits no starting marking.")
        known = readings
    tick = start_clock(budget, "Weighing trajectories")
    found = _METHODS[method](game, list(priors), events, budget)
    if events and checked.end == dates[-1]:  # No time is left for a silent closure.
        found = [path for path in found if not path[1][-1]]
    return Trajectories(game, found, priors, [*dates, checked.end], tick)
