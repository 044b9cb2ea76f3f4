"""What other packages need of an `Optimum` and a `Plan`, beyond their public methods."""

import pandas as pd

from thesis_lab.maintenance.firmness import span_to_show
from thesis_lab.maintenance.held_out.sentences import headline as replay_headline
from thesis_lab.maintenance.next_action import NOTHING
from thesis_lab.maintenance.optimum import Optimum, time_name
from thesis_lab.maintenance.planning.doubts import NO_CALENDAR
from thesis_lab.maintenance.planning.words import (
    every,
    lacking_budget,
    year_in,
    year_word,
)
from thesis_lab.maintenance.sentences import WORDS, beyond_the_records, caveats, is_worthwhile

__all__ = [
    "NOTHING",
    "NO_CALENDAR",
    "WORDS",
    "beyond_the_records",
    "caveats",
    "cost_curve",
    "every",
    "is_worthwhile",
    "lacking_budget",
    "replay_headline",
    "year_in",
    "year_word",
]


def cost_curve(best: Optimum) -> pd.DataFrame:
    """Return the cost rate over the ages or periods of interest, with its band if there is one."""
    time_name(best)
    if best.band is not None:
        return best.band
    return best.table.loc[: span_to_show(best), ["cost_rate"]]
