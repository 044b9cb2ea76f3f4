"""Writing files so that a reader never finds half of one."""

import json
import secrets
from pathlib import Path
from typing import Any

import pandas as pd

from thesis_lab.core.errors import InputError


def write(path: Path, content: str | bytes, *, overwrite: bool = False) -> None:
    """Write a file whole or not at all."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or allow overwriting.")
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def write_json(path: Path, content: Any) -> None:
    """Write one of our own records."""
    write(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n", overwrite=True)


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
