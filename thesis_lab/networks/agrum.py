"""Conversion to and from pyAgrum, which is needed only here."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import SUM_TOLERANCE, Floats
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.networks.dynamic_network import DynamicNetwork
from thesis_lab.networks.node import Node, tables
from thesis_lab.networks.static_network import Network

MAX_CELLS = 10**7  # In a table that pyAgrum holds as a formula.
MAX_ROUNDING = 0.01  # Admits thirds typed to two digits.


class _Slices(NamedTuple):
    """What pyAgrum adds to a name in each of the two slices."""

    first: str
    later: str


_KTBN = _Slices("[0]", "[1]")
_BY_NAME = _Slices("0", "t")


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
            _set_table(model, _first_axes(node, _KTBN), tables(nodes, node, first=True)[0])
        for node in nodes.values():
            _set_table(model, _later_axes(node, _KTBN), node.table)
    else:
        model = pyagrum.BayesNet()
        for variable in variables:
            model.add(variable)
        for node in nodes.values():
            _set_table(model, [*node.parents, node.name], node.table)
    return model


def from_pyagrum(model: Any, *, dynamic: bool | None = None) -> Network | DynamicNetwork:
    """Convert a network from pyAgrum.

    A node that pyAgrum holds as a formula, such as an OR or a noisy OR, gets its full table.

    Parameters
    ----------
    model : pyagrum.BayesNet or pyagrum.ktbn.KTBN
        A static network, or a dynamic one of two slices whose variables are all temporal.
    dynamic : bool, optional
        Whether a ``BayesNet`` holds two slices, in which ``x0`` is x at time 0 or one step before
        and ``xt`` is x at any later time. By default it does if all its names pair up in this way
        and no arc goes back in time.

    Returns
    -------
    Network or DynamicNetwork
        The same variables, links and tables.

    Raises
    ------
    InputError
        If the model is of any other kind, if a row's sum is more than 0.01 away from 1, or if a
        formula would make a table of more than 10⁷ cells.

    Warns
    -----
    ResultWarning
        If rounded rows are divided by their sums, or if only some names pair up as two slices.

    Examples
    --------
    >>> import pyagrum
    >>> from thesis_lab.networks import from_pyagrum
    >>> from_pyagrum(pyagrum.fastBN("pump{up|down}->alarm{off|on}")).nodes["alarm"]
    Node('alarm', ['off', 'on'], parents=['pump'], previous=[])
    >>> from_pyagrum(pyagrum.fastBN("pump0{up|down}->pumpt{up|down}")).nodes["pump"]
    Node('pump', ['up', 'down'], parents=[], previous=['pump'])
    """
    if hasattr(model, "topologicalOrder") and hasattr(model, "cpt"):
        names = [model.variable(number).name() for number in sorted(model.nodes())]
        if not _holds_two_slices(model, names, dynamic):
            cpts = _read_tables(model, names)
            return Network([_static_node(name, cpts[name]) for name in names])
        slices = _BY_NAME
        stems = [name[:-1] for name in names if name.endswith(slices.first)]
    elif hasattr(model, "temporalVarNames") and model.k() == 2 and not model.nbAtemporalVars():
        if dynamic is False:
            raise InputError("A KTBN is dynamic. Leave out dynamic=False.")
        slices = _KTBN
        stems = sorted(model.temporalVarNames())
    else:
        raise InputError("Give a pyagrum.BayesNet, or a KTBN of two slices and temporal variables.")
    cpts = _read_tables(model, [stem + suffix for stem in stems for suffix in slices])
    return DynamicNetwork([_dynamic_node(stem, cpts, slices) for stem in stems])


class _Cpt(NamedTuple):
    """A conditional table, with the names of its axes. The child's is the last."""

    states: tuple[str, ...]
    axes: list[str]
    table: Floats


def _first_axes(node: Node, slices: _Slices) -> list[str]:
    return [name + slices.first for name in (*node.parents, node.name)]


def _later_axes(node: Node, slices: _Slices) -> list[str]:
    previous = [name + slices.first for name in node.previous]
    return previous + [name + slices.later for name in (*node.parents, node.name)]


def _axes_of(cpt: Any) -> list[str]:
    """Return the axes of a table's array, the child last. pyAgrum names them in reverse."""
    return list(reversed(cpt.names))


def _set_table(model: Any, axes: list[str], table: Floats) -> None:
    *parents, child = axes
    for parent in parents:
        model.addArc(parent, child)
    cpt = model.cpt(child)
    cpt[:] = table.transpose([axes.index(axis) for axis in _axes_of(cpt)]).copy()


def _holds_two_slices(model: Any, names: list[str], dynamic: bool | None) -> bool:
    """Say whether to read a BayesNet as two slices, from the user's word or else from its names."""
    if dynamic is False:
        return False
    first, later = _BY_NAME
    stems = [name[:-1] for name in names if name.endswith(first) and len(name) > 1]
    stems = [stem for stem in stems if stem + later in names]
    obstacle = _obstacle_to_slices(model, names, stems)
    if not obstacle:
        return bool(stems)
    if dynamic:
        raise InputError(f"The network is not one of two slices: {obstacle}.")
    if stems:
        warn(
            f"{stems[0] + first!r} and {stems[0] + later!r} look like two slices, but {obstacle}. "
            "The network is read as static. If it is, pass dynamic=False."
        )
    return False


def _obstacle_to_slices(model: Any, names: list[str], stems: list[str]) -> str | None:
    first, later = _BY_NAME
    paired = {stem + suffix for stem in stems for suffix in _BY_NAME}
    if unpaired := [name for name in names if name not in paired]:
        return f"{unpaired[0]!r} is not one of a pair named like x0 and xt"
    for stem in stems:
        if model.variable(stem + first).labels() != model.variable(stem + later).labels():
            return f"{stem + first!r} and {stem + later!r} have different states"
        for parent in model.cpt(stem + first).names:
            if parent.endswith(later):
                return f"the arc from {parent!r} to {stem + first!r} goes back in time"
    return None


def _read_tables(model: Any, names: list[str]) -> dict[str, _Cpt]:
    """Return the table of each variable, its rounded rows divided by their sums."""
    cpts = {}
    rounding = {}
    for name in names:
        table = _as_array(model.cpt(name), name)
        totals = table.sum(axis=-1, keepdims=True)
        worst = totals.flat[np.abs(totals - 1).argmax()]
        if not round(abs(worst - 1), 6) <= MAX_ROUNDING:
            raise InputError(
                f"A row of the table of {name!r} sums to {worst:.6g}, too far from 1 to come from "
                f"rounding. Correct it, or if it holds counts call "
                f"model.cpt({name!r}).normalizeAsCPT()."
            )
        if abs(worst - 1) > SUM_TOLERANCE:
            rounding[name] = abs(worst - 1)
            table = table / totals
        cpts[name] = _Cpt(model.variable(name).labels(), _axes_of(model.cpt(name)), table)
    if rounding:
        others = f" and {len(rounding) - 5} more" if len(rounding) > 5 else ""
        warn(
            f"Rows of the tables of {list(rounding)[:5]}{others} miss a sum of 1 by up to "
            f"{max(rounding.values()):.2g}. They are taken as rounded, and divided by their sums."
        )
    return cpts


def _as_array(cpt: Any, name: str) -> Floats:
    """Copy a table into a plain one first: of a formula, ``toarray`` returns arbitrary memory."""
    import pyagrum

    cells = math.prod(cpt.shape)
    if cells > MAX_CELLS and cpt.memoryFootprint() < cells:
        raise LimitError(
            f"The table of {name!r} would have {cells:,} cells, past the limit of {MAX_CELLS:,}. "
            "Group its parents under intermediate nodes."
        )
    plain = pyagrum.Tensor()
    for variable in cpt.variablesSequence():
        plain.add(variable)
    return plain.fillWith(cpt).toarray()


def _along(axes: list[str], cpts: dict[str, _Cpt]) -> Floats:
    """Return the table of the last axis, repeated along those that it does not depend on."""
    cpt = cpts[axes[-1]]
    absent = [axis for axis in axes if axis not in cpt.axes]
    table = np.expand_dims(cpt.table, tuple(range(len(absent))))
    own_axes = absent + cpt.axes
    table = table.transpose([own_axes.index(axis) for axis in axes])
    return np.broadcast_to(table, [len(cpts[axis].states) for axis in axes])


def _static_node(name: str, cpt: _Cpt) -> Node:
    return Node(name, cpt.states, cpt.table, parents=cpt.axes[:-1])


def _dynamic_node(name: str, cpts: dict[str, _Cpt], slices: _Slices) -> Node:
    def parents_in(parent_slice: str, child_slice: str) -> list[str]:
        axes = cpts[name + child_slice].axes[:-1]
        return [axis.removesuffix(parent_slice) for axis in axes if axis.endswith(parent_slice)]

    first, later = slices
    # Our nodes have the same parents at time 0 as later, so take those of both.
    parents = list(dict.fromkeys(parents_in(later, later) + parents_in(first, first)))
    node = Node(name, cpts[name + first].states, parents=parents, previous=parents_in(first, later))
    table = _along(_later_axes(node, slices), cpts)
    initial = _along(_first_axes(node, slices), cpts)
    if not node.previous and np.array_equal(table, initial):
        return replace(node, table=table)
    return replace(node, table=table, initial=initial)
