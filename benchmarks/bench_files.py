"""Reading tables: against pandas, with empty rows, and past the limits. In processor time."""

import subprocess
import sys
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl
import pandas as pd
from harness import heading, report, span

from thesis_lab import files

ROWS = 1_000_000
CAPPED = """
import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from thesis_lab import LimitError, files
start = time.process_time()
try:
    outcome = f"{len(files.read(sys.argv[1], 'lifetimes')):,} rows read"
except LimitError:
    outcome = "refused"
print(time.process_time() - start, outcome)
"""


def best_times(*calls: Callable[[], object]) -> list[float]:
    """Return the least processor time of each call, over three interleaved rounds."""
    best = [np.inf] * len(calls)
    for _ in range(3):
        for index, call in enumerate(calls):
            start = time.process_time()
            call()
            best[index] = min(best[index], time.process_time() - start)
    return best


def write_workbook(path: Path, filled: int, empty: int) -> None:
    """Write lifetimes, then formatted empty rows. openpyxl would take a minute for them."""
    book = openpyxl.Workbook()
    book.active.append(["time", "event"])
    book.active["A1"].font = openpyxl.styles.Font(bold=True)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    rows = [
        f'<row r="{n}"><c r="A{n}"><v>{n}.5</v></c><c r="B{n}"><v>1</v></c></row>'
        for n in range(2, filled + 2)
    ]
    rows += [
        f'<row r="{n}"><c r="A{n}" s="1"/><c r="B{n}" s="1"/></row>'
        for n in range(filled + 2, filled + empty + 2)
    ]
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = parts[sheet].replace(b"</sheetData>", f"{''.join(rows)}</sheetData>".encode())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def against_pandas(path: Path) -> None:
    """Time a million lifetimes, saved in several ways."""
    rng = np.random.default_rng(0)
    times = (1000 * rng.weibull(2, ROWS) + 1).tolist()
    flags = rng.integers(2, size=ROWS).tolist()
    french = {"sep": ";", "decimal": ",", "skiprows": 2}
    ways = {
        "two decimals": ("time,event\n", "{:.2f},{}\n", {}),
        "17 digits": ("time,event\n", "{!r},{}\n", {}),
        "title, quotes, semicolons, CRLF": (
            "Pumps\r\n\r\ntime;event\r\n",
            '{:.2f};"{}"\r\n',
            french,
        ),
    }
    for way, (header, row, options) in ways.items():
        text = header + "".join(map(row.format, times, flags))
        path.write_bytes(text.replace(".", options.get("decimal", ".")).encode())
        cells = pd.read_csv(path, dtype=str, **options)["time"]
        exact = [float(cell.replace(",", ".")) for cell in cells]
        assert np.array_equal(files.read(path, "lifetimes")["times"], exact)
        ours, theirs = best_times(
            lambda: files.read(path, "lifetimes"), lambda o=options: pd.read_csv(path, **o)
        )
        result = f"{ours / theirs:.1f} times as long ({span(ours)} against {span(theirs)})"
        report(f"CSV of 10⁶ rows, {way}, against pandas", result, "10", ours <= 10 * theirs)


def empty_rows(folder: Path) -> None:
    """Time a workbook with and without a million formatted empty rows."""
    write_workbook(folder / "bare.xlsx", 1000, 0)
    write_workbook(folder / "padded.xlsx", 1000, ROWS)
    bare, padded = best_times(
        lambda: files.read(folder / "bare.xlsx", "lifetimes"),
        lambda: files.read(folder / "padded.xlsx", "lifetimes"),
    )
    result = f"{span(padded)}, against {span(bare)} without them"
    what = "xlsx of 1,000 rows and 10⁶ formatted empty ones"
    report(what, result, "", None)


def capped(what: str, path: Path, target: float | None) -> None:
    """Read a file in a process that is limited to 2 GB."""
    command = [sys.executable, "-c", CAPPED, str(path)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    seconds, outcome = output.strip().split(" ", 1)
    met = None if target is None else float(seconds) <= target
    result = f"{outcome} in {span(float(seconds))}"
    report(f"{what}, within 2 GB", result, span(target) if target else "", met)


if __name__ == "__main__":
    heading("Files", "pandas")
    with TemporaryDirectory() as name:
        table = Path(name, "table.csv")
        against_pandas(table)
        empty_rows(Path(name))
        if sys.platform == "linux":
            table.write_text("time,event\n" + "1250.5,1\n" * 2_000_001)
            capped("CSV of 2,000,001 rows", table, 2)
            write_workbook(Path(name, "long.xlsx"), 2_000_001, 0)
            capped("xlsx of 2,000,001 rows", Path(name, "long.xlsx"), 2)
            table.write_text("time,event,comment\n" + f"1250.5,1,{'a' * 40}\n" * 1_960_000)
            capped("CSV of 98 MB", table, None)
