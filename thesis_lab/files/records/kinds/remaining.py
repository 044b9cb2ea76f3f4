"""The time that each unit truly had left after its last reading, to score predictions with."""

import pandas as pd

from thesis_lab.core.wording import plural
from thesis_lab.files.records.account import extent
from thesis_lab.files.records.columns import NO_VALUE, Columns
from thesis_lab.files.records.times import Times


def read(columns: Columns) -> pd.DataFrame:
    """Return a row for each unit."""
    table = {}
    if "unit" in columns:
        table["unit"] = columns.names("unit")
        columns.faults.in_cells(table["unit"], table["unit"].duplicated(), "is there twice.")
    time = Times(columns, ("time",)).since_start("each unit's last reading")["time"]
    columns.faults.in_blanks(columns.name("time"), time.isna(), NO_VALUE)
    account = columns.account
    account.counts["units"] = len(time)
    account.summary = f"{plural(len(time), 'unit')}, with {extent(time, account.time_unit)} left"
    return pd.DataFrame(table | {"time": time})
