"""PNML files, in the dialects of the usual editors.

The reader takes from the file's tree what it understands. An `account.Account` then goes through
all that is left, so that nothing is dropped in silence.
"""

from thesis_lab.petri.pnml.reader import read_pnml
from thesis_lab.petri.pnml.writer import write_pnml

__all__ = ["read_pnml", "write_pnml"]
