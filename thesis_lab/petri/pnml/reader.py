"""Reading a net from PNML."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal
from xml.etree.ElementTree import Element

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, located, unknown, warn
from thesis_lab.core.reading import check_format
from thesis_lab.petri.net import Net, Transition
from thesis_lab.petri.patterns import Pattern
from thesis_lab.petri.pnml import writer
from thesis_lab.petri.pnml.account import Account, blocks, listed
from thesis_lab.petri.pnml.document import parse
from thesis_lab.petri.pnml.nodes import distinct_names, gather, written_names
from thesis_lab.petri.pnml.timing import TimingReader, is_invisible
from thesis_lab.petri.pnml.tokens import UNFOLD, TokenReader

_PLAIN_TYPE = re.compile(r"$|.*(p/?t ?net|pnmlcoremodel|\btpn\b|\bg?spn\b)", re.I)
_FLUID_TYPE = re.compile(r"continuous|hybrid|fluid", re.I)


def read_pnml(
    path: str | Path, *, labels: Literal["names"] | None = None, ignore: Sequence[str] = ()
) -> Net:
    """Read a place/transition net from PNML.

    The dialects are those of ISO, PIPE, ProM, pm4py, WoPeD, TINA and TAPAAL. Whatever bears on
    behaviour is read or refused. Drawings and documentation are passed over, and anything else is
    named in a warning. Add faults and sensors in the TOML file that `thesis_lab.files.save` writes.

    Parameters
    ----------
    path : str or pathlib.Path
        A file of 50 MB and 3 million XML elements at most, with one net.
    labels : {"names"}, optional
        Give each transition its name as a label, so that a log can show it. A transition that the
        file marks as invisible or as a fault gets none, and one that has a label keeps it.
    ignore : sequence of str, optional
        Elements or attributes to do without, which would be refused or warned of. A refusal gives
        the list. A transition whose delay is ignored gets rate 1.

    Returns
    -------
    Net
        Its nodes go by their names, except that those which share a name go by their identifiers.
        A capacity becomes inhibitor arcs, a read arc becomes an input and an output, and a
        subprocess takes the place of its transition.

    Raises
    ------
    InputError
        If the file is not valid XML or has a DOCTYPE. If the net has colours, guards, reset arcs,
        a delay whose law is not known, a rate that is a formula, or something unknown that could
        bear on its behaviour.

    Warns
    -----
    ResultWarning
        If a transition has no timing and gets rate 1, or if anything is assumed or set aside.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from thesis_lab.petri import read_pnml
    >>> text = '''<pnml><net>
    ...   <place id="up"><initialMarking><text>2</text></initialMarking></place>
    ...   <transition id="fail"><rate><value>0.1</value></rate></transition>
    ...   <arc source="up" target="fail"/>
    ... </net></pnml>'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "net.pnml")
    ...     _ = path.write_text(text)
    ...     net = read_pnml(path, labels="names")
    >>> net.marking, net.transitions["fail"].rate, net.labels
    ({'up': 2}, 0.1, ('fail',))
    """
    if labels not in (None, "names"):
        raise unknown("source of labels", labels, ["names"])
    path = Path(path)
    account = Account(checks.names(ignore, "ignore"))
    root = parse(path)
    with located(str(path)):
        element = _only_net(root, account)
        for block in blocks(element, writer.TOOL):
            check_format(block.get("version"), writer.FORMAT, path)
        _check_type(element, account)
        net = _build(root, element, account, names_as_labels=labels == "names")
        account.close(root)
    if account.notes:
        warn(f"In {path}: {' '.join(account.notes)}")
    return net


def _only_net(root: Element, account: Account) -> Element:
    nets = account.children(root, "net")
    if not nets:
        raise InputError("It holds no <net>.")
    if len(nets) > 1:
        ids = listed([net.get("id", "") for net in nets])
        raise InputError(f"It holds {len(nets)} nets: {ids}. Keep one <net> in each file.")
    return nets[0]


def _check_type(net: Element, account: Account) -> None:
    if any(element.tag in ("hlinitialMarking", "hlinscription") for element in net.iter()):
        raise InputError(f"It is a coloured net. {UNFOLD}")
    kind = net.attrib.pop("type", "")
    if _FLUID_TYPE.search(kind):
        account.refuse(f"the type {kind!r}", "the net", "type")
    elif not _PLAIN_TYPE.match(kind):
        account.notes.append(f"Its type {kind!r} is read as that of a place/transition net.")


def _build(root: Element, net: Element, account: Account, *, names_as_labels: bool) -> Net:
    nodes = gather(net, account)
    place_names = distinct_names(written_names(nodes.places, account), "places", account)
    written = written_names(nodes.transitions, account)
    names = distinct_names(written, "transitions", account)
    marking, arcs_of = TokenReader(nodes, place_names, account).read()
    timing = TimingReader(root, net, account)
    transitions = {}
    for key, node in nodes.transitions.items():
        arcs = arcs_of[key]
        with located(f"transition {names[key]!r}"):
            fields = timing.read(node, names[key])
            is_hidden = is_invisible(node, account) or "fault" in fields
            if names_as_labels and not is_hidden:
                fields.setdefault("label", written[key])
            transitions[names[key]] = Transition(
                arcs.inputs, arcs.outputs, inhibitors=arcs.inhibitors, **fields
            )
    timing.finish({node: arcs_of[key] for key, node in nodes.transitions.items()})
    readers = [names[key] for key, arcs in arcs_of.items() if arcs.reads]
    if bounded := [name for name in readers if _has_many_servers(transitions[name])]:
        account.notes.append(
            f"The tokens that are read also bound the busy servers of {listed(bounded)}."
        )
    if not transitions:
        account.close(root)  # They may be in an element that is not understood.
        raise InputError("It holds no <transition>.")
    return Net(
        marking, transitions, _sensors(net, place_names, account), _patterns(net, names, account)
    )


def _has_many_servers(transition: Transition) -> bool:
    return transition.weight is None and transition.servers != 1


def _sensors(net: Element, place_names: dict[str, str], account: Account) -> dict[str, list[str]]:
    sensors = {}
    for block in blocks(net, writer.TOOL):
        for node in account.children(block, "sensor"):
            name = node.attrib.pop("name", "")
            if name in sensors:
                raise InputError(f"Two sensors are named {name!r}. Rename one.")
            keys = node.attrib.pop("places", "").split()
            sensors[name] = [place_names.get(key, key) for key in keys]
    return sensors


def _patterns(net: Element, names: dict[str, str], account: Account) -> dict[str, Pattern]:
    truth: dict[str, Any] = {"true": True, "false": False}
    patterns = {}
    for block in blocks(net, writer.TOOL):
        for node in account.children(block, "pattern"):
            name = node.attrib.pop("name", "")
            if name in patterns:
                raise InputError(f"Two patterns are named {name!r}. Rename one.")
            keys = node.attrib.pop("transitions", "").split()
            given = {o: node.attrib.pop(o) for o in writer.PATTERN_OPTIONS if o in node.attrib}
            options = {option: truth.get(text, text) for option, text in given.items()}
            with located(f"pattern {name!r}"):
                patterns[name] = Pattern([names.get(key, key) for key in keys], **options)
    return patterns
