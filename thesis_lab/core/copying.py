"""Giving users their own copy of the shipped notebooks, experiments, data and guides."""

import json
import os
import posixpath
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from thesis_lab.core import project
from thesis_lab.core.errors import InputError
from thesis_lab.core.writing import write

# At the top of a user's folder, these would seem to describe and license the user's own work.
_MOVED = {name: f"docs/about/{name}" for name in ("README.md", "CITATION.cff", "LICENSE")}
_GUIDES_AND_FIGURES = (".md", ".png", ".svg")
_LOCAL_LINK = re.compile(rb"(?<=\]\()[\w./-]+(?=[)#])")  # The path in [text](path#anchor).


@dataclass(frozen=True)
class Copy:
    """What became of each shipped file, named by its path in the copy."""

    written: list[str] = field(default_factory=list)
    same: list[str] = field(default_factory=list)
    different: list[str] = field(default_factory=list)


def copy_to(folder: Path, parts: Collection[str] = project.FOLDERS) -> Copy:
    """Write the shipped files that a folder lacks. Those that it has stay as they are."""
    if os.path.isfile(folder):  # noqa: PTH113 Unlike Path's, this never raises.
        raise InputError(f"{folder} is a file. Give the name of a folder.")
    copy = Copy()
    for source in _shipped_files():
        name = _MOVED.get(source, source)
        if name.partition("/")[0] not in parts:
            continue
        content = _content(source)
        if not os.path.lexists(folder / name):
            write(folder / name, content)
            copy.written.append(name)
        elif _holds(folder / name, content):
            copy.same.append(name)
        else:
            copy.different.append(name)
    return copy


def is_source_tree(folder: Path) -> bool:
    """Tell whether a folder is a clone of the project, which has the originals."""
    marks = ("thesis_lab/__init__.py", "notebooks/tour.ipynb")
    return all(os.path.isfile(folder / mark) for mark in marks)  # noqa: PTH113


def _shipped_files() -> list[str]:
    root = project.shipped()
    names = list(_MOVED)
    for part in project.FOLDERS:
        for path in sorted((root / part).rglob("*")):
            name = path.relative_to(root).as_posix()
            builds_the_site = part == "docs" and path.suffix not in _GUIDES_AND_FIGURES
            if path.is_file() and "/." not in name and not builds_the_site:
                names.append(name)
    return names


def _content(source: str) -> bytes:
    """Return a shipped file, with its links leading to where the copy has each file."""
    content = (project.shipped() / source).read_bytes()
    if not source.endswith((".md", ".ipynb")):
        return content

    def relink(link: re.Match[bytes]) -> bytes:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0].decode()))
        if source not in _MOVED and target not in _MOVED:
            return link[0]
        start = posixpath.dirname(_MOVED.get(source, source))
        return posixpath.relpath(f"/{_MOVED.get(target, target)}", f"/{start}").encode()

    return _LOCAL_LINK.sub(relink, content)


def _holds(path: Path, content: bytes) -> bool:
    """Compare a file with the shipped one, but for line ends and a notebook's outputs."""
    substance = _cells if path.suffix == ".ipynb" else bytes.splitlines
    try:
        return substance(path.read_bytes()) == substance(content)
    except (OSError, ValueError, LookupError, TypeError):  # It is unreadable, or no notebook.
        return False


def _cells(notebook: bytes) -> list[str]:
    sources = ["".join(cell["source"]) for cell in json.loads(notebook)["cells"]]
    return [source for source in sources if source]  # Running the last cell adds an empty one.
