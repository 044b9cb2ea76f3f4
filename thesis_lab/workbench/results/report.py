"""One page, ``index.html``, for all the runs in a results folder.

This module gathers what the page says, as plain text, and ``templates/report.html`` lays it out.
A damaged file is reported in its place, and the rest of the page is still written.
"""

import csv
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lab.core.errors import InputError
from thesis_lab.core.writing import write
from thesis_lab.workbench import ledger
from thesis_lab.workbench.results import file_names, folders, freshness, pages, placing

NAME = "index.html"
_MOST_POINTS = 12  # Of a grid, whose figures are shown.
_MOST_CHANGES = 8  # Named for a stale run.
_FIRST_PAPERS = ("Petiet", "Ammour")  # The two theses that the project began with.
_SIGNS = {"at most": "≤ ", "at least": "≥ "}


class _Exhibit(NamedTuple):
    """A figure, a drawing or a table. Files are named from the run's folder."""

    caption: str
    images: list[str]
    sources: list[str]


class _Gallery(NamedTuple):
    """What one notebook saved, or why that cannot be listed."""

    exhibits: list[_Exhibit]
    problem: str = ""


class _Claims(NamedTuple):
    """A run's claims, or why they cannot be read."""

    rows: list[dict[str, str]]
    problem: str = ""

    @property
    def summary(self) -> str:
        return ledger.describe(self.rows)


@dataclass(frozen=True, kw_only=True)
class _Run:
    """All that the page says of one run."""

    name: str  # Of its folder.
    title: str
    paper: str
    state: str  # completed, stale or failed
    remark: str
    quick: bool
    started: str
    seconds: int
    parameters: str
    environment: str
    documents: list[str]
    galleries: list[_Gallery]
    claims: _Claims | None
    tables: list[str]


class _Ledger(NamedTuple):
    """What became of one paper's claims, over all its runs."""

    counts: dict[str, str]  # By kind.
    findings: dict[str, list[tuple[str, dict[str, str]]]]  # By verdict: a run's name and a claim.
    caveat: str


def write_report(out: Path) -> Path:
    """Write the report, unless a page of the user's own has its name."""
    path = out / NAME
    if path.exists() and not pages.is_ours(path):
        raise InputError(f"{path} is not ours to replace, so there is no report. Move it.")
    runs = [_describe(folder) for folder in folders.run_folders(out) if not _superseded(folder)]
    by_paper = defaultdict(list)
    environments = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.paper):
        by_paper[run.paper].append(run)
        environments[run.environment].append(run.name)
    papers = dict(sorted(by_paper.items(), key=lambda item: _rank(*item)))
    page = pages.render(
        "report.html",
        papers=papers,
        ledgers={paper: _ledger(own) for paper, own in papers.items()},
        kinds=ledger.KINDS,
        environments=environments,
    )
    write(path, file_names.as_utf8(page), overwrite=True)
    return path


def _superseded(folder: Path) -> bool:
    """Return whether a later run is shown in place of this one, whose claims must not count."""
    later = placing.waiting_run(folder)
    return later is not None and not later.name.startswith(".")


def _rank(paper: str, runs: list[_Run]) -> int:
    """Put the first papers first, then the others, then what has only checks, then the rest."""
    for position, name in enumerate(_FIRST_PAPERS):
        if paper.startswith(name):
            return position - len(_FIRST_PAPERS)
    kinds = {row["kind"] for run in runs for row in _rows(run)}
    if kinds - {"check"}:
        return 0
    return 1 if kinds else 2


def _rows(run: _Run) -> list[dict[str, str]]:
    return run.claims.rows if run.claims else []


def _ledger(runs: list[_Run]) -> _Ledger:
    verdicts = (
        ledger.DIFFERS,
        ledger.WEAK,
        ledger.CONSISTENT,
        ledger.REPRODUCED,
        ledger.NOT_TESTED,
    )
    findings: dict[str, list] = {verdict: [] for verdict in verdicts}
    for run in runs:
        for row in _rows(run):
            if row["kind"] != "check" and row["verdict"] in findings:
                findings[row["verdict"]].append((run.name, row))
    caveats = [f"{run.name} ({run.state})" for run in runs if run.state != "completed"]
    if any(run.quick for run in runs):
        caveats.append("run at a small scale")
    return _Ledger(
        counts=ledger.tally(row for run in runs for row in _rows(run)),
        findings={verdict: found for verdict, found in findings.items() if found},
        caveat="; ".join(caveats),
    )


def _describe(folder: Path) -> _Run:
    try:
        record = folders.read_record(folder) or {}
    except InputError as problem:
        record = {"files": []}
        state, remark = "failed", str(problem)
    else:
        state, remark = _state(folder, record)
    files = [name for name in record["files"] if (folder / name).is_file()]
    notebooks = [name for name in files if name.endswith((".html", ".ipynb"))]
    listings = [name for name in files if name.endswith(folders.CAPTIONS)]
    values = {name: repr(value) for name, value in record.get("parameters", {}).items()}
    parameters = [f"{name} = {text}" for name, text in record.get("literals", values).items()]
    versions = [f"{name} {version}" for name, version in record.get("versions", {}).items()]
    return _Run(
        name=folder.name,
        title=record.get("title", ""),
        paper=record.get("paper") or "Other experiments",
        state=state,
        remark=remark,
        quick=bool(record.get("quick")),
        started=record.get("started", ""),
        seconds=round(record.get("duration", 0)),
        parameters=", ".join(parameters),
        environment=f"{record.get('platform', 'unknown')}: {', '.join(versions)}",
        documents=[*notebooks[: 2 * _MOST_POINTS], folders.RECORD],
        galleries=[_gallery(folder, listing, files) for listing in listings[:_MOST_POINTS]],
        claims=_claims(folder / folders.CLAIMS) if folders.CLAIMS in files else None,
        tables=_closing_tables(record, files),
    )


def _state(folder: Path, record: Mapping[str, Any]) -> tuple[str, str]:
    """Return whether a run is completed, stale or failed, and a remark that says why."""
    if record["status"] != "completed":
        error = record["error"]
        ending = "was interrupted" if record["status"] == "interrupted" else record["status"]
        where = f" in cell {error['cell']['number']}" if error["cell"] else ""
        return "failed", f"This run {ending}{where}: {error['message']}"
    if changed := freshness.changes(record, folder):
        return "stale", f"Changed since this run: {', '.join(changed[:_MOST_CHANGES])}."
    if _failed_later(folder, record):
        return "stale", "A later run failed. These are the results of an earlier one."
    if doubts := freshness.doubts(record):
        return "completed", f"Its inputs may have changed unseen: {'; '.join(doubts)}."
    return "completed", ""


def _failed_later(folder: Path, record: Mapping[str, Any]) -> bool:
    # An earlier failure stays if the user has put files in it.
    with suppress(InputError):
        if failure := folders.read_record(folders.failed_folder(folder)):
            return folders.finished(failure) >= folders.finished(record)
    return False


def _gallery(folder: Path, listing: str, files: list[str]) -> _Gallery:
    try:
        captions = folders.read_captions(folder / listing)
    except InputError as problem:
        return _Gallery([], str(problem))
    point = listing.removesuffix(folders.CAPTIONS)  # The folder of a grid's point, or nothing.

    def saved(name: str, *endings: str) -> list[str]:
        wanted = [f"{point}{name}.{ending}" for ending in endings]
        return [file for file in wanted if file in files]

    exhibits = [
        _Exhibit(
            caption=f"{point} {caption.text}".strip(),
            images=saved(name, "png", "svg"),
            sources=saved(name, "pdf", "csv"),
        )
        for name, caption in captions.items()
        if name != "claims"
    ]
    return _Gallery(exhibits)


def _closing_tables(record: Mapping[str, Any], files: list[str]) -> list[str]:
    """Return the tables linked under a run: its claims, or else those stacked from a grid."""
    if folders.CLAIMS in files:
        return [folders.CLAIMS]
    if record.get("points"):
        return [name for name in files if "/" not in name and name.endswith(".csv")]
    return []


def _claims(path: Path) -> _Claims:
    try:
        return _Claims([_claim(row) for row in folders.read_rows(path)])
    except (InputError, csv.Error) as problem:
        return _Claims([], str(problem))


def _claim(row: Mapping[str, str]) -> dict[str, str]:
    def text(column: str) -> str:
        return row.get(column) or ""

    claim = text("claim")
    if text("entry"):
        claim += f" [{text('entry')}]"
    published = _rounded(text("published"), digits=7)
    if published:
        published = _SIGNS.get(text("relation"), "") + published
    return {
        "kind": ledger.kind_of(row),
        "source": text("source"),
        "claim": claim,
        "published": published,
        "ours": _rounded(text("ours"), digits=7),
        "tolerance": _rounded(text("tolerance"), digits=2),
        "verdict": text("verdict"),
        "reason": text("reason"),
    }


def _rounded(text: str, digits: int) -> str:
    try:
        return f"{float(text):.{digits}g}"
    except ValueError:
        return text
