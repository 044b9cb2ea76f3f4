"""What a fit of inspections says of a new unit and of its own model, in words."""

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core.wording import evidence, percent, readable, rounded, with_unit

_SIGNIFICANT = 0.05
_MOST_CONDITIONS = 4
OF_MISFIT = (
    "Caution: the model misses the failures that the records show, as a note details. All that "
    "follows rests on that model."
)


def of_life(life: pd.DataFrame, longest: float, is_an_age: bool, unit: str) -> list[str]:
    """Give the mean life, or what stands when it is not estimable, for each set of conditions."""
    unit = unit or "units of time"
    span = with_unit(readable(longest), unit)
    span = f"the age of {span}, the oldest seen" if is_an_age else f"{span}, the longest history"
    if life.index.nlevels == 1:
        said = [_of_one(life, "A new unit", span, unit)]
    else:
        parts = list(life.groupby(level=0, sort=False))
        said = [
            _of_one(part.droplevel(0), f"A new unit with {name}", span, unit)
            for name, part in parts
        ]
        if len(parts) > _MOST_CONDITIONS:
            said = [f"The table of lives gives {len(parts)} sets of conditions."]
    times = life.loc[~life.index.get_level_values(-1).str.startswith("R("), "estimate"]
    if (times[np.isfinite(times)] > longest).any():
        said.append(f"Lives past {span}, rest on the form of the laws, as do their bounds.")
    return said


def _of_one(life: pd.DataFrame, subject: str, span: str, unit: str) -> str:
    mean, lower, upper = life.loc["mean"]
    if np.isfinite(mean):
        return (
            f"{subject} lasts {with_unit(rounded(mean), unit)} on average ({rounded(lower)} to "
            f"{rounded(upper)}, with 95% confidence)."
        )
    failed, most, least = (1 - life.iloc[-1]).round(4)
    bounds = f" ({percent(least)} to {percent(most)})" if np.isfinite(least + most) else ""
    why = "may never fail" if mean == np.inf else "has a mean life that is not estimable"
    return f"{subject} {why}. The records support that {percent(failed)}{bounds} fail by {span}."


def of_unreached(states: list) -> list[str]:
    """Name the failed states that no inspection found."""
    if not states:
        return []
    return [
        f"No unit was found in {' or '.join(map(repr, states))}, so the records cannot say when "
        "that comes. For a life, name an earlier state as failed with `down`."
    ]


def of_markov(comparison: pd.DataFrame, *, is_open: bool) -> list[str]:
    """Recommend the Markov model if the records support no more, or warn against it."""
    gain = comparison.loc["fitted"] - comparison.loc["Markov"]
    if gain["free_parameters"] <= 0:
        return []
    p_value = scipy.special.chdtrc(gain["free_parameters"], max(2 * gain["log_likelihood"], 0))
    test = evidence(p_value)
    if p_value >= _SIGNIFICANT:
        return [
            f"The records do not show that the time spent in a state matters ({test}). The Markov "
            "model is recommended, as it asks less of them: set `law` to exponential."
        ]
    if is_open:
        return [
            "The Markov model, with `law` set to exponential, asks less of the records and may "
            f"give the missing lives. But they reject it ({test}), so those would be only rough."
        ]
    return [f"The time spent in a state matters: the records reject the Markov model ({test})."]
