"""Moving a run to its place, without losing the run before it or anything of the user's.

A draft takes the place of ``results/NAME`` only once it has succeeded. A failed run goes to
``results/NAME.failed``. If a folder cannot be moved, as when Excel holds one of its files, the run
waits in ``results/NAME.new``, or failing that in its draft.
"""

import filecmp
import itertools
import re
import shutil
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lab.core.errors import InputError
from thesis_lab.workbench.results import file_names, folders

_PATIENCE = (0.1, 0.2, 0.4)  # Seconds. A virus scanner holds a new file for a moment.


class Placed(NamedTuple):
    """Where a run is, and why if that is not its place."""

    folder: Path
    obstacle: str = ""


def place(run: Path, folder: Path, *, completed: bool) -> Placed:
    """Move a run that has its record to the place of an experiment's results or of its failure."""
    target = folder if completed else folders.failed_folder(folder)
    waiting = [path for path in _waiting_runs(folder) if path != run] if completed else []
    try:
        _replace(target, run, waiting)
    except (OSError, InputError) as error:
        reason = getattr(error, "strerror", None) or str(error).rstrip(".")
        placed = Placed(_set_aside(run, folder), f"{target.name} cannot be replaced ({reason})")
    else:
        placed = Placed(target)
        for path in waiting:
            _discard(path)
    older = [path for path in leftovers(folder) if path != placed.folder]
    _discard_unless_users(path for path in older if completed or not _completed(path))
    if placed.folder == folder:
        _discard_unless_users([folders.failed_folder(folder)])
    return placed


def forget_failures(folder: Path) -> None:
    """Remove an experiment's failed and unfinished runs, unless the user has put files in them."""
    runs = [folders.failed_folder(folder), *leftovers(folder)]
    _discard_unless_users(path for path in runs if not _completed(path))


def leftovers(folder: Path) -> list[Path]:
    """Return the runs of an experiment that never reached their place."""
    pattern = re.compile(re.escape(folder.name) + r"\.new(-\d+)?")
    named = (path for path in folder.parent.iterdir() if pattern.fullmatch(path.name))
    experiment = file_names.as_text(folder.name)
    aside = [path for path in named if _record(path).get("experiment") == experiment]
    return [*aside, *folders.drafts(folder)]


def waiting_run(folder: Path) -> Path | None:
    """Return the latest completed run of an experiment, if it has yet to reach its place."""
    latest = max(_waiting_runs(folder), key=_finished, default=None)
    return latest if latest and _finished(latest) > _finished(folder) else None


def _waiting_runs(folder: Path) -> list[Path]:
    return [path for path in leftovers(folder) if _completed(path)]


def _record(run: Path) -> Mapping[str, Any]:
    with suppress(InputError, OSError):
        return folders.read_record(run) or {}
    return {}


def _completed(run: Path) -> bool:
    return _record(run).get("status") == "completed"


def _finished(run: Path) -> str:
    return folders.finished(_record(run))


def _replace(target: Path, run: Path, others: list[Path]) -> None:
    """Put a run in the target's place with the user's files, or leave everything as it was."""
    earlier = folders.hidden(target, "replaced")
    copies: list[Path] = []
    try:
        for source in (target, *others):
            _carry_over(source, run, copies)
        if target.exists():
            _rename(target, earlier)
        _rename(run, target)
    except (OSError, InputError):
        if earlier.exists():
            _rename(earlier, target)
        for path in copies:
            path.unlink(missing_ok=True)
        raise
    shutil.rmtree(earlier, ignore_errors=True)


def _carry_over(earlier: Path, run: Path, copies: list[Path]) -> None:
    """Copy the user's files into a new run, under another name if the run has taken theirs."""
    for name in folders.users_files(earlier):
        source, place = earlier / name, run / name
        while place.exists() and not _same(source, place, run):
            place = place.with_name(f"{place.stem}.kept{place.suffix}")
        if not place.exists():
            place.parent.mkdir(parents=True, exist_ok=True)
            copies.append(place)
            shutil.copy2(source, place, follow_symlinks=False)


def _same(source: Path, place: Path, run: Path) -> bool:
    """Return whether a file was carried over before, by a batch that was killed just then."""
    written = place.relative_to(run).as_posix() in _record(run).get("files", ())
    return not written and source.is_file() and filecmp.cmp(source, place, shallow=False)


def _rename(source: Path, target: Path) -> None:
    for pause in _PATIENCE:
        with suppress(PermissionError):
            source.rename(target)
            return
        time.sleep(pause)
    source.rename(target)


def _set_aside(run: Path, folder: Path) -> Path:
    """Give a draft a name that shows, if it can be renamed at all."""
    if run.name.startswith("."):
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        names = (folder.with_name(f"{folder.name}.new{ending}") for ending in endings)
        with suppress(OSError):
            return run.rename(next(path for path in names if not path.exists()))
    return run


def _discard_unless_users(runs: Iterable[Path]) -> None:
    for run in runs:
        with suppress(InputError):
            unfinished = run.name.startswith(".") and not (run / folders.RECORD).exists()
            if unfinished or not folders.users_files(run):
                _discard(run)


def _discard(run: Path) -> None:
    """Remove a run whole or not at all: half of one would no longer be known for ours."""
    with suppress(OSError):
        shutil.rmtree(run.rename(folders.hidden(run, "discarded")), ignore_errors=True)
