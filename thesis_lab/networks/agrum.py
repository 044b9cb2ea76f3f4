"""Conversion to and from pyAgrum, which is needed only here."""

from dataclasses import replace
from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.networks.network import DynamicNetwork, Network
from thesis_lab.networks.node import Node, tables

# What pyAgrum adds to a name in each of the two slices.
_FIRST = "[0]"
_SECOND = "[1]"


def to_pyagrum(network: Network | DynamicNetwork) -> Any:
    """Convert a network for pyAgrum. Actions are left out.

    Parameters
    ----------
    network : Network, DynamicNetwork or Machine
        What to convert.

    Returns
    -------
    pyagrum.BayesNet or pyagrum.ktbn.KTBN
        The first for a static network, and the second, of two slices, for a dynamic one.

    Raises
    ------
    InputError
        If pyAgrum 3.3 or later is not installed.

    Examples
    --------
    >>> from thesis_lab.networks import Network, Node, to_pyagrum
    >>> converted = to_pyagrum(Network([Node("pump", ["up", "down"], [0.9, 0.1])]))
    >>> converted.cpt("pump").tolist()
    [0.9, 0.1]
    """
    try:
        import pyagrum
        from pyagrum import ktbn
    except ImportError:
        raise InputError("This needs pyAgrum 3.3 or later: pip install pyagrum.") from None
    network = getattr(network, "network", network)
    nodes = network.nodes
    variables = [pyagrum.LabelizedVariable(n.name, "", list(n.states)) for n in nodes.values()]
    model: Any
    if isinstance(network, DynamicNetwork):
        model = ktbn.KTBN(2)
        for variable in variables:
            model.addTemporal(variable)
        for node in nodes.values():
            _set_table(model, _first_axes(node), tables(nodes, node, first=True)[0])
        for node in nodes.values():
            _set_table(model, _later_axes(node), node.table)
    else:
        model = pyagrum.BayesNet()
        for variable in variables:
            model.add(variable)
        for node in nodes.values():
            _set_table(model, [*node.parents, node.name], node.table)
    return model


def from_pyagrum(model: Any) -> Network | DynamicNetwork:
    """Convert a network from pyAgrum.

    Parameters
    ----------
    model : pyagrum.BayesNet or pyagrum.ktbn.KTBN
        A static network, or a dynamic one of two slices whose variables are all temporal.

    Returns
    -------
    Network or DynamicNetwork
        The same variables, links and tables.

    Raises
    ------
    InputError
        If the model is of any other kind.

    Examples
    --------
    >>> import pyagrum
    >>> from thesis_lab.networks import from_pyagrum
    >>> from_pyagrum(pyagrum.fastBN("pump{up|down}->alarm{off|on}")).nodes["alarm"]
    Node('alarm', ['off', 'on'], parents=['pump'], previous=[])
    """
    if hasattr(model, "topologicalOrder"):
        names = [model.variable(number).name() for number in sorted(model.nodes())]
        return Network([_static_node(model, name) for name in names])
    if not hasattr(model, "temporalVarNames") or model.k() != 2 or model.nbAtemporalVars():
        raise InputError("Give a pyagrum.BayesNet, or a KTBN of two slices and temporal variables.")
    return DynamicNetwork([_dynamic_node(model, name) for name in sorted(model.temporalVarNames())])


def _first_axes(node: Node) -> list[str]:
    return [name + _FIRST for name in (*node.parents, node.name)]


def _later_axes(node: Node) -> list[str]:
    previous = [name + _FIRST for name in node.previous]
    return previous + [name + _SECOND for name in (*node.parents, node.name)]


def _axes_of(cpt: Any) -> list[str]:
    """Return the axes of a table's array, the child last. pyAgrum names them in reverse."""
    return list(reversed(cpt.names))


def _set_table(model: Any, axes: list[str], table: Floats) -> None:
    *parents, child = axes
    for parent in parents:
        model.addArc(parent, child)
    cpt = model.cpt(child)
    cpt[:] = table.transpose([axes.index(axis) for axis in _axes_of(cpt)]).copy()


def _get_table(model: Any, axes: list[str]) -> Floats:
    """Return the table of the last axis, repeated along those that it does not depend on."""
    cpt = model.cpt(axes[-1])
    absent = [axis for axis in axes if axis not in cpt.names]
    table = np.expand_dims(cpt.toarray(), tuple(range(len(absent))))
    own_axes = absent + _axes_of(cpt)
    table = table.transpose([own_axes.index(axis) for axis in axes])
    return np.broadcast_to(table, [model.variable(axis).domainSize() for axis in axes])


def _static_node(model: Any, name: str) -> Node:
    cpt = model.cpt(name)
    return Node(name, model.variable(name).labels(), cpt.toarray(), parents=_axes_of(cpt)[:-1])


def _dynamic_node(model: Any, name: str) -> Node:
    def parents_in(parent_slice: str, child_slice: str) -> list[str]:
        axes = _axes_of(model.cpt(name + child_slice))[:-1]
        return [axis.removesuffix(parent_slice) for axis in axes if axis.endswith(parent_slice)]

    # Our nodes have the same parents at time 0 as later, so take those of both.
    parents = list(dict.fromkeys(parents_in(_SECOND, _SECOND) + parents_in(_FIRST, _FIRST)))
    states = model.variable(name + _FIRST).labels()
    node = Node(name, states, parents=parents, previous=parents_in(_FIRST, _SECOND))
    table = _get_table(model, _later_axes(node))
    initial = _get_table(model, _first_axes(node))
    if not node.previous and np.array_equal(table, initial):
        return replace(node, table=table)
    return replace(node, table=table, initial=initial)
