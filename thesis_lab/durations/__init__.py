"""Duration models, which say what state a system is in and how long it has left."""

from thesis_lab.durations.continuous_sensor import ContinuousSensor
from thesis_lab.durations.data.records import to_records, to_sequences
from thesis_lab.durations.inspections.fitting import fit_inspections
from thesis_lab.durations.inspections.result import InspectionFit
from thesis_lab.durations.learning.from_records import fit
from thesis_lab.durations.learning.mixture import fit_profiles
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.paper.divergence import kl_divergence
from thesis_lab.durations.paper.elimination import backward_elimination, unrolled_elimination
from thesis_lab.durations.paper.recursion import forward_recursion
from thesis_lab.durations.paper.weibull_plot import weibull_regression
from thesis_lab.durations.profiles import Profiles
from thesis_lab.durations.readings.result import ReadingsFit, fit_readings
from thesis_lab.durations.readings.validation import Validation
from thesis_lab.durations.sensor import Sensor
from thesis_lab.durations.sojourns.conditional import ByContext, ByNext, ByPrevious
from thesis_lab.durations.sojourns.table import Table

__all__ = [
    "ByContext",
    "ByNext",
    "ByPrevious",
    "ContinuousSensor",
    "DurationModel",
    "InspectionFit",
    "Profiles",
    "ReadingsFit",
    "Sensor",
    "Table",
    "Validation",
    "backward_elimination",
    "fit",
    "fit_inspections",
    "fit_profiles",
    "fit_readings",
    "forward_recursion",
    "kl_divergence",
    "to_records",
    "to_sequences",
    "unrolled_elimination",
    "weibull_regression",
]
