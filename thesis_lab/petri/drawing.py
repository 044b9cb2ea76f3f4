"""A net as SVG."""

from thesis_lab.core.diagram import BLUE, GREY, RED, Arrow, Shape, render
from thesis_lab.petri.firing_rule import Rules
from thesis_lab.petri.net import Net

_KEY = [
    Shape("circle", "white", BLUE, caption="read by a [sensor]"),
    Shape("circle", GREY, caption="hidden place"),
    Shape("bar", "white", BLUE, caption="observed firing"),
    Shape("bar", GREY, caption="silent firing"),
    Shape("bar", RED, caption="fault"),
]


def draw(net: Net) -> str:
    """Return places as circles, and transitions as bars: thin ones if they are immediate."""
    shapes, arrows = {}, []
    # The layout starts from the first shapes, so those are the marked places.
    for place in sorted(net.places, key=lambda place: not net.marking.get(place)):
        sensors = [name for name, places in net.sensors.items() if place in places]
        count = net.marking.get(place, 0)
        shapes["place", place] = Shape(
            "circle",
            *(("white", BLUE) if sensors else (GREY, "black")),
            text="●" * count if count < 3 else str(count),
            title=place,
            caption=f"[{', '.join(sensors)}]" if sensors else "",
        )
    for (name, t), silent in zip(net.transitions.items(), Rules(net).silent, strict=True):
        speed = f"{t.rate:g}" if t.rate else f"weight {t.weight:g}"
        notes = [speed, t.label and f"“{t.label}”", t.fault and f"fault {t.fault}"]
        key = ("transition", name)
        shapes[key] = Shape(
            "bar" if t.rate else "line",
            RED if t.fault else GREY if silent else "white",
            "black" if silent else BLUE,
            title=name,
            caption=", ".join(note for note in notes if note),
        )
        for place in {**t.inputs, **t.outputs}:
            taken, given = t.inputs.get(place, 0), t.outputs.get(place, 0)
            ends = (("place", place), key)
            if taken == given:
                arrows.append(Arrow(*ends, _weight(taken), both=True))
                continue
            arrows += [Arrow(*ends, _weight(taken))] if taken else []
            arrows += [Arrow(*ends[::-1], _weight(given))] if given else []
        arrows += [Arrow(("place", p), key, _weight(n), ring=True) for p, n in t.inhibitors.items()]
    return render(shapes, arrows, _KEY, roots=sum(map(bool, net.marking.values())))


def _weight(count: int) -> str:
    return str(count) if count > 1 else ""
