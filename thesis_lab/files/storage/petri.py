"""Petri nets and their monitors as plain values."""

from typing import Any

from thesis_lab.files.storage.schema import built, changed, entries, keys
from thesis_lab.petri import Monitor, Net, Transition
from thesis_lab.petri.diagnosis.online import resume, snapshot


def from_net(net: Net) -> dict[str, Any]:
    """Describe a net, leaving out what is at its default."""
    transitions = {name: changed(t) for name, t in net.transitions.items()}
    return {"marking": net.marking, "sensors": net.sensors or None, "transitions": transitions}


def to_net(content: dict[str, Any]) -> Net:
    """Build a net."""
    keys(content, ["transitions"], ["marking", "sensors"])
    transitions = {
        name: built(Transition, given, f"transition {name!r}", inputs={}, outputs={})
        for name, given in entries(content, "transitions")
    }
    return Net(content.get("marking", {}), transitions, content.get("sensors", {}))


def from_monitor(monitor: Monitor) -> dict[str, Any]:
    """Describe a monitor: its net, and what it knows."""
    return from_net(monitor.net) | {"monitor": snapshot(monitor)}


def to_monitor(content: dict[str, Any]) -> Monitor:
    """Resume a monitor."""
    saved = content.pop("monitor", {})
    net = to_net(content)
    keys(saved, list(snapshot(Monitor(net))), [])
    return resume(net, saved)
