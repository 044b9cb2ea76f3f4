"""The kinds of claim and their verdicts, and how they are counted apart."""

from collections import Counter
from collections.abc import Iterable, Mapping

# What a claim can be, and its name in the plural. A claims file of format 1 does not say.
KINDS = {
    "number": "printed numbers",
    "statement": "statements",
    "check": "our own checks",
    "unsorted": "claims of no stated kind",
}

REPRODUCED = "reproduced"
CONSISTENT = "consistent"
WEAK = "consistent, but weak evidence"
DIFFERS = "differs"
PASSED = "passed"
FAILED = "failed"
NOT_TESTED = "not tested"
_ORDER = (REPRODUCED, CONSISTENT, WEAK, DIFFERS, PASSED, FAILED, NOT_TESTED)

Row = Mapping[str, str]


def kind_of(row: Row) -> str:
    """Return the kind of a row of ``claims.csv``, which older runs do not give."""
    return row["kind"] if row.get("kind") in KINDS else "unsorted"


def tally(rows: Iterable[Row]) -> dict[str, str]:
    """Return the verdicts of each kind that is there in words, as in "3 reproduced, 1 differs"."""
    counts: dict[str, Counter[str]] = {kind: Counter() for kind in KINDS}
    for row in rows:
        if row.get("verdict"):
            counts[kind_of(row)][row["verdict"]] += 1
    return {kind: _in_words(own) for kind, own in counts.items() if own}


def describe(rows: Iterable[Row]) -> str:
    """Return a sentence for each kind."""
    return " ".join(f"{KINDS[kind].capitalize()}: {text}." for kind, text in tally(rows).items())


def _in_words(counts: Counter[str]) -> str:
    words = []
    for verdict in dict.fromkeys([*_ORDER, *counts]):
        if count := counts[verdict]:
            name = "weakly consistent" if verdict == WEAK else verdict
            words.append(f"{count} {'differ' if verdict == DIFFERS and count > 1 else name}")
    return ", ".join(words)
