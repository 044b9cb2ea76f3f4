"""A replay in words."""

from typing import TYPE_CHECKING

import numpy as np

from thesis_lab.core.wording import per, percent, readable, rounded, with_unit
from thesis_lab.durations.interface import FEW_UNITS, MANY_RUNNING
from thesis_lab.maintenance.held_out.costs import AGE, FAILURE, RISK
from thesis_lab.maintenance.held_out.rules import THRESHOLDS

if TYPE_CHECKING:
    from thesis_lab.maintenance.held_out.result import Replay

_RIVALS = {AGE: "a fixed age", FAILURE: "running to failure"}


def headline(replay: "Replay") -> str:
    """Return how the risk rule did against the cheaper of its two rivals, and on what."""
    share_running = replay.running / (replay.running + len(replay.outcomes.loc[RISK]))
    if share_running > MANY_RUNNING:
        return f"{_verdict(replay)} (leaving out the {percent(share_running)} still running)"
    return _verdict(replay)


def _verdict(replay: "Replay") -> str:
    rival = replay.table.loc[list(_RIVALS), "cost_rate"].iloc[::-1].idxmin()
    row = replay.table.loc[rival]
    # The ranges hold the settings fixed, so an unlucky choice of age could pass for a saving.
    is_firm = AGE not in replay.chosen or _beats_hindsight(replay)
    if row["saving_lower"] > 0 and is_firm:
        return f"Renewing by risk saves {percent(row['saving'])} against {_RIVALS[rival]}"
    if row["saving"] > 0:
        return (
            f"Renewing by risk may save {percent(row['saving'])} against {_RIVALS[rival]}, "
            "but these units leave a doubt"
        )
    return f"Renewing by risk does not beat {_RIVALS[rival]}"


def _beats_hindsight(replay: "Replay") -> bool:
    return bool(replay.table.loc[RISK, "cost_rate"] < replay.hindsight)


def conclusion(replay: "Replay", unit: str) -> list[str]:
    """Return the verdict, the rules, what each did, and the limits of the replay."""
    units = len(replay.outcomes.loc[RISK])
    said = [
        f"{headline(replay)}.",
        _of_rule(replay, unit),
        _of_policy(replay, RISK, "Renewing by risk", unit),
        _of_policy(replay, AGE, _age_rule(replay, unit), unit),
        _of_policy(replay, FAILURE, "Running to failure", unit),
        _of_choice(replay),
    ]
    if not _beats_hindsight(replay):
        said.append(
            f"A fixed age picked with hindsight would have cost {rounded(replay.hindsight)} "
            f"{per(unit)}, no more than the risk rule."
        )
    if units < FEW_UNITS:
        said.append(f"With only {units} units, one failure more or less changes these costs much.")
    if replay.running:
        said.append(
            f"Units still running ({replay.running:,}) cannot be replayed. Those that have failed "
            "tend to be the short-lived, so these costs may be too high, and the fixed age too "
            "low and better than it would be on the whole fleet."
        )
    return [sentence for sentence in said if sentence]


def _of_rule(replay: "Replay", unit: str) -> str:
    unit = unit or "units of time"
    within = f"the risk of a failure within {with_unit(readable(replay.horizon), unit)}"
    if replay.threshold == np.inf:
        return f"No threshold on {within} pays on these units."
    when = f"{with_unit(readable(replay.lead), unit)} after" if replay.lead else "at"
    rule = (
        f"The rule: renew {when} the first reading at which {within} reaches "
        f"{readable(100 * replay.threshold)}%."
    )
    if RISK in replay.chosen and replay.threshold == THRESHOLDS[-1]:
        rule += " That is the highest threshold tried, and no optimum: try a shorter horizon."
    if RISK in replay.chosen and replay.threshold == THRESHOLDS[0]:
        rule += " That is the lowest threshold tried, and no optimum: try a longer horizon."
    if replay.lead >= replay.horizon:
        rule += " The horizon ends before the renewal can be made: try a longer one."
    return rule


def _age_rule(replay: "Replay", unit: str) -> str:
    if replay.age == np.inf:
        return "Seeking a fixed age (none pays on all the units together)"
    return f"Renewing at a fixed age (just before {with_unit(readable(replay.age, 4), unit)})"


def _of_policy(replay: "Replay", policy: str, subject: str, unit: str) -> str:
    row = replay.table.loc[policy]
    text = (
        f"{subject} cost {rounded(row['cost_rate'])} {per(unit)} ({100 * replay.level:g}% range "
        f"{rounded(row['lower'])} to {rounded(row['upper'])})"
    )
    if policy != FAILURE:
        units = len(replay.outcomes.loc[policy])
        text += (
            f": {row['failures']:,.0f} of {units:,} units failed, and {percent(row['life_used'])} "
            "of their life was used"
        )
    if policy != RISK:
        text += (
            f". The risk rule's saving on that is {percent(row['saving'])} "
            f"({percent(row['saving_lower'])} to {percent(row['saving_upper'])})"
        )
    return f"{text}."


def _of_choice(replay: "Replay") -> str:
    if not replay.chosen:
        return ""
    settings = " and ".join(f"the {policy}" for policy in replay.chosen)
    return f"Each unit was replayed with {settings} that did best on the other folds' units."
