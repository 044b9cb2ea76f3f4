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


def digest(path: Path) -> str:
    """Return the SHA-256 of a file or of the names in a folder, or "absent"."""
    try:
        if path.is_dir():
            return _of(sorted(each.name for each in path.glob("[!._~]*")))
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "absent"


def _of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=repr).encode()).hexdigest()


@cache
def library() -> str:
    """Return a digest of the package's source."""
    root = project.PACKAGE_ROOT
    sources = sorted(root.rglob("*.py"))
    return _of([(path.relative_to(root).as_posix(), digest(path)) for path in sources])


@cache
def packages() -> list[str]:
    """Return every installed distribution, with its version."""
    return sorted({f"{each.name}=={each.version}" for each in metadata.distributions()})


def _installation() -> dict[str, str]:
    setting = platform.python_version(), platform.machine(), os.environ.get("NUMBA_DISABLE_JIT")
    return {"library": library(), "environment": _of([setting, packages()])}


def named_files(values: Iterable[Any]) -> list[Path]:
    """Return the files that some parameters name."""
    paths = (
        Path(value).expanduser()
        for value in values
        if isinstance(value, str) and 0 < len(value) < 250
    )
    return [path.resolve() for path in paths if os.path.isfile(path)]  # noqa: PTH113 - it never raises


def _key(path: Path) -> str:
    root = project.current().resolve()
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def stamp(plan: Plan) -> dict[str, Any]:
    """Return the digests that are known before a run."""
    values = [value for point in plan.points for value in {**plan.fixed, **point}.values()]
    paths = [
        plan.experiment.path.resolve(),
        plan.experiment.notebook.resolve(),
        *named_files(values),
    ]
    inputs = {_key(path): digest(path) for path in paths}
    return _installation() | {
        "parameters": _of([plan.quick, dict(plan.fixed), plan.points]),
        "inputs": inputs,
    }


def with_reads(before: Mapping[str, Any], reads: Iterable[str], started: float) -> dict[str, Any]:
    """Add the files that a run read. One that changed meanwhile will never match."""
    paths = [Path(name) for name in reads if Path(name).exists()]
    found = {_key(p): digest(p) if p.stat().st_mtime <= started else "changed" for p in paths}
    return {**before, "inputs": found | before["inputs"]}


def edited(record: Mapping[str, Any], folder: Path) -> list[str]:
    """Return the files of a run that are no longer as it wrote them."""
    written = (record.get("digests") or {}).get("outputs", {})
    return [
        name for name, value in written.items() if digest(folder / name) not in (value, "absent")
    ]


def changes(
    record: Mapping[str, Any], folder: Path, wanted: Mapping[str, Any] | None = None
) -> list[str]:
    """Return what has changed since a run and, given a `stamp`, what that would do otherwise."""
    then = record.get("digests") or {}
    found = [name for name, value in _installation().items() if then.get(name) != value]
    inputs = then.get("inputs", {})
    found += [name for name, value in inputs.items() if digest(project.current() / name) != value]
    found += [f"{name} (missing)" for name in record["files"] if not (folder / name).exists()]
    # JupyterLab saves a notebook that was merely opened.
    found += [f"{name} (edited)" for name in edited(record, folder) if not name.endswith(".ipynb")]
    if wanted and (
        wanted["parameters"] != then.get("parameters") or wanted["inputs"].keys() - inputs.keys()
    ):
        found.append("parameters")
    return found
