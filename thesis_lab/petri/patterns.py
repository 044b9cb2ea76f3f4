"""Faults that are patterns of firings, as section 6.2 of Ammour (2017) proposes.

The *progress* of a pattern is the firings so far that can still serve its next occurrence. A firing
that completes the pattern is an occurrence, and the progress is then empty again.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Integers
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.frozen import set_fields

MAX_LENGTH = 100
MAX_PROGRESS = 2_000

Progress = tuple[str, ...]


@dataclass(frozen=True)
class Pattern:
    """A fault that is several firings together, each of which may be harmless alone.

    It occurs at the firing that completes it. Matching starts at time 0, and afresh after each
    occurrence, so no firing serves twice. A restart of the diagnosis forgets the occurrences, but
    keeps a pattern that is half done.

    Parameters
    ----------
    transitions : sequence of str
        The names of up to 100 transitions. One that must fire twice is listed twice.
    ordered : bool, default True
        Whether they must fire in this order.
    adjacent : bool, default False
        Whether they must follow one another directly. Any other firing between them then breaks
        the pattern, even a silent or immediate one in another part of the net.

    Raises
    ------
    LimitError
        If it can be half done in over 2,000 ways, as 11 different transitions in any order can,
        or 7 if they are adjacent.

    Examples
    --------
    The third slip is a fault, and comes after 3 / 0.1 units of time on average.

    >>> from thesis_lab.petri import Monitor, Net, Pattern, Transition
    >>> slip = Transition({"on": 1}, {"on": 1}, rate=0.1, label="slip")
    >>> net = Net({"on": 1}, {"slip": slip}, patterns={"worn": Pattern(["slip"] * 3)})
    >>> monitor = Monitor(net)
    >>> round(monitor.at().remaining_life("worn").mean(), 6)
    30.0
    >>> monitor.observe(4.0, "slip")
    >>> round(monitor.at().remaining_life("worn").mean(), 6)
    20.0
    """

    transitions: Sequence[str]
    _: KW_ONLY
    ordered: bool = True
    adjacent: bool = False

    def __post_init__(self) -> None:
        given = self.transitions
        if not isinstance(given, list | tuple) or not given:
            raise InputError(f"A pattern must list at least one transition's name, not {given!r}.")
        if len(given) > MAX_LENGTH:
            raise LimitError(
                f"A pattern of {len(given):,} firings is past the limit of {MAX_LENGTH}. Count "
                "them in a place, and give a `fault` to a transition that takes its tokens."
            )
        names = tuple(checks.name(name, "A transition in a pattern") for name in given)
        set_fields(self, transitions=names)
        for option in ("ordered", "adjacent"):
            if not isinstance(value := getattr(self, option), bool):
                raise InputError(f"A pattern's `{option}` must be true or false, not {value!r}.")
        set_fields(self, _matcher=_build_matcher(self))


class Matcher(NamedTuple):
    """How a pattern advances. Its progress is numbered, and 0 is the empty one."""

    following: Integers  # (progress, transition)
    completes: Flags  # (progress, transition)


def matcher(pattern: Pattern, transitions: Sequence[str]) -> Matcher:
    """Return how a pattern advances at each of a net's transitions."""
    column_of = {name: i for i, name in enumerate(dict.fromkeys(pattern.transitions))}
    columns = [column_of.get(name, -1) for name in transitions]
    following, completes = vars(pattern)["_matcher"]
    return Matcher(following[:, columns], completes[:, columns])


def describe_pattern(pattern: Pattern) -> str:
    """Return a pattern in words."""
    words = (" then " if pattern.ordered else " and ").join(pattern.transitions)
    return f"{words}, with nothing between" if pattern.adjacent else words


def _build_matcher(pattern: Pattern) -> Matcher:
    """List each progress. There is a column for each transition named, and one for all others."""
    alphabet = [*dict.fromkeys(pattern.transitions), ""]
    met: list[Progress] = [()]
    number_of = dict.fromkeys(met, 0)
    following = []
    completes = []
    for progress in met:  # The list grows meanwhile.
        for name in alphabet:
            after = _advance(pattern, progress, name)
            is_complete = len(after) == len(pattern.transitions)
            number = 0 if is_complete else number_of.setdefault(after, len(met))
            if number == len(met):
                met.append(after)
            following.append(number)
            completes.append(is_complete)
        if len(met) > MAX_PROGRESS:
            raise LimitError(
                f"The pattern can be half done in more than the limit of {MAX_PROGRESS:,} ways. "
                "List fewer transitions, or make it ordered."
            )
    shape = (len(met), len(alphabet))
    return Matcher(np.reshape(following, shape), np.reshape(completes, shape))


def _advance(pattern: Pattern, progress: Progress, name: str) -> Progress:
    """Return the progress after one more firing."""
    longer = (*progress, name)
    if pattern.adjacent:
        while not _begins(pattern, longer):  # The latest firings may begin another occurrence.
            longer = longer[1:]
        return longer
    if not _begins(pattern, longer):
        return progress
    return longer if pattern.ordered else tuple(sorted(longer))


def _begins(pattern: Pattern, firings: Progress) -> bool:
    """Return whether an occurrence can start with these firings."""
    if pattern.ordered:
        return firings == pattern.transitions[: len(firings)]
    return all(n <= pattern.transitions.count(name) for name, n in Counter(firings).items())
