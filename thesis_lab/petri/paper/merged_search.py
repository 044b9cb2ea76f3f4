"""Algorithm 4.1 on arrays, for searches that meet too many sequences to name.

What becomes of a sequence σ depends on its last marking alone, and D_σ on its exit rates alone, in
any order. So sequences that share both are extended as one group, whose probability is the sum of
theirs. Places that nothing reads are left out of the marking. Nothing is approximated: the sum
Σ P(σ) · D_σ(t) is that of the full listing.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import progress
from thesis_lab.core.budget import Budget, reserve, start_clock
from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.paper import erlang
from thesis_lab.petri.paper.token_game import TokenGame, Tokens

_TASK = "Merging continuations"
_INSTEAD = "use `Diagnosis.prognosis`"  # Past the budget.
_ROWS_PER_CHECK = 8192  # Judged between two looks at the budget.
_CELLS_IN_CACHE = 2**15
_BYTES_PER_GROUP = 300  # At the peak of a step, besides its exit rates.
_BYTES_PER_RATE = 16


class Durations(NamedTuple):
    """Sequences of one length, by their exit rates."""

    exit_rates: Floats  # (row, firing)
    probability: Floats  # (row)


class Found(NamedTuple):
    """The sequences that end in a first fault, their number, and the number of those cut."""

    faulty: list[Durations]
    faulty_count: float
    cut_count: float


class _Graph:
    """Markings and exit rates, numbered as they are met."""

    def __init__(self, game: TokenGame, fault: str) -> None:
        self._game = game
        self._fault = fault
        self._places_read = set(FiringRules(game.net, counters=False).columns)
        self._markings: list[Tokens] = []
        self._marking_number: dict[Tokens, int] = {}
        self._rate_number: dict[float, int] = {}

    def number(self, tokens: Tokens) -> int:
        """Return the number of a marking, whatever its counters hold."""
        marking = tuple(n if place in self._places_read else 0 for place, n in enumerate(tokens))
        if marking not in self._marking_number:
            self._marking_number[marking] = len(self._markings)
            self._markings.append(marking)
        return self._marking_number[marking]

    def exit_rates(self) -> Floats:
        """Return the exit rate that each number stands for."""
        return np.array(list(self._rate_number))

    def firings(self, numbers: np.ndarray) -> pd.DataFrame:
        """Return a row for each firing from some markings, with its chance of winning the race."""
        rows = []
        for number in numbers:
            marking = self._markings[number]
            exit_rate = self._game.exit_rate(marking)
            rate_number = self._rate_number.setdefault(exit_rate, len(self._rate_number))
            for t, (rate, after) in self._game.firings(marking).items():
                is_fault = self._game.transitions[t].fault == self._fault
                rows.append((number, rate_number, self.number(after), is_fault, rate / exit_rate))
        return pd.DataFrame(rows, columns=["marking", "exit_rate", "after", "is_fault", "wins"])


@progress.task("Searching the continuations")
def search(
    game: TokenGame,
    fault: str,
    initial: InitialLaw,
    keeps: Callable[[Floats], np.ndarray],
    budget: Budget,
) -> Found:
    """Extend all the groups by one firing at a time. `keeps` judges rows of exit rates."""
    graph = _Graph(game, fault)
    markings = [graph.number(tuple(tokens)) for tokens in initial.markings.tolist()]
    # A group's `row` says where its exit rates are in `rates_met`.
    groups = pd.DataFrame(
        {"marking": markings, "row": 0, "count": 1.0, "probability": initial.probabilities}
    )
    rates_met = np.empty((1, 0), np.uint8)  # (row, firing): numbers of rates, in ascending order.

    tick = start_clock(budget, _TASK, _INSTEAD)
    faulty = []
    faulty_count = 0.0
    cut_count = 0.0
    stored_bytes = 0
    while len(firings := graph.firings(groups["marking"].unique())):
        tick()
        group_bytes = _BYTES_PER_GROUP + _BYTES_PER_RATE * rates_met.shape[1]
        reserve(budget, stored_bytes + len(groups) * group_bytes, _TASK, _INSTEAD)

        longer = groups.merge(firings, on="marking")
        longer["probability"] *= longer.pop("wins")
        longer["row"], rates_met = _add_rate(rates_met, longer["row"], longer.pop("exit_rate"))
        exit_rates = graph.exit_rates()

        kept_rows = []
        for block in _blocks(len(rates_met), _ROWS_PER_CHECK):
            tick()
            kept_rows.append(keeps(exit_rates[rates_met[block]]))
        kept = np.concatenate(kept_rows)[longer["row"]]
        cut_count += longer.loc[~kept, "count"].sum()

        ended = longer[kept & longer["is_fault"]]
        if len(ended):
            by_row = ended.groupby("row")["probability"].sum()
            faulty.append(Durations(exit_rates[rates_met[by_row.index]], by_row.to_numpy()))
            faulty_count += ended["count"].sum()
            stored_bytes += faulty[-1].exit_rates.nbytes

        going_on = longer[kept & ~longer["is_fault"]]
        merged = going_on.groupby(["after", "row"], sort=False)[["count", "probability"]].sum()
        groups = merged.rename_axis(["marking", "row"]).reset_index()
    return Found(faulty, faulty_count, cut_count)


def _add_rate(
    rates_met: np.ndarray, rows: pd.Series, added: pd.Series
) -> tuple[np.ndarray, np.ndarray]:
    """Add one rate to each of some rows. Return where each went, and the distinct new rows."""
    base = max(added.max(), rates_met.max(initial=0)) + 1
    pair_of, pairs = pd.factorize(rows.to_numpy() * base + added.to_numpy())
    row, rate = np.divmod(pairs, base)
    longer = np.column_stack([rates_met[row], rate.astype(np.min_scalar_type(base))])
    longer.sort(axis=1, kind="stable")

    as_bytes = longer.view(f"V{longer[0].nbytes}").ravel().astype(object)
    new_row_of, distinct = pd.factorize(as_bytes)
    new_rows = np.empty((len(distinct), longer.shape[1]), longer.dtype)
    new_rows[new_row_of] = longer
    return new_row_of[pair_of], new_rows


def over_within(exit_rates: Floats, time: float) -> Floats:
    """Return D_σ(time) for each row of exit rates."""
    clock_rate = exit_rates.max()
    count = erlang.ticks_needed(clock_rate * time, exit_rates.shape[1])
    ticks = erlang.poisson(clock_rate * time, count)
    blocks = _blocks(len(exit_rates), _rows_at_once(count))
    return np.concatenate([ticks @ _over(exit_rates[b], clock_rate, count) for b in blocks])


def over_after_ticks(durations: Durations, clock_rate: float, count: int) -> Floats:
    """Return Σ P(σ) · P(σ is over) after 0, 1, 2... ticks, for `erlang.at_time`."""
    total = np.zeros(count)
    for block in _blocks(len(durations.probability), _rows_at_once(count)):
        over = _over(durations.exit_rates[block], clock_rate, count)
        total += over @ durations.probability[block]
    return total


def _rows_at_once(ticks: int) -> int:
    """Return how many rows to work on together, so that they stay in the processor's cache."""
    return max(1, _CELLS_IN_CACHE // ticks)


def _blocks(rows: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, rows, size))


def _over(exit_rates: Floats, clock_rate: float, count: int) -> Floats:
    return _all_stages_over(np.ascontiguousarray(exit_rates.T / clock_rate), count)


@kernel
def _all_stages_over(end_probability: Floats, count: int) -> Floats:
    """Return P(all stages are over) by (tick, row), from each (stage, row)'s chance of ending."""
    stages, rows = end_probability.shape
    in_stage = np.zeros((stages, rows))
    in_stage[0] = 1
    over = np.zeros((count, rows))
    entering = np.empty(rows)
    for tick in range(1, count):
        entering[:] = 0
        for stage in range(stages):
            for row in range(rows):
                leaving = in_stage[stage, row] * end_probability[stage, row]
                in_stage[stage, row] += entering[row] - leaving
                entering[row] = leaving
        for row in range(rows):
            over[tick, row] = over[tick - 1, row] + entering[row]
    return over
