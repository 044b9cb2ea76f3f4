"""A run's inputs, from the logs that its kernel and the kernel's children kept."""

import json
import os
import site
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lab.core.project import PACKAGE_ROOT, shipped
from thesis_lab.workbench.results import digests
from thesis_lab.workbench.runner.kernel.thesis_lab_reads import kind_of, signature

_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr", "/bin", "/sbin", "/lib", "/System")
# Where the tools that a notebook uses keep caches, settings and fonts, on any system.
_TOOL_VARIABLES = (
    *("MPLCONFIGDIR", "NUMBA_CACHE_DIR", "PYTHONPYCACHEPREFIX", "IPYTHONDIR", "SYSTEMROOT"),
    *("WINDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"),
)
_TOOL_FOLDERS = (
    *("~/.matplotlib", "~/.ipython", "~/.jupyter", "~/.fonts"),
    *("/Network/Library/Fonts", "/opt/local/share/fonts", "/opt/X11"),
)
# These hold a folder for each tool. The rest of them may be the user's data.
_SHARED_VARIABLES = (
    *("LOCALAPPDATA", "APPDATA", "PROGRAMDATA"),
    *("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"),
)
_SHARED_FOLDERS = (
    *("~/.cache", "~/.config", "~/.local/share", "~/AppData/Local", "~/AppData/Roaming"),
    *("/Library", "~/Library", "~/Library/Caches", "~/Library/Application Support"),
)
_TOOLS = (
    *("matplotlib", "numba", "ipython", "jupyter", "Jupyter"),
    *("fontconfig", "fonts", "Fonts", "Microsoft/Windows/Fonts"),
)


class _Event(NamedTuple):
    time: int
    kind: str
    subject: str
    found: Any


def settings(log: Path, projects: Iterable[Path], ours: Iterable[Path]) -> str:
    """Tell `thesis_lab_reads` where to log, and which folders hold no inputs.

    `ours` are those of the run itself. A project counts even inside a folder that is skipped.
    """
    skipped = _spellings([*_installation_folders(), *ours])
    counted = _spellings([*projects, shipped()])
    return json.dumps({"log": str(log), "skipped": skipped, "projects": counted})


def _installation_folders() -> list[Path]:
    def places(variables: Iterable[str], names: Iterable[str]) -> list[Path]:
        given = [*filter(None, map(os.environ.get, variables)), *names]
        return [Path(os.path.expanduser(name)) for name in given]  # noqa: PTH111 - it never raises

    python = (sys.prefix, sys.base_prefix, site.getusersitepackages())
    shared = places(_SHARED_VARIABLES, _SHARED_FOLDERS)
    return [
        PACKAGE_ROOT,
        *places(_TOOL_VARIABLES, [*python, *_SYSTEM_FOLDERS, *_TOOL_FOLDERS]),
        *(folder / tool for folder in shared for tool in _TOOLS),
    ]


def _spellings(folders: Iterable[Path]) -> list[str]:
    paths = {path for folder in folders for path in (folder.absolute(), folder.resolve())}
    return sorted(os.path.normcase(f"{path}{os.sep}") for path in paths if path != path.parent)


def collect(log: Path) -> dict[str, Any]:
    """Return the ``inputs``, what was only ``tested`` for, and why some may be ``unknown``."""
    events = sorted(_events(log), key=lambda event: event.time)
    unknown = {event.subject for event in events if event.kind == "unknown"}
    if not any(event.kind == "started" for event in events):
        unknown.add("what it read could not be noted")
    made = {Path(event.subject) for event in events if event.kind == "made"}
    inputs: dict[str, str] = {}
    tested: dict[str, str] = {}
    for event in _from_outside(events):
        name, path = event.subject, Path(event.subject)
        if event.found in (None, digests.ABSENT):
            if path in made and path.is_file():  # A cache, which the next run would read.
                inputs[name] = digests.digest(path)
            else:
                tested.setdefault(name, kind_of(name) if path in made else digests.ABSENT)
        elif event.kind == "tested":
            tested.setdefault(name, event.found)
        elif event.kind == "listed":
            inputs.setdefault(name, digests.of_names(event.found))
        elif event.found[0] == stat.S_IFREG:
            inputs[name] = _digest_if_untouched(event, inputs.get(name))
        elif event.found[0] != stat.S_IFDIR:
            unknown.add(f"it read {path.name}, which is a pipe or a device")
    tested = {name: kind for name, kind in tested.items() if name not in inputs}
    return {"inputs": inputs, "tested": tested, "unknown": sorted(unknown)}


def _events(log: Path) -> Iterator[_Event]:
    for path in log.iterdir():
        for line in path.read_text("ascii").splitlines():
            try:
                yield _Event(*json.loads(line))
            except ValueError:
                yield _Event(0, "unknown", "what it read could not be noted", None)


def _from_outside(events: Iterable[_Event]) -> Iterator[_Event]:
    """Leave out what concerns the files and folders that the run had itself made by then."""
    made = set()
    for event in events:
        path = Path(event.subject)
        if event.kind == "made":
            made.add(path)
        elif event.kind in ("read", "tested", "listed") and made.isdisjoint([path, *path.parents]):
            yield event


def _digest_if_untouched(read: _Event, known: str | None) -> str:
    """Return the digest of a file as it was read. One that has changed since will never match."""
    digest = known or digests.digest(Path(read.subject))
    return digest if signature(read.subject) == read.found else digests.CHANGED
