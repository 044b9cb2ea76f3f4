"""Markings, capacities and arcs: all that counts tokens."""

import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, located
from thesis_lab.petri.pnml.account import Account, describe, listed, number
from thesis_lab.petri.pnml.nodes import Nodes

_MARKING = ("initialMarking", "marking", "tokens")
_ARC_KINDS = {
    "normal": "normal",
    "timed": "normal",  # TAPAAL's input arc, whose interval is checked apart.
    "inhibitor": "inhibitor",
    "inhibition": "inhibitor",
    "tapninhibitor": "inhibitor",
    "read": "read",
    "test": "read",
}
UNFOLD = "Unfold the net into one with a place for each colour."


@dataclass
class Arcs:
    """The arcs of one transition: their weights, by the name of their place."""

    inputs: dict[str, int] = field(default_factory=dict)
    outputs: dict[str, int] = field(default_factory=dict)
    inhibitors: dict[str, int] = field(default_factory=dict)
    reads: dict[str, int] = field(default_factory=dict)

    def inhibit(self, place: str, tokens: int) -> None:
        """Add an inhibitor arc. Of two from one place, the stricter holds."""
        self.inhibitors[place] = min(self.inhibitors.get(place, tokens), tokens)

    def loop_reads(self) -> None:
        """Take and give back the tokens that are read, beyond those that are taken anyway."""
        for place, needed in self.reads.items():
            borrowed = needed - self.inputs.get(place, 0)
            if borrowed > 0:
                self.inputs[place] = needed
                self.outputs[place] = self.outputs.get(place, 0) + borrowed

    def inhibit_overflow(self, capacities: dict[str, int]) -> None:
        """Block a firing that would fill a place past its capacity. A capacity of 0 is none."""
        for place, given in self.outputs.items():
            gain = given - self.inputs.get(place, 0)
            if 0 < capacities[place] < gain:
                raise InputError(
                    f"It can never fire: it adds {gain} tokens to {place!r}, whose capacity is "
                    f"{capacities[place]}. Raise the capacity, or remove the transition."
                )
            if capacities[place] and gain > 0:
                self.inhibit(place, capacities[place] - gain + 1)


class TokenReader:
    """Reads the counts of a net, and makes sure that they are all of one colour."""

    def __init__(self, nodes: Nodes, place_names: dict[str, str], account: Account) -> None:
        self._nodes = nodes
        self._names = place_names
        self._account = account
        self._colours: set[str] = set()
        self._around: dict[str, set[str]] = {key: set() for key in nodes.subprocesses}

    def read(self) -> tuple[dict[str, int], dict[str, Arcs]]:
        """Return the marking by name of place, and the arcs by id of transition."""
        arcs_of = {key: Arcs() for key in self._nodes.transitions}
        for arc in self._nodes.arcs:
            with located(describe(arc)):
                self._add(arc, arcs_of)
        for key, shown_inside in self._nodes.subprocesses.items():
            if unmatched := sorted(shown_inside ^ self._around[key]):
                raise InputError(
                    f"The page of subprocess {key!r} must repeat the places around it and no "
                    f"others, which is not so for {listed(unmatched)}."
                )
        for arcs in arcs_of.values():
            arcs.loop_reads()
        marking, capacities = self._places(arcs_of)
        for key, arcs in arcs_of.items():
            with located(f"transition {key!r}"):
                arcs.inhibit_overflow(capacities)
        return marking, arcs_of

    def _places(self, arcs_of: dict[str, Arcs]) -> tuple[dict[str, int], dict[str, int]]:
        linked: set[str] = set()
        for arcs in arcs_of.values():
            linked.update(arcs.inputs, arcs.outputs, arcs.inhibitors)
        marking = {}
        capacities = {}
        for key, node in self._nodes.places.items():
            name = self._names[key]
            with located(f"place {name!r}"):
                text = self._account.value(node, *_MARKING)
                # Only the marking can name a place that has no arc.
                if text is not None or name not in linked:
                    marking[name] = self._count(text or "0", "Its marking")
                capacity = self._account.value(node, "capacity")
                capacities[name] = self._count(capacity or "0", "Its capacity")
        for node in self._nodes.copies:
            name = self._names[node.attrib["id"]]
            with located(f"place {name!r}"):
                tokens = self._count(self._account.value(node, *_MARKING) or "0", "Its marking")
                if tokens not in (0, marking.get(name, 0)):
                    raise InputError("Its marking differs inside a subprocess. Make them agree.")
        return marking, capacities

    def _add(self, arc: Element, arcs_of: dict[str, Arcs]) -> None:
        source, target = self._nodes.ends(arc)
        kind = self._kind(arc)
        weight = self._weight(arc)
        from_place = source in self._names
        key, transition = (source, target) if from_place else (target, source)
        if transition in self._nodes.subprocesses:
            if (kind, weight) != ("normal", 1):
                raise InputError("A subprocess is read only with normal arcs of weight 1.")
            self._around[transition].add(key)
            return
        if key not in self._names or transition not in arcs_of:
            raise InputError("It must join a place and a transition of the net, by their ids.")
        place = self._names[key]
        arcs = arcs_of[transition]
        if kind == "inhibitor":
            if not from_place:
                raise InputError("An inhibitor arc must go from a place to a transition.")
            arcs.inhibit(place, weight or 1)
        elif kind == "read":
            arcs.reads[place] = max(arcs.reads.get(place, 0), weight)
        elif weight:
            side = arcs.inputs if from_place else arcs.outputs
            side[place] = side.get(place, 0) + weight

    def _kind(self, arc: Element) -> str:
        texts = [self._account.value(arc, name) for name in ("type", "arctype", "arcType")]
        kinds = {_ARC_KINDS.get(text.lower(), text) for text in texts if text}
        if others := sorted(kinds - set(_ARC_KINDS)):
            raise InputError(
                f"Its type is {others[0]!r}. Only normal, inhibitor and read arcs are read."
            )
        if len(kinds) > 1:
            raise InputError(f"Its type is given twice: {listed(sorted(kinds))}. Keep one.")
        return kinds.pop() if kinds else "normal"

    def _weight(self, arc: Element) -> int:
        # TAPAAL's inscription is the age that a token must have, or on an output arc a mere 1.
        inscription = arc.get("inscription", "").replace(" ", "")
        if re.match(r"[\[(]", inscription):
            del arc.attrib["inscription"]
            if inscription != "[0,inf)":
                self._account.refuse("an interval on tokens' ages", describe(arc), "inscription")
        elif inscription == "1" and "weight" in arc.attrib:
            del arc.attrib["inscription"]
        text = self._account.value(arc, "inscription", "weight", "multiplicity")
        return self._count(text or "1", "Its weight")

    def _count(self, text: str, what: str) -> int:
        """Read ``2``, or PIPE's ``Default,2``, in which colours and counts alternate."""
        parts = [part.strip() for part in text.split(",")]
        if len(parts) % 2 or parts[0].isdigit():
            return checks.count(number(text, what), what, zero=True)
        total = 0
        for colour, part in zip(parts[::2], parts[1::2], strict=True):
            if count := checks.count(number(part, what), what, zero=True):
                self._colours.add(colour)
                total += count
        if len(self._colours) > 1:
            colours = listed(sorted(self._colours))
            raise InputError(f"Tokens of several colours are not read: {colours}. {UNFOLD}")
        return total
