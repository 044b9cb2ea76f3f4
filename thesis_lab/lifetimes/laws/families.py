"""The library's own laws, which a ranking tries and a file may name."""

from thesis_lab.lifetimes.laws.bathtub import Bertholon, ThreePhase, Weibull3
from thesis_lab.lifetimes.laws.limited import LimitedWeibull
from thesis_lab.lifetimes.laws.standard import Exponential, Gamma, LogNormal, Weibull

ALL_FAIL = (Exponential, Weibull, LogNormal, Gamma, Weibull3, Bertholon, ThreePhase)
LAWS = (*ALL_FAIL, LimitedWeibull)
