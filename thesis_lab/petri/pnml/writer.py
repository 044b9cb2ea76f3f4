"""Writing a net as ISO PNML."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from thesis_lab.core.writing import write
from thesis_lab.petri.net import Net, Transition
from thesis_lab.petri.pnml.own_delays import write_delay

TOOL = "thesis_lab"
FORMAT = 1
# The fields of a transition that ISO PNML has no element for.
NUMBER_FIELDS = ("rate", "weight", "servers", "priority")
TEXT_FIELDS = ("label", "fault")
PATTERN_OPTIONS = ("ordered", "adjacent")
_GRAMMAR = "http://www.pnml.org/version-2009/grammar/"
_TOOL = {"tool": TOOL, "version": str(FORMAT)}


def write_pnml(net: Net, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a net as ISO PNML.

    Rates, delays, labels, faults, patterns and sensors go in ``toolspecific`` elements, which
    `read_pnml` reads back. Other tools see the structure. pm4py fires as if each inhibitor arc had
    a weight of 1.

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
        If the file exists and `overwrite` is false, or a delay is a law of the user's own.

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
    _add_patterns(tool, net)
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
            SubElement(arc, "type", value="inhibitor")  # Where PIPE and TINA look.
            _add_text(arc, "arctype", "inhibitor")  # Where ProM and pm4py look.
    ElementTree.indent(root)
    content = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    write(Path(path), content + b"\n", overwrite=overwrite)


def _add_patterns(tool: Element, net: Net) -> None:
    id_of = {name: f"t{i}" for i, name in enumerate(net.transitions)}
    for name, pattern in net.patterns.items():
        keys = " ".join(id_of[transition] for transition in pattern.transitions)
        node = SubElement(tool, "pattern", name=name, transitions=keys)
        for option in PATTERN_OPTIONS:
            node.set(option, str(getattr(pattern, option)).lower())


def _add_text(node: Element, tag: str, value: object) -> None:
    SubElement(SubElement(node, tag), "text").text = str(value)


def _add_transition(page: Element, key: str, name: str, transition: Transition) -> None:
    node = SubElement(page, "transition", id=key)
    _add_text(node, "name", name)
    tool = SubElement(node, "toolspecific", _TOOL)
    firing = SubElement(tool, "firing")
    for field in NUMBER_FIELDS + TEXT_FIELDS:
        if (value := getattr(transition, field)) is not None:
            firing.set(field, str(value))
    if transition.delay is not None:
        write_delay(SubElement(tool, "delay"), transition.delay)


def _add_arc(page: Element, source: str, target: str, weight: int) -> Element:
    arc = SubElement(page, "arc", id=f"a{len(page)}", source=source, target=target)
    _add_text(arc, "inscription", weight)
    return arc
