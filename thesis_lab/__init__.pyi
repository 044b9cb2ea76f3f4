from . import durations as durations
from . import files as files
from . import lifetimes as lifetimes
from . import maintenance as maintenance
from . import networks as networks
from . import petri as petri
from . import plots as plots
from .core.budget import Budget
from .core.errors import InputError, LimitError, ResultWarning
from .core.fitting.fit import Fit
from .core.remaining_life import RemainingLife

__version__: str

__all__ = [
    "Budget",
    "Fit",
    "InputError",
    "LimitError",
    "RemainingLife",
    "ResultWarning",
    "__version__",
]
