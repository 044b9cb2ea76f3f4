"""Reading users' files, and saving and loading models."""

from thesis_lab.files.models import load, save

__all__ = ["load", "save"]
