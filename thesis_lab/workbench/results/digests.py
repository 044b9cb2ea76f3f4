"""Digests of files, folders and values."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from thesis_lab.workbench.results import file_names
from thesis_lab.workbench.runner.kernel.thesis_lab_reads import kind_of

ABSENT = "absent"
CHANGED = "changed"  # While the run that read it was under way.


def digest(path: Path) -> str:
    """Return the SHA-256 of a file or of the names in a folder, or "absent"."""
    path = Path(file_names.on_disk(str(path)))
    try:
        if path.is_dir():
            return of_names(each.name for each in path.iterdir())
        if not path.is_file():
            return ABSENT
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ABSENT


def kind(path: Path) -> str:
    """Return "file", "folder" or "absent", as a run notes it."""
    return kind_of(file_names.on_disk(str(path)))


def of_names(names: Iterable[str]) -> str:
    """Return the digest of a folder that holds these names, hidden ones and clutter aside."""
    shown = (name for name in names if not name.startswith((".", "~", "__pycache__")))
    return of_value(sorted(file_names.as_text(n) for n in shown if not file_names.is_clutter(n)))


def of_value(value: Any) -> str:
    """Return the digest of what JSON can hold."""
    return hashlib.sha256(json.dumps(value).encode("ascii")).hexdigest()
