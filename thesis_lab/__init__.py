"""A workbench for reliability, diagnosis and prognosis.

Import a model family to begin: ``from thesis_lab import durations, lifetimes``.
"""

import lazy_loader

# The names and the packages in __init__.pyi are imported on first use.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

#: The release, as "major.minor.patch".
__version__ = "0.2.0"

__all__ = [
    "Budget",
    "Fit",
    "InputError",
    "LimitError",
    "RemainingLife",
    "ResultWarning",
    "__version__",
]
