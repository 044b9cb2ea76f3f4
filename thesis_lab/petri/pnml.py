"""PNML files, in the ISO dialect and in that of the PIPE editor."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, located
from thesis_lab.core.reading import check_format, read_bytes, read_text
from thesis_lab.core.writing import write
from thesis_lab.petri.net import Net, Transition

MAX_MEGABYTES = 50
_GRAMMAR = "http://www.pnml.org/version-2009/grammar/"
_TOOL = {"tool": "thesis_lab", "version": "1"}
_OURS = "toolspecific[@tool='thesis_lab']"
# The fields of a transition that ISO PNML has no element for.
_NUMBER_FIELDS = ("rate", "weight", "servers", "priority")
_TEXT_FIELDS = ("label", "fault")
_UNUSUAL_ENCODING = re.compile(r"<\?xml[^>]*encoding=.(?!utf|iso-8859-1\b|windows-1252)", re.I)


class _Arcs(NamedTuple):
    """The arcs of one transition: their weights, by place."""

    inputs: dict[str, int]
    outputs: dict[str, int]
    inhibitors: dict[str, int]


def read_pnml(path: str | Path) -> Net:
    """Read a place/transition net from PNML.

    An ISO file has no rates, so each transition gets rate 1. From PIPE come rates, immediate
    transitions, priorities, servers, inhibitor arcs and capacities. Add labels, faults and sensors
    with `dataclasses.replace`, or in the TOML file that `thesis_lab.files.save` writes.

    Parameters
    ----------
    path : str or pathlib.Path
        A file of 50 MB at most, with one net.

    Returns
    -------
    Net
        Its nodes go by their names where those are unique, and otherwise by their identifiers.
        A place's capacity becomes inhibitor arcs.

    Raises
    ------
    InputError
        If the file is not valid XML, has a DOCTYPE, or holds a coloured net or a rate that is an
        expression.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from thesis_lab.petri import read_pnml
    >>> text = '''<pnml><net>
    ...   <place id="up"><initialMarking><text>2</text></initialMarking></place>
    ...   <transition id="fail"/> <arc source="up" target="fail"/>
    ... </net></pnml>'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "net.pnml")
    ...     _ = path.write_text(text)
    ...     net = read_pnml(path)
    >>> net.marking, net.transitions["fail"].rate
    ({'up': 2}, 1.0)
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
    """Write a net as ISO PNML.

    Rates, labels, faults and sensors go in ``toolspecific`` elements, which `read_pnml` reads back.

    Parameters
    ----------
    net : Net
        The model to write.
    path : str or pathlib.Path
        The file, usually named ``.pnml``.
    overwrite : bool, default False
        Whether to replace a file that exists.

    Raises
    ------
    InputError
        If the file exists and `overwrite` is false.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from thesis_lab.petri import Net, Transition, read_pnml, write_pnml
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_pnml(net, Path(folder, "net.pnml"))
    ...     read_pnml(Path(folder, "net.pnml")) == net
    True
    """
    root = Element("pnml", xmlns=f"{_GRAMMAR}pnml")
    top = SubElement(root, "net", id="net", type=f"{_GRAMMAR}ptnet")
    tool = SubElement(top, "toolspecific", _TOOL)
    page = SubElement(top, "page", id="page")
    id_of = {place: f"p{i}" for i, place in enumerate(net.places)}
    for name, places in net.sensors.items():
        SubElement(tool, "sensor", name=name, places=" ".join(id_of[place] for place in places))
    for place in net.places:
        node = SubElement(page, "place", id=id_of[place])
        _add_text(node, "name", place)
        if place in net.marking:
            _add_text(node, "initialMarking", net.marking[place])
    for i, (name, transition) in enumerate(net.transitions.items()):
        key = f"t{i}"
        _add_transition(page, key, name, transition)
        for place, weight in transition.inputs.items():
            _add_arc(page, id_of[place], key, weight)
        for place, weight in transition.outputs.items():
            _add_arc(page, key, id_of[place], weight)
        for place, weight in transition.inhibitors.items():
            arc = _add_arc(page, id_of[place], key, weight)
            SubElement(arc, "type", value="inhibitor")
    ElementTree.indent(root)
    content = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    write(Path(path), content + b"\n", overwrite=overwrite)


def _add_text(node: Element, tag: str, value: object) -> None:
    SubElement(SubElement(node, tag), "text").text = str(value)


def _add_transition(page: Element, key: str, name: str, transition: Transition) -> None:
    node = SubElement(page, "transition", id=key)
    _add_text(node, "name", name)
    firing = SubElement(SubElement(node, "toolspecific", _TOOL), "firing")
    for field in _NUMBER_FIELDS + _TEXT_FIELDS:
        if (value := getattr(transition, field)) is not None:
            firing.set(field, str(value))


def _add_arc(page: Element, source: str, target: str, weight: int) -> Element:
    arc = SubElement(page, "arc", id=f"a{len(page)}", source=source, target=target)
    _add_text(arc, "inscription", weight)
    return arc


class _BuilderWithoutDoctype(ElementTree.TreeBuilder):
    def doctype(self, *_: Any) -> None:
        raise InputError("PNML needs no DOCTYPE, and entities are not read. Remove it.")


def _parse(path: Path) -> Element:
    """Return the root of the file, with no namespace in its tags."""
    text = read_text(path, MAX_MEGABYTES).lstrip()
    # Editors leave a usual declaration as it was, so only an unusual one is believed.
    content = read_bytes(path, MAX_MEGABYTES) if _UNUSUAL_ENCODING.match(text) else text
    parser = ElementTree.XMLParser(target=_BuilderWithoutDoctype())
    try:
        with located(str(path)):
            root = ElementTree.fromstring(content, parser)
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"{path} is not valid XML: {error}.") from None
    for element in root.iter():
        _, _, element.tag = element.tag.rpartition("}")
        if element.tag in ("hlinitialMarking", "hlinscription"):
            raise InputError(f"{path} is a coloured net. Unfold it into places and transitions.")
    return root


def _nodes(net: Element, *tags: str) -> Iterator[Element]:
    """Yield the elements of some kinds, from the net and from its pages at any depth."""
    pages = [net]
    for page in pages:
        pages += page.findall("page")
        yield from (child for child in page if child.tag in tags)


def _text(node: Element, tag: str, default: str = "") -> str:
    """Return the text of a child, wherever its dialect puts it."""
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
    """Read ``2``, or PIPE's ``Default,2``, in which colours and counts alternate."""
    parts = text.split(",")
    has_colours = len(parts) > 1 and not parts[0].strip().isdigit()
    numbers = parts[1::2] if has_colours else [text]
    counts = [_number(number, what) for number in numbers]
    if sum(count != 0 for count in counts) > 1:
        raise InputError(f"{what} is {text!r}. Tokens of several colours are not read.")
    return checks.count(sum(counts), what, zero=True)


def _names(nodes: list[Element]) -> dict[str, str]:
    """Return each node's name by its id, or the ids themselves if two names are equal."""
    names = {node.get("id", ""): _text(node, "name", node.get("id", "")) for node in nodes}
    if len(set(names.values())) < len(names):
        return {key: key for key in names}
    return names


def _build(net: Element) -> Net:
    ids = Counter(node.get("id") for node in _nodes(net, "place", "transition"))
    for key, count in ids.items():
        if count > 1 or not key:
            raise InputError(f"Each node needs an id of its own, but {count} have the id {key!r}.")
    place_nodes = list(_nodes(net, "place"))
    transition_nodes = list(_nodes(net, "transition"))
    place_names = _names(place_nodes)
    transition_names = _names(transition_nodes)
    arcs_of = _read_arcs(net, place_names, transition_names)
    linked = {place for arcs in arcs_of.values() for side in arcs for place in side}

    marking = {}
    capacities = {}
    for node, place in zip(place_nodes, place_names.values(), strict=True):
        # Only the marking can name a place that has no arc.
        if node.find("initialMarking") is not None or place not in linked:
            text = _text(node, "initialMarking", "0")
            marking[place] = _tokens(text, f"The marking of {place!r}")
        capacities[place] = _tokens(_text(node, "capacity", "0"), f"The capacity of {place!r}")

    transitions = {}
    for node, (key, name) in zip(transition_nodes, transition_names.items(), strict=True):
        arcs = arcs_of[key]
        _inhibit_overflow(arcs, capacities)
        with located(f"transition {name!r}"):
            transitions[name] = Transition(
                arcs.inputs, arcs.outputs, inhibitors=arcs.inhibitors, **_firing_fields(node)
            )

    sensors = {}
    for node in net.findall(f"{_OURS}/sensor"):
        keys = node.get("places", "").split()
        sensors[node.get("name", "")] = [place_names.get(key, key) for key in keys]
    return Net(marking, transitions, sensors)


def _inhibit_overflow(arcs: _Arcs, capacities: dict[str, int]) -> None:
    """Block a transition that would fill a place past its capacity. A capacity of 0 is none."""
    for place, given in arcs.outputs.items():
        gain = given - arcs.inputs.get(place, 0)
        if capacities[place] and gain > 0:
            _inhibit(arcs, place, capacities[place] - gain + 1)


def _inhibit(arcs: _Arcs, place: str, tokens: int) -> None:
    """Add an inhibitor arc. Of two from one place, the stricter holds."""
    arcs.inhibitors[place] = min(arcs.inhibitors.get(place, tokens), tokens)


def _read_arcs(
    net: Element, places: dict[str, str], transitions: dict[str, str]
) -> dict[str, _Arcs]:
    """Return the arcs of each transition by its id, given the names of the nodes by theirs."""
    reference_nodes = _nodes(net, "referencePlace", "referenceTransition")
    references = {node.get("id", ""): node.get("ref", "") for node in reference_nodes}
    arcs_of = {key: _Arcs({}, {}, {}) for key in transitions}
    for arc in _nodes(net, "arc"):
        source = _dereference(arc.get("source", ""), references)
        target = _dereference(arc.get("target", ""), references)
        what = f"The arc from {source!r} to {target!r}"
        kind = _text(arc, "type", _text(arc, "arctype", arc.get("type", "normal"))).lower()
        from_place = source in places and target in transitions
        is_input = from_place and kind == "normal"
        is_inhibitor = from_place and kind in ("inhibitor", "inhibition")
        is_output = source in transitions and target in places and kind == "normal"
        if not (is_input or is_inhibitor or is_output):
            raise InputError(f"{what} ({kind}) is no input, output or inhibitor of a transition.")

        weight = _tokens(_text(arc, "inscription", "1"), f"{what}: its weight")
        if is_inhibitor:
            _inhibit(arcs_of[target], places[source], weight or 1)
        elif weight:
            side = arcs_of[target].inputs if is_input else arcs_of[source].outputs
            place = places[source] if is_input else places[target]
            side[place] = side.get(place, 0) + weight
    return arcs_of


def _dereference(key: str, references: dict[str, str]) -> str:
    """Follow reference nodes to a real one. The count of steps ends a cycle of them."""
    for _ in range(len(references)):
        if key not in references:
            break
        key = references[key]
    return key


def _firing_fields(node: Element) -> dict[str, Any]:
    """Return the arguments of `Transition` besides its arcs: ours, ISO's none, or PIPE's."""
    ours = node.find(f"{_OURS}/firing")
    if ours is not None:
        fields: dict[str, Any] = {}
        for field, text in ours.attrib.items():
            if field in _NUMBER_FIELDS:
                fields[field] = _number(text, f"Its {field}")
            elif field in _TEXT_FIELDS:
                fields[field] = text
        return fields
    if node.find("rate") is None and node.find("timed") is None:
        return {"rate": 1.0}
    rate = _number(_text(node, "rate", "1"), "Its rate")
    if _text(node, "timed", "true").lower() == "false":
        return {"weight": rate, "priority": _number(_text(node, "priority", "1"), "Its priority")}
    infinite_server = _text(node, "infiniteServer").lower() == "true"
    return {"rate": rate, "servers": None if infinite_server else 1}
