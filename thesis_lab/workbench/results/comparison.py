"""Whether two results folders hold the same tables, timings aside."""

from pathlib import Path

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.workbench.results import folders


def compare(first: Path, second: Path, tolerance: float) -> tuple[list[str], int]:
    """Return the differences, and how many tables were compared."""
    first_runs = _files_by_experiment(first)
    second_runs = _files_by_experiment(second)
    differences = []
    compared = 0
    for name in sorted(first_runs.keys() | second_runs.keys()):
        lacking = [
            str(folder)
            for folder, runs in ((first, first_runs), (second, second_runs))
            if not runs.get(name)
        ]
        if lacking:
            differences.append(f"{name}: no completed run in {' or '.join(lacking)}")
            continue
        timed = _timed_tables(first / name) | _timed_tables(second / name)
        for file in sorted({*first_runs[name], *second_runs[name]}):
            if file.endswith(".csv") and Path(file).stem not in timed:
                compared += 1
                if difference := _difference(first / name / file, second / name / file, tolerance):
                    differences.append(f"{name}/{file}: {difference}")
    return differences, compared


def _files_by_experiment(out: Path) -> dict[str, list[str]]:
    """Return the files of each experiment's completed run; none for one that only failed."""
    if (out / folders.RECORD).exists():  # The folder of a single run.
        runs = {".": out}
    else:
        runs = {folder.name: folder for folder in folders.run_folders(out)}
    if not runs:
        raise InputError(f"{out} holds no results.")
    files: dict[str, list[str]] = {}
    for name, folder in runs.items():
        record = folders.read_record(folder) or {}
        if record.get("status") == "completed":
            files[name] = record["files"]
        files.setdefault(name.removesuffix(".failed"), [])
    return files


def _timed_tables(folder: Path) -> set[str]:
    return {
        name
        for path in folder.rglob(folders.CAPTIONS)
        for name, caption in folders.read_captions(path).items()
        if caption.timings
    }


def _difference(first: Path, second: Path, tolerance: float) -> str:
    """Describe the first difference between two tables. It is empty if they agree."""
    for path in (first, second):
        if not path.exists():
            return f"missing from {path.parent}"
    if first.read_bytes() == second.read_bytes():
        return ""
    try:
        left = pd.read_csv(first, dtype=str, keep_default_na=False, encoding="utf-8")
        right = pd.read_csv(second, dtype=str, keep_default_na=False, encoding="utf-8")
    except ValueError as error:
        return f"cannot be read: {error}"
    if list(left) != list(right) or len(left) != len(right):
        return f"{len(left)} rows of {list(left)} against {len(right)} of {list(right)}"
    for column in left:
        differing = _differing_cells(left[column], right[column], tolerance)
        if first.name == folders.CLAIMS and "timing" in left:
            differing &= left["timing"] != "True"
        if differing.any():
            row = int(differing.argmax())
            line = row + 2  # In the file, from 1 and under the header.
            return (
                f"row {line}, column {column!r}: {left[column][row]} against {right[column][row]}"
            )
    return ""


def _differing_cells(left: pd.Series, right: pd.Series, tolerance: float) -> pd.Series:
    """Return where two columns of text hold neither the same text nor close numbers."""
    left_numbers = pd.to_numeric(left, errors="coerce").astype(float)
    right_numbers = pd.to_numeric(right, errors="coerce").astype(float)
    # Rounding leaves noise in proportion to a column's largest value, even around 0.
    largest = np.nan_to_num(left_numbers[np.isfinite(left_numbers)].abs().max())
    close = np.isclose(left_numbers, right_numbers, rtol=tolerance, atol=1e-6 * tolerance * largest)
    return (left != right) & ~close
