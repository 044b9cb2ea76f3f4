"""Names of files: those that systems leave behind, and those that the locale cannot spell.

Under ``LC_ALL=C`` Python gives each byte of a name such as Łódź a placeholder. Our records and
pages hold the name itself, as UTF-8.
"""

import json
import os
import re
from pathlib import Path, PurePosixPath
from typing import Any

from thesis_lab.core.writing import write

_CLUTTER = re.compile(
    r"\.DS_Store|\._.*|Icon\r|(eh)?thumbs\.db|desktop\.ini|\.directory"  # Of file browsers.
    r"|~\$.*|\.~lock\..*#|\.ipynb_checkpoints",  # Of Office, LibreOffice and JupyterLab.
    re.IGNORECASE,
)


def is_clutter(name: str) -> bool:
    """Return whether a file, named from its folder, comes from merely looking at others."""
    return any(_CLUTTER.fullmatch(part) for part in PurePosixPath(name).parts)


def files_in(folder: Path) -> list[str]:
    """Return the files under a folder, clutter aside."""
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    names = (path.relative_to(folder).as_posix() for path in paths)
    return sorted(name for name in names if not is_clutter(name))


def as_text(name: str) -> str:
    """Return a name, or any text that holds one, with its letters in place of placeholders."""
    try:
        return name.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        return name


def on_disk(text: str) -> str:
    """Undo `as_text`, if this process could not open the file otherwise."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode("utf-8", "surrogateescape"))
    return text


def as_utf8(text: str) -> bytes:
    """Return text as UTF-8. A byte of a name that is no letter becomes an escape, as in JSON."""
    return as_text(text).encode("utf-8", "backslashreplace")


def write_record(path: Path, record: Any) -> None:
    """Write JSON that holds names of files."""
    write(path, as_utf8(json.dumps(record, indent=2, ensure_ascii=False) + "\n"), overwrite=True)
