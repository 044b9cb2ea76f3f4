from .continuous_sensor import ContinuousSensor
from .data.records import to_records, to_sequences
from .inspections.fitting import fit_inspections
from .inspections.result import InspectionFit
from .learning.from_records import fit
from .learning.mixture import fit_profiles
from .model import DurationModel
from .paper.divergence import kl_divergence
from .paper.elimination import backward_elimination, unrolled_elimination
from .paper.recursion import forward_recursion
from .paper.weibull_plot import weibull_regression
from .profiles import Profiles
from .readings.result import ReadingsFit, fit_readings
from .readings.validation import Validation
from .sensor import Sensor
from .sojourns.conditional import ByContext, ByNext, ByPrevious
from .sojourns.table import Table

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
