"""Verdicts on what a paper prints or states, and on our own checks."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.workbench import ledger
from thesis_lab.workbench.notebook.claims_file import AMONG_DRAWS, Claim

REGRESSED = "This claim used to hold, so the code, the data or a setting has changed."
_LEVEL = 0.95  # Of the central range of our draws, in which a random value should lie.
_FEWEST_DRAWS = 20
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
    claim marked ``differs`` or ``timing`` in its file never does, nor one judged among draws.

    Examples
    --------
    >>> from thesis_lab.workbench import ClaimError, Output
    >>> ours = {"scales": {"mgus": 140.0}, "shapes": None, "survival": None, "kaplan_meier": None}
    >>> try:
    ...     Output().claims("field_sojourns", ours)  # doctest: +ELLIPSIS
    ... except ClaimError as error:
    ...     print(error)
    <...>
    No longer reproduced: scales (Our check against a separate calculation): expected 133...
    """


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
        elif claim.relation == AMONG_DRAWS:
            row |= _place_among_draws(name, claim, ours[name])
        else:
            row |= _judge(name, claim, ours[name], tolerances.get(name, claim.tolerance))
        rows.append(row)
    return pd.DataFrame(rows)


def enforce(table: pd.DataFrame) -> None:
    """Raise if a claim that should be reproduced differs."""
    lost = table[table["enforced"] & table["verdict"].isin([ledger.DIFFERS, ledger.FAILED])]
    if len(lost):
        details = (
            f"{row.id} ({row.source}): {'expected' if row.kind == 'check' else 'published'} "
            f"{row.published:.8g}, ours {row.ours:.8g}"
            for row in lost.itertuples()
        )
        raise ClaimError(f"No longer reproduced: {'; '.join(details)}.")


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `compare` in few enough columns to be read in a notebook."""
    rows = [
        {
            "kind": row.kind,
            "claim": f"{row.source}: {row.claim}" + (f" [{row.entry}]" if row.entry else ""),
            "published or expected": _target(row),
            "ours": "" if math.isnan(row.ours) else f"{row.ours:.7g}",
            "verdict": f"{row.verdict}. {row.reason}" if row.reason else row.verdict,
        }
        for row in table.itertuples()
    ]
    return pd.DataFrame(rows)


def _target(row: Any) -> str:
    if math.isnan(row.published):
        return ""
    bound = f"{row.relation} " if row.relation in ("at most", "at least") else ""
    margin = f" ± {row.tolerance:.3g}" if row.tolerance > 0 else ""
    return f"{bound}{row.published:.7g}{margin}"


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
        "verdict": ledger.NOT_TESTED,
        "reason": "",
        "enforced": not (claim.timing or claim.differs or claim.relation == AMONG_DRAWS),
        "timing": claim.timing,
        "kind": claim.kind,
    }


def _judge(name: str, claim: Claim, value: Any, tolerance: Any) -> dict[str, Any]:
    """Return the fields of a claim's row that depend on our value."""
    published, ours = _aligned(name, claim, value)
    shared = published.index.intersection(ours.index)
    if not len(shared):
        return {"reason": "This run does not cover it."}
    allowed = _allowed(tolerance, shared)
    excess = _EXCESS[claim.relation](ours[shared], published[shared]) - allowed
    excess = excess.fillna(np.inf)  # A value that is not a number agrees with nothing.
    worst = excess.idxmax()
    # Half a unit of the last printed digit must pass, whatever binary rounding makes of it.
    agrees = excess[worst] <= 1e-13 * abs(published[worst])
    doubt = claim.weak
    if claim.kind != "unsorted" and claim.relation == "equal":
        sizes = published[shared].abs()
        if ((allowed >= sizes) & (sizes > 0)).any():
            doubt = doubt or "The tolerance is as wide as the value."
    verdict = _verdict(claim, agrees, doubt)
    return {
        "entry": _entry(worst, len(shared)),
        "published": published[worst],
        "ours": ours[worst],
        "tolerance": allowed[worst],
        "verdict": verdict,
        "reason": doubt if agrees else _why_it_differs(claim),
    }


def _place_among_draws(name: str, claim: Claim, value: Any) -> dict[str, Any]:
    """Judge a value that is itself one random draw, by where it falls among ours."""
    published = _entries(claim.published)
    draws = _draws(name, value, published)
    if draws.empty:
        return {"reason": "This run does not cover it."}
    if len(draws) < _FEWEST_DRAWS:
        return {"reason": f"It needs {_FEWEST_DRAWS} draws or more."}
    published = published[draws.columns]
    # Several entries share the risk of a false alarm, by Bonferroni's rule.
    tail = (1 - _LEVEL) / 2 / len(published)
    low = draws.quantile(tail, interpolation="lower")
    high = draws.quantile(1 - tail, interpolation="higher")
    rounding = _allowed(claim.tolerance, published.index)
    inside = (low - rounding <= published) & (published <= high + rounding) & draws.notna().all()
    below = (draws < published).mean() + (draws == published).mean() / 2
    worst = ((below - 0.5).abs() + ~inside).idxmax()

    doubt = claim.weak
    if (high - low > published.abs()).any():
        doubt = doubt or "Our draws spread wider than the value."
    digits = _digits(low[worst], high[worst])
    place = (
        f"{below[worst]:.0%} of our {len(draws):,} draws lie below it. Their central "
        f"{100 * (1 - 2 * tail):.3g}% run from {low[worst]:.{digits}g} to "
        f"{high[worst]:.{digits}g}."
    )
    agrees = bool(inside.all())
    return {
        "entry": _entry(worst, len(published)),
        "published": published[worst],
        "ours": draws[worst].median(),
        "verdict": _verdict(claim, agrees, doubt),
        "reason": f"{place} {doubt if agrees else claim.differs}".strip(),
    }


def _digits(low: float, high: float) -> int:
    """Return how many digits show a range, whose ends may both be next to 1."""
    if not 0 < high - low < np.inf:
        return 4
    return max(4, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))


def _draws(name: str, value: Any, published: pd.Series) -> pd.DataFrame:
    """Return our draws, with a column for each published entry that they cover."""
    if value is None:
        return pd.DataFrame()
    if isinstance(value, Mapping | pd.DataFrame):
        draws = pd.DataFrame(value, dtype=float).rename(columns=_label)
        return draws[published.index.intersection(draws.columns)]
    array = np.asarray(value, float)
    if array.ndim not in (1, 2) or array.size != len(array) * len(published):
        raise InputError(
            f"Claim {name!r} is judged among draws. Give a row for each draw, with a column for "
            f"each of its {len(published)} values."
        )
    return pd.DataFrame(array.reshape(-1, len(published)), columns=published.index)


def _verdict(claim: Claim, agrees: bool, doubt: str) -> str:
    if claim.kind == "check":
        return ledger.PASSED if agrees else ledger.FAILED
    if not agrees:
        return ledger.DIFFERS
    if doubt:
        return ledger.WEAK
    return ledger.CONSISTENT if claim.relation == AMONG_DRAWS else ledger.REPRODUCED


def _entry(worst: str, size: int) -> str:
    return f"{worst} (worst of {size})" if size > 1 else worst


def _allowed(tolerance: Any, labels: pd.Index) -> pd.Series:
    allowed = _entries(tolerance)
    return pd.Series(allowed[_SINGLE], labels) if _SINGLE in allowed else allowed[labels]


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
    labels = pd.Index([_label(key) for key in items], dtype=object)
    return pd.Series(list(items.values()), labels, dtype=float)


def _label(key: Any) -> str:
    return f"{key:g}" if isinstance(key, float) else str(key)
