"""Results folders and their run records.

A run writes into a hidden folder, which takes the place of ``results/NAME`` only once it has
succeeded. A failed run goes to ``results/NAME.failed`` instead. The record lists the files that the
run wrote: any other file in the folder, or one edited since, is the user's, and is carried over.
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
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from thesis_lab.core.errors import InputError
from thesis_lab.core.reading import check_format, read_text
from thesis_lab.core.writing import as_text, write, write_json
from thesis_lab.workbench.results import freshness

FORMAT = 1
RECORD = "run.json"
CAPTIONS = "captions.json"
CLAIMS = "claims.csv"
_PACKAGES = ("thesis-lab", "numpy", "scipy", "pandas", "numba", "matplotlib", "papermill")
_HIDDEN = re.compile(r"\.(?P<name>.+)\.[0-9a-f]{8}\.(?P<stage>running|replaced)")
_LONGEST_LABEL = 80  # Of a point of the grid, in its folder's name.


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
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return None
    try:
        record = json.loads(read_text(folder / RECORD, megabytes=100))
        version = record["format"]
        record["files"] = list(record["files"])
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} exists and holds no run record, so it is not ours to replace. "
            "Move it, or choose another folder with --out."
        ) from None
    check_format(version, FORMAT, folder / RECORD)
    if "status" not in record or (record["status"] != "completed" and not record.get("error")):
        raise InputError(f"{folder / RECORD} does not say how the run ended. Move {folder}.")
    return record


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


def _hidden(folder: Path, stage: str) -> Path:
    """Return a new name beside a folder, for a run that is "running" or being "replaced"."""
    return folder.with_name(f".{folder.name}.{secrets.token_hex(4)}.{stage}")


def _clear_up(out: Path) -> None:
    """Remove hidden folders, but put back results that were moved aside and never replaced."""
    for path in out.glob(".*"):
        if hidden := _HIDDEN.fullmatch(path.name):
            folder = out / hidden["name"]
            if hidden["stage"] == "replaced" and not folder.exists():
                path.rename(folder)
            else:
                shutil.rmtree(path, ignore_errors=True)


def forget_failure(folder: Path) -> None:
    """Remove an experiment's failed run, unless the user has put files in it."""
    if not _users_files(failed_folder(folder)):
        shutil.rmtree(failed_folder(folder), ignore_errors=True)


def failed_folder(folder: Path) -> Path:
    """Return where a failed run of this folder's experiment goes."""
    return folder.with_name(f"{folder.name}.failed")


def open_draft(folder: Path) -> Path:
    """Make the hidden folder in which a run works."""
    draft = _hidden(folder, "running")
    try:
        draft.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"Cannot write in {folder.parent}: {error.strerror}. Use --out.") from None
    return draft


def point_folder(number: int, point: Mapping[str, Any]) -> str:
    """Return the folder of a point of the grid, inside its experiment's."""
    label = ",".join(f"{name}={value}" for name, value in point.items())
    label = re.sub(r"[^\w=,.+-]+", "_", label, flags=re.ASCII)
    return f"points/{number:03d}-{label[:_LONGEST_LABEL].strip('.')}"


def gather(draft: Path, points: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
    """Stack each table of the points into one, with the grid's values as its first columns."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for folder, point in points:
        for path in sorted((draft / folder).glob("*.csv")):
            for row in read_rows(path):
                tables.setdefault(path.name, []).append(_labelled(row, point))
    for name, rows in tables.items():
        text = io.StringIO()
        columns = list(dict.fromkeys(column for row in rows for column in row))
        writer = csv.DictWriter(text, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write(draft / name, text.getvalue())


def _labelled(row: dict[str, str], point: Mapping[str, Any]) -> dict[str, Any]:
    labels = {}
    for name, value in point.items():
        column = f"grid_{name}" if name in row else name
        labels[column] = as_text(value)
    return labels | row


def count_verdicts(folder: Path) -> dict[str, int]:
    """Return how many of a run's claims got each verdict."""
    if not (folder / CLAIMS).exists():
        return {}
    counts = Counter(row["verdict"] for row in read_rows(folder / CLAIMS) if "verdict" in row)
    return dict(sorted(counts.items(), reverse=True))


def publish(draft: Path, folder: Path, record: Mapping[str, Any]) -> Path:
    """Add the record to a finished run and move it into place. Return where it went."""
    files = _files(draft)
    outputs = {name: freshness.digest(draft / name) for name in files}
    digests = record["digests"] | {"outputs": outputs}
    write_json(draft / RECORD, {"format": FORMAT, **record, "digests": digests, "files": files})
    completed = record["status"] == "completed"
    target = folder if completed else failed_folder(folder)
    _carry_over(target, draft)
    earlier = _hidden(target, "replaced")
    if target.exists():
        target.rename(earlier)
    draft.rename(target)
    shutil.rmtree(earlier, ignore_errors=True)
    if completed:
        forget_failure(folder)
    return target


def _carry_over(earlier: Path, draft: Path) -> None:
    """Copy the user's files into a new run, under another name if the run has taken theirs."""
    for name in _users_files(earlier):
        place = draft / name
        while place.exists():
            place = place.with_name(f"{place.stem}.kept{place.suffix}")
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(earlier / name, place, follow_symlinks=False)


def _files(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _users_files(folder: Path) -> list[str]:
    record = read_record(folder)
    if not record:
        return []
    ours = {RECORD, *record["files"]} - set(freshness.edited(record, folder))
    return sorted(set(_files(folder)) - ours)
