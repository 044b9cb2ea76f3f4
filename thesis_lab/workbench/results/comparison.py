"""Whether two results folders hold the same tables, timings aside."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.workbench.results import folders as results


def compare(first: Path, second: Path, tolerance: float) -> tuple[list[str], int]:
    """Return the differences, and how many tables were compared."""
    runs, found, count = [_runs(folder) for folder in (first, second)], [], 0
    for name in sorted(runs[0].keys() | runs[1].keys()):
        lacking = [
            str(folder)
            for folder, own in zip((first, second), runs, strict=True)
            if not own.get(name)
        ]
        if lacking:
            found.append(f"{name}: no completed run in {' or '.join(lacking)}")
            continue
        folders = first / name, second / name
        timed = {table for folder in folders for table in _timed(folder)}
        tables = {file for own in runs for file in own[name] if file.endswith(".csv")}
        for table in sorted(table for table in tables if Path(table).stem not in timed):
            count += 1
            difference = _difference(folders[0] / table, folders[1] / table, tolerance)
            found += [f"{name}/{table}: {difference}"] if difference else []
    return found, count


def _runs(folder: Path) -> dict[str, list[str]]:
    """Return the files of each experiment's completed run; none for one that only failed."""
    records = (
        {".": folder}
        if (folder / results.RECORD).exists()
        else {p.name: p for p in results.folders(folder)}
    )
    if not records:
        raise InputError(f"{folder} holds no results.")
    runs: dict[str, list[str]] = {}
    for name, path in records.items():
        record = results.read_record(path) or {}
        if record.get("status") == "completed":
            runs[name] = record["files"]
        runs.setdefault(name.removesuffix(".failed"), [])
    return runs


def _timed(folder: Path) -> Iterator[str]:
    for path in folder.rglob("captions.json"):
        yield from (name for name, (_, timings) in results.read_captions(path).items() if timings)


def _difference(first: Path, second: Path, tolerance: float) -> str:
    if not (first.exists() and second.exists()):
        return f"missing from {(second if first.exists() else first).parent}"
    if first.read_bytes() == second.read_bytes():
        return ""
    try:
        a, b = (pd.read_csv(path, dtype=str, keep_default_na=False) for path in (first, second))
    except ValueError as error:
        return f"cannot be read: {error}"
    if list(a) != list(b) or len(a) != len(b):
        return f"{len(a)} rows of {list(a)} against {len(b)} of {list(b)}"
    rows = (
        a["timing"] != "True"
        if first.name == "claims.csv" and "timing" in a
        else np.ones(len(a), bool)
    )
    for column in a:
        x, y = (pd.to_numeric(table[column], errors="coerce").astype(float) for table in (a, b))
        # Rounding leaves noise in proportion to a column's largest value, even around 0.
        noise = 1e-6 * tolerance * np.nan_to_num(x.abs().where(np.isfinite(x)).max())
        differing = rows & (a[column] != b[column]) & ~np.isclose(x, y, tolerance, noise)
        if differing.any():
            row = int(differing.argmax())
            return f"row {row + 2}, column {column!r}: {a[column][row]} against {b[column][row]}"
    return ""
