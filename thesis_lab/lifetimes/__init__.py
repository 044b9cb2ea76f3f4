"""Lifetime laws and repairable systems: how long things last, and what a repair does."""

from thesis_lab.lifetimes.fitting.law_fit import LawFit
from thesis_lab.lifetimes.fitting.likelihood_fit import LikelihoodFit
from thesis_lab.lifetimes.goodness.verdict import Goodness
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.bathtub import Bertholon, ThreePhase, Weibull3
from thesis_lab.lifetimes.laws.limited import LimitedWeibull
from thesis_lab.lifetimes.laws.standard import Exponential, Gamma, LogNormal, Weibull
from thesis_lab.lifetimes.modes.competing import CompetingModes
from thesis_lab.lifetimes.modes.fitting import ModesFit, fit_modes
from thesis_lab.lifetimes.nonparametric import kaplan_meier
from thesis_lab.lifetimes.paper.hybrid_optimiser import hybrid_search
from thesis_lab.lifetimes.prognosis.lower_bound import lower_bound
from thesis_lab.lifetimes.ranking import rank
from thesis_lab.lifetimes.regression.groups import GroupFits, fit_groups
from thesis_lab.lifetimes.regression.result import RegressionFit
from thesis_lab.lifetimes.repairs.cumulative import mean_cumulative
from thesis_lab.lifetimes.repairs.fitting import RepairFit
from thesis_lab.lifetimes.repairs.models import GeneralizedRenewal, PowerLaw, Renewal
from thesis_lab.lifetimes.repairs.process import Process
from thesis_lab.lifetimes.repairs.ranking import rank_repairs
from thesis_lab.lifetimes.repairs.trend import trend_test

__all__ = [
    "Bertholon",
    "CompetingModes",
    "Exponential",
    "Gamma",
    "GeneralizedRenewal",
    "Goodness",
    "GroupFits",
    "Law",
    "LawFit",
    "LikelihoodFit",
    "LimitedWeibull",
    "LogNormal",
    "ModesFit",
    "PowerLaw",
    "Process",
    "RegressionFit",
    "Renewal",
    "RepairFit",
    "ThreePhase",
    "Weibull",
    "Weibull3",
    "fit_groups",
    "fit_modes",
    "hybrid_search",
    "kaplan_meier",
    "lower_bound",
    "mean_cumulative",
    "rank",
    "rank_repairs",
    "trend_test",
]
