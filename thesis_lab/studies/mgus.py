"""Real, censored sojourns: the Mayo Clinic's monoclonal gammopathy cohort (Kyle et al. 2002)."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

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
    progressed, died = patients["pstat"] == 1, patients["death"] == 1
    stages = {
        "mgus": (patients.index, patients["ptime"], ~progressed & ~died),
        "pcm": (progressed, patients["futime"] - patients["ptime"], ~died),
        "dead": (died, 0, True),
    }
    parts = [
        patients.assign(state=state, duration=duration, censored=censored).loc[rows]
        for state, (rows, duration, censored) in stages.items()
    ]
    table = pd.concat(parts).rename(columns={"id": "unit"}).sort_values("unit", kind="stable")
    return table[["unit", "state", "duration", "censored"]].reset_index(drop=True)


def kaplan_meier(months: int) -> pd.DataFrame:
    """Return the Kaplan–Meier estimate of survival from diagnosis, with its 95% interval."""
    patients, times = _patients(), np.arange(months + 1)
    data = stats.CensoredData.right_censored(patients["futime"], patients["death"] == 0)
    curve = stats.ecdf(data).sf
    with warnings.catch_warnings():
        # The interval is undefined at the last death, where the estimate reaches 0.
        warnings.simplefilter("ignore", RuntimeWarning)
        band = curve.confidence_interval(0.95, method="log-log")
    columns = {"Kaplan–Meier": curve, "lower": band.low, "upper": band.high}
    return pd.DataFrame({k: v.evaluate(times) for k, v in columns.items()}).rename_axis("time")


def _patients() -> pd.DataFrame:
    return pd.read_csv(data_file("mgus2.csv"))
