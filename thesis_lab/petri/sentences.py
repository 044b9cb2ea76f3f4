"""The `Findings` of a log, in sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from thesis_lab.core.errors import plain
from thesis_lab.core.wording import percent, plural, readable, rounded
from thesis_lab.petri.diagnosis.surprise import CHANCE

if TYPE_CHECKING:
    from thesis_lab.petri.findings import Findings

_MANY_STRETCHES = 5


def conclusion(found: Findings) -> list[str]:
    """Return the conclusion: each fault's alarms, and what the net does not explain."""
    count = plural(len(found.cycles), found.noun, "stretches" if found.noun == "stretch" else "")
    scope = f"in {count}" if len(found.cycles) > 1 else "in the log"
    sentences = [_of_fault(found, fault, scope) for fault in found.net.faults]
    if len(found.unexplained):
        stretches = plural(len(found.unexplained), "stretch", "stretches")
        sentences.append(
            f"The net and its noise do not explain {stretches} of the log, the first "
            f"{_when(found, found.unexplained, 'start')}. No fault is counted there."
        )
    if found.cycles["explained"].mean() < 0.5:
        sentences.append(
            "Most of the log is unexplained, so a lack of alarms says little. Check that the "
            "net and the log have the same unit of time."
        )
    elif len(found.unexplained) >= _MANY_STRETCHES and not found.misses_events:
        sentences.append(
            "If the log misses or repeats rows, give the noise missed=0.01 and bounce=0.01, "
            "or your own: the faults of those cycles are then found too."
        )
    if found.cycles["explained"].any():
        sentences.append(_of_surprise(found, count))
    return sentences


def _of_fault(found: Findings, fault: str, scope: str) -> str:
    own = found.alarms[found.alarms["fault"] == fault]
    level = percent(found.threshold)
    if len(own):
        when = ("" if len(own) == 1 else "the first ") + _when(found, own, "time")
        text = f"{plural(len(own), 'alarm')} of {fault!r} {scope}, {when}."
    else:
        text = f"No alarm of {fault!r} {scope}: its probability never reaches {level}."
    if doubtful := int(np.sum(own.get("doubtful", 0))):
        text += (
            f" {doubtful:,} {'is' if doubtful == 1 else 'are'} doubtful: the timing is very "
            "unlikely even for a fault, so look for a break in production."
        )
    if withdrawn := int((own["in_the_end"] < found.threshold).sum()):
        text += f" Later rows bring {withdrawn:,} back under {level}."
    if (explained := found.cycles["explained"].sum()) > 1:
        expected = found.cycles[fault].sum()
        share = f"{rounded(round(expected, 1))} of the {explained:,}"
        share += " that are explained" if explained < len(found.cycles) else ""
        text += f" By the probabilities, it occurred in about {share}."
    return text


def _of_surprise(found: Findings, count: str) -> str:
    limit = f"a surprise of {found.limit:.1f}"
    passing = len(found.past_the_limit)
    if not found.cycles["explained"].all():
        count = f"{found.cycles['explained'].sum():,} that are explained"
    if len(found.cycles) == 1:
        verdict = "departs from" if passing else "does not contradict"
        surprise = found.cycles["surprise"].max()
        return f"The log as a whole {verdict} the net: its surprise is {surprise:.1f}."
    if not passing:
        return f"None of the {count} passes {limit}."
    text = (
        f"{passing:,} of the {count} {'passes' if passing == 1 else 'pass'} {limit}, which a "
        f"log that follows the net does once in {1 / CHANCE:.0f}. The most surprising begins "
        f"{_when(found, found.surprising, 'start')}."
    )
    if passing > max(len(found.cycles) / 4, 4) and found.net.faults:
        text += " With so many, the net may not suit this machine: do not trust the alarms."
    return text


def _when(found: Findings, table: pd.DataFrame, time: str) -> str:
    """Place the first row of a table."""
    row = table.reset_index().iloc[0]
    words = f"at {row['date']}" if found.date else f"at time {readable(row[time])}"
    return words if None in found.by_cycle else f"{words} in run {plain(row['run'])!r}"
