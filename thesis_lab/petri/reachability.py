"""The reachable markings of a bounded net, and its Markov chain."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.markov.first_passage import FirstPassage
from thesis_lab.petri.markov.marking_graph import MAX_MARKINGS, UNWATCHED
from thesis_lab.petri.markov.whole_chain import WholeChain
from thesis_lab.petri.net import Net, check_tokens
from thesis_lab.petri.timing.delay import require_exponential, untimed
from thesis_lab.petri.timing.stages import erlangs_of

Condition = Mapping[str, int] | Callable[[pd.DataFrame], ArrayLike]


class StateSpace:
    """The markings that a net can reach, numbered breadth first from 0.

    `state_space` builds it. Marking 0 is the net's own, and ``len`` counts the markings.

    Parameters
    ----------
    rules : object
        The net as arrays, which `state_space` supplies.
    limit : int, default 5,000,000
        More markings than this raise `LimitError`.

    Examples
    --------
    >>> from thesis_lab.petri import Net, Transition, state_space
    >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
    >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
    >>> space = state_space(Net({"up": 2}, {"fail": fail, "mend": mend}))
    >>> space
    StateSpace(3 markings, 3 tangible)
    """

    def __init__(self, rules: FiringRules, limit: int = MAX_MARKINGS) -> None:
        self._rules = rules
        self._limit = limit
        self._erlangs = erlangs_of(rules.net)
        # Any Erlang delay can end first, so the markings are those of the net without its stages.
        plain = FiringRules(untimed(rules.net)) if len(self._erlangs) else rules
        self._plain = WholeChain(plain, limit)
        self._graph = self._plain.graph
        self._states = self._plain.states

    def __len__(self) -> int:
        return len(self._states)

    def __repr__(self) -> str:
        return f"StateSpace({len(self):,} markings, {self.tangible.sum():,} tangible)"

    @property
    def markings(self) -> pd.DataFrame:
        """The tokens of each place in each marking.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``marking``, with a column for each place.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, state_space
        >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
        >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
        >>> space = state_space(Net({"up": 2}, {"fail": fail, "mend": mend}))
        >>> space.markings.to_dict("list")
        {'up': [2, 1, 0], 'down': [0, 1, 2]}
        """
        tokens = self._graph.markings(slice(len(self))).astype(np.int64)
        table = pd.DataFrame(tokens, columns=self._graph.rules.places, copy=False)
        return table.rename_axis("marking")

    @property
    def tangible(self) -> pd.Series:
        """Whether time passes in each marking, which is when no immediate transition is enabled.

        Returns
        -------
        pandas.Series
            Indexed by ``marking``. False for a vanishing one.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, state_space
        >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
        >>> swap = Transition({"down": 1, "spare": 1}, {"up": 1}, weight=1)
        >>> space = state_space(Net({"up": 1, "spare": 1}, {"fail": fail, "swap": swap}))
        >>> space.tangible.tolist()
        [True, False, True, True]
        """
        vanishing = self._graph.vanishing(slice(len(self)))
        return pd.Series(~vanishing, name="tangible").rename_axis("marking")

    @property
    def firings(self) -> pd.DataFrame:
        """The arcs of the reachability graph.

        Returns
        -------
        pandas.DataFrame
            A row for each arc: the markings ``source`` and ``target``, the ``transition`` and its
            ``rate``. From a vanishing marking, the rate is a probability. It is NaN for an Erlang
            delay, which has no constant rate.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, state_space
        >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
        >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
        >>> space = state_space(Net({"up": 2}, {"fail": fail, "mend": mend}))
        >>> space.firings
           source transition  target  rate
        0       0       fail       1   2.0
        1       1       fail       2   1.0
        2       1       mend       0   4.0
        3       2       mend       1   4.0
        """
        firings = self._graph.firings(self._states)
        names = list(self._graph.rules.net.transitions)
        firings.rates[self._rules.transitions["clocked"][firings.transitions]] = np.nan
        columns = {
            "source": firings.sources,
            "transition": pd.Categorical.from_codes(firings.transitions, names),
            "target": firings.targets,
            "rate": firings.rates,
        }
        return pd.DataFrame(columns, copy=False)

    @cached_property
    def h_max(self) -> float:
        """One more than the longest run of silent firings.

        It is the least h for which the h-th power of the silent firings' adjacency matrix is 0
        (eq. 2.3 of Ammour, 2017).

        Returns
        -------
        float
            A whole number, or infinity if silent firings form a cycle.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, state_space
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> state_space(net).h_max
        2
        """
        firings = self._graph.firings(self._states)
        silent = self._graph.rules.silent[firings.transitions]
        ends = (firings.sources[silent], firings.targets[silent])
        adjacency = scipy.sparse.csr_array((np.ones(silent.sum()), ends), (len(self), len(self)))
        # Remove, layer by layer, the markings that no remaining silent firing leads to.
        in_degree = np.bincount(adjacency.indices, minlength=len(self))
        layer = np.flatnonzero(in_degree == 0)
        layers = 0
        while len(layer):
            successors, counts = np.unique(adjacency[layer].indices, return_counts=True)
            in_degree[successors] -= counts
            layer = successors[in_degree[successors] == 0]
            layers += 1
        return np.inf if in_degree.any() else layers

    def generator(self) -> "scipy.sparse.csr_array":
        """Return the generator Q of the Markov chain, once vanishing markings are eliminated.

        Q[i, j] is the rate from marking i to marking j, and each row sums to 0.

        Returns
        -------
        scipy.sparse.csr_array
            A row and a column for each tangible marking, in their order.

        Raises
        ------
        InputError
            If immediate transitions can fire in a cycle for ever, or a delay is Erlang.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, state_space
        >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
        >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
        >>> space = state_space(Net({"up": 2}, {"fail": fail, "mend": mend}))
        >>> space.generator().toarray()
        array([[-2.,  2.,  0.],
               [ 4., -5.,  1.],
               [ 0.,  4., -4.]])
        """
        require_exponential(
            self._rules.net,
            "A generator over the markings",
            "stationary, transient and time_to take Erlang delays too.",
        )
        tangible = self.tangible.to_numpy()
        return self._plain.chain.generator.matrix()[tangible][:, tangible]

    def stationary(self) -> pd.Series:
        """Return each marking's probability in the long run: π · Q = 0.

        Where the net can end in several sets of markings, each has its chance from the start.

        Returns
        -------
        pandas.Series
            Named ``probability`` and indexed by ``marking``. It is 0 for a vanishing one.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, state_space
        >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
        >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
        >>> space = state_space(Net({"up": 2}, {"fail": fail, "mend": mend}))
        >>> space.stationary().round(3).tolist()
        [0.615, 0.308, 0.077]
        """
        probabilities = self._by_marking(self._timed.stationary())
        return pd.Series(probabilities, name="probability").rename_axis("marking")

    def transient(self, times: ArrayLike) -> pd.DataFrame:
        """Return each marking's probability at some times: π(t) = π(0) · exp(Q t).

        Parameters
        ----------
        times : array_like
            Counted from the net's initial marking, in any order.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``time``, with a column for each marking's number.

        Raises
        ------
        LimitError
            If the table would have over 2·10⁸ cells.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, state_space
        >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
        >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
        >>> space = state_space(Net({"up": 2}, {"fail": fail, "mend": mend}))
        >>> space.transient([0, 0.5]).round(3).to_numpy()
        array([[1.   , 0.   , 0.   ],
               [0.659, 0.288, 0.053]])
        """
        wanted = checks.times(times, "The times")
        if len(wanted) * len(self) > 2e8:
            raise LimitError("The table would pass the limit of 2e8 cells. Ask for fewer times.")
        table = np.empty((len(wanted), len(self)))  # (time, marking)
        generator = self._timed.chain.generator
        log_weights = self._timed.log_start()
        now = 0.0
        for row in progress.counted(np.argsort(wanted), "Computing the probabilities"):
            log_weights = generator.advance(log_weights, wanted[row] - now, floor=1e-30)
            now = wanted[row]
            table[row] = self._by_marking(np.exp(log_weights))
        return pd.DataFrame(table, pd.Index(wanted, name="time")).rename_axis(columns="marking")

    def time_to(self, condition: Condition) -> RemainingLife:
        """Return the law of the time until the marking first meets a condition.

        Parameters
        ----------
        condition : mapping of str to int, or callable
            The exact tokens of some places, or a function of `StateSpace.markings` that returns a
            flag for each row, such as ``lambda m: m["queue"] >= 3``.

        Returns
        -------
        RemainingLife
            The time from the net's initial marking. It is infinite if the condition is never met.

        Raises
        ------
        InputError
            If a place is unknown, or the function does not return a flag for each marking.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition, state_space
        >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
        >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
        >>> space = state_space(Net({"up": 2}, {"fail": fail, "mend": mend}))
        >>> round(space.time_to({"up": 0}).mean(), 6)
        3.5
        >>> round(space.time_to(lambda m: m["down"] >= 1).mean(), 6)
        0.5
        """
        goal = self._meeting(condition)[self._marking_of]
        chain = self._timed.absorbed_by(goal)
        return FirstPassage(lambda _size: (chain, goal), np.zeros(1))

    def _meeting(self, condition: Condition) -> Flags:
        markings = self.markings
        if callable(condition):
            flags = np.asarray(condition(markings))
            if flags.shape != (len(self),) or flags.dtype != bool:
                raise InputError("The condition must return True or False for each marking.")
            return flags
        flags = np.ones(len(self), bool)
        for place, tokens in check_tokens(condition, "the condition", zero=True).items():
            if place not in markings:
                raise unknown("place", place, markings, "the condition")
            flags &= markings[place].to_numpy() == tokens
        return flags

    @cached_property
    def _timed(self) -> WholeChain:
        """The chain whose states hold the stages too."""
        return WholeChain(self._rules, self._limit) if len(self._erlangs) else self._plain

    @cached_property
    def _marking_of(self) -> np.ndarray:
        """The number of the marking, for each state of that chain."""
        if self._timed is self._plain:
            return self._states
        return self._graph.add(self._timed.rows()[:, : len(self._rules.places)], UNWATCHED)

    def _by_marking(self, probabilities: Floats) -> Floats:
        return np.bincount(self._marking_of, probabilities, len(self)).astype(float, copy=False)


def state_space(net: Net, *, limit: int = MAX_MARKINGS) -> StateSpace:
    """Explore every marking that a net can reach.

    Delays must be exponential or Erlang. The stages of the latter are in no result.

    Parameters
    ----------
    net : Net
        A bounded net.
    limit : int, default 5,000,000
        The most markings to explore.

    Returns
    -------
    StateSpace
        The markings, with their long-run and transient probabilities and first-passage times.

    Raises
    ------
    LimitError
        If there are more markings than `limit`, as in an unbounded net, or they fill 2 GB.

    Examples
    --------
    Two machines share one repairer.

    >>> from thesis_lab.petri import Net, Transition, state_space
    >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
    >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
    >>> space = state_space(Net({"up": 2}, {"fail": fail, "mend": mend}))
    >>> len(space), space.stationary().round(3).tolist()
    (3, [0.615, 0.308, 0.077])
    """
    largest_number = 2**31 - 1  # States are numbered in 32 bits.
    return StateSpace(FiringRules(net), min(checks.count(limit, "The limit"), largest_number))
