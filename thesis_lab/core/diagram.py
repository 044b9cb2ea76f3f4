"""Shapes and arrows as SVG, which a notebook shows without any other package."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from html import escape
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.errors import LimitError
from thesis_lab.core.graph_layout import Point, arrange

MAX_SHAPES = 200
MAX_ARROWS = 500
BLUE = "#0173b2"
GREY = "#d9d9d9"
RED = "#d55e00"

# Lengths in pixels.
_SIDE_MARGIN = 10
_TOP_MARGIN = 45
_ROW = 84
_LETTER = 6.6
_HALF_HEIGHT = 18  # of every shape


class Drawable(ABC):
    """A model that a notebook shows as a drawing, unless it is too large."""

    @abstractmethod
    def to_svg(self) -> str:
        """Return the drawing."""

    def _repr_svg_(self) -> str | None:
        try:
            return self.to_svg()
        except LimitError:
            return None


class Shape(NamedTuple):
    """A circle, bar, line or box, with `text` inside, `title` above and `caption` below."""

    form: str
    fill: str
    stroke: str = "black"
    text: str = ""
    title: str = ""
    caption: str = ""

    @property
    def half_width(self) -> float:
        """In pixels. A box is as wide as its text needs."""
        fixed = {"circle": _HALF_HEIGHT, "bar": 6, "line": 2}
        return fixed.get(self.form, 10 + _LETTER * len(self.text) / 2)


class Arrow(NamedTuple):
    """A link between two shapes' keys. It may have two heads, end in a ring, or be dashed."""

    source: Any
    target: Any
    text: str = ""
    both: bool = False
    ring: bool = False
    dashed: bool = False


def render(
    shapes: Mapping[Any, Shape], arrows: Sequence[Arrow], key: Sequence[Shape], roots: int = 0
) -> str:
    """Lay out a graph rightward from its first `roots` shapes, with a key under it."""
    if len(shapes) > MAX_SHAPES or len(arrows) > MAX_ARROWS:
        raise LimitError(f"A drawing is limited to {MAX_SHAPES} nodes and {MAX_ARROWS} arcs.")
    number = {name: k for k, name in enumerate(shapes)}
    nodes = list(shapes.values())
    edges = [(number[arrow.source], number[arrow.target]) for arrow in arrows]
    positions, routes = arrange(len(nodes), edges, roots)
    widths = _column_widths(nodes, positions)
    centres = _SIDE_MARGIN + np.cumsum(widths) - widths / 2

    def in_pixels(point: Point) -> tuple[float, float]:
        return centres[point.column], _TOP_MARGIN + _ROW * point.row

    elements = []
    for arrow, (source, target), route in zip(arrows, edges, routes, strict=True):
        points = np.array([in_pixels(point) for point in route])
        if (target, source) in edges and len(points) == 2:  # Keep opposite arrows apart.
            points[:, 1] += 6 if source < target else -6
        elements.append(_arrow(arrow, points, nodes[source], nodes[target]))
    for shape, position in zip(nodes, positions, strict=True):
        elements.append(_shape(shape, *in_pixels(position)))

    last_row = max(point.row for route in [positions, *routes] for point in route)
    key_y = 125 + _ROW * last_row
    key_x = float(_SIDE_MARGIN)
    for shape in key:
        half_width = _LETTER * len(shape.caption) / 2 + 10
        elements.append(_shape(shape, key_x + half_width, key_y))
        key_x += 2 * half_width
    width = max(widths.sum() + 2 * _SIDE_MARGIN, key_x + _SIDE_MARGIN)
    height = key_y + _TOP_MARGIN
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" '
        f'width="{width:.0f}" font-family="sans-serif" font-size="12" text-anchor="middle">'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(elements)}</svg>'
    )


def _column_widths(shapes: Sequence[Shape], positions: Sequence[Point]) -> np.ndarray:
    widths = np.zeros(max(position.column for position in positions) + 1)
    for shape, position in zip(shapes, positions, strict=True):
        with_arrows = 2 * shape.half_width + 44
        with_labels = _LETTER * max(len(shape.title), len(shape.caption)) + 8
        widths[position.column] = max(widths[position.column], with_arrows, with_labels)
    return widths


def _shape(shape: Shape, x: float, y: float) -> str:
    corner = {"circle": _HALF_HEIGHT, "box": 8}.get(shape.form, 0)
    thickness = 1 if shape.stroke == "black" else 2.5
    return (
        f'<rect x="{x - shape.half_width:.1f}" y="{y - _HALF_HEIGHT:.1f}" '
        f'width="{2 * shape.half_width:.1f}" height="{2 * _HALF_HEIGHT}" rx="{corner}" '
        f'fill="{shape.fill}" stroke="{shape.stroke}" stroke-width="{thickness}"/>'
        + _text(shape.text, x, y + 4, halo=False)
        + _text(shape.title, x, y - 24, 'font-weight="bold"')
        + _text(shape.caption, x, y + 32, 'font-size="11"')
    )


def _text(text: str, x: float, y: float, style: str = "", halo: bool = True) -> str:
    """Return text, over a white halo that keeps it legible across arrows."""

    def element(outline: str) -> str:
        return f'<text x="{x:.1f}" y="{y:.1f}" {style} {outline}>{escape(text)}</text>'

    if not text:
        return ""
    if halo:
        return element('stroke="white" stroke-width="3"') + element("")
    return element("")


def _arrow(arrow: Arrow, points: np.ndarray, source: Shape, target: Shape) -> str:
    """Return a smooth arrow through points, by (point, x or y), that begin and end at centres."""
    heading = np.sign(points[-1, 0] - points[0, 0])  # 1 for rightward
    points[0], out_of_source = _attach(source, points[0], points[1], heading)
    points[-1], out_of_target = _attach(target, points[-1], points[-2], -heading)

    # Cubic Bézier curves, which are level at the way-points.
    tangents = [out_of_source, *(np.array([heading, 0]) for _ in points[1:-1]), -out_of_target]
    path = f"M{_xy(points[0])}"
    for k, (start, end) in enumerate(pairwise(points)):
        pull = abs(end[0] - start[0]) / 2.2
        controls = start + pull * tangents[k], end - pull * tangents[k + 1]
        path += "C" + " ".join(map(_xy, (*controls, end)))
    dashes = ' stroke-dasharray="5 4"' if arrow.dashed else ""
    drawn = f'<path d="{path}" fill="none" stroke="#555"{dashes}/>'

    if arrow.ring:
        x, y = points[-1] + 4 * out_of_target
        drawn += f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="white" stroke="#333"/>'
    else:
        drawn += _head(points[-1], out_of_target)
    if arrow.both:
        drawn += _head(points[0], out_of_source)
    x, y = points[:2].mean(axis=0)
    return drawn + _text(arrow.text, x, y - 4)


def _attach(
    shape: Shape, centre: np.ndarray, toward: np.ndarray, side: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return where an arrow meets the left (−1) or right (1) side of a shape, and its direction.

    It is tilted toward its next point, so that the arrows of one shape fan out.
    """
    run, rise = toward - centre
    angle = 0.9 * np.tanh(rise / np.abs(run))
    reach = shape.half_width * np.cos(angle) if shape.form == "circle" else shape.half_width
    offset = np.array([side * (reach + 1), _HALF_HEIGHT * np.sin(angle)])
    return centre + offset, np.array([side * np.cos(angle), np.sin(angle)])


def _head(tip: np.ndarray, backward: np.ndarray) -> str:
    dx, dy = backward
    base = tip + 9 * backward
    wing = 3.5 * np.array([dy, -dx])
    corners = " ".join(map(_xy, (tip, base + wing, base - wing)))
    return f'<polygon points="{corners}" fill="#333"/>'


def _xy(point: np.ndarray) -> str:
    x, y = point
    return f"{x:.1f},{y:.1f}"
