"""Reading users' files, and saving and loading models."""

from thesis_lab.files.records.account import Account, account
from thesis_lab.files.records.clock import dates_of
from thesis_lab.files.records.reader import read
from thesis_lab.files.storage.models import load, save

__all__ = ["Account", "account", "dates_of", "load", "read", "save"]
