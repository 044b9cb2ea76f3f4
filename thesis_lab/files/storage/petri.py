"""Petri nets as plain values."""

from typing import Any

from thesis_lab.core.errors import located
from thesis_lab.files.storage.laws import from_law, to_law
from thesis_lab.files.storage.schema import built, changed, entries, keys
from thesis_lab.lifetimes import Law
from thesis_lab.petri import Net, Pattern, Transition


def from_net(net: Net) -> dict[str, Any]:
    """Describe a net, leaving out what is at its default."""
    transitions = {name: _from_transition(t) for name, t in net.transitions.items()}
    patterns = {name: changed(pattern) for name, pattern in net.patterns.items()}
    return {
        "marking": net.marking,
        "sensors": net.sensors or None,
        "transitions": transitions,
        "patterns": patterns or None,
    }


def net_format(content: dict[str, Any]) -> int:
    """Return the oldest format for a net. Delays and patterns need 3."""
    has_delays = any("delay" in transition for transition in content["transitions"].values())
    return 3 if has_delays or content["patterns"] else 1


def to_net(content: dict[str, Any]) -> Net:
    """Build a net."""
    keys(content, ["transitions"], ["marking", "sensors", "patterns"])
    transitions = {
        name: _to_transition(given, f"transition {name!r}")
        for name, given in entries(content, "transitions")
    }
    patterns = {
        name: built(Pattern, given, f"pattern {name!r}")
        for name, given in entries(content, "patterns")
    }
    return Net(content.get("marking", {}), transitions, content.get("sensors", {}), patterns)


def _from_transition(transition: Transition) -> dict[str, Any]:
    content = changed(transition)
    if isinstance(transition.delay, Law):
        content["delay"] = from_law(transition.delay)
    return content


def _to_transition(given: Any, place: str) -> Transition:
    if isinstance(given, dict) and isinstance(given.get("delay"), dict):
        with located(f"the delay of {place}"):
            given = given | {"delay": to_law(given["delay"])}
    return built(Transition, given, place, inputs={}, outputs={})
