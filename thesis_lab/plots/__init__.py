"""Figures in one legible, colour-blind-safe style."""

from thesis_lab.plots.style import COLOURS, figure, lines

__all__ = ["COLOURS", "figure", "lines"]
