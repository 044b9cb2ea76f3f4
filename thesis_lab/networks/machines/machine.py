"""A maintained machine, described by its components (Aggab, chapter IV)."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.diagram import Drawable
from thesis_lab.core.frozen import set_fields
from thesis_lab.networks.dynamic_network import DynamicNetwork
from thesis_lab.networks.machines import sampling
from thesis_lab.networks.machines.clock import Clock
from thesis_lab.networks.machines.components import Component
from thesis_lab.networks.machines.curves import Curves
from thesis_lab.networks.machines.design import Design, checked_design, checked_gate
from thesis_lab.networks.machines.fault_tree import draw_fault_tree
from thesis_lab.networks.machines.gates import Gate
from thesis_lab.networks.machines.nodes import machine_nodes
from thesis_lab.networks.machines.rankings import Rankings
from thesis_lab.networks.scenario import Timeline

_DRAWN_AS_NETWORK = 12  # copies at most


@dataclass(frozen=True, repr=False)
class Machine(Curves, Rankings, Drawable):
    """Components that wear, age and depend on each other. Time goes in steps from 0.

    The machine is *stopped* while `stops` holds. Otherwise it makes *scrap* while `scraps` holds,
    and otherwise it *runs*. Evidence and actions are as in `DynamicNetwork`; an action on a
    repeated component applies to every copy. A machine draws itself in a notebook.

    Parameters
    ----------
    components : mapping of str to Component
        The components by name. The name ``"machine"`` is kept for the whole.
    stops : AnyOf, AllOf or AtLeast, optional
        The failures that stop it. By default, that of any component of effect "stop" which
        `scraps` does not name.
    scraps : AnyOf, AllOf or AtLeast, optional
        The failures that make scrap. By default, that of any component of effect "scrap".
    step : float, default 1.0
        The length of a step. All times, given or returned, are in its unit, and those given must be
        multiples of it. A component's `rate` and `repair` remain probabilities for one step.
    unit : str, optional
        The name of that unit, such as ``"h"``, for messages and figures. It converts nothing.

    Raises
    ------
    InputError
        If a gate or a component names one that is not there.

    Warns
    -----
    ResultWarning
        If the gates leave out a component, if a part with no repair needs one that has a repair,
        or if a median life is under ten steps.

    Examples
    --------
    Either of two pumps is enough:

    >>> from thesis_lab.networks import Component, Machine
    >>> machine = Machine({"pump": Component(0.1, count=2, spares=1)})
    >>> machine.reliability(2).round(4).tolist(), round(machine.mttf(), 3)
    ([1.0, 0.99, 0.9639], 14.737)
    """

    components: Mapping[str, Component]
    _: KW_ONLY
    stops: Gate | None = None
    scraps: Gate | None = None
    step: float = 1.0
    unit: str | None = None

    def __post_init__(self) -> None:
        stops, scraps = checked_gate(self.stops, "stops"), checked_gate(self.scraps, "scraps")
        unit = None if self.unit is None else checks.name(self.unit, "The unit")
        clock = Clock(checks.number(self.step, "The step"), unit)
        design = checked_design(self.components, stops, scraps, clock)
        set_fields(self, components=design.components, stops=stops, scraps=scraps, step=clock.step)
        set_fields(self, _checked=design)

    @property
    def _design(self) -> Design:
        return vars(self)["_checked"]

    @cached_property
    def _network(self) -> DynamicNetwork:
        by_effects = self.stops is None and self.scraps is None
        return DynamicNetwork(machine_nodes(self._design, by_effects=by_effects))

    @property
    def network(self) -> DynamicNetwork:
        """The `DynamicNetwork` that the description gives.

        It has a node for each copy of a component, and the node ``"machine"``. In a large machine,
        helper nodes lead up to that one. Its times count steps, whatever the machine's `step`.

        Raises
        ------
        InputError
            If a component has a `life`, or depends on over 16 copies of two states.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> Machine({"pump": Component(0.1, count=2)}).network
        DynamicNetwork(['pump 1', 'pump 2', 'machine'])
        """
        return self._network

    def simulate(
        self, horizon: float, runs: int = 1, actions: Timeline = None, *, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw histories of the machine, from time 0 to a horizon.

        Parameters
        ----------
        horizon : float
            The last time.
        runs : int, default 1
            The number of histories.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        rng : int or numpy.random.Generator, optional
            The seed or the source of the random draws.

        Returns
        -------
        pandas.DataFrame
            A row for each (``unit``, ``time``), and a column of states for each copy and for
            ``"machine"``. One unit's rows can serve as evidence.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"fuse": Component(1, repair=1)})
        >>> machine.simulate(2, rng=0)["machine"].tolist()
        ['runs', 'stopped', 'runs']
        """
        return sampling.histories(self._design, horizon, runs, actions, rng)

    def to_svg(self) -> str:
        """Draw the machine's fault tree, with an arrow for each dependency.

        One of up to 12 copies, with no gate and no ageing, is drawn as its `network`.

        Returns
        -------
        str
            An SVG image.

        Raises
        ------
        LimitError
            If there are over 400 parts or 500 dependencies.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> Machine({"belt": Component(0.1)}).to_svg()
        '<svg ...>belt</text>...</svg>'
        """
        ages = any(part.life is not None for part in self.components.values())
        if self.stops or self.scraps or ages or len(self._design.component_of) > _DRAWN_AS_NETWORK:
            return draw_fault_tree(self._design)
        return self.network.to_svg()

    def __repr__(self) -> str:
        return f"Machine({list(self.components)})"
