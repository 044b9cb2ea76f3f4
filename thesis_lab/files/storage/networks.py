"""Machines and Bayesian networks as plain values."""

from typing import Any

from thesis_lab import networks
from thesis_lab.core.errors import InputError, located
from thesis_lab.files.storage.laws import from_law, to_law
from thesis_lab.files.storage.schema import built, changed, entries, keys
from thesis_lab.networks import AllOf, AnyOf, AtLeast, Component, Machine, Node

_GATES = ("stops", "scraps")
_MACHINE_KEYS = ("step", "unit", *_GATES)
_LATER_COMPONENT_KEYS = {"life", "age", "repair", "repaired"}
_GATE_FORMS = "{ any = [...] }, { all = [...] } or { at_least = 2, of = [...] }"


def from_machine(machine: Machine) -> dict[str, Any]:
    """Describe a machine."""
    content = dict(changed(machine, "components"))
    content |= {key: _from_item(content[key]) for key in _GATES if key in content}
    parts = {name: changed(part) for name, part in machine.components.items()}
    for part in parts.values():
        if "life" in part:
            part["life"] = from_law(part["life"])
    return content | {"components": parts}


def machine_format(content: dict[str, Any]) -> int:
    """Return the oldest format that describes a machine. Gates, ageing, repair and time need 3."""
    later = any(key in content for key in _MACHINE_KEYS)
    parts = content["components"].values()
    return 3 if later or any(_LATER_COMPONENT_KEYS & set(part) for part in parts) else 1


def to_machine(content: dict[str, Any]) -> Machine:
    """Build a machine."""
    given = dict(keys(content, ["components"], _MACHINE_KEYS))
    for key in _GATES:
        if key in given:
            with located(f"`{key}`"):
                given[key] = _to_item(given[key])
    parts = {name: _to_component(name, part) for name, part in entries(given, "components")}
    return Machine(**given | {"components": parts})


def _to_component(name: str, given: Any) -> Component:
    place = f"component {name!r}"
    with located(place):
        if isinstance(given, dict) and (strays := [key for key in _MACHINE_KEYS if key in given]):
            raise InputError(
                f"{strays[0]!r} belongs to the machine. Move it above the first [heading]."
            )
        if isinstance(given, dict) and "life" in given:
            if not isinstance(given["life"], dict):
                raise InputError(
                    'Give the life as a law: { family = "Weibull", scale = 900, shape = 2.5 }.'
                )
            given = given | {"life": to_law(given["life"])}
    return built(Component, given, place)


def _from_item(item: Any) -> Any:
    if isinstance(item, str):
        return item
    items = [_from_item(inner) for inner in item.items]
    if isinstance(item, AnyOf | AllOf):
        return {"any" if isinstance(item, AnyOf) else "all": items}
    return {"at_least": item.k, "of": items}


def _to_item(given: Any) -> Any:
    match given:
        case str():
            return given
        case {"any": list(items), **others} if not others:
            return AnyOf(*map(_to_item, items))
        case {"all": list(items), **others} if not others:
            return AllOf(*map(_to_item, items))
        case {"at_least": k, "of": list(items), **others} if not others:
            return AtLeast(k, *map(_to_item, items))
    found = f"a table with the keys {list(given)}" if isinstance(given, dict) else repr(given)
    raise InputError(f"Expected a component's name, or one gate: {_GATE_FORMS}. Found {found}.")


def from_network(network: Any) -> dict[str, Any]:
    """Describe a static or dynamic network."""
    return {"nodes": {name: changed(node, "name") for name, node in network.nodes.items()}}


def to_network(content: dict[str, Any]) -> "networks.Network":
    """Build a static network."""
    return networks.Network(_to_nodes(content))


def to_dynamic_network(content: dict[str, Any]) -> "networks.DynamicNetwork":
    """Build a dynamic network."""
    return networks.DynamicNetwork(_to_nodes(content))


def _to_nodes(content: dict[str, Any]) -> list[Node]:
    """Build a network's nodes."""
    nodes = entries(keys(content, ["nodes"], []), "nodes")
    return [built(Node, given, f"node {name!r}", name=name) for name, given in nodes]
