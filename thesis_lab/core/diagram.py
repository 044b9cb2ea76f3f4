"""Shapes and arrows as SVG, which a notebook shows without any other package."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from html import escape
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.errors import LimitError
from thesis_lab.core.graph_layout import arrange

MAX_SHAPES, MAX_ARROWS = 200, 500
BLUE, GREY, RED = "#0173b2", "#d9d9d9", "#d55e00"
_ROW, _LETTER = 84, 6.6  # Pixels.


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
    def reach(self) -> float:
        """Half of its width."""
        widths = {"circle": 18, "bar": 6, "line": 2}
        return widths.get(self.form, 10 + _LETTER * len(self.text) / 2)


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
    number, items = {name: i for i, name in enumerate(shapes)}, list(shapes.values())
    ends = [(number[arrow.source], number[arrow.target]) for arrow in arrows]
    spots, routes = arrange(len(items), ends, roots)
    widths = np.zeros(max(column for column, _ in spots) + 1)
    for shape, (column, _) in zip(items, spots, strict=True):
        words = _LETTER * max(len(shape.title), len(shape.caption))
        widths[column] = max(widths[column], 2 * shape.reach + 44, words + 8)
    centres = 10 + np.cumsum(widths) - widths / 2

    parts = []
    for arrow, (a, b), route in zip(arrows, ends, routes, strict=True):
        points = np.array([(centres[column], 45 + _ROW * row) for column, row in route])
        if (b, a) in ends and len(points) == 2:  # Keep opposite arrows apart.
            points[:, 1] += 6 if a < b else -6
        parts.append(_arrow(arrow, points, items[a], items[b]))
    for shape, (column, row) in zip(items, spots, strict=True):
        parts.append(_shape(shape, centres[column], 45 + _ROW * row))
    bottom, x = 125 + _ROW * max(row for route in [spots, *routes] for _, row in route), 10.0
    for shape in key:
        half = _LETTER * len(shape.caption) / 2 + 10
        parts.append(_shape(shape, x + half, bottom))
        x += 2 * half
    width, height = max(widths.sum() + 20, x + 10), bottom + 45
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" '
        f'width="{width:.0f}" font-family="sans-serif" font-size="12" text-anchor="middle">'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )


def _shape(shape: Shape, x: float, y: float) -> str:
    corner = {"circle": 18, "box": 8}.get(shape.form, 0)
    thickness = 1 if shape.stroke == "black" else 2.5
    return (
        f'<rect x="{x - shape.reach:.1f}" y="{y - 18:.1f}" width="{2 * shape.reach:.1f}" '
        f'height="36" rx="{corner}" fill="{shape.fill}" stroke="{shape.stroke}" '
        f'stroke-width="{thickness}"/>'
        + _text(shape.text, x, y + 4, halo=False)
        + _text(shape.title, x, y - 24, 'font-weight="bold"')
        + _text(shape.caption, x, y + 32, 'font-size="11"')
    )


def _text(text: str, x: float, y: float, style: str = "", halo: bool = True) -> str:
    layers = ['stroke="white" stroke-width="3"'] * halo + [""]
    return "".join(
        f'<text x="{x:.1f}" y="{y:.1f}" {style} {layer}>{escape(text)}</text>'
        for layer in layers
        if text
    )


def _arrow(arrow: Arrow, points: np.ndarray, source: Shape, target: Shape) -> str:
    heading = np.sign(points[-1, 0] - points[0, 0])
    slopes = []
    for end, inner, shape, side in ((0, 1, source, heading), (-1, -2, target, -heading)):
        # An arrow leaves from the side, tilted toward its next point, so that arrows fan out.
        run, rise = np.abs(points[inner, 0] - points[end, 0]), points[inner, 1] - points[end, 1]
        angle = 0.9 * np.tanh(rise / run)
        reach = shape.reach * (np.cos(angle) if shape.form == "circle" else 1)
        points[end] += side * (reach + 1), 18 * np.sin(angle)
        slopes.append(np.array([side * np.cos(angle), np.sin(angle)]))
    path = f"M{_xy(points[0])}"
    for i, (a, b) in enumerate(pairwise(points)):
        pull, level = abs(b[0] - a[0]) / 2.2, np.array([heading, 0])
        out, back = slopes[0] if i == 0 else level, slopes[1] if i == len(points) - 2 else -level
        path += f"C{_xy(a + pull * out)} {_xy(b + pull * back)} {_xy(b)}"
    dashes = ' stroke-dasharray="5 4"' if arrow.dashed else ""
    drawn = f'<path d="{path}" fill="none" stroke="#555"{dashes}/>'
    if arrow.ring:
        x, y = points[-1] + 4 * slopes[1]
        drawn += f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="white" stroke="#333"/>'
    for end in [-1] * (not arrow.ring) + [0] * arrow.both:
        base, wing = points[end] + 9 * slopes[end], 3.5 * slopes[end][::-1] * [1, -1]
        corners = " ".join(map(_xy, (points[end], base + wing, base - wing)))
        drawn += f'<polygon points="{corners}" fill="#333"/>'
    return drawn + _text(arrow.text, *(points[:2].mean(axis=0) - [0, 4]))


def _xy(point: np.ndarray) -> str:
    return f"{point[0]:.1f},{point[1]:.1f}"
