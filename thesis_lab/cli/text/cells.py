"""One value, or the name of one, in words."""

import math
import re
from typing import Any

import pandas as pd

from thesis_lab.core.errors import plain
from thesis_lab.core.wording import readable, uptime

# Units that stand for those of the file, and are left out if it names none.
TIME = "<time>"
RATE = "<per time>"
SHARE = "%"  # Of a fraction that is shown in percents.
NOT_ESTIMABLE = "not estimable"

_LABELS = {
    "aic": "AIC",
    "bic": "BIC",
    "b10": "B10",
    "b10_lower": "B10 lower",
    "b10_upper": "B10 upper",
    "log_likelihood": "log-likelihood",
    "p_value": "p-value",
}
_CRITERIA = ("log_likelihood", "aic", "bic")  # Their differences matter, whatever their size.
_LEAST_SHARE = 1e-4
_MOST_SHARE = 0.9995
_AVAILABILITIES = ("availability", "mean_availability")
_BOUNDS = ("lower", "upper")
_ESTIMATES = ("estimate", "expected", "standard_error", *_BOUNDS)


def label(name: Any) -> str:
    """Return the key of a value or a column as people read it."""
    if isinstance(name, tuple):
        return " ".join(map(label, name))
    return _LABELS.get(name, re.sub(r"^b(?=\d+_)", "B", one_line(name)).replace("_", " "))


def one_line(value: Any) -> str:
    """Return a user's text with no line break or tab."""
    return " ".join(str(value).split())


def cell(value: Any, name: Any = None, unit: str = "") -> str:
    """Return a value as text. `name` is its column's, which says what a missing number means."""
    value = plain(value)
    if value is None or value is pd.NA:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return one_line(value)
    if math.isnan(value):
        return NOT_ESTIMABLE if name in _ESTIMATES else ""
    if math.isinf(value):
        return "open" if name in _BOUNDS else str(value).replace("inf", "infinite")
    if unit == SHARE:
        return _share(value, name)
    if name in _CRITERIA and abs(value) < 1e12:
        return f"{value:,.2f}"
    return readable(value)


def _share(value: float, name: Any) -> str:
    if 0 < value < _LEAST_SHARE:
        return "<0.01%"
    if name in _AVAILABILITIES:
        return uptime(value)
    if _MOST_SHARE <= round(value, 12) < 1:  # It would be rounded to a certainty.
        return ">99.9%"
    return f"{readable(100 * value, 3)}%"
