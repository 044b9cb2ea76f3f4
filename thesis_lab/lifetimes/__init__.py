"""Lifetime laws and repairable systems: how long things last, and what a repair does."""

from thesis_lab.lifetimes.bathtub import Bertholon, ThreePhase, Weibull3
from thesis_lab.lifetimes.fitting import rank
from thesis_lab.lifetimes.histories import mean_cumulative, trend_test
from thesis_lab.lifetimes.hybrid import hybrid_search
from thesis_lab.lifetimes.law import Law
from thesis_lab.lifetimes.nonparametric import kaplan_meier
from thesis_lab.lifetimes.repair_fit import RepairFit
from thesis_lab.lifetimes.repairable import GeneralizedRenewal, PowerLaw, Process, Renewal
from thesis_lab.lifetimes.result import LikelihoodFit
from thesis_lab.lifetimes.standard import Exponential, Gamma, LogNormal, Weibull

__all__ = [
    "Bertholon",
    "Exponential",
    "Gamma",
    "GeneralizedRenewal",
    "Law",
    "LikelihoodFit",
    "LogNormal",
    "PowerLaw",
    "Process",
    "Renewal",
    "RepairFit",
    "ThreePhase",
    "Weibull",
    "Weibull3",
    "hybrid_search",
    "kaplan_meier",
    "mean_cumulative",
    "rank",
    "trend_test",
]
