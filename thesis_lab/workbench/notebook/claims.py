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
_EXCESS = {
    "equal": lambda ours, published: np.abs(ours - published),
    "at most": lambda ours, published: ours - published,
    "at least": lambda ours, published: published - ours,
}


class ClaimError(Exception):
    """A claim that was reproduced no longer is."""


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
            claims[name] = Claim(**fields)
        except TypeError as error:
            raise InputError(f"Claim {name!r} in {path} is malformed: {error}.") from None
        if claims[name].relation not in _EXCESS:
            raise unknown("relation", claims[name].relation, _EXCESS, f"claim {name!r} of {path}")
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
        row: dict[str, Any] = {"id": name, "source": claim.source, "claim": claim.claim}
        row |= {"entry": "", "published": np.nan, "relation": claim.relation, "ours": np.nan}
        row |= {"tolerance": np.nan, "verdict": "not tested", "reason": ""}
        unmet = [f"{k} = {v}" for k, v in claim.needs.items() if settings[k] != v]
        if unmet:
            row["reason"] = f"It needs {', '.join(unmet)}."
        else:
            row |= _judge(name, claim, ours[name], tolerances.get(name, claim.tolerance))
        rows.append(row | {"enforced": not (claim.timing or claim.differs), "timing": claim.timing})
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


def _judge(name: str, claim: Claim, value: Any, tolerance: Any) -> dict[str, Any]:
    published, ours, slack = (_entries(item) for item in (claim.published, value, tolerance))
    if isinstance(claim.published, list) and len(ours) == len(published):
        ours.index = published.index
    elif list(published.index) == [""]:  # One bound for every entry.
        published = pd.Series(published[""], ours.index)
    elif isinstance(claim.published, list) and len(ours) not in (0, len(published)):
        raise InputError(f"Claim {name!r} has {len(published)} values, but got {len(ours)}.")
    shared = published.index.intersection(ours.index)
    if not len(shared):
        return {"reason": "This run does not cover it."}
    slack = pd.Series(slack[""], shared) if "" in slack else slack[shared]
    excess = (_EXCESS[claim.relation](ours[shared], published[shared]) - slack).fillna(np.inf)
    worst = excess.idxmax()
    # Half a unit of the last printed digit must pass, whatever binary rounding makes of it.
    agrees = excess[worst] <= 1e-13 * abs(published[worst])
    reason = claim.differs or ("Timings depend on the machine." if claim.timing else REGRESSED)
    return {
        "entry": f"{worst} (worst of {len(shared)})" if len(shared) > 1 else worst,
        "published": published[worst],
        "ours": ours[worst],
        "tolerance": slack[worst],
        "verdict": "reproduced" if agrees else "differs",
        "reason": "" if agrees else reason,
    }


def _entries(value: Any) -> pd.Series:
    """Label a number, a list or a mapping's values by text, as TOML keys are."""
    if value is None or isinstance(value, Mapping | pd.Series):
        items = {} if value is None else dict(value.items())
    elif np.ndim(value) == 0:
        items = {"": value}
    else:
        items = {f"#{i}": item for i, item in enumerate(np.ravel(value), start=1)}
    labels = [f"{key:g}" if isinstance(key, float) else str(key) for key in items]
    return pd.Series(list(items.values()), pd.Index(labels, dtype=object), dtype=float)
