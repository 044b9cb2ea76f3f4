"""Comparing computed values with those that a paper prints."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.reading import read_toml

FORMAT = 1
REGRESSED = "This claim used to be reproduced, so the code, the data or a setting has changed."
_SINGLE = ""  # The label of a number that stands alone.
# By how much our value misses the published one, for each relation.
_EXCESS = {
    "equal": lambda ours, published: np.abs(ours - published),
    "at most": lambda ours, published: ours - published,
    "at least": lambda ours, published: published - ours,
}


class ClaimError(Exception):
    """A computed value disagrees with a published one that it is expected to reproduce.

    `Output.claims` raises it after showing and saving the verdicts, so the experiment fails. A
    claim marked ``differs`` or ``timing`` in its file never does.

    Examples
    --------
    >>> from thesis_lab.workbench import ClaimError, Output
    >>> ours = {"scales": {"mgus": 140.0}, "shapes": None, "survival": None, "kaplan_meier": None}
    >>> try:
    ...     Output().claims("field_sojourns", ours)  # doctest: +ELLIPSIS
    ... except ClaimError as error:
    ...     print(error)
    <...>
    No longer reproduced: scales (Reference calculation): published 133.9734, ours 140.
    """


@dataclass(frozen=True)
class Claim:
    """One table of a claims file; see ``docs/experiments.md``."""

    source: str
    claim: str
    published: Any
    relation: str = "equal"
    tolerance: Any = 0.0
    differs: str = ""
    timing: bool = False
    needs: Mapping[str, Any] = field(default_factory=dict)


def read(path: Path) -> dict[str, Claim]:
    """Read a claims file."""
    claims = {}
    for name, fields in read_toml(path, FORMAT).items():
        try:
            claim = Claim(**fields)
        except TypeError as error:
            raise InputError(f"Claim {name!r} in {path} is malformed: {error}.") from None
        if claim.relation not in _EXCESS:
            raise unknown("relation", claim.relation, _EXCESS, f"claim {name!r} of {path}")
        claims[name] = claim
    return claims


def compare(
    claims: Mapping[str, Claim],
    ours: Mapping[str, Any],
    tolerances: Mapping[str, Any],
    settings: Mapping[str, Any],
) -> pd.DataFrame:
    """Return a row for each claim. One with several entries shows the entry that agrees least."""
    for name in (*ours, *tolerances):
        if name not in claims:
            raise unknown("claim", name, claims)
    rows = []
    for name, claim in claims.items():
        if name not in ours or not set(claim.needs) <= set(settings):
            raise InputError(f"Claim {name!r} needs a value and the settings {list(claim.needs)}.")
        row = _untested_row(name, claim)
        unmet = [f"{key} = {value}" for key, value in claim.needs.items() if settings[key] != value]
        if unmet:
            row["reason"] = f"It needs {', '.join(unmet)}."
        else:
            row |= _judge(name, claim, ours[name], tolerances.get(name, claim.tolerance))
        rows.append(row)
    return pd.DataFrame(rows)


def enforce(table: pd.DataFrame) -> None:
    """Raise if a claim that should be reproduced differs."""
    lost = table[table["enforced"] & (table["verdict"] == "differs")]
    if len(lost):
        details = (
            f"{row.id} ({row.source}): published {row.published:.8g}, ours {row.ours:.8g}"
            for row in lost.itertuples()
        )
        raise ClaimError(f"No longer reproduced: {'; '.join(details)}.")


def _untested_row(name: str, claim: Claim) -> dict[str, Any]:
    return {
        "id": name,
        "source": claim.source,
        "claim": claim.claim,
        "entry": "",
        "published": np.nan,
        "relation": claim.relation,
        "ours": np.nan,
        "tolerance": np.nan,
        "verdict": "not tested",
        "reason": "",
        "enforced": not (claim.timing or claim.differs),
        "timing": claim.timing,
    }


def _judge(name: str, claim: Claim, value: Any, tolerance: Any) -> dict[str, Any]:
    """Return the fields of a claim's row that depend on our value."""
    published, ours = _aligned(name, claim, value)
    shared = published.index.intersection(ours.index)
    if not len(shared):
        return {"reason": "This run does not cover it."}
    allowed = _entries(tolerance)
    allowed = pd.Series(allowed[_SINGLE], shared) if _SINGLE in allowed else allowed[shared]
    excess = _EXCESS[claim.relation](ours[shared], published[shared]) - allowed
    excess = excess.fillna(np.inf)  # A value that is not a number agrees with nothing.
    worst = excess.idxmax()
    # Half a unit of the last printed digit must pass, whatever binary rounding makes of it.
    agrees = excess[worst] <= 1e-13 * abs(published[worst])
    return {
        "entry": f"{worst} (worst of {len(shared)})" if len(shared) > 1 else worst,
        "published": published[worst],
        "ours": ours[worst],
        "tolerance": allowed[worst],
        "verdict": "reproduced" if agrees else "differs",
        "reason": "" if agrees else _why_it_differs(claim),
    }


def _aligned(name: str, claim: Claim, value: Any) -> tuple[pd.Series, pd.Series]:
    """Return the published entries and ours, with the same label for those to compare."""
    published = _entries(claim.published)
    ours = _entries(value)
    if isinstance(claim.published, list):  # Compared in order.
        if len(ours) == len(published):
            ours.index = published.index
        elif len(ours):
            raise InputError(f"Claim {name!r} has {len(published)} values, but got {len(ours)}.")
    elif list(published.index) == [_SINGLE]:  # One bound for every entry.
        published = pd.Series(published[_SINGLE], ours.index)
    return published, ours


def _why_it_differs(claim: Claim) -> str:
    if claim.differs:
        return claim.differs
    return "Timings depend on the machine." if claim.timing else REGRESSED


def _entries(value: Any) -> pd.Series:
    """Label a number, a list or a mapping's values by text, as TOML keys are."""
    if value is None:
        items = {}
    elif isinstance(value, Mapping | pd.Series):
        items = dict(value.items())
    elif np.ndim(value) == 0:
        items = {_SINGLE: value}
    else:
        items = {f"#{i}": item for i, item in enumerate(np.ravel(value), start=1)}
    labels = [f"{key:g}" if isinstance(key, float) else str(key) for key in items]
    return pd.Series(list(items.values()), pd.Index(labels, dtype=object), dtype=float)
