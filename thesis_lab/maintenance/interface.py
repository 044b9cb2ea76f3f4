"""What other packages need of an `Optimum` and a `Plan`, beyond their public methods."""

from thesis_lab.maintenance.firmness import cost_curve
from thesis_lab.maintenance.held_out.sentences import headline as replay_headline
from thesis_lab.maintenance.next_action import NOTHING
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
