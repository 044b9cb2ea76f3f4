"""The places, transitions and arcs of a net, gathered from its pages and subprocesses."""

import re
from collections import Counter
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from thesis_lab.core.errors import InputError, located
from thesis_lab.petri.pnml.account import Account, blocks, describe, flag, listed

_REFERENCES = {"referencePlace": "place", "referenceTransition": "transition"}


@dataclass
class Nodes:
    """A flat net. Places and transitions are by id."""

    places: dict[str, Element] = field(default_factory=dict)
    transitions: dict[str, Element] = field(default_factory=dict)
    arcs: list[Element] = field(default_factory=list)
    # The id of the node that each reference node stands for.
    references: dict[str, str] = field(default_factory=dict)
    # WoPeD draws the places around a subprocess again inside it.
    copies: list[Element] = field(default_factory=list)
    # The transitions that stand for a subprocess, with the places that it has a copy of.
    subprocesses: dict[str, set[str]] = field(default_factory=dict)

    def ends(self, arc: Element) -> tuple[str, str]:
        """Return the ids of an arc's source and target, past any reference node."""
        source = arc.get("source", "")
        target = arc.get("target", "")
        return self.references.get(source, source), self.references.get(target, target)


def gather(net: Element, account: Account) -> Nodes:
    """Flatten a net. A subprocess takes the place of the transition that stands for it."""
    nodes = Nodes()
    references: dict[str, Element] = {}
    marked_as_subprocess: set[str] = set()
    pages: list[tuple[Element, str | None]] = [(net, None)]  # Each with its subprocess, if any.
    for page, subprocess in pages:
        for node in account.children(page, "place", "transition", *_REFERENCES):
            key = node.get("id", "")
            if subprocess and node.tag == "place" and key in nodes.places:
                nodes.copies.append(node)
                nodes.subprocesses[subprocess].add(key)
            elif not key:
                raise InputError(f"Each node needs an id of its own, but a {node.tag} has none.")
            elif key in nodes.places or key in nodes.transitions or key in references:
                raise InputError(f"Each node needs an id of its own, but several have {key!r}.")
            elif node.tag == "place":
                nodes.places[key] = node
            elif node.tag == "transition":
                nodes.transitions[key] = node
                if _is_subprocess(node, account):
                    marked_as_subprocess.add(key)
            else:
                references[key] = node
        nodes.arcs += account.children(page, "arc")
        for inner in account.children(page, "page"):
            key = inner.get("id", "")
            if key not in marked_as_subprocess:
                pages.append((inner, subprocess))
            elif inner.find(".//transition") is None:
                account.discard(inner)
            else:
                nodes.subprocesses[key] = set()
                pages += [(part, key) for part in (inner, *account.children(inner, "net"))]
    if empty := sorted(marked_as_subprocess - set(nodes.subprocesses)):
        account.notes.append(f"An empty subprocess is read as one transition: {listed(empty)}.")
    nodes.references = _resolved(references, nodes)
    for key in nodes.subprocesses:
        del nodes.transitions[key]
    return nodes


def _is_subprocess(transition: Element, account: Account) -> bool:
    with located(describe(transition)):
        texts = [account.value(block, "subprocess") for block in blocks(transition, "WoPeD")]
        return any(flag(text, "Its <subprocess>") for text in texts)


def _resolved(references: dict[str, Element], nodes: Nodes) -> dict[str, str]:
    """Follow each reference node to a real one."""
    refers_to = {key: node.attrib.pop("ref", "") for key, node in references.items()}
    real: dict[str, str] = {}
    for start, node in references.items():
        chain = set()
        key = start
        while key in refers_to and key not in real and key not in chain:
            chain.add(key)
            key = refers_to[key]
        key = real.get(key, key)
        kind = _REFERENCES[node.tag]
        if key not in (nodes.places if kind == "place" else nodes.transitions):
            raise InputError(f"The {describe(node)} leads to {key!r}, which is no {kind}.")
        real |= dict.fromkeys(chain, key)
    return real


def written_names(nodes: dict[str, Element], account: Account) -> dict[str, str]:
    """Return the name of each node by its id, on one line. The id stands in for a missing name."""
    names = {key: account.value(node, "name") or key for key, node in nodes.items()}
    return {key: re.sub(r"[\n\t]\s*", " ", name) for key, name in names.items()}


def distinct_names(written: dict[str, str], kind: str, account: Account) -> dict[str, str]:
    """Return the same, except that nodes which share a name go by their ids."""
    counts = Counter(written.values())
    shared = [name for name, count in counts.items() if count > 1]
    if shared:
        account.notes.append(f"The {kind} that share a name go by their ids: {listed(shared)}.")
    names = dict(written)
    bearer = {name: key for key, name in written.items() if counts[name] == 1}
    renamed = [key for key, name in written.items() if counts[name] > 1]
    for key in renamed:
        names[key] = key
        if key in bearer:  # This id is the name of another node, which must give way in turn.
            renamed.append(bearer.pop(key))
    return names
