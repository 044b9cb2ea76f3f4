"""A net as SVG."""

from __future__ import annotations

from typing import TYPE_CHECKING

from thesis_lab.core.diagram import BLUE, GREY, RED, Arrow, Shape, render
from thesis_lab.petri.patterns import describe_pattern
from thesis_lab.petri.timing.delay import describe_delay

if TYPE_CHECKING:
    from thesis_lab.petri.net import Net, Transition

_KEY = [
    Shape("circle", "white", BLUE, caption="read by a [sensor]"),
    Shape("circle", GREY, caption="hidden place"),
    Shape("bar", "white", BLUE, caption="observed firing"),
    Shape("bar", GREY, caption="silent firing"),
    Shape("bar", RED, caption="fault"),
]


def draw(net: Net) -> str:
    """Return places as circles, and transitions as bars: thin ones if they are immediate."""
    marked = [place for place in net.places if net.marking.get(place)]
    empty = [place for place in net.places if not net.marking.get(place)]
    # The layout starts from the first shapes, so those are the marked places.
    shapes = {("place", place): _place(net, place) for place in marked + empty}
    arrows = []
    for (name, transition), signal in zip(net.transitions.items(), net._signals, strict=True):
        bar = _transition(name, transition, signal.silent)
        shapes["transition", name] = _with_patterns(bar, name, net)
        arrows += _arcs(name, transition)
    patterns = [
        Shape("bar", GREY, RED, caption=f"fault {name}: {describe_pattern(pattern)}")
        for name, pattern in net.patterns.items()
    ]
    return render(shapes, arrows, _KEY + patterns, roots=len(marked))


def _with_patterns(bar: Shape, transition: str, net: Net) -> Shape:
    names = [name for name, pattern in net.patterns.items() if transition in pattern.transitions]
    if not names:
        return bar
    return bar._replace(stroke=RED, caption=f"{bar.caption}, part of {' and '.join(names)}")


def _place(net: Net, place: str) -> Shape:
    tokens = net.marking.get(place, 0)
    text = "●" * tokens if tokens < 3 else str(tokens)
    if sensors := [name for name, places in net.sensors.items() if place in places]:
        return Shape("circle", "white", BLUE, text, title=place, caption=f"[{', '.join(sensors)}]")
    return Shape("circle", GREY, "black", text, title=place)


def _transition(name: str, transition: Transition, silent: bool) -> Shape:
    if transition.rate:
        form = "bar"
        notes = [f"{transition.rate:g}"]
    elif transition.delay is not None:
        form = "bar"
        notes = [describe_delay(transition.delay)]
    else:
        form = "line"
        notes = [f"weight {transition.weight:g}"]
    fill = GREY if silent else "white"
    stroke = "black" if silent else BLUE
    if transition.label:
        notes.append(f"“{transition.label}”")
    if transition.fault:
        notes.append(f"fault {transition.fault}")
        fill = RED
    return Shape(form, fill, stroke, title=name, caption=", ".join(notes))


def _arcs(name: str, transition: Transition) -> list[Arrow]:
    bar = ("transition", name)
    arrows = []
    for place in {**transition.inputs, **transition.outputs}:
        circle = ("place", place)
        taken = transition.inputs.get(place, 0)
        given = transition.outputs.get(place, 0)
        if taken == given:
            arrows.append(Arrow(circle, bar, _weight(taken), both=True))
            continue
        if taken:
            arrows.append(Arrow(circle, bar, _weight(taken)))
        if given:
            arrows.append(Arrow(bar, circle, _weight(given)))
    for place, tokens in transition.inhibitors.items():
        arrows.append(Arrow(("place", place), bar, _weight(tokens), ring=True))
    return arrows


def _weight(count: int) -> str:
    return str(count) if count > 1 else ""
