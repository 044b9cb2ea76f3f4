"""Whether a run's results still stand: digests of all that they depend on."""

import hashlib
import json
import os
import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from thesis_lab.core import project
from thesis_lab.workbench.runner.experiment_file import Plan

_ABSENT = "absent"
_LONGEST_PATH = 249  # A longer text is not taken for the name of a file.


def digest(path: Path) -> str:
    """Return the SHA-256 of a file or of the names in a folder, or "absent"."""
    try:
        if path.is_dir():
            return _digest_of_value(sorted(each.name for each in path.glob("[!._~]*")))
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return _ABSENT


def _digest_of_value(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=repr).encode()).hexdigest()


@cache
def library() -> str:
    """Return a digest of the package's Python source."""
    root = project.PACKAGE_ROOT
    sources = sorted(root.rglob("*.py"))
    return _digest_of_value([(path.relative_to(root).as_posix(), digest(path)) for path in sources])


@cache
def packages() -> list[str]:
    """Return every installed distribution, with its version."""
    return sorted({f"{each.name}=={each.version}" for each in metadata.distributions()})


def _installation() -> dict[str, str]:
    setting = platform.python_version(), platform.machine(), os.environ.get("NUMBA_DISABLE_JIT")
    return {"library": library(), "environment": _digest_of_value([setting, packages()])}


def named_file(value: Any) -> Path | None:
    """Return the file that a parameter's value names, if there is one."""
    if not isinstance(value, str) or not 0 < len(value) <= _LONGEST_PATH:
        return None
    path = Path(value).expanduser()
    return path.resolve() if os.path.isfile(path) else None  # noqa: PTH113 - it never raises


def _recorded_name(path: Path) -> str:
    """Name a file from the project's folder if it is inside, so that the project can be moved."""
    root = project.current().resolve()
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def stamp(plan: Plan) -> dict[str, Any]:
    """Return the digests that are known before a run."""
    paths = [plan.experiment.path.resolve(), plan.experiment.notebook.resolve()]
    for point in plan.points:
        for value in {**plan.fixed, **point}.values():
            if path := named_file(value):
                paths.append(path)
    return _installation() | {
        "parameters": _digest_of_value([plan.quick, dict(plan.fixed), plan.points]),
        "inputs": {_recorded_name(path): digest(path) for path in paths},
    }


def with_reads(before: Mapping[str, Any], reads: Iterable[str], started: float) -> dict[str, Any]:
    """Add to a `stamp` the files that a run read. One that changed meanwhile will never match."""
    inputs = {}
    for path in map(Path, reads):
        if path.exists():
            untouched = path.stat().st_mtime <= started
            inputs[_recorded_name(path)] = digest(path) if untouched else "changed"
    return {**before, "inputs": inputs | before["inputs"]}


def edited(record: Mapping[str, Any], folder: Path) -> list[str]:
    """Return the files of a run that are no longer as it wrote them."""
    outputs = (record.get("digests") or {}).get("outputs", {})
    return [name for name, then in outputs.items() if digest(folder / name) not in (then, _ABSENT)]


def changes(
    record: Mapping[str, Any], folder: Path, wanted: Mapping[str, Any] | None = None
) -> list[str]:
    """Return what has changed since a run and, given a `stamp`, what that would do otherwise."""
    recorded = record.get("digests") or {}
    inputs = recorded.get("inputs", {})
    found = [name for name, now in _installation().items() if recorded.get(name) != now]
    found += [name for name, then in inputs.items() if digest(project.current() / name) != then]
    found += [f"{name} (missing)" for name in record["files"] if not (folder / name).exists()]
    # JupyterLab saves a notebook that was merely opened.
    found += [f"{name} (edited)" for name in edited(record, folder) if not name.endswith(".ipynb")]
    if wanted:
        new_inputs = wanted["inputs"].keys() - inputs.keys()
        if new_inputs or wanted["parameters"] != recorded.get("parameters"):
            found.append("parameters")
    return found
