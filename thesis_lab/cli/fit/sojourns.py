"""``thesis-lab fit sojourns`` and ``fit sequences``: a duration model from whole histories."""

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.cli.fit.common import add_law_flag, law_named, summarise
from thesis_lab.cli.fit.duration_models import NewUnit, add_model_flags, by_next_named, state_named
from thesis_lab.cli.records import read_records
from thesis_lab.cli.summary import Summary
from thesis_lab.core.errors import plain


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of these two kinds."""
    add_law_flag(parser)
    add_model_flags(parser)


def analyse_sojourns(options: Namespace) -> Summary:
    """Fit a duration model to a file with a row for each sojourn."""
    from thesis_lab.durations.time_grid import decimal_step

    records = read_records(options, "sojourns")
    step = options.step or decimal_step(records["duration"].dropna().to_numpy(float))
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
    by_next = by_next_named(options.by_next, states)
    fit = durations.fit(records, law=law, down=down, step=step, by_next=by_next)
    split = any(isinstance(own, durations.ByNext) for own in fit.model.sojourns.values())
    new_unit = NewUnit(fit.model)
    return summarise(
        fit,
        f"{law.__name__} sojourns{', by destination' if split else ''}",
        values={"step": step, **new_unit.values()},
        tables={},
        draw=partial(new_unit.draw, options.account.time_unit),
    )


def _smallest_gap(times: pd.Series) -> float:
    gaps = np.diff(np.unique(times))
    return float(gaps.min()) if len(gaps) else 1.0


def _never_left(records: pd.DataFrame) -> list[Any]:
    has_next = records.duplicated("unit", keep="last")
    left = set(records.loc[has_next, "state"])
    return [plain(state) for state in records["state"].unique() if state not in left]
