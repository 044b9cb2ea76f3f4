"""A workbench for reliability, diagnosis and prognosis.

Import a model family to begin: ``from thesis_lab import durations, lifetimes``.
"""

from thesis_lab.core.budget import Budget
from thesis_lab.core.errors import InputError, LimitError, ResultWarning
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.remaining_life import RemainingLife

#: The release, as "major.minor.patch".
__version__ = "0.1.0"

__all__ = [
    "Budget",
    "Fit",
    "InputError",
    "LimitError",
    "RemainingLife",
    "ResultWarning",
    "__version__",
]
