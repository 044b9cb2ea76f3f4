"""Reading users' files, and saving and loading models."""

from thesis_lab.files.models import load, save
from thesis_lab.files.tables import read

__all__ = ["load", "read", "save"]
