"""A network as SVG."""

from collections.abc import Mapping

from thesis_lab.core.diagram import BLUE, GREY, Arrow, Shape, render
from thesis_lab.networks.node import Node

_MOST_STATES_NAMED = 4
_KEY = [
    Shape("box", "white", BLUE, caption="depends on its own past"),
    Shape("box", GREY, caption="does not"),
    Shape("none", "none", "none", "- - →", caption="acts a step later"),
]


def draw(nodes: Mapping[str, Node]) -> str:
    """Return a box for each node, with its states under it, and an arrow for each link."""
    shapes = {}
    arrows = []
    for name, node in nodes.items():
        if len(node.states) <= _MOST_STATES_NAMED:
            caption = ", ".join(node.states)
        else:
            caption = f"{len(node.states)} states"
        if name in node.previous:
            shapes[name] = Shape("box", "white", BLUE, text=name, caption=caption)
        else:
            shapes[name] = Shape("box", GREY, text=name, caption=caption)
        arrows += [Arrow(other, name) for other in node.parents]
        arrows += [Arrow(other, name, dashed=True) for other in node.previous if other != name]
    is_dynamic = any(node.previous for node in nodes.values())
    return render(shapes, arrows, _KEY if is_dynamic else [])
