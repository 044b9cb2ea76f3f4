"""Which components can change the course of which others."""

from collections.abc import Iterable, Mapping

from thesis_lab.networks.machines.components import links
from thesis_lab.networks.machines.design import Design


def copies_behind(design: Design, names: Iterable[str]) -> set[int]:
    """Return the positions of these components' copies, and of all on which they depend."""
    component_of = design.component_of
    found = _closure({component_of.get(name, name) for name in names}, _supplies(design))
    return {k for k, name in enumerate(component_of.values()) if name in found}


def dependents(design: Design) -> dict[str, set[str]]:
    """Return the components that depend on each one, directly or through others."""
    direct: dict[str, set[str]] = {name: set() for name in design.components}
    for name, supplies in _supplies(design).items():
        for other in supplies:
            direct[other].add(name)
    return {name: _closure(found, direct) for name, found in direct.items()}


def _supplies(design: Design) -> dict[str, set[str]]:
    return {name: set(links(part)) for name, part in design.components.items()}


def _closure(start: set[str], edges: Mapping[str, set[str]]) -> set[str]:
    found, latest = set(start), start
    while latest:
        latest = {other for name in latest for other in edges[name]} - found
        found |= latest
    return found
