"""Figures in one legible, colour-blind-safe style."""

from thesis_lab.plots.durations import observed_and_expected, reliability
from thesis_lab.plots.forecasts import forecast
from thesis_lab.plots.groups import life_against
from thesis_lab.plots.lifetimes import hazard, probability, survival
from thesis_lab.plots.likelihood import profile
from thesis_lab.plots.machines import availability, importance, next_action
from thesis_lab.plots.maintenance import cost_rate
from thesis_lab.plots.modes import failure_modes
from thesis_lab.plots.petri import faults, timeline, timelines
from thesis_lab.plots.plans import policy_costs, spending
from thesis_lab.plots.readings import calibration, health, remaining_life
from thesis_lab.plots.repairs import cumulative_failures
from thesis_lab.plots.replays import replay
from thesis_lab.plots.style import COLOURS, Plot, figure, lines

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
