"""Conversion to and from pyAgrum, which is needed only here."""

from typing import Any

import numpy as np

from thesis_lab.core.errors import InputError
from thesis_lab.networks.network import DynamicNetwork, Network
from thesis_lab.networks.node import Node, tables


def to_pyagrum(network: Network | DynamicNetwork) -> Any:
    """Return a ``pyagrum.BayesNet``, or a two-slice ``pyagrum.ktbn.KTBN``. Actions are left out.

    Examples
    --------
    >>> from_pyagrum(to_pyagrum(Network([Node("pump", ["up", "down"], [0.9, 0.1])])))
    Network(['pump'])
    """
    try:
        import pyagrum
        from pyagrum import ktbn
    except ImportError:
        raise InputError("This needs pyAgrum 3.3 or later: pip install pyagrum.") from None
    network = getattr(network, "network", network)
    nodes, dynamic = network.nodes, isinstance(network, DynamicNetwork)
    result: Any = ktbn.KTBN(2) if dynamic else pyagrum.BayesNet()
    for name, node in nodes.items():
        variable = pyagrum.LabelizedVariable(name, "", list(node.states))
        (result.addTemporal if dynamic else result.add)(variable)
    for ending in ("[0]", "[1]") if dynamic else ("",):
        for name, node in nodes.items():
            axes = [f"{other}[0]" for other in node.previous if ending == "[1]"]
            axes += [other + ending for other in (*node.parents, name)]
            for parent in axes[:-1]:
                result.addArc(parent, axes[-1])
            cpt, table = result.cpt(axes[-1]), tables(nodes, node, first=ending != "[1]")[0]
            cpt[:] = table.transpose([axes.index(axis) for axis in cpt.names[::-1]]).copy()
    return result


def from_pyagrum(model: Any) -> Network | DynamicNetwork:
    """Return the network of a ``pyagrum.BayesNet`` or a two-slice ``KTBN``; see `to_pyagrum`."""
    if hasattr(model, "topologicalOrder"):
        names = [model.variable(i).name() for i in sorted(model.nodes())]
        given = {name: model.cpt(name).names[:0:-1] for name in names}
        return Network(
            [
                Node(n, model.variable(n).labels(), model.cpt(n).toarray(), parents=given[n])
                for n in names
            ]
        )
    if not hasattr(model, "temporalVarNames") or model.k() != 2 or model.nbAtemporalVars():
        raise InputError("Give a pyagrum.BayesNet, or a KTBN of two slices and temporal variables.")
    nodes = []
    for name in sorted(model.temporalVarNames()):
        first, later = (model.cpt(f"{name}[{t}]") for t in (0, 1))
        previous = [axis[:-3] for axis in later.names[:0:-1] if axis.endswith("[0]")]
        # Our nodes have the same parents at time 0 as later, so take those of both.
        now = [axis[:-3] for axis in later.names[:0:-1] if axis.endswith("[1]")]
        parents = list(dict.fromkeys([*now, *(axis[:-3] for axis in first.names[:0:-1])]))
        axes = [*(f"{n}[0]" for n in previous), *(f"{n}[1]" for n in (*parents, name))]
        table, initial = (
            _aligned(model, later, axes),
            _aligned(model, first, [f"{n}[0]" for n in (*parents, name)]),
        )
        same = not previous and np.array_equal(table, initial)
        links: dict[str, Any] = {
            "parents": parents,
            "previous": previous,
            "initial": None if same else initial,
        }
        nodes.append(Node(name, model.variable(f"{name}[0]").labels(), table, **links))
    return DynamicNetwork(nodes)


def _aligned(model: Any, cpt: Any, axes: list[str]) -> np.ndarray:
    own = list(cpt.names[::-1])
    absent = [axis for axis in axes if axis not in own]
    table = cpt.toarray()[(None,) * len(absent)].transpose([(absent + own).index(a) for a in axes])
    return np.broadcast_to(table, [model.variable(axis).domainSize() for axis in axes])
