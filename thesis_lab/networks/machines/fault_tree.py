"""A machine as an SVG fault tree, with its top events on the left and a row for each part."""

from collections import Counter
from html import escape

import numpy as np

from thesis_lab.core.diagram import BLUE, GREY, MAX_ARROWS, RED
from thesis_lab.core.errors import LimitError
from thesis_lab.networks.machines.design import Design
from thesis_lab.networks.machines.gates import AllOf, AnyOf, Gate, depth, gates_in

MAX_ROWS = 400
# Lengths in pixels.
_MARGIN = 12
_ROW = 30
_COLUMN = 92
_LETTER = 6.8
_TOP_WIDTH = 96
_GATE_WIDTH = 62
_LANE = 12
_OR = "q14 -13 40 -13h22q-9 13 0 26h-22q-26 0 -40 -13z"
_AND = "a13 13 0 0 1 13 -13h49v26h-49a13 13 0 0 1 -13 -13z"
_LINKS = {
    "needs": ('stroke="#333" stroke-dasharray="5 4"', "#333", "fails a step after it"),
    "stress": (f'stroke="{RED}" stroke-dasharray="2 3"', RED, "is stressed while it is down"),
}


def draw_fault_tree(design: Design) -> str:
    """Return the gates over the components, and an arrow for each dependency."""
    tops = {"stopped": design.stops, "makes scrap": design.scraps}
    named = [item for top in tops.values() for gate in gates_in(top) for item in gate.items]
    leaves = [item for item in named if isinstance(item, str)]
    component_of = design.component_of
    shown = {component_of.get(leaf, leaf) for leaf in leaves}
    others = [name for name in design.components if name not in shown]
    links = [
        (other, name, kind)
        for name, part in design.components.items()
        for kind in _LINKS
        for other in getattr(part, kind)
    ]
    if len(leaves) + len(others) > MAX_ROWS or len(links) > MAX_ARROWS:
        raise LimitError(f"A drawing is limited to {MAX_ROWS} parts and {MAX_ARROWS} dependencies.")

    deepest = max((depth(top) for top in tops.values() if top), default=0)
    sheet = _Sheet(design, leaves + others, deepest)
    for label, top in tops.items():
        if top:
            sheet.top_event(label, top)
    for position, name in enumerate(others):
        y = sheet.leaf(name)
        sheet.text("" if position else "in no gate:", sheet.leaf_x - 8, y, 'text-anchor="end"')
    sheet.dependencies(links)
    sheet.key({kind for _, _, kind in links})
    return sheet.svg()


class _Sheet:
    """The elements so far, and the height at which the next row goes."""

    def __init__(self, design: Design, leaves: list[str], deepest: int) -> None:
        self.component_of = design.component_of
        self.times = Counter(leaves)
        self.details = {
            leaf: _details(design, self.component_of.get(leaf, leaf), leaf) for leaf in leaves
        }
        self.leaf_x = _MARGIN + _TOP_WIDTH + 16 + _COLUMN * deepest
        letters = max(len(leaf) + len(details) for leaf, details in self.details.items())
        self.leaf_width = 28 + _LETTER * letters
        self.width = self.leaf_x + self.leaf_width
        self.y = float(_MARGIN + _ROW / 2)
        self.row_of: dict[str, float] = {}  # by component, where it first appears
        self.elements: list[str] = []

    def top_event(self, label: str, gate: Gate) -> None:
        x = _MARGIN + _TOP_WIDTH + 16
        y = self.gate(gate, x)
        self.path(f"M{_MARGIN + _TOP_WIDTH} {y}H{x}")
        self.box(_MARGIN, y, _TOP_WIDTH, f'fill="{GREY}" stroke="black"')
        self.text(label, _MARGIN + _TOP_WIDTH / 2, y, 'text-anchor="middle" font-weight="bold"')
        self.y += _ROW / 2

    def gate(self, gate: Gate, x: float) -> float:
        """Draw a gate and all under it, and return its height."""
        rail = x + _GATE_WIDTH + 14
        rows = []
        for item in gate.items:
            is_gate = isinstance(item, Gate)
            rows.append(self.gate(item, x + _COLUMN) if isinstance(item, Gate) else self.leaf(item))
            self.path(f"M{rail} {rows[-1]}H{x + _COLUMN if is_gate else self.leaf_x}")
        y = (rows[0] + rows[-1]) / 2
        self.path(f"M{rail} {rows[0]}V{rows[-1]}M{x} {y}H{rail}")
        self.path(f"M{x} {y}{_AND if isinstance(gate, AllOf) else _OR}", 'stroke="black"', "white")
        label = {AnyOf: "OR", AllOf: "AND"}.get(type(gate), f"≥{gate.k}/{len(gate.items)}")
        self.text(label, x + 33, y, 'text-anchor="middle" font-size="11"')
        return y

    def leaf(self, name: str) -> float:
        y, self.y = self.y, self.y + _ROW
        self.row_of.setdefault(self.component_of.get(name, name), y)
        self._leaf_box(self.leaf_x, y, self.leaf_width, repeated=self.times[name] > 1)
        self.text(name, self.leaf_x + 8, y)
        style = 'text-anchor="end" font-size="11" fill="#555"'
        self.text(self.details[name], self.leaf_x + self.leaf_width - 8, y, style)
        return y

    def dependencies(self, links: list[tuple[str, str, str]]) -> None:
        """Draw arrows right of the parts. Those of one kind from one part share a lane."""
        fans: dict[tuple[float, str], list[float]] = {}
        for source, target, kind in links:
            fans.setdefault((self.row_of[source], kind), []).append(self.row_of[target])
        edge = self.leaf_x + self.leaf_width
        lanes: list[list[tuple[float, float]]] = []
        for (start, kind), ends in sorted(fans.items(), key=lambda f: np.ptp([f[0][0], *f[1]])):
            x = edge + 22 + _LANE * _free_lane(lanes, min(start, *ends), max(start, *ends))
            # Each kind comes in and goes out at its own height, so that none hides another.
            inward, outward = (-9, 3) if kind == "needs" else (-3, 9)
            heights = [start + outward, *(end + inward for end in ends)]
            route = f"M{edge} {heights[0]}H{x}M{x} {min(heights)}V{max(heights)}"
            self.path(route, _LINKS[kind][0])
            for y in heights[1:]:
                self._arrow(x, edge, y, kind)
            self.width = max(self.width, x)

    def key(self, kinds: set[str]) -> None:
        gates = "A gate counts failures: OR is any, AND is all, ≥k/n is at least k of n."
        self.text(gates, _MARGIN, self.y)
        if max(self.times.values()) > 1:
            self.y += _ROW
            self._leaf_box(_MARGIN, self.y, 40, repeated=True)
            self.text("the same part, shown more than once", _MARGIN + 50, self.y)
        for kind in sorted(kinds):
            self.y += _ROW * 0.8
            self._arrow(_MARGIN, _MARGIN + 40, self.y, kind)
            self.text(f"from a part to one that {_LINKS[kind][2]}", _MARGIN + 50, self.y)
        self.width = max(self.width, _LETTER * len(gates))

    def svg(self) -> str:
        width, height = self.width + _MARGIN, self.y + _ROW / 2 + _MARGIN
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" '
            f'width="{width:.0f}" font-family="sans-serif" font-size="12">'
            f'<rect width="100%" height="100%" fill="white"/>{"".join(self.elements)}</svg>'
        )

    def path(self, route: str, stroke: str = 'stroke="#555"', fill: str = "none") -> None:
        self.elements.append(f'<path d="{route}" fill="{fill}" {stroke}/>')

    def box(self, x: float, y: float, width: float, style: str) -> None:
        place = f'x="{x}" y="{y - 12}" width="{width:.1f}" height="24"'
        self.elements.append(f'<rect {place} rx="5" {style}/>')

    def text(self, text: str, x: float, y: float, style: str = "") -> None:
        if text:
            self.elements.append(f'<text x="{x:.1f}" y="{y + 4}" {style}>{escape(text)}</text>')

    def _leaf_box(self, x: float, y: float, width: float, repeated: bool) -> None:
        fill = "#cfe6f5" if repeated else "white"
        self.box(x, y, width, f'fill="{fill}" stroke="{BLUE}" stroke-width="1.5"')

    def _arrow(self, tail: float, tip: float, y: float, kind: str) -> None:
        stroke, colour, _ = _LINKS[kind]
        self.path(f"M{tail} {y}H{tip}", stroke)
        self.path(f"M{tip} {y}l{8 if tail > tip else -8} -3v6z", "", colour)


def _details(design: Design, component: str, leaf: str) -> str:
    part = design.components[component]
    facts = []
    if leaf == component and part.count > 1:
        facts.append(f"≥{part.spares + 1}/{part.count} copies")
    if part.life is not None:
        facts.append(type(part.life).__name__)
    if len(part.states) > 2:
        facts.append(f"{len(part.states)} levels")
    if part.repair:
        facts.append("repaired")
    return ", ".join(facts)


def _free_lane(lanes: list[list[tuple[float, float]]], top: float, bottom: float) -> int:
    """Take the first lane that is free between two heights."""
    free = (k for k, taken in enumerate(lanes) if all(b < top or bottom < a for a, b in taken))
    lane = next(free, len(lanes))
    if lane == len(lanes):
        lanes.append([])
    lanes[lane].append((top, bottom))
    return lane
