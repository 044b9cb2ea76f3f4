from .records.account import Account, account
from .records.clock import dates_of
from .records.reader import read
from .storage.models import load, save

__all__ = ["Account", "account", "dates_of", "load", "read", "save"]
