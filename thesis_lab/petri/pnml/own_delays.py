"""Delays in our own ``toolspecific`` block, as ``<delay family="Gamma" scale="2" shape="9"/>``."""

from dataclasses import fields
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.lifetimes import CompetingModes
from thesis_lab.lifetimes.ranking import LAWS
from thesis_lab.petri.pnml.account import Account, number
from thesis_lab.petri.timing.delay import Delay

_FAMILIES: dict[str, Any] = {family.__name__: family for family in LAWS}
_MODES = CompetingModes.__name__
_DEEPEST_MODE = 20


def write_delay(node: Element, delay: Delay) -> None:
    """Describe a delay in an empty element."""
    if isinstance(delay, float):
        node.attrib |= {"family": "fixed", "time": str(delay)}
    elif isinstance(delay, tuple):
        node.attrib |= {"family": "uniform", "low": str(delay[0]), "high": str(delay[1])}
    elif isinstance(delay, CompetingModes):
        node.set("family", _MODES)
        for name, law in delay.modes.items():
            key = "name" if isinstance(name, str) else "number"
            write_delay(SubElement(node, "mode", {key: str(name)}), law)
    elif type(delay) in LAWS:
        node.set("family", type(delay).__name__)
        node.attrib |= {field.name: str(getattr(delay, field.name)) for field in fields(delay)}
    else:
        raise InputError(f"Only the library's own laws can be saved, not {type(delay).__name__}.")


def read_delay(node: Element, account: Account, depth: int = 0) -> Any:
    """Take the delay that `write_delay` described."""

    def take(name: str) -> float:
        return number(node.attrib.pop(name, ""), f"The {name} of its delay")

    family = node.attrib.pop("family", "")
    if family == "fixed":
        return take("time")
    if family == "uniform":
        return take("low"), take("high")
    if family == _MODES:
        return _read_modes(node, account, depth)
    if family not in _FAMILIES:
        raise unknown("family", family, ["fixed", "uniform", *_FAMILIES, _MODES])
    law = _FAMILIES[family]
    return law(**{field.name: take(field.name) for field in fields(law)})


def _read_modes(node: Element, account: Account, depth: int) -> CompetingModes:
    if depth > _DEEPEST_MODE:
        raise InputError(f"Its modes are nested more than {_DEEPEST_MODE} deep.")
    modes = {}
    for mode in account.children(node, "mode"):
        name: Any = mode.attrib.pop("name", "")
        if "number" in mode.attrib:
            value = number(mode.attrib.pop("number"), "The number of a mode")
            name = int(value) if value.is_integer() else value
        if name in modes:
            raise InputError(f"Two modes are named {name!r}. Rename one.")
        modes[name] = read_delay(mode, account, depth + 1)
    return CompetingModes(modes)
