"""Validations built by hand, whose right scores are known."""

import numpy as np
import pandas as pd

from thesis_lab.durations import Validation
from thesis_lab.durations.readings import validation_baseline as baseline
from thesis_lab.durations.readings.validation_scores import LEVELS


def histories(lives, step):
    """Read each unit every `step` from new, and at its failure."""
    ages = [np.r_[np.arange(0, life, step), life] for life in lives]
    sizes = [len(each) for each in ages]
    age = np.concatenate(ages)
    units = np.repeat([f"U{k}" for k in range(len(lives))], sizes)
    index = pd.MultiIndex.from_arrays([units, age], names=["unit", "time"])
    fold = np.repeat(np.arange(len(lives)) % 5, sizes)
    return pd.DataFrame({"fold": fold, "age": age, "left": np.repeat(lives, sizes) - age}, index)


def of_laws(lives, step, sensors, age_alone, **fields):
    """Let a lifetime law stand for each method."""
    rows = histories(lives, step)
    tables = [rows]
    for prefix, law in [("", sensors), ("baseline ", age_alone)]:
        answers = baseline.by_age(law, rows["age"].to_numpy(), LEVELS, None, fields.get("cap"))
        tables.append(answers.set_axis(rows.index).add_prefix(prefix))
    return Validation(pd.concat(tables, axis=1), 5, **fields)


def of_risks(lives, step, risk, horizon=10.0, **fields):
    """Give each row the risk that a function makes of the table of ages and times left."""
    rows = histories(lives, step)
    return Validation(rows.assign(risk=risk(rows)).astype(float), 5, horizon, **fields)
