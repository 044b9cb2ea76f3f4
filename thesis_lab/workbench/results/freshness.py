"""Whether a run's results still stand: digests of all that they depend on."""

import os
import platform
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thesis_lab.core import project
from thesis_lab.workbench.results import digests, file_names, literals

if TYPE_CHECKING:
    from thesis_lab.workbench.runner.experiment_file import Plan

_LONGEST_PATH = 249  # A longer text is not taken for the name of a file.


@cache
def library() -> str:
    """Return a digest of the package's Python source."""
    root = project.PACKAGE_ROOT
    sources = sorted(root.rglob("*.py"))
    named = [(path.relative_to(root).as_posix(), digests.digest(path)) for path in sources]
    return digests.of_value(named)


@cache
def packages() -> list[str]:
    """Return every installed distribution, with its version."""
    return sorted({f"{each.name}=={each.version}" for each in metadata.distributions()})


def _installation() -> dict[str, str]:
    setting = platform.python_version(), platform.machine(), os.environ.get("NUMBA_DISABLE_JIT")
    return {"library": library(), "environment": digests.of_value([setting, packages()])}


def named_file(value: Any) -> Path | None:
    """Return the file that a parameter's value names, if there is one."""
    if not isinstance(value, str) or not 0 < len(value) <= _LONGEST_PATH:
        return None
    try:
        path = Path(file_names.on_disk(value)).expanduser()
        return path.resolve() if path.is_file() else None
    except (OSError, ValueError, RuntimeError):  # The last for text such as "~5 mm".
        return None


class Disk:
    """The inputs as they are now. Each is looked at once, however many points of a grid share it.

    Files are named from the project's folder if they are inside, so that the project can be moved.
    """

    def __init__(self) -> None:
        self._root = project.current().resolve()
        self.digest: Callable[[str], str] = cache(lambda name: digests.digest(self._root / name))
        self.kind: Callable[[str], str] = cache(lambda name: digests.kind(self._root / name))
        self._named_file = cache(named_file)
        self._installation = _installation()

    def name(self, path: Path) -> str:
        """Return the name under which a file is recorded."""
        inside = path.is_relative_to(self._root)
        return file_names.as_text((path.relative_to(self._root) if inside else path).as_posix())

    def stamp(self, plan: "Plan") -> dict[str, Any]:
        """Return the digests that are known before a run."""
        values = [*plan.fixed.values(), *(each for point in plan.points for each in point.values())]
        files = [plan.experiment.path.resolve(), plan.experiment.notebook]
        return self._stamp([plan.quick, dict(plan.fixed), plan.points], values, files)

    def point_stamp(self, plan: "Plan", point: Mapping[str, Any]) -> dict[str, Any]:
        """Return the same for one point of a grid, whatever the other points are."""
        chosen = {**plan.fixed, **point}
        return self._stamp(sorted(chosen.items()), chosen.values(), [plan.experiment.notebook])

    def _stamp(self, parameters: Any, values: Iterable[Any], files: list[Path]) -> dict[str, Any]:
        named = (self._named_file(value) for value in values if isinstance(value, str))
        names = map(self.name, dict.fromkeys([*files, *filter(None, named)]))
        return self._installation | {
            "parameters": digests.of_value(literals.source(parameters)),
            "inputs": {name: self.digest(name) for name in names},
        }

    def named(self, reads: Mapping[str, Any]) -> dict[str, Any]:
        """Return what a worker saw a notebook read, under the names that records use."""
        renamed = {
            part: {
                self.name(Path(file_names.on_disk(name))): found
                for name, found in reads.get(part, {}).items()
            }
            for part in ("inputs", "tested")
        }
        return {**reads, **renamed}

    def changes(self, recorded: Mapping[str, Any]) -> list[str]:
        """Return the inputs that are no longer as these digests say."""
        found = [name for name, now in self._installation.items() if recorded.get(name) != now]
        for part, look in (("inputs", self.digest), ("tested", self.kind)):
            found += [name for name, then in recorded.get(part, {}).items() if look(name) != then]
        return found


def merged(stamp: Mapping[str, Any], reads: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Add to a stamp what notebooks read. A file that they found different will never match."""
    parts: dict[str, dict[str, str]] = {"inputs": dict(stamp["inputs"]), "tested": {}}
    unknown = set()
    for each in reads:
        unknown.update(each.get("unknown", ()))
        for part, known in parts.items():
            for name, found in each.get(part, {}).items():
                if known.setdefault(name, found) != found:
                    known[name] = digests.CHANGED
    return {**stamp, **parts, "unknown": sorted(unknown)}


def edited(record: Mapping[str, Any], folder: Path) -> list[str]:
    """Return the files of a run that are no longer as it wrote them."""
    outputs = (record.get("digests") or {}).get("outputs", {})
    return [
        file_names.on_disk(name)
        for name, then in outputs.items()
        if digests.digest(folder / name) not in (then, digests.ABSENT)
    ]


def changes(
    record: Mapping[str, Any], folder: Path, wanted: Mapping[str, Any] | None = None
) -> list[str]:
    """Return what has changed since a run and, given a stamp, what that would do otherwise."""
    recorded = record.get("digests") or {}
    found = Disk().changes(recorded)
    found += [f"{name} (missing)" for name in record["files"] if not (folder / name).exists()]
    # JupyterLab saves a notebook that was merely opened.
    found += [f"{name} (edited)" for name in edited(record, folder) if not name.endswith(".ipynb")]
    # Another version may digest the same parameters otherwise.
    if wanted and "library" not in found and not answers(recorded, wanted):
        found.append("parameters")
    return found


def answers(recorded: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    """Return whether a run had the parameters of a stamp, and the files that they name."""
    same_files = wanted["inputs"].keys() <= recorded.get("inputs", {}).keys()
    return same_files and wanted["parameters"] == recorded.get("parameters")


def doubts(record: Mapping[str, Any]) -> list[str]:
    """Return why a run may have had inputs that we did not see."""
    return list((record.get("digests") or {}).get("unknown", ()))
