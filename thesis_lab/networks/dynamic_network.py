"""Dynamic Bayesian networks: P(X₀ … X_T) = Π_t Π_i P(X_t^i | previous, parents)."""

from functools import cached_property

import pandas as pd

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import unknown
from thesis_lab.networks.frontier.inference import Exact, Factored
from thesis_lab.networks.graph import Graph
from thesis_lab.networks.limits import advising
from thesis_lab.networks.scenario import Timeline, build_scenario
from thesis_lab.networks.simulation import draw_histories

# What each query can do instead, when the network is too tangled for it.
_COUNT_HISTORIES = "`simulate` histories and count among those that agree with the evidence"
_SHARE_OF_HISTORIES = "`simulate` histories and take the share that agrees with the evidence"
_NO_SMOOTHING = (
    "use method='factored', which is approximate, or leave out the latest evidence: every step "
    "up to it is smoothed"
)


class DynamicNetwork(Graph):
    """A Bayesian network that repeats at times 0, 1, 2… It draws itself in a notebook.

    The probability of a history is the product, over times and nodes, of
    P(node at t | its ``previous`` at t − 1, its ``parents`` at t).

    *Evidence* maps a time to what was seen of some nodes: a state, or P(reading | state) as a list
    or a mapping. *Actions* map a time to the action taken on some nodes, which governs their step
    to the next time. Either may also be a table by time, or a list of (time, node, value).

    Parameters
    ----------
    nodes : sequence of Node
        The variables of one time step, in any order. They are kept as a mapping by name.

    Raises
    ------
    InputError
        If a link names no node, the parents make a cycle, or a table has the wrong shape.

    Examples
    --------
    >>> from thesis_lab.networks import DynamicNetwork, Node
    >>> net = DynamicNetwork([
    ...     Node("pump", ["up", "down"], [[0.99, 0.01], [0, 1]], previous=["pump"], initial=[1, 0]),
    ...     Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])])
    >>> net.marginals(100, evidence={9: {"alarm": "on"}})["pump"].loc[9].round(3).to_dict()
    {'up': 0.37, 'down': 0.63}
    """

    def marginals(
        self,
        horizon: int,
        evidence: Timeline = None,
        actions: Timeline = None,
        *,
        method: str = "exact",
    ) -> pd.DataFrame:
        """Return P(state at t | all the evidence): smoothed before the evidence, predicted after.

        Parameters
        ----------
        horizon : int
            The last time of the result, in steps. Evidence after it still counts.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen, such as ``{9: {"alarm": "on"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            What was done, such as ``{9: {"pump": "replace"}}``. It shows a step later.
        method : {"exact", "factored"}, default "exact"
            ``"factored"`` forgets the correlations between nodes at each step. It suits large
            networks, and can be far off.

        Returns
        -------
        pandas.DataFrame
            A row for each ``time`` from 0 to `horizon`, and a column for each (``node``,
            ``state``).

        Raises
        ------
        InputError
            If the evidence is impossible. The message names its node and its time.
        LimitError
            If the work needs over 4 GB, or the result over 10⁸ cells.

        Examples
        --------
        A pump was found down at time 2. It may have failed a step earlier:

        >>> from thesis_lab.networks import DynamicNetwork, Node
        >>> wear = [[0.9, 0.1], [0, 1]]
        >>> pump = Node("pump", ["up", "down"], wear, previous=["pump"], initial=[1, 0])
        >>> table = DynamicNetwork([pump]).marginals(3, {2: {"pump": "down"}})
        >>> table["pump", "down"].round(3).tolist()
        [0.0, 0.526, 1.0, 1.0]
        """
        return self._table(horizon, evidence, actions, method, smooth=True)

    def filter(
        self,
        horizon: int,
        evidence: Timeline = None,
        actions: Timeline = None,
        *,
        method: str = "exact",
    ) -> pd.DataFrame:
        """Return P(state at t | the evidence up to t): what was known at each time.

        Parameters
        ----------
        horizon : int
            The last time of the result, in steps.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen, such as ``{9: {"alarm": "on"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            What was done, such as ``{9: {"pump": "replace"}}``. It shows a step later.
        method : {"exact", "factored"}, default "exact"
            ``"factored"`` suits large networks, and can be far off.

        Returns
        -------
        pandas.DataFrame
            A row for each ``time`` from 0 to `horizon`, and a column for each (``node``,
            ``state``).

        Raises
        ------
        InputError
            If the evidence is impossible. The message names its node and its time.

        Examples
        --------
        >>> from thesis_lab.networks import DynamicNetwork, Node
        >>> wear = [[0.9, 0.1], [0, 1]]
        >>> pump = Node("pump", ["up", "down"], wear, previous=["pump"], initial=[1, 0])
        >>> table = DynamicNetwork([pump]).filter(3, {2: {"pump": "down"}})
        >>> table["pump", "down"].round(3).tolist()
        [0.0, 0.1, 1.0, 1.0]
        """
        return self._table(horizon, evidence, actions, method, smooth=False)

    def log_likelihood(
        self, evidence: Timeline, actions: Timeline = None, *, method: str = "exact"
    ) -> float:
        """Return log P(evidence) = Σ log P(evidence at t | earlier evidence).

        Parameters
        ----------
        evidence : mapping, pandas.DataFrame or list
            What was seen, such as ``{9: {"alarm": "on"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            What was done, such as ``{5: {"pump": "replace"}}``.
        method : {"exact", "factored"}, default "exact"
            ``"factored"`` suits large networks, and can be far off.

        Returns
        -------
        float
            The natural logarithm.

        Raises
        ------
        InputError
            If the evidence is impossible. The message names its node and its time.

        Examples
        --------
        >>> from thesis_lab.networks import DynamicNetwork, Node
        >>> wear = [[0.9, 0.1], [0, 1]]
        >>> pump = Node("pump", ["up", "down"], wear, previous=["pump"], initial=[1, 0])
        >>> round(DynamicNetwork([pump]).log_likelihood({10: {"pump": "up"}}), 4)  # 10 log 0.9
        -1.0536
        """
        with advising(_instead(method, _SHARE_OF_HISTORIES)):
            engine = self._engine(method)
        scenario = build_scenario(self.nodes, 0, evidence, actions)
        if isinstance(engine, Factored):
            _, log_likelihood = engine.marginals(scenario, smooth=False)
            return float(log_likelihood)
        _, by_time = engine.advance(scenario)
        return float(by_time.sum() + scenario.log_scale)

    def simulate(
        self, horizon: int, runs: int = 1, actions: Timeline = None, *, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw histories of the network, from time 0 to a horizon.

        The first argument is a time: ``simulate(100)`` is one history of 100 steps, whereas a
        duration model takes the number of units first. For 100 histories, give ``runs=100``.

        Parameters
        ----------
        horizon : int
            The last time of each history, in steps.
        runs : int, default 1
            The number of histories.
        actions : mapping, pandas.DataFrame or list, optional
            What is done in every history, such as ``{9: {"pump": "replace"}}``.
        rng : int or numpy.random.Generator, optional
            The seed or the source of the random draws.

        Returns
        -------
        pandas.DataFrame
            A row for each (``unit``, ``time``), and a categorical column of states for each node.

        Raises
        ------
        LimitError
            If the result would have over 2 · 10⁸ cells.

        Examples
        --------
        >>> from thesis_lab.networks import DynamicNetwork, Node
        >>> wear = [[0.9, 0.1], [0, 1]]
        >>> pump = Node("pump", ["up", "down"], wear, previous=["pump"], initial=[1, 0])
        >>> histories = DynamicNetwork([pump]).simulate(5, runs=2000, rng=0)
        >>> at_the_end = histories["pump"].xs(5, level="time")
        >>> print(len(at_the_end), round((at_the_end == "up").mean(), 1))  # 0.9⁵ = 0.59
        2000 0.6
        """
        what = "The horizon, which is the last time of a history and not a number of units,"
        horizon = checks.count(horizon, what, zero=True)
        runs = checks.count(runs, "The number of runs, one for each history,")
        return draw_histories(self.nodes, horizon, runs, actions, checks.generator(rng))

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.nodes)

    @cached_property
    def _factored(self) -> Factored:
        return Factored(self.nodes)

    def _engine(self, method: str) -> Exact | Factored:
        if method not in ("exact", "factored"):
            raise unknown("method", method, ["exact", "factored"])
        return self._exact if method == "exact" else self._factored

    def _table(
        self, horizon: int, evidence: Timeline, actions: Timeline, method: str, smooth: bool
    ) -> pd.DataFrame:
        with advising(_instead(method, _COUNT_HISTORIES)):
            engine = self._engine(method)
        scenario = build_scenario(self.nodes, horizon, evidence, actions)
        with advising(_NO_SMOOTHING), progress.task("Computing the network over time"):
            marginals, _ = engine.marginals(scenario, smooth=smooth)
        times = pd.RangeIndex(int(horizon) + 1, name="time")  # The evidence may go on after it.
        return pd.DataFrame(marginals[: len(times)], times, self._columns)


def _instead(method: str, by_simulation: str) -> str:
    """Return the advice for a dynamic network that is too tangled for a method."""
    if method == "factored":
        return by_simulation
    return f"use method='factored', which is approximate, or {by_simulation}"
