"""Aggab: a blow moulder as a dynamic Bayesian network (chapter IV). One step is an hour."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab import files
from thesis_lab.core.project import data_file
from thesis_lab.networks import Machine

#: The probability that each component starts good in tables IV.16 and IV.17; 0.98 otherwise.
USED = {"controller": 0.995, "mandrels": 0.9, "transfer wheels": 0.9}
#: The hours that the thesis computes at a time for the whole machine (chapter IV, section I.3).
STAGE = 9


def blow_moulder(*, used: bool = False) -> Machine:
    """Return the machine: new, or `used` as in table IV.16.

    Examples
    --------
    >>> round(blow_moulder().mttf(), 3)
    31.231
    """
    machine = files.load(data_file("blow_moulder.toml"))
    if not used:
        return machine
    return _starting_from(machine, {name: USED.get(name, 0.98) for name in machine.components})


def good(marginals: pd.DataFrame) -> pd.DataFrame:
    """Return each component's P(good), with the machine's P(runs) and P(scrap), in per cent."""
    parts = marginals.xs("good", axis=1, level="state")
    return 100 * parts.join(marginals["machine"][["runs", "scrap"]]).rename_axis(columns=None)


def thesis_summary(curves: pd.DataFrame, hours: int) -> pd.DataFrame:
    """Return the mean over hours 1 to n + 1, and the value at n + 1.

    That is how we read "on [0, n]" and "at n" in tables IV.6 and IV.9. We infer it from their rows
    for the components that depend on no other.
    """
    return pd.DataFrame({"mean": curves.loc[1 : hours + 1].mean(), "at": curves.loc[hours + 1]})


def restarted(machine: Machine, hours: int, stage: int = STAGE) -> pd.DataFrame:
    """Follow a machine in stages, as the thesis does for figure IV.12.

    Each stage is exact, and starts from each component's P(good) at the end of the one before. So
    the correlations between components are dropped once a stage.

    Parameters
    ----------
    machine : Machine
        Its components are single, and either good or failed.
    hours : int
        The last hour.
    stage : int, default 9
        The hours in a stage.

    Returns
    -------
    pandas.DataFrame
        The columns of `good`, for each hour from 0. At the end of a stage, the row is that stage's
        result, before the restart.

    Examples
    --------
    >>> scrap = restarted(blow_moulder(), 45)["scrap"]
    >>> scrap.loc[[27, 30, 36]].round(1).tolist()
    [21.4, 22.6, 22.3]
    """
    stages = [good(machine.marginals(0))]
    for start in range(0, hours, stage):
        curves = good(machine.marginals(stage))
        stages.append(curves.iloc[1:].set_axis(curves.index[1:] + start))
        machine = _starting_from(machine, (curves.iloc[-1] / 100).clip(0, 1).to_dict())
    return pd.concat(stages).loc[:hours]


def closed_form(machine: Machine, name: str, hours: int) -> pd.Series:
    """Return P(a component is good at t) = (1 − p) ** t · Π (1 − p_j) ** (t − 1), with no network.

    It is good at t if it has not failed by itself, and each supply j was still good at t − 1.

    Parameters
    ----------
    machine : Machine
        A new machine.
    name : str
        A component that nothing stresses, and whose supplies depend on no other.
    hours : int
        The last hour.

    Returns
    -------
    pandas.Series
        The probability in per cent, for each hour from 0.

    Examples
    --------
    >>> print(closed_form(blow_moulder(), "blowing wheel", 100)[100].round(1))
    67.7
    """
    time = np.arange(hours + 1)
    part = machine.components[name]
    probability = (1 - part.rate) ** time
    for supply in part.needs:
        probability *= (1 - machine.components[supply].rate) ** (time - 1).clip(0)
    return pd.Series(100 * probability, name=name).rename_axis("time")


def _starting_from(machine: Machine, initial: Mapping[Any, float]) -> Machine:
    """Return the machine whose components start good independently, with these probabilities."""
    parts = machine.components
    return Machine({name: replace(part, initial=initial[name]) for name, part in parts.items()})
