"""What the options leave open: it is inferred, doubted aloud, or asked for."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, LimitError, plain
from thesis_lab.durations.inspections import assumptions, grades, improvements, lives
from thesis_lab.durations.inspections.grades import OneOf, Scale, listed
from thesis_lab.durations.inspections.preparation import Findings, counted

_YEARS = (1900, 2100)
_UNSURE = ("N", "n")  # Not rated or, if they are common, new or normal.
_MOST_UNRATED = 0.25
_PLAIN = 3.0  # Standard errors, past which a trend is no chance.


def refuse_calendar_years(table: pd.DataFrame, unknown_ages: bool) -> None:
    """Ask for the dates of installation, if units would be two thousand years old."""
    times = table["time"]
    if unknown_ages or "installed" in table or times.nunique() < 3:
        return
    if times.between(*_YEARS).all():
        raise InputError(
            f"The times, {times.min():g} to {times.max():g}, look like calendar years, but each "
            "unit is taken to be new at time 0. Add a column 'installed' with the year in which "
            "each was new, or give `ages='unknown'`. If they are ages, fill 'installed' with 0."
        )


def trend(table: pd.DataFrame, values: Any, unknown_ages: bool) -> tuple[float, float]:
    """Return how plainly some numbers rise within units, and with age, in standard errors."""
    rows = _with_ages(table, unknown_ages).assign(value=np.asarray(values, float))
    rows = rows.dropna(subset="value").sort_values("time", kind="stable")
    moves = np.sign(rows.groupby("unit")["value"].diff()).fillna(0)
    within = moves.sum() / np.sqrt(max(moves.abs().sum(), 1))
    aged = rows[["age", "value"]].dropna()
    if (aged.nunique() < 2).any():
        return within, 0.0
    return within, aged.rank().corr().to_numpy()[0, 1] * np.sqrt(len(aged) - 1)


def _with_ages(table: pd.DataFrame, unknown_ages: bool) -> pd.DataFrame:
    ages = table["time"] - lives.installation(table, unknown_ages)
    return table[["unit", "time", "state"]].assign(age=ages.to_numpy()).reset_index(drop=True)


def index_falls(records: pd.DataFrame, options: Mapping[str, Any]) -> bool:
    """Return whether an index falls with wear: by the order of its cuts, or else by the records."""
    cuts = options["cuts"]
    if len(cuts) > 1:
        return bool(cuts[0] > cuts[1])
    aside = set(map(grades.spelling, [*options["not_rated"], options["renewal"]]))
    index = [
        np.nan if grades.spelling(value) in aside else grades.as_number(value)
        for value in records["state"]
    ]
    rise = sum(trend(records, index, options["ages"] == "unknown"))
    if abs(rise) < _PLAIN:
        raise InputError(
            "The records do not show whether the index rises or falls with wear, and one cut does "
            "not say. Give two `cuts`, in the order in which a wearing unit passes them, or write "
            "the two grades in place of the index."
        )
    return bool(rise < 0)


def refuse_reversed(table: pd.DataFrame, options: Mapping[str, Any]) -> None:
    """Ask again for grades along which units plainly get better with time."""
    order = options["grades"]
    place = {grade: rank for rank, grade in enumerate(order)}
    ranks = [place.get(state, np.nan) for state in table["state"]]
    within, with_age = trend(table, ranks, options["ages"] == "unknown")
    if max(within, with_age) > 0 or within + with_age > -_PLAIN:
        return
    remedy = f"Give the best first, as `grades={list(order[::-1])}`"
    if options["cuts"]:
        cuts = listed([f"{cut:.10g}" for cut in options["cuts"][::-1]])
        remedy = (
            f"Give the cuts in the order in which a wearing unit passes them, as `cuts=[{cuts}]`"
        )
    raise InputError(
        f"With {order[0]!r} as the best grade, units would get better with time. {remedy}. If "
        "they really do, give `transitions` too."
    )


def states_of(
    records: pd.DataFrame, options: Mapping[str, Any], findings: Findings
) -> tuple[Hashable, ...]:
    """Return the values that are states: not the renewal, nor "not rated", nor several others."""
    values = [plain(value) for value in records["state"].dropna().unique()]
    if len(values) > assumptions.MAX_STATES and grades.looks_like_an_index(values):
        raise _ask_for_cuts(records, options["ages"] == "unknown")
    if len(values) > 2 * assumptions.MAX_STATES:
        return tuple(values)  # They are refused, with the limit.

    def is_a_state(value: Hashable) -> bool:
        if value in _UNSURE and value not in (options["renewal"], *options["not_rated"]):
            return (records["state"] == value).mean() > _MOST_UNRATED
        others = tuple(
            other for other in values if grades.spelling(other) != grades.spelling(value)
        )
        scale = Scale(others, others, options["renewal"], options["not_rated"])
        return scale.meaning(value) is None

    states = tuple(filter(is_a_state, values))
    for value in values:
        if value in _UNSURE and value not in (options["renewal"], *options["not_rated"]):
            findings.doubts.append(
                f"{value!r} is taken for a state; otherwise give `not_rated=['{value}']`"
                if value in states
                else f"{value!r} is taken for not rated; if it is a state, name it in `grades`"
            )
    return states


def _ask_for_cuts(records: pd.DataFrame, unknown_ages: bool) -> InputError:
    index = np.array([grades.as_number(value) for value in records["state"]])
    quartiles = np.nanquantile(index, [0.25, 0.5, 0.75])
    cuts = list(dict.fromkeys(f"{float(f'{cut:.2g}'):g}" for cut in quartiles))
    if sum(trend(records, index, unknown_ages)) < 0:
        cuts.reverse()
    return LimitError(
        f"{records['state'].nunique():,} states pass the limit of {assumptions.MAX_STATES}: they "
        f"look like an index, from {np.nanmin(index):g} to {np.nanmax(index):g}. Turn it into "
        "grades with the values that a wearing unit passes, the last being its failure. Its "
        f"quartiles would give `cuts=[{listed(cuts)}]`."
    )


def transitions(table: pd.DataFrame, options: Mapping[str, Any], findings: Findings) -> dict:
    """Infer the transitions of a prepared table. Say so, and say what is doubtful."""
    rated = table[[not isinstance(state, OneOf) for state in table["state"]]]
    links = assumptions.infer_transitions(rated, options["renewal"])
    if not 1 < len(links) <= assumptions.MAX_STATES:
        return links  # They are refused when the model is built.
    rows = _with_ages(rated, options["ages"] == "unknown")
    rows["before"] = rows.sort_values("time", kind="stable").groupby("unit")["state"].shift()
    of_states = rows["state"].isin(list(links))
    changes = rows[of_states & rows["before"].isin(list(links)) & (rows["before"] != rows["state"])]
    order = _likely_order(rows[of_states], changes)
    suggestion = f"If these are grades, give them best first, as `grades={order}`"

    failed = [state for state in order if not links[state]]
    # Those that new units are taken to reach, only because nothing else is seen to lead to them.
    guessed = [state for state in order if state not in {next(iter(links)), *changes["state"]}]
    if options["down"] is None and len(guessed) > 1 and len(failed) > 1:
        raise InputError(
            f"No unit is seen to enter {listed(guessed)}, nor to leave {listed(failed)}, so the "
            "records do not show the order of the states, nor which is the failure. "
            f"{suggestion}; otherwise give `transitions`."
        )
    written = "; ".join(f"{state} to {listed(row)}" for state, row in links.items() if row)
    inferred = f"the transitions are inferred from the records: {written}"
    if options["down"] is None:
        inferred += f"; failed, as never left: {listed(failed) or 'none'}"
    findings.understood.append(inferred)

    doubts = _doubts(rated, changes, order, links, failed if options["down"] is None else None)
    if doubts:
        findings.doubts.append(f"{'. Also, '.join(doubts)}. {suggestion}")
    return links


def _doubts(
    rated: pd.DataFrame, changes: pd.DataFrame, order: list, links: dict, failed: list | None
) -> list[str]:
    """Return the doubts on inferred transitions. `failed` is None if the user named those."""
    doubts = []
    back = changes[changes["state"].map(order.index) < changes["before"].map(order.index)]
    if len(back):
        rows = np.isin(np.arange(len(rated)), back.index)
        doubt = (
            f"the state goes back, as from {back['before'].iloc[0]} to {back['state'].iloc[0]}, in "
            f"{counted(rated, rows)}. Each is fitted as a real recovery, which makes lives too "
            "long if it was a misreading"
        )
        if failed == []:
            doubt += ", and leaves no failed state, so no life and no fleet"
        doubts.append(f"{doubt}. {improvements.OFFER}; it needs the order of the grades")
    if failed and len(failed) > 1:
        doubts.append(
            f"{listed(failed)} all count as failed, only because no unit is seen to leave them"
        )
    elif failed and failed != order[-1:]:
        doubts.append(f"{failed[0]} counts as failed, although units in {order[-1]} are older")
    if next(iter(links)) != order[0]:
        doubts.append(f"new units start in {next(iter(links))}, although {order[0]} comes earlier")
    return doubts


def _likely_order(rows: pd.DataFrame, changes: pd.DataFrame) -> list:
    """Order the states so that most changes go forward, and otherwise by their mean age."""
    clock = rows["age"] if rows["age"].notna().all() else rows["time"]
    mean_age = clock.groupby(rows["state"], sort=False).mean()
    commonest_first = rows["state"].value_counts().index
    left = sorted(map(plain, commonest_first), key=lambda state: mean_age[state])
    moves = changes.groupby(["before", "state"], sort=False).size().to_dict()

    def net_entries(state: Hashable) -> int:
        return sum(
            max(moves.get((other, state), 0) - moves.get((state, other), 0), 0) for other in left
        )

    order = []
    while left:
        order.append(min(left, key=net_entries))
        left.remove(order[-1])
    numbers = [grades.as_number(state) for state in order]
    if np.isfinite(numbers).all():  # Only their direction is in doubt.
        falling = np.cov(numbers, range(len(numbers)))[0, 1] < 0
        return sorted(order, key=grades.as_number, reverse=bool(falling))
    return order
