"""Grades that improve: finding them, and the three rules that explain them.

A row is an *improvement* if no state that can give its reading can follow the unit's earlier rows,
and one of them comes before. The search then goes on from that row, as if the unit restarted there.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags
from thesis_lab.core.errors import InputError, plain
from thesis_lab.core.wording import plural
from thesis_lab.durations.inspections.assumptions import Design, Misreadings
from thesis_lab.durations.inspections.grades import NOT_RATED, OneOf
from thesis_lab.durations.inspections.preparation import counted

RULES = {
    "misread": "a grade was misread",
    "repair": "an unrecorded repair restarted the unit in that grade",
    "end": "the unit's history ends there, and later rows only give its present state",
}
OFFER = (
    "Choose a rule: `improvements='misread'` if inspectors may misjudge a grade, "
    "`improvements='repair'` if unrecorded works restart a unit in the better grade, or "
    "`improvements='end'` to end its history there"
)
_ENOUGH_TO_JUDGE = 20


class Improvement(NamedTuple):
    """A row that is better than the unit can be."""

    since: float  # The time of the unit's last rated row, or of its start.
    before: int  # The best state that the unit could be in.
    after: int  # The best state that can give the row's reading.


def reachable(jumps: Flags) -> Flags:
    """Return whether a state can come at or after another, with the axes (state, later state)."""
    reach = jumps | np.eye(len(jumps), dtype=bool)
    for k in range(len(jumps)):
        reach |= reach[:, [k]] & reach[k]
    return reach


def ranks(design: Design) -> np.ndarray:
    """Return each state's place from the best: by the grades, or else by what can follow it."""
    if set(design.grades) == set(design.states):
        return np.array([design.grades.index(state) for state in design.states])
    return np.argsort(np.argsort(-reachable(design.jumps).sum(axis=1), kind="stable"))


def find(table: pd.DataFrame, design: Design, installed: pd.Series) -> dict[int, Improvement]:
    """Return the improvements of a prepared table, by the position of their row."""
    search = _Search(design)
    units, _ = pd.factorize(table["unit"])
    order = np.lexsort((table["time"].to_numpy(), units))
    columns = (units, table["time"], table["state"], installed)
    found = {}
    current = -1
    for row, unit, time, value, new in zip(
        order.tolist(), *(np.asarray(column)[order].tolist() for column in columns), strict=True
    ):
        if unit != current or value == design.renewal:
            current = unit
            since = time if value == design.renewal else new
            possible = search.everything if np.isnan(since) else frozenset([design.initial])
            unread = True
        if value is NOT_RATED or value == design.renewal:
            continue
        states = search.giving(value)
        if unread and time == since and design.direct:  # It gives the state of the new unit.
            possible = search.named(value)
        elif following := search.after(possible) & states:
            possible = following
        else:
            if search.after(states) & possible:
                found[row] = Improvement(since, search.best(possible), search.best(states))
            possible = states
        since = time
        unread = False
    return found


class _Search:
    """Sets of states, by position. The answers are kept, since few sets occur."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._reach = reachable(design.jumps)
        self._ranks = ranks(design)
        self._after: dict[frozenset, frozenset] = {}
        self._giving: dict[Hashable, frozenset] = {}
        self.everything = frozenset(range(len(design.states)))

    def named(self, value: Hashable) -> frozenset[int]:
        members = value if isinstance(value, OneOf) else [value]
        return frozenset(map(self._design.readings.index, members))

    def giving(self, value: Hashable) -> frozenset[int]:
        if value not in self._giving:
            gives = self._design.possible_readings[:, list(self.named(value))].any(axis=1)
            self._giving[value] = frozenset(np.flatnonzero(gives).tolist())
        return self._giving[value]

    def after(self, states: frozenset[int]) -> frozenset[int]:
        if states not in self._after:
            follows = self._reach[list(states)].any(axis=0)
            self._after[states] = frozenset(np.flatnonzero(follows).tolist())
        return self._after[states]

    def best(self, states: frozenset[int]) -> int:
        return min(states, key=self._ranks.__getitem__)


def account(table: pd.DataFrame, found: dict[int, Improvement], rule: str) -> str:
    """Say how many rows and units improve, and what is made of them."""
    if not found:
        return "no grade improves"
    rows = np.isin(np.arange(len(table)), list(found))
    return f"the grade improves in {counted(table, rows)}; {RULES[rule]}"


def doubt(table: pd.DataFrame, design: Design, rule: str) -> str | None:
    """Say so if the improvements look like those of another rule.

    One *lasts* if both readings before it are worse than both from it on. That takes one repair,
    but two misreadings.
    """
    place = dict(zip(design.states, ranks(design), strict=True))
    rows = pd.DataFrame({name: table[name].to_numpy() for name in ("unit", "time")})
    rows["rank"] = [place.get(state, np.nan) for state in table["state"]]
    by_unit = rows.sort_values("time", kind="stable").groupby("unit", sort=False)["rank"]
    around = pd.concat([by_unit.shift(lag) for lag in (2, 1, 0, -1)], axis=1).dropna().to_numpy()
    around = around[around[:, 2] < around[:, 1]]
    if len(around) < _ENOUGH_TO_JUDGE:
        return None
    lasting = int((around[:, 2:].max(axis=1) < around[:, :2].min(axis=1)).sum())
    finding = (
        f"of the {len(around):,} improvements with two readings on each side, {lasting:,} last"
    )
    if rule == "misread" and lasting > len(around) / 3:
        return (
            f"{finding}, which misreadings seldom do. Repairs taken for misreadings make lives too "
            "long: compare with `improvements='repair'`"
        )
    if rule != "misread" and lasting < len(around) / 5:
        return (
            f"{finding}, so most may be misreadings, which would bias the sojourns: compare with "
            "`improvements='misread'`"
        )
    return None


def question(table: pd.DataFrame, design: Design, found: dict[int, Improvement]) -> InputError:
    """Return the error for improvements that no rule explains."""
    row = min(found)
    units = table["unit"].iloc[list(found)].nunique()
    unit, time, state = (plain(table[name].iloc[row]) for name in ("unit", "time", "state"))
    return InputError(
        f"Unit {unit!r} cannot be read as {state!r} at time {time:g}, "
        f"{checks.rows_of(table, 'the inspections')(row)}, after "
        f"{design.states[found[row].before]!r}. The grade improves in {plural(len(found), 'row')} "
        f"of {plural(units, 'unit')}, among {table['unit'].nunique():,}. "
        f"{OFFER}. A known replacement takes a row of its own: see `renewal`."
    )


def misreadings(table: pd.DataFrame, design: Design, found: dict[int, Improvement]) -> Misreadings:
    """Return the misreadings of the rule "misread", which have four parameters at most.

    The odds of a wrong reading against the right one are a product, over the boundaries between
    the two grades, of the odds of crossing each in that direction. So two grades off is about as
    rare as two mistakes. All boundaries share their odds, but that of a failed state has its own.
    It is crossed only if the records show it, since a failure is mostly beyond doubt.
    """
    if dated := [row for row, each in found.items() if design.exact[each.before]]:
        raise InputError(
            "A state that is `exact` cannot be misread, yet a better grade follows one in "
            f"{counted(table, np.isin(np.arange(len(table)), dated))}. Mark the replacement with "
            "`renewal`, or give `improvements='repair'`."
        )
    place = ranks(design)
    by_rank = np.argsort(place)
    doubted = {each.before for each in found.values()}
    final: Flags = ~np.asarray(design.jumps.any(axis=1))
    crossings = np.zeros((len(place), len(place), 2, 2))  # (state, reading, final, worse)
    allowed = ~np.eye(len(place), dtype=bool)
    for state, reading in np.argwhere(allowed).tolist():
        first, last = sorted((place[state], place[reading]))
        for beyond in by_rank[first + 1 : last + 1].tolist():
            worse = int(place[reading] > place[state])
            crossings[state, reading, int(final[beyond]), worse] += 1
    certain = design.exact | (final & ~np.isin(np.arange(len(place)), list(doubted)))
    allowed &= ~certain & ~certain[:, None]

    weights = crossings.reshape(*allowed.shape, -1) * allowed[:, :, None]
    names = [(kind, f"read {way}") for kind in ("grades", "failure") for way in ("better", "worse")]
    used = np.flatnonzero(weights.any(axis=(0, 1)))
    return Misreadings(tuple(names[k] for k in used), weights[:, :, used])
