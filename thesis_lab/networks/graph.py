"""What static and dynamic networks share: checked nodes, equality and a drawing."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from thesis_lab.core.diagram import Drawable
from thesis_lab.core.frozen import set_fields
from thesis_lab.core.labels import labelled
from thesis_lab.networks.drawing import draw
from thesis_lab.networks.node import by_name, tables


@dataclass(frozen=True, eq=False, repr=False)
class Graph(Drawable):
    """What static and dynamic networks share."""

    nodes: Any

    def __post_init__(self) -> None:
        set_fields(self, nodes=by_name(self.nodes))
        for node in self.nodes.values():  # Refuse a table that is missing or has the wrong shape.
            tables(self.nodes, node)
            tables(self.nodes, node, first=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Graph):
            return NotImplemented
        return type(other) is type(self) and self.nodes == other.nodes

    def __hash__(self) -> int:
        return hash(frozenset(self.nodes))

    @property
    def _columns(self) -> pd.MultiIndex:
        pairs = [(name, state) for name, node in self.nodes.items() for state in node.states]
        return labelled(pairs, ["node", "state"])

    def to_svg(self) -> str:
        """Draw the network. A dashed arrow comes from the step before.

        Returns
        -------
        str
            An SVG image.

        Raises
        ------
        LimitError
            If there are over 200 nodes or 500 arrows.

        Examples
        --------
        >>> from thesis_lab.networks import Network, Node
        >>> Network([Node("pump", ["up", "down"], [0.9, 0.1])]).to_svg()
        '<svg ...>pump</text>...</svg>'
        """
        return draw(self.nodes)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self.nodes)})"
