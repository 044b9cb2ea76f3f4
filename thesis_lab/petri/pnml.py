"""PNML files, in the ISO dialect and in that of the PIPE editor."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, located
from thesis_lab.core.reading import check_format, read_bytes, read_text
from thesis_lab.core.writing import write
from thesis_lab.petri.net import Net, Transition

MAX_MEGABYTES = 50
_GRAMMAR = "http://www.pnml.org/version-2009/grammar/"
_OURS = "toolspecific[@tool='thesis_lab']"
_TRAITS = {
    "rate": float,
    "weight": float,
    "servers": int,
    "priority": int,
    "label": str,
    "fault": str,
}


def read_pnml(path: str | Path) -> Net:
    """Read a place/transition net from PNML.

    An ISO file has no rates, so each transition gets rate 1. From PIPE come rates, immediate
    transitions, priorities, servers, inhibitor arcs and capacities. Nodes go by their names where
    those are unique, and otherwise by their identifiers. Add labels, faults and sensors with
    `dataclasses.replace`, or in the TOML file that `thesis_lab.files.save` writes.

    Examples
    --------
    >>> net = Net({"up": 1}, {"fail": Transition({"up": 1}, {}, rate=0.1, fault="stop")})
    >>> path = getfixture("tmp_path") / "net.pnml"
    >>> write_pnml(net, path)
    >>> read_pnml(path) == net
    True
    """
    path = Path(path)
    nets = _parse(path).findall("net")
    with located(str(path)):
        if len(nets) != 1:
            raise InputError(f"It holds {len(nets)} nets. A PNML file with one net is expected.")
        for tool in nets[0].findall(_OURS):
            check_format(tool.get("version"), 1, path)
        return _build(nets[0])


def write_pnml(net: Net, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a net as ISO PNML. Rates, labels, faults and sensors go in ``toolspecific`` elements.

    `read_pnml` has an example.
    """
    root = Element("pnml", xmlns=f"{_GRAMMAR}pnml")
    top = SubElement(root, "net", id="net", type=f"{_GRAMMAR}ptnet")
    tool = SubElement(top, "toolspecific", tool="thesis_lab", version="1")
    page, ids = SubElement(top, "page", id="page"), {p: f"p{i}" for i, p in enumerate(net.places)}
    for name, places in net.sensors.items():
        SubElement(tool, "sensor", name=name, places=" ".join(ids[place] for place in places))

    def add(tag: str, attributes: dict[str, str], **texts: Any) -> Element:
        node = SubElement(page, tag, attributes)
        for key, value in texts.items():
            if value is not None:
                SubElement(SubElement(node, key), "text").text = str(value)
        return node

    for place, key in ids.items():
        add("place", {"id": key}, name=place, initialMarking=net.marking.get(place))
    for i, (name, t) in enumerate(net.transitions.items()):
        traits = {key: str(getattr(t, key)) for key in _TRAITS if getattr(t, key) is not None}
        node = add("transition", {"id": f"t{i}"}, name=name)
        SubElement(SubElement(node, "toolspecific", tool.attrib), "firing", traits)
        for side in ("inputs", "outputs", "inhibitors"):
            for place, weight in getattr(t, side).items():
                ends = (f"t{i}", ids[place]) if side == "outputs" else (ids[place], f"t{i}")
                where = {"id": f"a{len(page)}", "source": ends[0], "target": ends[1]}
                arc = add("arc", where, inscription=weight)
                if side == "inhibitors":
                    SubElement(arc, "type", value="inhibitor")
    ElementTree.indent(root)
    content = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    write(Path(path), content + b"\n", overwrite=overwrite)


class _Builder(ElementTree.TreeBuilder):
    def doctype(self, *_: Any) -> None:
        raise InputError("PNML needs no DOCTYPE, and entities are not read. Remove it.")


def _parse(path: Path) -> Element:
    def attempt(content: str | bytes) -> Element:
        with located(str(path)):
            return ElementTree.fromstring(content, ElementTree.XMLParser(target=_Builder()))

    text = read_text(path, MAX_MEGABYTES).lstrip()
    try:
        # The bytes are a better witness than the declaration, which editors leave as it was.
        declared = re.match(r"<\?xml[^>]*encoding=.(?!utf|iso-8859-1\b|windows-1252)", text, re.I)
        root = attempt(read_bytes(path, MAX_MEGABYTES) if declared else text)
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"{path} is not valid XML: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        if element.tag in ("hlinitialMarking", "hlinscription"):
            raise InputError(f"{path} is a coloured net. Unfold it into places and transitions.")
    return root


def _nodes(net: Element, *tags: str) -> Iterator[Element]:
    pages = [net]
    for page in pages:
        pages += page.findall("page")
        yield from (child for child in page if child.tag in tags)


def _text(node: Element, tag: str, default: str = "") -> str:
    child = node.find(tag)
    if child is None:
        return default
    found = child.findtext("text") or child.findtext("value") or child.get("value") or child.text
    return (found or "").strip() or default


def _number(text: str, what: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{what} is {text!r}. Only plain numbers are read.") from None


def _tokens(text: str, what: str) -> int:
    """Read ``2``, or PIPE's ``Default,2``."""
    parts = text.split(",")
    named = len(parts) > 1 and not parts[0].strip().isdigit()
    counts = [_number(part, what) for part in (parts[1::2] if named else [text])]
    if sum(map(bool, counts)) > 1:
        raise InputError(f"{what} is {text!r}. Tokens of several colours are not read.")
    return checks.count(sum(counts), what, zero=True)


def _names(nodes: list[Element]) -> dict[str, str]:
    names = {node.get("id", ""): _text(node, "name", node.get("id", "")) for node in nodes}
    return names if len(set(names.values())) == len(names) else {key: key for key in names}


def _build(net: Element) -> Net:
    for key, count in Counter(n.get("id") for n in _nodes(net, "place", "transition")).items():
        if count > 1 or not key:
            raise InputError(f"Each node needs an id of its own, but {count} have the id {key!r}.")
    place_nodes, transition_nodes = list(_nodes(net, "place")), list(_nodes(net, "transition"))
    places, names = _names(place_nodes), _names(transition_nodes)
    arcs = _arcs(net, places, names)
    marking, capacities = {}, {}
    for node, place in zip(place_nodes, places.values(), strict=True):
        if node.find("initialMarking") is not None or not any(
            place in side for sides in arcs.values() for side in sides.values()
        ):
            marking[place] = _tokens(
                _text(node, "initialMarking", "0"), f"The marking of {place!r}"
            )
        capacities[place] = _tokens(_text(node, "capacity", "0"), f"The capacity of {place!r}")
    transitions = {}
    for node, (key, name) in zip(transition_nodes, names.items(), strict=True):
        inputs, outputs, inhibitors = arcs[key].values()
        for place, count in outputs.items():
            if capacities[place] and (gain := count - inputs.get(place, 0)) > 0:
                full = capacities[place] - gain + 1
                inhibitors[place] = min(inhibitors.get(place, full), full)
        with located(f"transition {name!r}"):
            transitions[name] = Transition(inputs, outputs, inhibitors=inhibitors, **_traits(node))
    sensors = {
        node.get("name", ""): [places.get(key, key) for key in node.get("places", "").split()]
        for node in net.findall(f"{_OURS}/sensor")
    }
    return Net(marking, transitions, sensors)


def _arcs(net: Element, places: dict[str, str], names: dict[str, str]) -> dict[str, dict]:
    references = _nodes(net, "referencePlace", "referenceTransition")
    links = {node.get("id", ""): node.get("ref", "") for node in references}
    arcs: dict[str, dict] = {key: {"in": {}, "out": {}, "inhibit": {}} for key in names}
    for arc in _nodes(net, "arc"):
        source, target = arc.get("source", ""), arc.get("target", "")
        for _ in links:
            if source not in links and target not in links:
                break
            source, target = links.get(source, source), links.get(target, target)
        what = f"The arc from {source!r} to {target!r}"
        kind = _text(arc, "type", _text(arc, "arctype", arc.get("type", "normal"))).lower()
        if source in places and target in names and kind in ("normal", "inhibitor", "inhibition"):
            side, place = arcs[target]["in" if kind == "normal" else "inhibit"], places[source]
        elif source in names and target in places and kind == "normal":
            side, place = arcs[source]["out"], places[target]
        else:
            raise InputError(f"{what} ({kind}) is no input, output or inhibitor of a transition.")
        weight = _tokens(_text(arc, "inscription", "1"), f"{what}: its weight")
        if kind != "normal":
            side[place] = min(side.get(place, weight or 1), weight or 1)
        elif weight:
            side[place] = side.get(place, 0) + weight
    return arcs


def _traits(node: Element) -> dict[str, Any]:
    ours = node.find(f"{_OURS}/firing")
    if ours is not None:
        given = {key: text for key, text in ours.attrib.items() if key in _TRAITS}
        return {k: v if _TRAITS[k] is str else _number(v, f"Its {k}") for k, v in given.items()}
    if node.find("rate") is None and node.find("timed") is None:
        return {"rate": 1.0}
    rate = _number(_text(node, "rate", "1"), "Its rate")
    if _text(node, "timed", "true").lower() == "false":
        return {"weight": rate, "priority": _number(_text(node, "priority", "1"), "Its priority")}
    return {"rate": rate, "servers": None if _text(node, "infiniteServer").lower() == "true" else 1}
