"""Aggab: a blow moulder as a dynamic Bayesian network (chapter IV). One step is an hour."""

from dataclasses import replace

import pandas as pd

from thesis_lab import files
from thesis_lab.core.project import data_file
from thesis_lab.networks import Machine

#: The probability that each component starts good in tables IV.16 and IV.17; 0.98 otherwise.
USED = {"controller": 0.995, "mandrels": 0.9, "transfer wheels": 0.9}


def blow_moulder(*, used: bool = False) -> Machine:
    """Return the machine: new, or `used` as in table IV.16.

    Examples
    --------
    >>> round(blow_moulder().mttf(), 3)
    31.231
    """
    machine = files.load(data_file("blow_moulder.toml"))
    parts = machine.components.items()
    return (
        Machine({n: replace(p, initial=USED.get(n, 0.98)) for n, p in parts}) if used else machine
    )


def good(marginals: pd.DataFrame) -> pd.DataFrame:
    """Return each component's P(good), with the machine's P(runs) and P(scrap), in per cent."""
    parts = marginals.xs("good", axis=1, level="state")
    return 100 * parts.join(marginals["machine"][["runs", "scrap"]]).rename_axis(columns=None)


def thesis_summary(curves: pd.DataFrame, hours: int) -> pd.DataFrame:
    """Return what tables IV.6 and IV.9 print: a mean over 1 to n + 1, and the value at n + 1."""
    return pd.DataFrame({"mean": curves.loc[1 : hours + 1].mean(), "at": curves.loc[hours + 1]})
