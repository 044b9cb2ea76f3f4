from .fitting.law_fit import LawFit
from .fitting.likelihood_fit import LikelihoodFit
from .goodness.verdict import Goodness
from .laws.base import Law
from .laws.bathtub import Bertholon, ThreePhase, Weibull3
from .laws.limited import LimitedWeibull
from .laws.standard import Exponential, Gamma, LogNormal, Weibull
from .modes.competing import CompetingModes
from .modes.fitting import ModesFit, fit_modes
from .nonparametric import kaplan_meier
from .paper.hybrid_optimiser import hybrid_search
from .prognosis.lower_bound import lower_bound
from .ranking import rank
from .regression.groups import GroupFits, fit_groups
from .regression.result import RegressionFit
from .repairs.cumulative import mean_cumulative
from .repairs.fitting import RepairFit
from .repairs.models import GeneralizedRenewal, PowerLaw, Renewal
from .repairs.process import Process
from .repairs.ranking import rank_repairs
from .repairs.trend import trend_test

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
