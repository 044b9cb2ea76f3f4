"""The thesis's diagnosis: list the compatible trajectories, then weigh each (chapters 2 and 3).

A trajectory's weight (eq. 3.12) is its start's probability times a factor for each piece:

- for each firing, its rate over the marking's exit rate, its chance of winning the race (eq. 3.3);
- the probability that the silent firings, and no more, fit in the piece's gap (eq. 3.4);
- if an event ends the piece, the last exit rate, which makes that a density (eq. 3.9).
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core import checks, progress
from thesis_lab.core.budget import Budget, start_clock
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.petri.event_log import EventLog, common_readings, is_mere_reading, read_log
from thesis_lab.petri.fault_automata import first_occurrences
from thesis_lab.petri.initial_marking import InitialLaw, Start, initial_law, marking_table
from thesis_lab.petri.net import Net, fault_number
from thesis_lab.petri.paper import erlang, sequence_listing
from thesis_lab.petri.paper.sequence_listing import Event, Piece, Trajectory
from thesis_lab.petri.paper.token_game import TokenGame, Tokens

_METHODS = {
    "incremental": sequence_listing.incremental,
    "inequalities": sequence_listing.inequalities,
}


class _WeighedPiece(NamedTuple):
    exit_rates: tuple[float, ...]  # Of the markings met in its gap: the stages of an Erlang law.
    log_factor: float
    after: Tokens


class _FirstFault(NamedTuple):
    """Where a trajectory has its first fault: in which gap, and at the end of which stage."""

    gap: int
    exit_rates: tuple[float, ...]
    stage: int


class Trajectories:
    """The trajectories that are compatible with a log.

    `trajectories` builds it, and ``len`` counts them. Numbers in brackets refer to Ammour (2017).

    Parameters
    ----------
    game, found, priors, dates, tick : object
        The firing rule, the sequences listed, the law of the start, the dates of the events and
        the budget's clock, which `trajectories` supplies.

    Attributes
    ----------
    table : pandas.DataFrame
        The ``start``, ``sequence`` and ``probability`` of each (proposition 3.3), shortest first.
    beliefs : pandas.Series
        By ``fault``, the share of trajectories that hold it, whatever their probability (eq. 2.8).
    faults : pandas.Series
        By ``fault``, the probability that it has occurred (proposition 3.4).
    markings : pandas.DataFrame
        The possible final markings, likeliest first: the tokens of each place, and their
        ``probability`` (proposition 4.1).

    Examples
    --------
    One trajectory of two holds the stall, but the dates make it the likelier.

    >>> import pandas as pd
    >>> from thesis_lab.petri import Net, Transition, trajectories
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
    >>> found = trajectories(net, log, end=8)
    >>> found.beliefs.to_dict(), found.faults.round(3).to_dict()
    ({'stall': 0.5}, {'stall': 0.793})
    """

    def __init__(
        self,
        game: TokenGame,
        found: list[Trajectory],
        priors: dict[Tokens, float],
        dates: list[float],
        tick: Callable[[], None],
    ) -> None:
        self._game = game
        self._dates = dates  # 0, the time of each event, and the end.
        self._weighed = cache(self._weigh)
        self._found = sorted(found, key=_shortest_first)
        log_weights = []
        final_markings = []
        sequences = []
        for marking, pieces in self._found:
            tick()
            log_weight = np.log(priors[marking])
            for gap, piece in enumerate(pieces):
                _, log_factor, marking = self._weighed(marking, piece, gap)
                log_weight += log_factor
            log_weights.append(log_weight)
            final_markings.append(marking)
            sequences.append(sum(pieces, ()))
        if max(log_weights) == -np.inf:
            raise InputError(
                "Every trajectory needs time between rows that have none. Use diagnose."
            )
        self._probabilities = scipy.special.softmax(log_weights)

        self.table = pd.DataFrame(
            {
                "start": [game.spell_marking(start) for start, _ in self._found],
                "sequence": [game.spell_sequence(sequence) for sequence in sequences],
                "probability": self._probabilities,
            }
        )
        faults = game.net.faults
        self._first_faults = {f: first_occurrences(game.net, f, sequences) for f in faults}
        holds = np.zeros((len(sequences), len(faults)))
        for column, positions in enumerate(self._first_faults.values()):
            holds[:, column] = [position is not None for position in positions]
        index = pd.Index(faults, name="fault")
        self.beliefs = pd.Series(holds.mean(axis=0), index, name="belief")
        self.faults = pd.Series(self._probabilities @ holds, index, name="probability")
        self.markings = marking_table(
            game.net.places, np.array(final_markings), self._probabilities
        )

    def __len__(self) -> int:
        return len(self._found)

    def __repr__(self) -> str:
        return f"{len(self):,} compatible trajectories\n{self.table.to_string(max_rows=20)}"

    def _weigh(self, marking: Tokens, piece: Piece, gap: int) -> _WeighedPiece:
        """Fire a piece from a marking, in the gap of that number."""
        exit_rates = []
        log_factor = 0.0
        for t in piece:
            exit_rates.append(self._game.exit_rate(marking))
            rate, marking = self._game.firings(marking)[t]
            log_factor += np.log(rate / exit_rates[-1])  # Eq. 3.3.
        is_closure = gap == len(self._dates) - 2
        if is_closure:
            exit_rates.append(self._game.exit_rate(marking))
        else:
            log_factor += np.log(exit_rates[-1])  # Eq. 3.9.
        log_factor += erlang.log_stay(exit_rates, self._dates[gap + 1] - self._dates[gap])
        return _WeighedPiece(tuple(exit_rates), log_factor, marking)

    def fault_date(self, fault: str, times: ArrayLike) -> pd.Series:
        """Return P(the first fault of a class came by each time | the whole log).

        This is proposition 3.6 of Ammour (2017). `Diagnosis.fault_date` gives the same numbers.

        Parameters
        ----------
        fault : str
            One of `Net.faults`.
        times : array_like
            Dates on the log's clock, up to its end.

        Returns
        -------
        pandas.Series
            Named after the fault, and indexed by ``time``.

        Raises
        ------
        InputError
            If a time is past the end of the log.

        Examples
        --------
        >>> import pandas as pd
        >>> from thesis_lab.petri import Net, Transition, trajectories
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
        >>> trajectories(net, log, end=8).fault_date("stall", [2, 3, 8]).round(3).to_dict()
        {2.0: 0.0, 3.0: 0.475, 8.0: 0.793}
        """
        fault_number(self._game.net, fault)  # Refuses an unknown one.
        wanted = checks.times(times, "The times")
        if (wanted > self._dates[-1]).any():
            raise InputError(f"The times must not pass the log's end, {self._dates[-1]:g}.")
        cases: dict[_FirstFault, float] = defaultdict(float)
        for row, position in enumerate(self._first_faults[fault]):
            if position is not None and self._probabilities[row] > 0:
                cases[self._locate(self._found[row], position)] += self._probabilities[row]
        risks = [
            sum(probability * self._came_by(time, case) for case, probability in cases.items())
            for time in wanted
        ]
        return pd.Series(risks, pd.Index(wanted, name="time"), float, fault)

    def _locate(self, trajectory: Trajectory, position: int) -> _FirstFault:
        """Find the gap and the stage of a trajectory's firing."""
        marking, pieces = trajectory
        for gap, piece in enumerate(pieces):
            exit_rates, _, marking = self._weighed(marking, piece, gap)
            if position < len(piece):
                return _FirstFault(gap, exit_rates, position)
            position -= len(piece)
        raise IndexError(position)

    def _came_by(self, time: float, case: _FirstFault) -> float:
        """Return P(the fault's stage is over by `time`): eq. 3.15, summed over the running one."""
        opens = self._dates[case.gap]
        closes = self._dates[case.gap + 1]
        if not opens < time < closes:
            return float(time >= closes)
        log_running = [
            erlang.log_stay(case.exit_rates[: stage + 1], time - opens)
            + erlang.log_stay(case.exit_rates[stage:], closes - time)
            for stage in range(len(case.exit_rates))
        ]
        return float(scipy.special.softmax(log_running)[case.stage + 1 :].sum())


def _shortest_first(trajectory: Trajectory) -> tuple[int, Trajectory]:
    _, pieces = trajectory
    return sum(map(len, pieces)), trajectory


def trajectories(
    net: Net,
    log: pd.DataFrame,
    end: float | None = None,
    *,
    start: Start = None,
    method: str = "incremental",
    budget: Budget | None = None,
) -> Trajectories:
    """Diagnose as Ammour (2017) does, by listing and weighing every trajectory.

    The weight of a trajectory is its start's probability, times that of each choice in the race,
    times a generalised Erlang term for each gap (eq. 3.12). Their number grows exponentially with
    the log. `diagnose` gives the same probabilities, much faster.

    Parameters
    ----------
    net : Net
        A model whose delays are all exponential, with no immediate transition and no silent cycle.
    log : pandas.DataFrame
        Columns ``time``, ``label`` and one for each sensor, as in `diagnose`.
    end : float, optional
        Until when the net was observed. By default, the time of the last row.
    start : mapping, str, list of tuple or pandas.DataFrame, optional
        The marking at time 0, in any form that `diagnose` takes. By default, the net's own.
    method : {"incremental", "inequalities"}, default "incremental"
        Algorithm 1, or the integer program of proposition 2.1. The latter suits tiny bounded nets
        with no inhibitor arc.
    budget : Budget, optional
        The time and memory that it may take. By default, those of ``Budget()``.

    Returns
    -------
    Trajectories
        Each trajectory with its probability, and what they say of the faults and the marking.

    Raises
    ------
    InputError
        If the method does not suit the net, or the net cannot produce the log.
    LimitError
        If the budget runs out.

    Examples
    --------
    >>> import pandas as pd
    >>> from thesis_lab.petri import Net, Transition, trajectories
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
    >>> trajectories(net, log, end=8)
    2 compatible trajectories
      start         sequence  probability
    0    ok        beat beat     0.207297
    1    ok  beat beat stall     0.792703
    """
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    game = TokenGame(net)
    budget = budget or Budget()
    checked = read_log(net, log, end)
    priors, events, dates = _starts_and_events(game, initial_law(net, start), checked)
    tick = start_clock(budget, "Weighing trajectories", "use `petri.diagnose`")
    with progress.task("Listing the trajectories"):
        found = _METHODS[method](game, list(priors), events, budget)
    if events and checked.end == dates[-1]:  # No time is left for a silent closure.
        found = [(first, pieces) for first, pieces in found if not pieces[-1]]
    with progress.task("Weighing the trajectories"):
        return Trajectories(game, found, priors, [0.0, *dates, checked.end], tick)


def _starts_and_events(
    game: TokenGame, initial: InitialLaw, log: EventLog
) -> tuple[dict[Tokens, float], list[Event], list[float]]:
    """Return the weight of each start that fits any first reading, the events, and their dates."""
    priors: dict[Tokens, float] = defaultdict(float)
    for marking, probability in zip(initial.markings.tolist(), initial.probabilities, strict=True):
        priors[tuple(marking)] += probability
    known = common_readings(game.rules.readings(initial.markings))
    events = []
    dates = []
    for row, (time, label, readings) in enumerate(log):
        if not is_mere_reading(known, time, label, readings):
            events.append(Event(label, readings, log.where(row)))
            dates.append(time)
        elif known is None:
            priors = {start: p for start, p in priors.items() if game.readings(start) == readings}
            if not priors:
                raise InputError(f"{log.where(row)} fits no starting marking.")
        known = readings
    return priors, events, dates
