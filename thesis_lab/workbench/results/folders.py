"""Results folders and their run records.

A run writes into a hidden folder, its draft. The record lists the files that the run wrote: any
other file in the folder, or one edited since, is the user's.
"""

import csv
import io
import json
import os
import platform
import re
import secrets
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from thesis_lab.core.errors import InputError
from thesis_lab.core.reading import check_format, read_text
from thesis_lab.workbench.results import digests, file_names, freshness

FORMAT = 1
RECORD = "run.json"
POINT_RECORD = ".point.json"
CAPTIONS = "captions.json"
CLAIMS = "claims.csv"
_PACKAGES = ("thesis-lab", "numpy", "scipy", "pandas", "numba", "matplotlib", "papermill")
_HIDDEN = re.compile(r"\.(?P<name>.+)\.[0-9a-f]{8}\.(?P<stage>running|replaced|discarded)")


class Caption(NamedTuple):
    """The caption of a figure or a table, and whether its numbers are timings."""

    text: str
    timings: bool


def environment() -> dict[str, Any]:
    """Describe what the results were computed with."""
    versions = {name: metadata.version(name) for name in _PACKAGES}
    return {
        "versions": {"python": platform.python_version(), **versions},
        "packages": freshness.packages(),
        "platform": f"{platform.system()} {platform.machine()}",
        "compiled": os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0"),
    }


def read_record(folder: Path) -> dict[str, Any] | None:
    """Return the record of a results folder, or None if there is nothing there yet."""
    if not folder.exists() or (folder.is_dir() and not _holds_anything(folder)):
        return None
    try:
        record = json.loads(read_text(folder / RECORD, megabytes=100))
        version = record["format"]
        record["files"] = [file_names.on_disk(name) for name in record["files"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} exists and holds no run record, so it is not ours to replace. "
            "Move it, or choose another folder with --out."
        ) from None
    check_format(version, FORMAT, folder / RECORD)
    if "status" not in record or (record["status"] != "completed" and not record.get("error")):
        raise InputError(f"{folder / RECORD} does not say how the run ended. Move {folder}.")
    return record


def _holds_anything(folder: Path) -> bool:
    return not all(file_names.is_clutter(path.name) for path in folder.iterdir())


def write_record(folder: Path, record: Mapping[str, Any], name: str = RECORD) -> None:
    """Write the record of a run or of one point, with the files that the folder now holds."""
    files = file_names.files_in(folder)
    outputs = {file: digests.digest(folder / file) for file in files}
    whole = {"format": FORMAT, **record, "files": files}
    whole["digests"] = record["digests"] | {"outputs": outputs}
    file_names.write_record(folder / name, whole)


def finished(record: Mapping[str, Any]) -> str:
    """Return when a run ended, as text that sorts. Older records say only when it started."""
    return record.get("finished") or record.get("started", "")


def users_files(folder: Path) -> list[str]:
    """Return the files that were added to a run's folder, or edited there."""
    record = read_record(folder)
    if not record:
        return []
    ours = {RECORD, *record["files"]} - set(freshness.edited(record, folder))
    return sorted(set(file_names.files_in(folder)) - ours)


def read_captions(path: Path) -> dict[str, Caption]:
    """Return the caption of each figure and table that a notebook saved."""
    try:
        entries = json.loads(read_text(path, megabytes=10))
        return {name: Caption(each["caption"], each["timings"]) for name, each in entries.items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. Run its experiment again.") from None


def read_rows(path: Path) -> Iterator[dict[str, str]]:
    """Return the rows of a table that a run wrote, as text."""
    return csv.DictReader(io.StringIO(read_text(path, megabytes=2000)))


def run_folders(out: Path) -> list[Path]:
    """Return the folders that hold a run."""
    return sorted(path.parent for path in out.glob(f"[!.]*/{RECORD}"))


@contextmanager
def exclusive(out: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """Keep other batches out of a folder, and clear up after any that was killed in it."""
    lock = filelock.FileLock(out / ".lock")
    try:
        out.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            waiting()
            lock.acquire()
    except OSError as error:
        raise InputError(f"Cannot write in {out}: {error.strerror}. Use --out.") from None
    try:
        _clear_up(out)
        yield
    finally:
        lock.release()


def hidden(folder: Path, stage: str) -> Path:
    """Return a new name beside a folder, for a run "running", "replaced" or "discarded"."""
    return folder.with_name(f".{folder.name}.{secrets.token_hex(4)}.{stage}")


def _clear_up(out: Path) -> None:
    """Remove hidden folders, but put back results that were moved aside and never replaced."""
    for path in out.glob(".*"):
        if match := _HIDDEN.fullmatch(path.name):
            folder = out / match["name"]
            if match["stage"] == "replaced" and not folder.exists():
                with suppress(OSError):
                    path.rename(folder)
            elif match["stage"] != "running" or not _holds_finished_work(path):
                shutil.rmtree(path, ignore_errors=True)


def _holds_finished_work(draft: Path) -> bool:
    return (draft / RECORD).exists() or any(draft.glob(f"points/*/{POINT_RECORD}"))


def drafts(folder: Path) -> list[Path]:
    """Return the hidden folders in which this folder's experiment has run."""
    matches = filter(None, (_HIDDEN.fullmatch(path.name) for path in folder.parent.glob(".*")))
    wanted = (folder.name, "running")
    return [folder.with_name(each[0]) for each in matches if each.group("name", "stage") == wanted]


def failed_folder(folder: Path) -> Path:
    """Return where a failed run of this folder's experiment goes."""
    return folder.with_name(f"{folder.name}.failed")


def open_draft(folder: Path) -> Path:
    """Make the hidden folder in which a run works."""
    draft = hidden(folder, "running")
    try:
        draft.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"Cannot write in {folder.parent}: {error.strerror}. Use --out.") from None
    return draft


def count_verdicts(folder: Path) -> dict[str, int]:
    """Return how many of a run's claims got each verdict."""
    if not (folder / CLAIMS).exists():
        return {}
    counts = Counter(row["verdict"] for row in read_rows(folder / CLAIMS) if "verdict" in row)
    return dict(sorted(counts.items(), reverse=True))
