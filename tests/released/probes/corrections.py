"""Recorded answers about repairs that were wrong, or were one draw of a simulation."""

import math
from copy import deepcopy

from probes.answers import Between

ANY_NUMBER = Between(-math.inf, math.inf)


def corrected(release, then, *corrections):
    """Apply corrections to an answer of 0.1.0. Those of later releases stand as recorded."""
    for correct in corrections if release.name == "0.1.0" else ():
        then = correct(then)
    return then


def with_the_corrected_trend(then):
    """Leave out Lewis and Robinson's numbers, which found trends in fleets that had none.

    The row must still be there, and Laplace's is unchanged.
    """
    then = deepcopy(then)
    if "trend_test" in then:
        for column in then["trend_test"]["cells"].values():
            column["values"][1] = ANY_NUMBER
    if "trend" in then.get("json", {}):
        then["json"]["trend"][1] |= dict.fromkeys(["statistic", "p_value"], ANY_NUMBER)
    return then


def with_the_simulations_error(then):
    """Let a forecast's mean move within its recorded error, and its band, which was too narrow."""
    then = deepcopy(then)
    if "forecast" in then and "standard_error" in then["forecast"].get("cells", {}):
        cells = then["forecast"]["cells"]
        pairs = zip(cells["expected"]["values"], cells["standard_error"]["values"], strict=True)
        rows = [_forecast(*pair) for pair in pairs]
        for name in cells:
            cells[name]["values"] = [row[name] for row in rows]
    if "trend" in then.get("json", {}):
        for row in then["json"]["forecast"]:
            row |= _forecast(row["expected"], row["standard_error"])
    return then


def _forecast(mean, error):
    return {
        "expected": Between(mean - 5 * error, mean + 5 * error),
        "standard_error": Between(0, 1.5 * error),
        "lower": Between(0, mean),
        "upper": Between(mean, 3 * mean),
    }
