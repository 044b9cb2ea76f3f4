"""What is known of the elements and attributes that the reader has no use for."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Leftover(NamedTuple):
    """An element, attribute or piece of text that the reader did not take."""

    name: str
    shown: str
    value: str | None  # None for an element with a structure of its own.
    inner_names: Sequence[str] = ()  # Those of all its elements and attributes.


def _names(text: str) -> frozenset[str]:
    return frozenset(text.lower().split())


_DRAWING = _names("""
    graphics position dimension offset fill line font arcpath spline orientation rotation angle
    x y z width height layer zoom positionX positionY nameOffsetX nameOffsetY markingOffsetX
    markingOffsetY displayName tokengraphics
""")
_DOCUMENTATION = _names("""
    id uid uuid name description documentation comment comments note notes author
    schemaLocation noNamespaceSchemaLocation lang space
""")
# What to check on the net, which leaves its firings as they are.
_QUESTIONS = _names("finalmarkings finalMarking stategroup query k-bound")
# A use of one of these shows in the marking, the weight or the rate concerned.
_DECLARATIONS = _names("definition constant feature")
_COLOUR_DECLARATION = _names("token tokenclass id enabled red green blue")
_FREE_TEXT = _names("labels text")
NODES = ("place", "transition", "arc", "referencePlace", "referenceTransition")
_CONTAINERS = ("pnml", "net", "page", "toolspecific", "name", *NODES)
_HARMLESS = _DRAWING | _DOCUMENTATION | _QUESTIONS
_HARMLESS_BY_TOOL = {
    "nupn": _names("size structure"),
    "PIPE": _names("rateDefinition markingDefinition"),  # Copies of the values beside them.
    "ProM": _names("activity localNodeID logevent"),
    "StochasticPetriNet": _names("trainingData"),
    # An operator is stored as the plain places and transitions that it stands for.
    "WoPeD": _names("""
        operator route timeUnit displayProbabilityOn displayProbabilityPosition bounds scale
        treeWidth treeWidthRight treeHeightOverview treePanelVisible overviewPanelVisible
        verticalLayout resources simulations partnerLinks variables
    """),
}
# The values with which a feature is switched off.
_NEUTRAL = {
    "active": ("true",),
    "condition": ("", "true"),
    "guard": ("", "true"),
    "invariant": ("< inf",),
    "player": ("0",),
    "tagged": ("false",),
    "urgent": ("false",),
}
_NEUTRAL_IN_WOPED = {"time": ("0",), "probability": ("1", "1.0")}
# These add to the net and change no firing. Variables matter only through guards.
_ANNOTATIONS = _names("""
    label cost reward trigger transitionResource variables readVariable writeVariable
""")
_BEHAVIOUR = re.compile(
    r"(time[dr]?|timing|timeout|delay|duration|interval|deadline|clock|eft|lft|earliest|latest"
    r"|urgent|invariant|rate|lambda|mean|immediate|stochastic|exponential|deterministic|firing"
    r"|weight|server|guard|condition|expression|function|token|marking|inscription|inhibitor"
    r"|reset|subprocess|subnet|module|instance|fusion|place|transition|arc|net|active|enabled"
    r"|disabled|continuous|player|colou?rset|colset)s?"
    r"|(priorit|probabilit|distribut|capacit|multiplicit|inhibit|initialmark)\w*"
)
# As in fontWeight or creationTime.
_INNOCENT = _names("font line stroke display show graphics creation created modified saved")
_NUMBER_OR_FORMULA = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?$|[\[\]]\s*\d|#\(|.*[<>=]", re.I)
_INK = re.compile(r"#[0-9a-f]{3,8}|rgba?\(.*", re.I)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def is_harmless(leftover: Leftover, parent: str, tool: str) -> bool:
    """Say whether something is known to leave the net as it is."""
    name = leftover.name.lower()
    if name in _HARMLESS or name in _HARMLESS_BY_TOOL.get(tool, ()):
        return True
    if parent in ("pnml", "net", "page") and leftover.inner_names:
        declares_colour = _COLOUR_DECLARATION.issuperset(leftover.inner_names)
        if name in _DECLARATIONS | _FREE_TEXT or (name.startswith("token") and declares_colour):
            return True
    if leftover.value is None:
        return False
    if name.endswith(("color", "colour")) and _INK.fullmatch(leftover.value):
        return True
    neutral = _NEUTRAL_IN_WOPED if tool == "WoPeD" else _NEUTRAL
    return leftover.value.lower() in neutral.get(name, ())


def could_bear_on_behaviour(leftover: Leftover, parent: str) -> bool:
    """Judge something unknown by where it is, by its value and by the words of its names."""
    name = leftover.name.lower()
    if name in _ANNOTATIONS:
        return False
    if parent not in _CONTAINERS:
        return True  # It qualifies a value that was read, as a unit would a rate.
    if parent in NODES:  # This is where PNML's extensions put their semantics.
        is_a_kind = name.endswith(("type", "kind", "color", "colour"))
        if is_a_kind or _NUMBER_OR_FORMULA.match(leftover.value or ""):
            return True
    return any(map(_suggests_behaviour, {leftover.name, *leftover.inner_names}))


def _suggests_behaviour(name: str) -> bool:
    """Say whether a word of a name, such as ``firingDelay``, is one of those that govern firing."""
    words = [word.lower() for word in _WORD.findall(name)]
    return _INNOCENT.isdisjoint(words) and any(map(_BEHAVIOUR.fullmatch, words))
