"""Separate fits of groups as plain values. A group may be a number, so it is no TOML key."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from thesis_lab.core.errors import InputError, located
from thesis_lab.core.frozen import FrozenDict
from thesis_lab.files.storage.schema import keys
from thesis_lab.lifetimes import GroupFits, LawFit

Content = dict[str, Any]

_COUNTS = ["units", "failures", "running"]


def from_groups(found: GroupFits, describe: Callable[[LawFit], Content]) -> Content:
    """Describe each group's counts, with its fit or the reason why it has none."""
    rows = []
    for group, counts in found.counts.to_dict("index").items():
        fit = describe(found.fits[group]) if group in found.fits else None
        rows.append({"name": group, **counts, "reason": found.reasons.get(group), "fit": fit})
    return {"column": found.counts.index.name, "groups": rows}


def to_groups(content: Content, build: Callable[[Content], Any]) -> GroupFits:
    """Rebuild them."""
    rows = keys(content, ["column", "groups"], [])["groups"]
    fits = {}
    reasons = {}
    for row in rows:
        group = keys(row, ["name", *_COUNTS], ["reason", "fit"])["name"]
        if "fit" in row:
            with located(f"group {group!r}"):
                fits[group] = build(row["fit"])
        else:
            reasons[group] = row["reason"]
    if not fits or not all(isinstance(fit, LawFit) for fit in fits.values()):
        raise InputError("The groups must hold fits of lifetimes, and one at least.")
    index = pd.Index([row["name"] for row in rows], name=content["column"])
    if not index.is_unique:
        raise InputError("Two groups have the same name. Rename one.")
    return GroupFits(FrozenDict(fits), FrozenDict(reasons), pd.DataFrame(rows, index, _COUNTS))
