"""From rows of sensor readings to all that a fit holds."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.durations.readings import settings, unusual
from thesis_lab.durations.readings.chain import Chain
from thesis_lab.durations.readings.health import HealthIndex
from thesis_lab.durations.readings.learning import expect, learn_chain
from thesis_lab.durations.readings.passes import Histories
from thesis_lab.durations.readings.rows import KEYS, Rows, as_table, holds_numbers, read
from thesis_lab.durations.readings.settings import Options
from thesis_lab.durations.readings.weighting import learn_index

FEWEST_FAILURES = 3
_ENOUGH_FAILURES = 20


@dataclass(frozen=True, eq=False)
class Learned:
    """What was learned, and from what."""

    index: HealthIndex
    chain: Chain
    limits: unusual.Limits
    set_aside: dict[Hashable, str]
    options: Options
    readings: pd.DataFrame
    rows: int  # More than `readings` has, if the fit was stored without its failed histories.
    running: tuple[Hashable, ...]
    log_likelihood: float
    notes: tuple[str, ...]


@progress.task("Learning from the readings")
def learn(readings: Any, running: Any, options: Options) -> Learned:
    """Learn the index, then the chain, then what is usual."""
    table = as_table(readings)
    sensors, set_aside = _sensors(table, options.sensors)
    every = read(table, sensors)
    failed = _failed(every, running, table.attrs.get("running", []))
    sizes = settings.sizes(options, every, failed)
    index, useless = learn_index(every, failed, options.own_level)
    rows = read(table, index.sensors)
    health = index(rows)
    histories = Histories.of(rows, health.value, sizes.step)
    chain = learn_chain(histories, failed, *sizes)
    return Learned(
        index=index,
        chain=chain,
        limits=unusual.limits(index, chain, rows, health),
        set_aside=useless | set_aside,
        options=options,
        readings=every.frame(),
        rows=len(table),
        running=tuple(rows.units[~failed]),
        log_likelihood=expect(chain, histories, failed).log_likelihood,
        notes=_notes(index, rows, failed),
    )


def listed(names: Any) -> list[Any]:
    """Return one name, or several, as a list."""
    return list(names) if pd.api.types.is_list_like(names) else [names]


def _sensors(table: pd.DataFrame, asked: tuple | None) -> tuple[list, dict[Hashable, str]]:
    """Return the columns to learn from, and why each of the others is left out."""
    columns = [name for name in dict.fromkeys(table.columns) if name not in KEYS]
    for name in asked or ():
        if name not in columns:
            raise unknown("sensor", name, columns)
    if asked is None:
        first = table.loc[:, ~table.columns.duplicated()]
        others = {name: "not numbers" for name in columns if not holds_numbers(first[name])}
    else:
        others = {name: "not asked for" for name in columns if name not in asked}
    if len(others) == len(columns):
        raise InputError("The readings have no sensor. Give a column of numbers for each one.")
    return [name for name in columns if name not in others], others


def _failed(rows: Rows, running: Any, by_the_file: list) -> Flags:
    names = [] if running is None else listed(running)
    for name in names:
        if isinstance(name, bool | np.bool_):
            raise InputError("Give the names of the running units, not True or False for each.")
        if name not in rows.units:
            raise unknown("unit", name, rows.units, "the running units")
    failed = ~rows.units.isin([*names, *by_the_file])
    if failed.sum() < FEWEST_FAILURES:
        raise InputError(
            f"Only {failed.sum()} of the {len(failed):,} units failed. Learning what the sensors "
            f"read before a failure takes at least {FEWEST_FAILURES} units that ran to it."
        )
    return failed


def _notes(index: HealthIndex, rows: Rows, failed: Flags) -> tuple[str, ...]:
    notes = []
    if failed.sum() < _ENOUGH_FAILURES:
        notes.append(
            f"Only {failed.sum()} units failed, so the intervals of remaining life may be too "
            "narrow. Cross-validate the fit before relying on them."
        )
    if (late := unusual.is_late(index, rows)).any():
        notes.append(late_units(index, rows.units[late]))
    return tuple(notes)


def late_units(index: HealthIndex, units: pd.Index) -> str:
    """Say what is assumed of the units that were not read when young."""
    return (
        f"No reading up to time {index.early:.6g} gives the starting level of unit "
        f"{unusual.named(units)}. The fleet's is assumed, so an offset of its own counts as wear. "
        "Time must be the age since new."
    )
