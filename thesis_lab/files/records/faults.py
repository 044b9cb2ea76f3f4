"""The faulty rows of a file, gathered so that one message reports them all."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core.errors import InputError

_MOST_KINDS = 12
_MOST_EXAMPLES = 4
_LONGEST_CELL = 40


class _Fault(NamedTuple):
    first_row: int
    text: str


class Faults:
    """Each kind of fault, with its rows."""

    def __init__(self) -> None:
        self._faults: list[_Fault] = []
        self._rows = pd.Index([], dtype=int)

    def in_cells(self, column: pd.Series, bad: ArrayLike, reason: str) -> None:
        """Record cells that cannot be read. `reason` ends a sentence that starts with the cell."""
        cells = column[np.asarray(bad)]
        if not len(cells):
            return
        first = cells.iloc[0]
        place = f"Row {cells.index[0]}, column {column.name!r}"
        start = place if pd.isna(first) else f"{place}: {_shown(first)}"
        examples = [
            str(row) if pd.isna(cell) else f"{row} ({_shown(cell)})"
            for row, cell in cells.iloc[1 : 1 + _MOST_EXAMPLES].items()
        ]
        self._add(cells.index, f"{start} {reason}", examples)

    def in_rows(self, bad: pd.Series, reason: str) -> None:
        """Record rows whose cells contradict each other, unless one of those is faulty already."""
        rows = bad.index[bad.to_numpy(bool)]
        rows = rows[~rows.isin(self._rows)]
        if len(rows):
            self._add(
                rows, f"Row {rows[0]}: {reason}", list(map(str, rows[1 : 1 + _MOST_EXAMPLES]))
            )

    def in_blanks(self, header: str, bad: pd.Series, reason: str) -> None:
        """Record cells that are empty, and not merely unreadable."""
        fresh = bad.to_numpy(bool) & ~bad.index.isin(self._rows) if bad.any() else bad
        self.in_cells(pd.Series(np.nan, bad.index, name=header), fresh, reason)

    def report(self) -> None:
        """Raise if there is any."""
        if not self._faults:
            return
        texts = [fault.text for fault in sorted(self._faults, key=lambda fault: fault.first_row)]
        if len(texts) == 1:
            raise InputError(texts[0])
        if len(texts) > _MOST_KINDS:
            texts[_MOST_KINDS:] = [f"And {len(texts) - _MOST_KINDS:,} more kinds of fault."]
        rows = "1 row" if len(self._rows) == 1 else f"{len(self._rows):,} rows"
        raise InputError("\n- ".join([f"{rows} cannot be read.", *texts]))

    def _add(self, rows: pd.Index, text: str, examples: list[str]) -> None:
        if examples:
            more = ", ..." if len(rows) > 1 + len(examples) else ""
            text += f" ({len(rows):,} rows in all; also {', '.join(examples)}{more})"
        self._faults.append(_Fault(rows[0], text))
        self._rows = self._rows.union(rows.unique())


def _shown(cell: object) -> str:
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return repr(text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…")
