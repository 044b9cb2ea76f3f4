"""The actions open now, ranked by expected cost: an influence diagram (Aggab, chapter II, III.1).

The chance nodes are the components over time, the one decision is what to do now, and the utility
is minus the cost over the horizon. The decision knows the evidence so far, and nothing later.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.core.wording import percent, plural, readable, rounded, shortened
from thesis_lab.maintenance.ledger import Ledger, standard_error
from thesis_lab.maintenance.optimum import SAME_COST
from thesis_lab.maintenance.search import Candidate, changed, cheapest
from thesis_lab.maintenance.sentences import NOTHING
from thesis_lab.networks.interface import Work, work_of
from thesis_lab.networks.machines.components import copies

_ROWS_SHOWN = 10
_LONGEST_LABEL = 40  # Tables and figures cut a longer one, which would hide some of its actions.
_MOST_NAMED = 12  # for one action in a sentence. The option's schedule names them all.


@dataclass(frozen=True, eq=False, repr=False)
class NextAction:
    """The options open now, from the cheapest, as `Workshop.next_action` finds them.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each ``option``: doing nothing, each action on one copy and on all the copies of a
        component, and the best combination. Its expected ``cost`` over the horizon is the sum of
        ``actions``, ``repairs`` if there are any, ``stops`` and ``scrap``. ``saving`` is against
        doing nothing, ``availability`` is the mean, and ``schedule`` lists the option's (time,
        component, action). A simulation adds the standard errors ``cost_error`` and
        ``saving_error``.
    best : list of (float, str, str)
        The schedule of the first row, to be added to `done` later. It is empty for doing nothing.
    cost : float
        The expected cost over the horizon after `best`.
    baseline : float
        The same after doing nothing now.
    proven : bool
        Whether every combination of actions was evaluated exactly.
    span : str
        The horizon in words, such as "100 hours".
    understood : tuple of str
        What was seen and done, and what is assumed.
    in_full : dict of str to str
        The actions of a combination that is too long for a label, by the label that counts them.

    Examples
    --------
    >>> from thesis_lab.maintenance import Workshop
    >>> from thesis_lab.networks import Component, Machine
    >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
    >>> ranking = shop.next_action(50, {50: {"machine": "stopped"}})
    >>> ranking.best, round(ranking.cost), round(ranking.baseline)
    ([(50, 'belt', 'AGAN')], 390, 1000)
    """

    table: pd.DataFrame
    best: list[tuple[float, str, str]]
    cost: float
    baseline: float
    proven: bool
    span: str
    understood: tuple[str, ...]
    in_full: dict[str, str]

    def conclusion(self) -> list[str]:
        """Return the advice in words, and how firm it is.

        Returns
        -------
        list of str
            The advice comes first.

        Examples
        --------
        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
        >>> shop.next_action(50, {50: {"machine": "runs"}}).conclusion()[0]
        'Best now: do nothing. The expected cost over the next 100 steps is 366.'
        """
        first = self.table.index[0]
        option = f"{first} ({self.in_full[first]})" if first in self.in_full else first
        advice = (
            f"Best {'now' if self.proven else 'found'}: {option}. The expected cost "
            f"over the next {self.span} is {rounded(self.cost)}"
        )
        if self.best:
            saving = percent(1 - self.cost / self.baseline)
            advice += f", {saving} less than the {rounded(self.baseline)} of doing nothing"
        others = [
            f"The option {label!r} is {text}."
            for label, text in self.in_full.items()
            if label != first
        ]
        return [f"{advice}.", self._firmness(), *others]

    def _firmness(self) -> str:
        if self.proven:
            return "No combination of the actions open now costs less."
        if "saving_error" not in self.table:
            return (
                "There are too many combinations to try them all. No change to one copy improves "
                "this one, but it is not proven the best."
            )
        first = self.table.iloc[0]
        text = "The costs are simulated, so the order of close options may be due to chance."
        if self.best and first["saving"] < 2 * first["saving_error"]:
            text += " Even this saving is under two standard errors: give more `runs`."
        return text

    def __repr__(self) -> str:
        is_shown = (np.arange(len(self.table)) < _ROWS_SHOWN) | (self.table.index == NOTHING)
        shown = self.table[is_shown].drop(columns="schedule").rename(index=shortened)
        lines = [*self.understood, "", shown.to_string(float_format=lambda x: readable(x, 4))]
        if hidden := len(self.table) - len(shown):
            lines.append(f"and {plural(hidden, 'dearer option')} in `table`")
        return "\n".join([*lines, "", *self.conclusion()])


def rank(ledger: Ledger, later: Work, exhaustive: int, understood: list[str]) -> NextAction:
    """Rank what can be done at the ledger's first step, with the `later` work to follow."""
    choices_of = _open_choices(ledger)
    names, choices = list(choices_of), list(choices_of.values())
    idle = (None,) * len(names)

    def work(candidate: Candidate) -> Work:
        pairs = zip(names, candidate, strict=True)
        now = {copy: ((ledger.first, act), *later.get(copy, ())) for copy, act in pairs if act}
        return {**later, **now}

    @cache
    def cost(candidate: Candidate) -> float:
        return float(ledger.totals(work(candidate))["cost"].mean())

    def key(candidate: Candidate) -> tuple[float, int]:
        """Return the cost, free of rounding, so that an action that changes nothing is not done."""
        scale = SAME_COST * cost(idle) or 1.0
        return round(cost(candidate) / scale), len(candidate) - candidate.count(None)

    singles = _single_options(ledger, choices_of)
    # Where several parts must all be mended, no one action gains: only undoing "mend all" finds it.
    everything = tuple(own[1] for own in choices)

    def starts() -> list[Candidate]:
        return [min([idle, *singles], key=key), everything]

    with progress.task("Trying combinations of actions") as trying:

        def counted_key(candidate: Candidate) -> tuple[float, int]:
            trying.advance()
            return key(candidate)

        best, all_tried = cheapest(
            choices, counted_key, starts, exhaustive, is_dear=ledger.sampling is not None
        )
    options = list(dict.fromkeys([idle, best, *singles]))
    # The luckiest of several noisy estimates is too low, so the options are evaluated afresh.
    judge = ledger.afresh()
    judge.warn_if_rare(later)
    batches = {
        each: judge.totals(work(each)) for each in progress.counted(options, "Costing the options")
    }
    if judge.sampling is None:
        options.sort(key=key)
    else:
        options.sort(key=lambda each: batches[each]["cost"].mean())
    schedules = [_schedule(ledger, dict(zip(names, each, strict=True))) for each in options]
    texts = [_in_words(ledger, each) for each in schedules]
    labels = list(map(_label, schedules, texts))
    table = pd.DataFrame(
        [_row(batches[each], batches[idle]["cost"]) for each in options],
        index=pd.Index(labels, name="option"),
    )
    table["schedule"] = schedules
    return NextAction(
        table=table,
        best=schedules[0],
        cost=float(table["cost"].iloc[0]),
        baseline=float(table.loc[NOTHING, "cost"]),
        proven=all_tried and ledger.sampling is None,
        span=ledger.text(ledger.steps),
        understood=tuple(understood),
        in_full={label: text for label, text in zip(labels, texts, strict=True) if label != text},
    )


def _open_choices(ledger: Ledger) -> dict[str, list[str | None]]:
    """Return each copy's choices, AGAN first. The dearest copies come first, to be undone first."""
    busy = work_of(ledger.machine, [entry for entry in ledger.done if entry[0] == ledger.first])
    found: dict[str, list[Any]] = {}
    for name, group in copies(ledger.machine.components).items():
        if actions := sorted(ledger.prices.useful_actions(name)):
            found |= {copy: [None, *actions] for copy in group if copy not in busy}
    return dict(sorted(found.items(), key=lambda item: -ledger.prices.of(item[0], item[1][1])))


def _single_options(ledger: Ledger, choices_of: Mapping[str, list[str | None]]) -> list[Candidate]:
    """Return each action on one copy, and on all the copies of a component."""
    position = {copy: k for k, copy in enumerate(choices_of)}
    idle = (None,) * len(position)
    options = []
    for name, group in copies(ledger.machine.components).items():
        free = [copy for copy in group if copy in position]
        for action in ledger.prices.useful_actions(name):
            options += [changed(idle, position[copy], action) for copy in free]
            options.append(tuple(action if copy in free else None for copy in position))
    return options


def _row(batches: Mapping[str, Floats], baseline: Floats) -> dict[str, float]:
    saving = baseline - batches["cost"]
    means = {name: float(values.mean()) for name, values in batches.items()}
    row = {"cost": means["cost"], "saving": float(saving.mean())} | means
    if len(saving) > 1:
        row["cost_error"] = standard_error(batches["cost"])
        row["saving_error"] = standard_error(saving)
    return row


def _schedule(ledger: Ledger, chosen: Mapping[str, str | None]) -> list[tuple[float, str, str]]:
    """Return the actions, under the component's name where all its copies get the same."""
    now = ledger.clock.time(ledger.first)
    schedule = []
    for name, group in copies(ledger.machine.components).items():
        actions = {copy: chosen.get(copy) for copy in group}
        if len(set(actions.values())) == 1:
            actions = {name: actions[group[0]]}
        schedule += [(now, target, action) for target, action in actions.items() if action]
    return schedule


def _label(schedule: list[tuple[float, str, str]], text: str) -> str:
    is_long = len(schedule) > 1 and len(text) > _LONGEST_LABEL
    return f"a combination of {len(schedule):,} actions" if is_long else text


def _in_words(ledger: Ledger, schedule: list[tuple[float, str, str]]) -> str:
    targets: dict[str, list[str]] = {}
    for _, name, action in schedule:
        part = ledger.machine.components.get(name)
        is_several = part is not None and part.count > 1
        targets.setdefault(action, []).append(f"every {name}" if is_several else name)
    clauses = []
    for action, names in targets.items():
        if len(names) > _MOST_NAMED:
            names = [*names[:3], f"{len(names) - 3:,} more"]
        clauses.append(f"{action} on {' + '.join(names)}")
    return "; ".join(clauses) or NOTHING
