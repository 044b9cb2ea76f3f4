"""The search for the cheapest combination, when each of many parts has a few choices."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

Candidate = tuple[Any, ...]  # A choice for each part. None leaves the part alone.


def changed(candidate: Candidate, part: int, choice: Any) -> Candidate:
    """Return a candidate with another choice for one part."""
    return (*candidate[:part], choice, *candidate[part + 1 :])


def cheapest(
    choices: Sequence[Sequence[Any]],
    key: Callable[[Candidate], Any],
    starts: Callable[[], Iterable[Candidate]],
    exhaustive: int,
    *,
    is_dear: bool,
) -> tuple[Candidate, bool]:
    """Return the best candidate found, and whether all were tried.

    Past `exhaustive` candidates, the search descends from each of the starts. If each candidate
    `is_dear`, as by simulation, a descent also ends after about so many.
    """
    if math.prod(map(len, choices)) <= exhaustive:
        return min(itertools.product(*choices), key=key), True
    most = exhaustive if is_dear else math.inf
    return min((_descend(start, choices, key, most) for start in starts()), key=key), False


def _descend(
    start: Candidate, choices: Sequence[Sequence[Any]], key: Callable[[Candidate], Any], most: float
) -> Candidate:
    """Take the best choice for one part at a time, until a whole round changes nothing."""
    best = start
    tried = 0
    while True:
        before = best
        for part, own in enumerate(choices):
            best = min([best, *(changed(best, part, choice) for choice in own)], key=key)
            tried += len(own) - 1
            if tried >= most:
                return best
        if best == before:
            return best
