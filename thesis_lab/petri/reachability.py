"""The reachable markings of a bounded net, and its Markov chain."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.firing_rule import Rules
from thesis_lab.petri.markov import steady_state
from thesis_lab.petri.markov.first_passage import Passage
from thesis_lab.petri.markov.marking_graph import (
    MAX_MARKINGS,
    UNWATCHED,
    VANISHING,
    Graph,
    too_many,
)
from thesis_lab.petri.markov.truncated_chain import Region
from thesis_lab.petri.net import Net, tokens


class StateSpace:
    """The markings that a net can reach, numbered breadth first from 0. See `state_space`."""

    def __init__(self, rules: Rules, limit: int = MAX_MARKINGS) -> None:
        self._graph, self._all = Graph(rules), np.ones(len(rules.silent), bool)
        start = [rules.net.marking.get(place, 0) for place in rules.places]
        self._seeds = self._graph.add(np.array([start]), UNWATCHED)
        self._order, inner = self._graph.reach(self._seeds, self._all, limit)
        if inner < len(self._order):
            raise too_many(limit)

    def __len__(self) -> int:
        return len(self._order)

    def __repr__(self) -> str:
        return f"StateSpace({len(self):,} markings, {self.tangible.sum():,} tangible)"

    @property
    def markings(self) -> pd.DataFrame:
        """A row for each marking, with the tokens of each place."""
        rows = self._graph.states[: len(self), :-1].astype(np.int64)
        frame = pd.DataFrame(rows, columns=self._graph.rules.places, copy=False)
        return frame.rename_axis("marking")

    @property
    def tangible(self) -> pd.Series:
        """Whether time passes in each marking, which is when no immediate transition is enabled."""
        flags = self._graph.records[: len(self), VANISHING] == 0
        return pd.Series(flags, name="tangible").rename_axis("marking")

    @property
    def firings(self) -> pd.DataFrame:
        """The arcs of the graph. From a vanishing marking, ``rate`` is a probability."""
        sources, targets, transitions, rates = self._graph.firings(self._order)
        names = pd.Categorical.from_codes(transitions, list(self._graph.rules.net.transitions))
        columns = {"source": sources, "transition": names, "target": targets, "rate": rates}
        return pd.DataFrame(columns, copy=False)

    @cached_property
    def h_max(self) -> float:
        """One more than the longest run of silent firings, or infinity (eq. 2.3)."""
        sources, targets, transitions, _ = self._graph.firings(self._order)
        silent = self._graph.rules.silent[transitions]
        sources, targets = sources[silent], targets[silent]
        links = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (len(self),) * 2)
        waiting = np.bincount(links.indices, minlength=len(self))
        free, depth = np.flatnonzero(waiting == 0), 0
        while len(free):
            reached, counts = np.unique(links[free].indices, return_counts=True)
            waiting[reached] -= counts
            free, depth = reached[waiting[reached] == 0], depth + 1
        return np.inf if waiting.any() else depth

    def generator(self) -> sparse.csr_array:
        """Return the generator Q on the tangible markings, in their order."""
        tangible = self.tangible.to_numpy()
        return self._region.flow.matrix()[tangible][:, tangible]

    def stationary(self) -> pd.Series:
        """Return each marking's probability in the long run: π · Q = 0.

        Where the net can end in several sets of markings, each has its chance from the start.
        """
        weights = steady_state.limit(self._region.flow, np.exp(self._start()))
        return pd.Series(weights, name="probability").rename_axis("marking")

    def transient(self, times: ArrayLike) -> pd.DataFrame:
        """Return π(0) · exp(Q t), with a row for each time and a column for each marking."""
        wanted = checks.times(times, "The times")
        if len(wanted) * len(self) > 2e8:
            raise LimitError("The table would pass the limit of 2e8 cells. Ask for fewer times.")
        table, logs, now = np.empty((len(wanted), len(self))), self._start(), 0.0
        for row in np.argsort(wanted):
            logs, now = self._region.flow.advance(logs, wanted[row] - now, floor=1e-30), wanted[row]
            table[row] = np.exp(logs)
        return pd.DataFrame(table, pd.Index(wanted, name="time")).rename_axis(columns="marking")

    def time_to(
        self, condition: Mapping[str, int] | Callable[[pd.DataFrame], ArrayLike]
    ) -> RemainingLife:
        """Return the law of the time until the marking first meets a condition.

        `condition` gives the exact tokens of some places, or is a function of `markings` that
        returns a flag for each row, such as ``lambda m: m["queue"] >= 3``.
        """
        markings = self.markings
        if callable(condition):
            goal = np.asarray(condition(markings))
            if goal.shape != (len(self),) or goal.dtype != bool:
                raise InputError("The condition must return True or False for each marking.")
        else:
            goal = np.ones(len(self), bool)
            for place, count in tokens(condition, "the condition", zero=True).items():
                if place not in markings:
                    raise unknown("place", place, markings, "the condition")
                goal &= markings[place].to_numpy() == count
        region = Region(self._graph, self._seeds, self._all, len(self), stop=goal)
        return Passage(lambda _: (region, goal), np.zeros(1))

    @cached_property
    def _region(self) -> Region:
        return Region(self._graph, self._seeds, self._all, len(self))

    def _start(self) -> Floats:
        return self._region.settle(self._region.place(np.zeros(1)))


def state_space(net: Net, *, limit: int = MAX_MARKINGS) -> StateSpace:
    """Explore every marking that a net can reach.

    Parameters
    ----------
    net : Net
    limit : int
        More markings than this raise `LimitError`, as an unbounded net does.

    Examples
    --------
    >>> from thesis_lab.petri import Transition
    >>> net = Net({"up": 2}, {"fail": Transition({"up": 1}, {"down": 1}, rate=1),
    ...                       "mend": Transition({"down": 1}, {"up": 1}, rate=4, servers=1)})
    >>> space = state_space(net)
    >>> len(space), space.stationary().round(3).tolist(), round(space.time_to({"up": 0}).mean(), 9)
    (3, [0.615, 0.308, 0.077], 3.5)
    """
    return StateSpace(Rules(net), min(checks.count(limit, "The limit"), 2**31 - 1))
