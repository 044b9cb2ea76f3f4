"""The account of a PNML file: each part of it is used, or harmless, or named, or refused."""

from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element

from thesis_lab.core import wording
from thesis_lab.core.errors import InputError
from thesis_lab.petri.pnml.vocabulary import NODES, Leftover, could_bear_on_behaviour, is_harmless

_MOST_KINDS = 10
_MOST_EXAMPLES = 3


class Account:
    """Hands out the parts of a tree, and at the end judges those that nobody asked for.

    An attribute or a text is used once it is out of the tree, and an element once it is marked.

    Attributes
    ----------
    notes : list of str
        The assumptions made, and what was set aside.
    """

    def __init__(self, ignore: Collection[str]) -> None:
        self.notes: list[str] = []
        self._ignore = ignore
        self._ignored: set[str] = set()
        self._used: set[Element] = set()
        self._refused: dict[str, list[str]] = {}  # Where each kind of thing was met.
        self._set_aside: dict[str, list[str]] = {}
        self._names_to_ignore: dict[str, None] = {}

    def children(self, parent: Element, *tags: str) -> list[Element]:
        """Take the children of some kinds. What they hold remains to be accounted for."""
        found = [child for child in parent if child.tag in tags]
        self._used.update(found)
        return found

    def value(self, node: Element, *names: str) -> str | None:
        """Take the value that goes by one of these names, as an attribute or in a child."""
        values = [node.attrib.pop(name).strip() for name in names if name in node.attrib]
        for child in self.children(node, *names):
            values += [_take_text(part) for part in self.children(child, "text", "value")]
            values += [child.attrib.pop("value", "").strip(), _take_text(child)]
        given = list(dict.fromkeys(filter(None, values)))
        if len(given) > 1 and names != ("name",):
            raise InputError(f"Its {names[0]} is both {given[0]!r} and {given[1]!r}. Keep one.")
        if given:
            return given[0]
        return "" if values else None

    def properties(self, block: Element, *keys: str) -> dict[str, str]:
        """Take some of the ``<property key="...">`` children of a tool's block."""
        found: dict[str, str] = {}
        for child in block.findall("property"):
            if child.get("key") in keys and child.get("key") not in found:
                self._used.add(child)
                found[child.attrib.pop("key")] = _take_text(child)
        return found

    def discard(self, element: Element) -> None:
        """Take an element with all that it holds."""
        self._used.add(element)
        element.clear()

    def ignores(self, name: str) -> bool:
        """Say whether the user asked to do without something that was met."""
        if name in self._ignore:
            self._ignored.add(name)
        return name in self._ignore

    def refuse(self, what: str, where: str, name: str) -> None:
        """Record something that stops the reading, unless the user said to ignore its `name`."""
        if not self.ignores(name):
            self._refused.setdefault(what, []).append(where)
            self._names_to_ignore[name] = None

    def close(self, root: Element) -> None:
        """Judge all that is left in the tree, and raise one error for all that was refused."""
        pending = [(root, "the net", "")]
        for element, where, tool in pending:
            if element.tag in NODES:
                where = describe(element)
            elif element.tag == "toolspecific":
                tool = element.attrib.pop("tool", "")
                element.attrib.pop("version", None)
            for leftover in _loose_parts(element):
                self._judge(leftover, element.tag, where, tool)
            for child in element:
                if child in self._used or child.tag == "toolspecific":
                    pending.append((child, where, tool))
                elif child.tag != "graphics":
                    self._judge(_as_leftover(child), element.tag, where, tool)
        if self._refused:
            raise InputError(
                f"These could change how the net behaves, and are not read: "
                f"{_by_kind(self._refused)}. To have the net without them, remove them from the "
                f"file, or load it with "
                f"ignore={[*self._ignore, *self._names_to_ignore][:100]}."
            )
        if self._set_aside:
            self.notes.append(f"Set aside: {_by_kind(self._set_aside)}.")
        if idle := [name for name in self._ignore if name not in self._ignored]:
            self.notes.append(f"There was nothing to ignore by the name of {listed(idle)}.")

    def _judge(self, leftover: Leftover, parent: str, where: str, tool: str) -> None:
        if is_harmless(leftover, parent, tool):
            return
        what = f"{leftover.shown} of {tool}" if tool else leftover.shown
        if leftover.name in self._ignore or could_bear_on_behaviour(leftover, parent):
            self.refuse(what, where, leftover.name)
        else:
            self._set_aside.setdefault(what, []).append(where)


def blocks(node: Element, tool: str) -> list[Element]:
    """Return the ``toolspecific`` children that one tool wrote."""
    return [block for block in node.findall("toolspecific") if block.get("tool") == tool]


def describe(node: Element) -> str:
    """Name a place, a transition or an arc in a message."""
    if node.tag == "arc":
        return f"the arc from {node.get('source')!r} to {node.get('target')!r}"
    return f"{node.tag} {node.get('id')!r}"


def listed(names: Collection[str]) -> str:
    """Quote the first few names, and count the others."""
    return _first_few([repr(name) for name in names])


def number(text: str, what: str) -> float:
    """Read a plain number."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{what} is {text[:80]!r}. Only plain numbers are read.") from None


def flag(text: str | None, what: str) -> bool | None:
    """Read an XML boolean, which may be absent."""
    if not text:
        return None
    if text.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{what} is {text[:80]!r}. Write true or false.")
    return text.lower() in ("true", "1")


def _loose_parts(element: Element) -> Iterator[Leftover]:
    """Yield the attributes and the text that remain on an element that was used."""
    for key, value in element.items():
        if element.tag == "arc" and key in ("source", "target"):
            continue  # They were read, and stay to name the arc.
        _, _, name = key.rpartition("}")
        yield Leftover(name, f"the attribute {name}", value.strip())
    if text := _take_text(element):
        yield Leftover("#text", f"text inside <{element.tag}>", text, [text])


def _as_leftover(element: Element) -> Leftover:
    parts = [element]
    for part in parts:
        parts += [child for child in part if child.tag != "graphics"]
    inner_names = [part.tag for part in parts] + [key for part in parts for key in part.attrib]
    inner_names += [part.attrib["key"] for part in parts if "key" in part.attrib]
    value = None
    if set(inner_names[1:]) <= {"text", "value"}:
        value = "".join(part.get("value", "") + _take_text(part) for part in parts)
    key = element.get("key") or element.get("name")
    if key and element.tag in ("property", "parameter", "param", "attribute"):
        return Leftover(key, f"the {element.tag} {key}", value, inner_names)
    return Leftover(element.tag, f"<{element.tag}>", value, inner_names)


def _take_text(element: Element) -> str:
    text = element.text or ""
    element.text = None
    for child in element:
        if child.tail and not child.tail.isspace():
            text += child.tail
            child.tail = None
    return text.strip()


def _by_kind(places: dict[str, list[str]]) -> str:
    kinds = [f"{what} in {_first_few(list(dict.fromkeys(met)))}" for what, met in places.items()]
    if len(kinds) > _MOST_KINDS:
        kinds[_MOST_KINDS:] = [f"and {len(kinds) - _MOST_KINDS:,} more kinds"]
    return "; ".join(kinds)


def _first_few(items: list[str]) -> str:
    return wording.listed(items, _MOST_EXAMPLES, str)
