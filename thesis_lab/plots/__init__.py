"""Figures in one legible, colour-blind-safe style."""

from thesis_lab.plots.fits import cumulative_failures, hazard, probability, profile, survival
from thesis_lab.plots.style import COLOURS, Plot, figure, lines

__all__ = [
    "COLOURS",
    "Plot",
    "cumulative_failures",
    "figure",
    "hazard",
    "lines",
    "probability",
    "profile",
    "survival",
]
