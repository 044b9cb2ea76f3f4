"""Writing files so that a reader never finds half of one."""

import json
import os
import secrets
import time
from pathlib import Path
from typing import Any

import pandas as pd

from thesis_lab.core.errors import InputError

CLOSE_IT = "If another program has it open, such as Excel, close it there."
# On Windows, a virus scanner or an indexer holds a new file for a moment.
_PAUSES = (0.02, 0.1, 0.4)  # Seconds.


def write(path: Path, content: str | bytes, *, overwrite: bool = False) -> None:
    """Write a file whole or not at all."""
    if os.path.exists(path) and not overwrite:  # noqa: PTH110 Unlike Path's, this never raises.
        raise InputError(f"{path} already exists. Choose another name, or allow overwriting.")
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            _replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        held = isinstance(error, PermissionError) and os.path.isfile(path)  # noqa: PTH113
        remedy = f" {CLOSE_IT}" if held else ""
        raise InputError(f"Cannot write {path}: {error.strerror}.{remedy}") from None


def _replace(draft: Path, path: Path) -> None:
    for pause in _PAUSES:
        try:
            draft.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    draft.replace(path)


def write_json(path: Path, content: Any) -> None:
    """Write one of our own records."""
    text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    # A file name that is not valid Unicode has surrogates, which JSON escapes in the same way.
    write(path, text.encode("utf-8", "backslashreplace"), overwrite=True)


def to_csv(table: pd.DataFrame | pd.Series) -> str:
    """Return a table as CSV with one header row, in which no text can act as a formula."""
    frame = pd.DataFrame(table)
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([" / ".join(map(str, key)) for key in frame.columns], axis=1)
    unlabelled = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    frame = frame.reset_index(drop=unlabelled, allow_duplicates=True).rename(columns=as_text)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            frame.isetitem(position, frame.iloc[:, position].astype(object).map(as_text))
    return frame.to_csv(index=False, lineterminator="\n")


def as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    if not isinstance(value, str) or not value.lstrip().startswith(("=", "+", "-", "@")):
        return value
    try:
        float(value)
    except ValueError:
        return f"'{value}"
    return value
