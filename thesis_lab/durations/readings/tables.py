"""The tables and the sentences of a fit to readings."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import readable
from thesis_lab.durations import time_grid
from thesis_lab.durations.readings.chain import Chain
from thesis_lab.durations.readings.fitting import Learned
from thesis_lab.durations.readings.outlook import outlook
from thesis_lab.durations.readings.passes import Histories
from thesis_lab.durations.readings.rows import KEYS, Rows

_RISK_DECIMALS = 6  # Risks that agree this far are ranked by the mean life left.


def track(
    learned: Learned,
    rows: Rows,
    horizon: float | None,
    cap: float | None,
    levels: Sequence[float],
    wanted: Flags | None = None,
) -> pd.DataFrame:
    """Return the outlook by unit and time, at every row or at the wanted ones."""
    chain = learned.chain
    shares = checks.levels(levels, "A quantile's level", ends=False).ravel()
    health = learned.index(rows).value
    wanted = np.ones(len(health), bool) if wanted is None else wanted
    found = outlook(
        chain,
        Histories.of(rows, health, chain.step),
        wanted,
        shares,
        horizon=0.0 if horizon is None else _checked_horizon(horizon, chain.step),
        cap=np.inf if cap is None else checks.number(cap, "The cap"),
    )
    columns = {
        "health": health[wanted],
        "state": np.array(chain.states)[found.state],
        "mean_left": found.mean,
    }
    for share, quantiles in zip(shares, found.quantiles.T, strict=True):
        columns[f"life {100 * share:.10g}%"] = quantiles
    if horizon is not None:
        columns["risk"] = found.risk
    return pd.DataFrame(columns, rows.index()[wanted])


def fleet(
    learned: Learned,
    rows: Rows,
    horizon: float,
    levels: Sequence[float],
    unusual: dict[Hashable, str],
) -> pd.DataFrame:
    """Return the outlook at each unit's last row, the most urgent first."""
    last = np.zeros(len(rows.time), bool)
    last[rows.last] = True
    table = track(learned, rows, checks.number(horizon, "The horizon"), None, levels, last)
    table = table.reset_index("time").drop(columns="health")
    table.insert(2, "risk", table.pop("risk"))
    table["unusual"] = rows.units.isin(list(unusual))
    table = table.iloc[np.lexsort((table["mean_left"], -table["risk"].round(_RISK_DECIMALS)))]
    table.attrs["unusual"] = unusual
    return table


def _checked_horizon(horizon: float, step: float) -> float:
    horizon = checks.number(horizon, "The horizon")
    if time_grid.floor(horizon, step) < 1:
        raise InputError(
            f"The horizon {horizon:g} is shorter than the model's step of {step:g}, so every risk "
            "would be 0. Give a longer horizon, or fit with a shorter step."
        )
    return horizon


def sensors(learned: Learned) -> pd.DataFrame:
    """Return each sensor's part in health, or why it has none."""
    index = learned.index
    weights = index.weights()
    columns = {
        "weight": weights / index.noise,
        "change": index.drift * index.noise,
        "share": weights * index.drift,
    }
    read = [name for name in learned.readings if name not in KEYS]
    names = pd.Index(list(dict.fromkeys([*read, *learned.set_aside])), name="sensor")
    table = pd.DataFrame(columns, list(index.sensors)).reindex(names)
    return table.assign(set_aside=[learned.set_aside.get(name, "") for name in names])


def parameters(chain: Chain) -> pd.Series:
    """Return what describes each state. A stay lasts half a step more than its gamma law."""
    columns = {
        "health": chain.centres,
        "mean stay": (chain.weights @ chain.stays + 0.5) * chain.step,
        "to failed": chain.sudden,
    }
    table = pd.DataFrame(columns, pd.Index(chain.states, name="state"))
    return table.rename_axis(columns="parameter").stack()


def account(learned: Learned) -> list[str]:
    """Say what was understood, assumed and set aside."""
    chain = learned.chain
    ends = learned.readings.groupby("unit", sort=False)["time"].max()
    lives = ends.drop(list(learned.running))
    lines = [
        f"{len(ends):,} units, {learned.rows:,} rows: {len(lives):,} failed at their last "
        f"row, at times {readable(lives.min())} to {readable(lives.max())}; "
        f"{len(learned.running):,} running",
        f"Health from {_names(learned.index.sensors)}",
    ]
    for reason in dict.fromkeys(learned.set_aside.values()):
        names = [name for name, why in learned.set_aside.items() if why == reason]
        lines.append(f"Set aside ({reason}): {_names(names)}")
    if learned.options.own_level:
        early = readable(learned.index.early, 3)
        lines.append(f"Readings up to time {early} set each unit's starting level")
    lines.append(
        f"States: {len(chain.states)}; pace profiles: {len(chain.weights)}; "
        f"step: {readable(chain.step)}"
    )
    return lines + [f"Note: {note}" for note in learned.notes]


def _names(names: Sequence[Hashable]) -> str:
    return ", ".join(map(str, names))
