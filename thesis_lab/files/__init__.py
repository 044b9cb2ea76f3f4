"""Reading users' files, and saving and loading models."""

from thesis_lab.files.records.reader import read
from thesis_lab.files.storage.models import load, save

__all__ = ["load", "read", "save"]
