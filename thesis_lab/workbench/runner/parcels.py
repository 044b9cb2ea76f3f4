"""What travels to a cluster and back.

A job travels with its notebook's folder, the project's data, and the files that its parameters
name. Paths count from the project's folder, with ``/`` on any system.
"""

import ast
import platform
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lab.core.errors import LimitError
from thesis_lab.core.writing import write
from thesis_lab.workbench.results import digests, file_names, freshness

MAX_MEGABYTES = 500


class Parcel(NamedTuple):
    """A job as it travels, and where its parts come from."""

    job: dict[str, Any]
    contents: dict[str, bytes]
    file_parameters: dict[str, str]  # The path of the file that each such parameter names.
    sources: dict[str, Path]
    project: Path


def pack(job: Mapping[str, Any], project: Path) -> Parcel:
    """Return a job with its files."""
    notebook = Path(job["notebook"])
    home = Path("." if notebook.parent == project else notebook.parent.name)
    sources = {}
    for path in notebook.parent.glob("[!.]*"):
        if path.suffix != ".ipynb":
            sources[(home / path.name).as_posix()] = path
    for path in (project / "data").rglob("[!.]*"):
        sources[path.relative_to(project).as_posix()] = path
    sources = {name: path for name, path in sources.items() if not file_names.is_clutter(name)}
    file_parameters = {}
    for name, source in job["parameters"].items():
        if given := _named_file(source):
            file_parameters[name] = f"given/{name}/{given.name}"
            sources[file_parameters[name]] = given
    notebook_name = (home / notebook.name).as_posix()
    sources[notebook_name] = notebook

    sources = {file_names.as_text(name): path for name, path in sources.items() if path.is_file()}
    if sum(path.stat().st_size for path in sources.values()) > MAX_MEGABYTES * 1e6:
        raise LimitError(f"The files to send pass the limit of {MAX_MEGABYTES} MB.")
    travelling = {**job, "notebook": notebook_name}
    return Parcel(travelling, contents_of(sources), file_parameters, sources, project)


def _named_file(source: str) -> Path | None:
    with suppress(ValueError):  # A frozenset is no literal.
        return freshness.named_file(ast.literal_eval(source))
    return None


def contents_of(files: Mapping[str, Path]) -> dict[str, bytes]:
    """Return the bytes of each file."""
    return {file_names.as_text(name): path.read_bytes() for name, path in files.items()}


def unpack(contents: Mapping[str, bytes], folder: Path) -> None:
    """Write files that have travelled, but none outside the folder."""
    for name, content in contents.items():
        path = folder / file_names.on_disk(name)
        if path.resolve().is_relative_to(folder):
            write(path, content, overwrite=True)


def reads_to_send(reads: Mapping[str, Any], root: Path) -> dict[str, Any]:
    """Tell what a notebook read in the copy of its project from what it read on its machine."""
    root = Path(file_names.as_text(str(root)))
    found = []
    for part in ("inputs", "tested"):
        for name, state in reads[part].items():
            path = Path(name)
            if path.is_relative_to(root):
                found.append((part, path.relative_to(root).as_posix(), state, True))
            elif path not in root.parents:
                found.append((part, name, state, False))
    return {"found": found, "unknown": reads["unknown"], "host": platform.node()}


def reads_at_home(sent: Mapping[str, Any], parcel: Parcel) -> dict[str, Any]:
    """Return what a notebook read on a cluster, as far as we can watch it from here."""
    reads: dict[str, Any] = {"inputs": {}, "tested": {}, "unknown": list(sent["unknown"])}
    for part, name, state, in_copy in sent["found"]:
        if not in_copy and sent["host"] != platform.node():
            reads["unknown"].append(f"it looked at {name} on {sent['host']}")
            continue
        path = parcel.sources.get(name, parcel.project / name) if in_copy else Path(name)
        look = digests.digest if part == "inputs" else digests.kind
        if in_copy and name not in parcel.sources and look(path) != state:
            reads["unknown"].append(f"it looked at {name}, which does not travel whole")
        else:
            reads[part][str(path)] = state
    return reads
