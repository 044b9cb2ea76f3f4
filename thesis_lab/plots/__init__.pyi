from .durations import observed_and_expected, reliability
from .forecasts import forecast
from .groups import life_against
from .lifetimes import hazard, probability, survival
from .likelihood import profile
from .machines import availability, importance, next_action
from .maintenance import cost_rate
from .modes import failure_modes
from .petri import faults, timeline, timelines
from .plans import policy_costs, spending
from .readings import calibration, health, remaining_life
from .repairs import cumulative_failures
from .replays import replay
from .style import COLOURS, Plot, figure, lines

__all__ = [
    "COLOURS",
    "Plot",
    "availability",
    "calibration",
    "cost_rate",
    "cumulative_failures",
    "failure_modes",
    "faults",
    "figure",
    "forecast",
    "hazard",
    "health",
    "importance",
    "life_against",
    "lines",
    "next_action",
    "observed_and_expected",
    "policy_costs",
    "probability",
    "profile",
    "reliability",
    "remaining_life",
    "replay",
    "spending",
    "survival",
    "timeline",
    "timelines",
]
