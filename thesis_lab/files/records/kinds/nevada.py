"""A Nevada chart: a row for each period's shipments, and a column for each period's returns."""

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.files.records import periods
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.units import SECONDS
from thesis_lab.files.sheets.sheet import key

_EARLY = (
    0.5  # In periods: the age by which a part returned in the period of its shipment had failed.
)


def is_chart(columns: Columns) -> bool:
    """Return whether the file is one."""
    return ("shipped" in columns or "count" in columns) and len(columns.free_periods()) > 1


def refuse_without_shipments(columns: Columns) -> None:
    """Refuse a chart whose column of shipments was not recognised."""
    headers = [columns.header[position] for position in columns.free_periods()]
    if len(headers) > 1 and columns.sheet.has_header:
        raise InputError(
            f"The columns {headers[:4]} look like the returns of a Nevada chart. Name the column "
            "of shipments with `columns={'shipped': 'HEADER'}`, or set them aside with `ignore`."
        )


def read(columns: Columns) -> pd.DataFrame:
    """Return a row for each count of returns, and one for each shipment's survivors."""
    role = "shipped" if "shipped" in columns else "count"
    shipped = columns.whole_numbers(role).to_numpy()
    positions = columns.free_periods()
    returns = np.column_stack([columns.whole_numbers(position, blank="") for position in positions])
    for position in positions:
        columns.describe(position, "returns")
    columns.describe(role, "shipped")
    for position, name in enumerate(columns.header):
        if key(name).startswith("total"):
            columns.describe(position, "a total, not needed")
    ages, watched, unit = _ages(columns, positions, returns)  # (shipment, column)

    def in_rows(bad: np.ndarray, reason: str) -> None:
        columns.faults.in_rows(pd.Series(bad, columns.rows), reason)

    if (np.isnan(returns) & (ages > 0) & watched).any():
        columns.assume("A blank among the returns is 0.")
    returns = np.nan_to_num(returns)
    survivors = shipped - returns.sum(axis=1)
    in_rows(((returns > 0) & (ages < 0)).any(axis=1), "parts come back before they are shipped.")
    in_rows(survivors < 0, "more parts come back than were shipped.")
    in_rows(ages[:, 0] > 1, "the first column of returns comes too late to count its first ones.")
    columns.assume("Ages are counted in whole periods since each shipment.")

    shipment, column = np.nonzero(returns)
    oldest = np.where(watched, ages, 0).max(axis=1).clip(0)
    table = pd.DataFrame(
        {
            "times": np.r_[ages[shipment, column], oldest].astype(float),
            "counts": np.nan_to_num(np.r_[returns[shipment, column], survivors]).astype(np.int64),
            "censored": np.arange(len(shipment) + len(oldest)) >= len(shipment),
        },
        columns.rows[np.r_[shipment, np.arange(len(oldest))]],
    ).sort_index(kind="stable")
    if (early := (table["times"] == 0) & ~table["censored"]).any():
        if columns.options.given["rounded"] != "down":
            columns.assume("A part returned in the period of its shipment lasted under half of it.")
        table.insert(1, "upper", table["times"].mask(early, _EARLY).mask(table["censored"], np.inf))
    return _in_unit(columns, table, unit)


def _ages(
    columns: Columns, positions: list[int], returns: Floats
) -> tuple[Floats, np.ndarray, str]:
    """Return the age of each cell in periods, whether it was watched, and the period's name."""
    headers = [columns.header[position] for position in positions]
    taken = {*positions, columns.positions.get("shipped"), columns.positions.get("count")}
    label = next((each for each in range(positions[0]) if each not in taken), None)
    labels = [] if label is None else columns[label].tolist()
    if label is not None:
        columns.describe(label, "period of shipment")
    filled = ~np.isnan(returns)
    numbered = [periods.number(name) for name in headers]
    starts_full = filled[:, 0].all() and not filled[-1, -1]
    if None not in numbered and numbered[0] in (0, 1) and starts_full:
        columns.assume(
            "The columns of returns are ages. A shipment was watched up to its last figure."
        )
        watched = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
        ages = np.tile(np.array(numbered, float), (len(returns), 1))
        return ages, watched, periods.unit_of(labels, columns.day_first)
    try:
        shipped, returned, unit = periods.aligned(labels, headers, columns.day_first)
    except ValueError as error:
        raise InputError(
            f"It looks like a Nevada chart, but {error} Write the periods alike, as months, dates "
            "or numbers, in a first column and above the returns."
        ) from None
    if (np.diff(returned) != 1).any():
        gap = int(np.argmax(np.diff(returned) != 1))
        raise InputError(
            f"The columns of returns {headers[gap]!r} and {headers[gap + 1]!r} do not follow each "
            "other. Give every period a column, in order."
        )
    ages = returned - shipped[:, None]
    return ages, np.ones(ages.shape, bool), unit


def _in_unit(columns: Columns, table: pd.DataFrame, unit: str) -> pd.DataFrame:
    wanted = columns.options.time_unit
    if wanted and unit in SECONDS:
        for name in {"times", "upper"} & set(table):
            table[name] *= SECONDS[unit] / SECONDS[wanted]
    columns.account.time_unit = wanted or unit
    columns.account.origin = "each shipment"
    return table
