"""Real, censored sojourns: the Mayo Clinic's monoclonal gammopathy cohort (Kyle et al. 2002)."""

import numpy as np
import pandas as pd

from thesis_lab import lifetimes
from thesis_lab.core.project import data_file

__all__ = ["kaplan_meier", "records"]


def records() -> pd.DataFrame:
    """Return the patients' sojourns, in months, in the states mgus, pcm and dead.

    Examples
    --------
    >>> records()["state"].value_counts().to_dict()
    {'mgus': 1384, 'dead': 963, 'pcm': 115}
    """
    patients = _patients()
    progressed = patients["pstat"] == 1
    died = patients["death"] == 1
    months_in_mgus = patients["ptime"]
    months_in_pcm = patients["futime"] - months_in_mgus
    in_mgus = patients.assign(state="mgus", duration=months_in_mgus, censored=~progressed & ~died)
    in_pcm = patients.assign(state="pcm", duration=months_in_pcm, censored=~died)
    dead = patients.assign(state="dead", duration=0, censored=True)
    table = pd.concat([in_mgus, in_pcm[progressed], dead[died]])
    table = table.rename(columns={"id": "unit"}).sort_values("unit", kind="stable")
    return table[["unit", "state", "duration", "censored"]].reset_index(drop=True)


def kaplan_meier(months: int) -> pd.DataFrame:
    """Return the Kaplan–Meier estimate of survival from diagnosis, with its 95% interval."""
    patients = _patients()
    times = np.arange(months + 1)
    curve = lifetimes.kaplan_meier(patients["futime"], patients["death"] == 0).drop(columns="since")
    curve = curve.reindex(times, method="ffill").rename(columns={"survival": "Kaplan–Meier"})
    return curve.rename_axis("time")


def _patients() -> pd.DataFrame:
    return pd.read_csv(data_file("mgus2.csv"))
