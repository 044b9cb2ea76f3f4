"""What a notebook uses to save its results and to compare them with the papers."""

from thesis_lab.core.project import data_file, user_file
from thesis_lab.workbench.notebook.claims import ClaimError
from thesis_lab.workbench.notebook.output import Output

__all__ = ["ClaimError", "Output", "data_file", "user_file"]
