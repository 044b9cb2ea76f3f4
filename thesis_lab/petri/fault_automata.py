"""Every class of fault, plain or pattern, as an automaton that reads the firings.

A state of an automaton is a *tag*, 2 · progress + (1 once the fault has occurred). Progress k, for
k under the number of classes, is the empty progress of class k, and the only one that a plain class
has. Those of the patterns that are half done come after. A pattern goes on being matched once it
has occurred, since a prognosis is about the next occurrence.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.petri.net import Net
from thesis_lab.petri.patterns import Matcher, matcher

OCCURRED = 1  # The bit of a tag that says so.


class FaultAutomata(NamedTuple):
    """The automata of all the classes in one table, which a kernel can take."""

    following: np.ndarray  # (tag, transition): the tag after a firing.
    first: np.ndarray  # (class): the tag at time 0.
    accepting: Flags  # (tag): whether the fault has occurred. No firing undoes that.
    restarted: np.ndarray  # (tag): the same progress, with no fault yet.
    fault: np.ndarray  # (tag): its class, as a position in `Net.faults`.


def fault_automata(net: Net) -> FaultAutomata:
    """Return the automata of a net's classes of fault."""
    matchers = [_matcher_of(net, fault) for fault in net.faults]
    classes = np.arange(len(matchers), dtype=np.int32)
    half_done = np.array([len(each.following) - 1 for each in matchers], int)
    fault = np.r_[classes, classes.repeat(half_done)].repeat(2)
    following = np.empty((len(fault), len(net.transitions)), np.int32)
    for number, (after, completes) in enumerate(matchers):
        sound = np.flatnonzero(fault == number)[::2]  # (progress)
        following[sound] = sound[after] | completes
        following[sound | OCCURRED] = sound[after] | OCCURRED
    tags = np.arange(len(fault), dtype=np.int32)
    accepting = tags & OCCURRED == OCCURRED
    return FaultAutomata(following, 2 * classes, accepting, tags & ~OCCURRED, fault)


def _matcher_of(net: Net, fault: str) -> Matcher:
    if fault in net.patterns:
        return matcher(net.patterns[fault], list(net.transitions))
    completes = np.array([[transition.fault == fault for transition in net.transitions.values()]])
    return Matcher(np.zeros(completes.shape, int), completes)


def first_occurrences(net: Net, fault: str, runs: Sequence[Sequence[int]]) -> list[int | None]:
    """Return where a fault first occurs in each run, a list of positions in `Net.transitions`."""
    following, completes = (table.tolist() for table in _matcher_of(net, fault))

    def first(run: Sequence[int]) -> int | None:
        progress = 0
        for position, transition in enumerate(run):
            if completes[progress][transition]:
                return position
            progress = following[progress][transition]
        return None

    return [first(run) for run in runs]


def mark_patterns(net: Net, firings: pd.DataFrame) -> pd.DataFrame:
    """Add to simulated firings a column for each pattern, and name it where `fault` is empty."""
    runs = firings["run"].to_numpy(np.int64, copy=True)
    fired = firings["transition"].cat.codes.to_numpy(np.int64, copy=True)
    for name in net.patterns:
        following, completes = map(np.ascontiguousarray, _matcher_of(net, name))
        firings[name] = _completions(following, completes, runs, fired)
        firings.loc[firings[name] & firings["fault"].isna(), "fault"] = name
    return firings


def is_fault(net: Net, firings: pd.DataFrame, fault: str) -> Flags:
    """Flag the simulated firings that are a fault of a class."""
    return (firings[fault] if fault in net.patterns else firings["fault"] == fault).to_numpy()


@kernel
def _completions(following: Integers, completes: Flags, runs: Integers, fired: Integers) -> Flags:
    flags = np.empty(len(fired), np.bool_)
    progress = 0
    for i in range(len(fired)):
        if i > 0 and runs[i] != runs[i - 1]:
            progress = 0
        flags[i] = completes[progress, fired[i]]
        progress = following[progress, fired[i]]
    return flags
