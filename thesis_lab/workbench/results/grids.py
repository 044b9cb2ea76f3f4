"""The points of a grid: their folders, their stacked tables, and those that need not run again.

Each point that completes gets a record of its own, which outlasts even a runner that is killed.
"""

import csv
import io
import json
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from thesis_lab.core.reading import read_text
from thesis_lab.core.writing import as_text, write
from thesis_lab.workbench.results import file_names, folders, freshness, literals

_LONGEST_LABEL = 80  # Of a point, in its folder's name.


def point_folder(number: int, point: Mapping[str, Any]) -> str:
    """Return the folder of a point of the grid, inside its experiment's."""
    label = ",".join(f"{name}={literals.label(value)}" for name, value in point.items())
    label = re.sub(r"[^\w=,.+-]+", "_", label, flags=re.ASCII)
    return f"points/{number:03d}-{label[:_LONGEST_LABEL].strip('.')}"


class FinishedPoints:
    """The points that earlier runs of an experiment completed."""

    def __init__(self, runs: Iterable[Path], disk: freshness.Disk) -> None:
        self._disk = disk
        self._by_parameters: dict[str, list[tuple[Path, dict[str, Any]]]] = {}
        for run in runs:
            for path in run.glob(f"points/*/{folders.POINT_RECORD}"):
                with suppress(ValueError, KeyError, TypeError):  # A damaged one runs again.
                    record = json.loads(read_text(path, megabytes=100))
                    found = self._by_parameters.setdefault(record["digests"]["parameters"], [])
                    found.append((path.parent, record))

    def copy(self, wanted: Mapping[str, Any], target: Path) -> dict[str, Any] | None:
        """Copy a point that still stands for this stamp, if there is one, and return its record."""
        for folder, record in self._by_parameters.get(wanted["parameters"], ()):
            try:
                if self._stands(record, folder, wanted):
                    _copy_files(folder, [*record["files"], folders.POINT_RECORD], target)
                    return record
            except (OSError, KeyError):  # A file is missing, or open in another program.
                shutil.rmtree(target, ignore_errors=True)
        return None

    def _stands(self, record: Mapping[str, Any], folder: Path, wanted: Mapping[str, Any]) -> bool:
        return (
            freshness.answers(record["digests"], wanted)
            and not freshness.doubts(record)
            and not self._disk.changes(record["digests"])
            and not freshness.edited(record, folder)
        )


def _copy_files(folder: Path, names: Iterable[str], target: Path) -> None:
    for name in map(file_names.on_disk, names):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, target / name, follow_symlinks=False)


def gather(draft: Path, points: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
    """Stack each table of the points into one, with the grid's values as its first columns."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for folder, point in points:
        for path in sorted((draft / folder).glob("[!.~]*.csv")):
            for row in folders.read_rows(path):
                tables.setdefault(path.name, []).append(_labelled(row, point))
    for name, rows in tables.items():
        text = io.StringIO()
        columns = list(dict.fromkeys(column for row in rows for column in row))
        writer = csv.DictWriter(text, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write(draft / name, file_names.as_utf8(text.getvalue()))


def _labelled(row: dict[str, str], point: Mapping[str, Any]) -> dict[str, Any]:
    labels = {}
    for name, value in point.items():
        column = f"grid_{name}" if name in row else name
        labels[column] = "" if value is None else as_text(literals.label(value))
    return labels | row
