"""``thesis-lab fit sojourns`` and ``fit sequences``: a duration model from whole histories."""

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.cli.fit.common import add_law_flag, law_named, summarise
from thesis_lab.cli.fit.duration_models import NewUnit, add_model_flags, state_named
from thesis_lab.cli.records import read_records
from thesis_lab.cli.summary import Summary
from thesis_lab.core.errors import plain

_MOST_DECIMALS = 12
_ENOUGH_STEPS = 1e4  # In the longest sojourn.


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of these two kinds."""
    add_law_flag(parser)
    add_model_flags(parser)


def analyse_sojourns(options: Namespace) -> Summary:
    """Fit a duration model to a file with a row for each sojourn."""
    records = read_records(options, "sojourns")
    step = options.step or _decimal_step(records["duration"].dropna())
    return _fit(records, step, options)


def analyse_sequences(options: Namespace) -> Summary:
    """Fit a duration model to a file with a row for each step."""
    from thesis_lab import durations

    sequences = read_records(options, "sequences")
    step = options.step or _smallest_gap(sequences["time"])
    return _fit(durations.to_records(sequences, step=step), step, options)


def _fit(records: pd.DataFrame, step: float, options: Namespace) -> Summary:
    from thesis_lab import durations

    states = records["state"].unique()
    down = [state_named(name, states) for name in options.down] or _never_left(records)
    law = law_named(options.law, table=durations.Table)
    fit = durations.fit(records, law=law, down=down, step=step)
    new_unit = NewUnit(fit.model)
    return summarise(
        fit,
        f"{law.__name__} sojourns",
        values={"step": step, **new_unit.values()},
        tables={},
        draw=partial(new_unit.draw, options.account.time_unit),
    )


def _decimal_step(lengths: pd.Series) -> float:
    """Return the coarsest of 1, 0.1, 0.01... that divides every length, or that is fine enough."""
    for decimals in range(_MOST_DECIMALS):
        divides = np.allclose(lengths, lengths.round(decimals), rtol=1e-12, atol=0)
        if divides or lengths.max() * 10**decimals > _ENOUGH_STEPS:
            return 10.0**-decimals
    return 10.0**-_MOST_DECIMALS


def _smallest_gap(times: pd.Series) -> float:
    gaps = np.diff(np.unique(times))
    return float(gaps.min()) if len(gaps) else 1.0


def _never_left(records: pd.DataFrame) -> list[Any]:
    has_next = records.duplicated("unit", keep="last")
    left = set(records.loc[has_next, "state"])
    return [plain(state) for state in records["state"].unique() if state not in left]
