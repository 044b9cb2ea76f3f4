"""Lifetime laws, which say how long a part lasts."""

from thesis_lab.lifetimes.law import Law
from thesis_lab.lifetimes.standard import Exponential, Gamma, LogNormal, Weibull

__all__ = ["Exponential", "Gamma", "Law", "LogNormal", "Weibull"]
