"""One page, ``index.html``, for all the runs in a results folder."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from thesis_lab.core.errors import InputError
from thesis_lab.core.writing import write
from thesis_lab.workbench.results import folders, freshness, pages

NAME = "index.html"
_MOST_POINTS = 12  # Of a grid, whose figures are shown.
_CLAIM_COLUMNS = ("source", "claim", "published", "ours", "tolerance", "verdict", "reason")


class _Run(NamedTuple):
    folder: Path
    record: Mapping[str, Any]
    state: str
    remark: str


def write_report(out: Path) -> Path:
    """Write the report, unless a page of the user's own has its name."""
    path = out / NAME
    if path.exists() and pages.MARK.encode() not in path.read_bytes()[:300]:
        raise InputError(f"{path} is not ours to replace, so there is no report. Move it.")
    papers = defaultdict(list)
    for run in _runs(out):
        papers[run.record.get("paper") or "Other experiments"].append(run)
    runs = [run for paper in sorted(papers) for run in papers[paper]]
    parts = ["<h1>thesis_lab: results</h1>", _overview(runs)]
    for paper in sorted(papers):
        parts += [f"<h2>{escape(paper)}</h2>", *map(_section, papers[paper])]
    write(
        path,
        pages.page("thesis_lab: results", "\n".join([*parts, _environment(runs)])),
        overwrite=True,
    )
    return path


def _runs(out: Path) -> Iterable[_Run]:
    for folder in folders.folders(out):
        try:
            record = folders.read_record(folder) or {}
        except InputError as problem:
            yield _Run(folder, {"files": []}, "failed", str(problem))
            continue
        if record["status"] != "completed":
            error = record["error"]
            cell = f" in cell {error['cell']['number']}" if error["cell"] else ""
            yield _Run(
                folder,
                record,
                "failed",
                "This run "
                f"{record['status'].replace('interrupted', 'was interrupted')}{cell}: "
                f"{error['message']}",
            )
        elif changed := freshness.changes(record, folder):
            yield _Run(
                folder, record, "stale", f"Changed since this run: {', '.join(changed[:8])}."
            )
        elif _failed_later(folder, record):
            yield _Run(
                folder,
                record,
                "stale",
                "A later run failed. These are the results of an earlier one.",
            )
        else:
            yield _Run(folder, record, "completed", "")


def _failed_later(folder: Path, record: Mapping[str, Any]) -> bool:
    # An earlier failure stays if the user has put files in it.
    with suppress(InputError):
        if failure := folders.read_record(folders.failed_folder(folder)):
            return failure.get("started", "") >= record.get("started", "")
    return False


def _tag(word: str) -> str:
    return f'<span class="tag {escape(word)}">{escape(word)}</span>'


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "\n".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<div class="scroll"><table><tr>{head}</tr>\n{body}</table></div>'


def _overview(runs: list[_Run]) -> str:
    rows = []
    for folder, record, state, _ in runs:
        claims = ", ".join(f"{verdict}\xa0{n}" for verdict, n in record.get("claims", {}).items())
        link = f'<a href="#{quote(folder.name)}">{escape(folder.name)}</a>'
        scale = " (quick)" * bool(record.get("quick"))
        rows.append([link, escape(record.get("title", "")), _tag(state) + scale, escape(claims)])
    return _table(["Experiment", "Question", "Run", "Claims"], rows)


def _section(run: _Run) -> str:
    folder, record, state, remark = run
    files = [name for name in record["files"] if (folder / name).is_file()]

    def address(name: str) -> str:
        return quote(f"{folder.name}/{name}")

    def links(names: Iterable[str]) -> str:
        return " · ".join(
            f'<a href="{address(n)}">{escape(n)}</a>'
            for n in names
            if n in [*files, folders.RECORD]
        )

    settings = ", ".join(
        f"{key} = {value!r}" for key, value in record.get("parameters", {}).items()
    )
    scale = ", at a small scale" * bool(record.get("quick"))
    when = f"{record.get('started', '')}, {record.get('duration', 0):.0f} s{scale}. {settings}"
    notebooks = [name for name in files if name.endswith((".html", ".ipynb"))][: 2 * _MOST_POINTS]
    parts = [
        f'<h3 id="{escape(folder.name)}">{escape(record.get("title") or folder.name)}</h3>',
        f"<p>{_tag(state)} {escape(remark)}</p>",
        f'<p class="small">{escape(when)}<br>{links([*notebooks, folders.RECORD])}</p>',
    ]
    for listing in [name for name in files if name.endswith("captions.json")][:_MOST_POINTS]:
        prefix = listing.removesuffix("captions.json")
        try:
            captions = folders.read_captions(folder / listing)
        except InputError as problem:
            parts.append(f"<p>{escape(str(problem))}</p>")
            continue
        for name, (text, _) in captions.items():
            caption, stem = escape(f"{prefix} {text}".strip()), prefix + name
            images = [
                f'<img src="{address(n)}" alt="{caption}">'
                for n in (f"{stem}.png", f"{stem}.svg")
                if n in files
            ]
            if name != "claims":
                sources = links(f"{stem}.{ending}" for ending in ("pdf", "csv"))
                parts.append(
                    f"<figure>{''.join(images)}<figcaption>{caption} "
                    f"{sources}</figcaption></figure>"
                )
    if "claims.csv" in files:
        parts += [_claims(folder / "claims.csv"), f'<p class="small">{links(["claims.csv"])}</p>']
    elif record.get("points"):
        parts.append(
            f'<p class="small">{links(n for n in files if "/" not in n and n.endswith(".csv"))}</p>'
        )
    return "\n".join(parts)


def _claims(path: Path) -> str:
    def cell(row: dict[str, str], name: str) -> str:
        text = row.get(name) or ""
        if name == "verdict":
            return _tag(text)
        if name == "claim" and row.get("entry"):
            text += f" [{row['entry']}]"
        if name in ("published", "ours", "tolerance") and text:
            with suppress(ValueError):
                text = f"{float(text):.7g}" if name != "tolerance" else f"{float(text):.2g}"
        sign = {"at most": "≤ ", "at least": "≥ "}.get(row.get("relation", ""), "")
        return escape(sign * (name == "published" and bool(text)) + text)

    try:
        rows = list(folders.read_rows(path))
    except (InputError, csv.Error) as problem:
        return f"<p>{escape(f'The claims cannot be read: {problem}')}</p>"
    return _table(
        map(str.capitalize, _CLAIM_COLUMNS),
        ([cell(row, n) for n in _CLAIM_COLUMNS] for row in rows),
    )


def _environment(runs: list[_Run]) -> str:
    groups = defaultdict(list)
    for run in runs:
        versions = ", ".join(
            f"{name} {number}" for name, number in run.record.get("versions", {}).items()
        )
        groups[f"{run.record.get('platform', 'unknown')}: {versions}"].append(run.folder.name)
    rows = (
        [escape(key), "all" if len(groups) == 1 else escape(", ".join(names))]
        for key, names in groups.items()
    )
    more = '<p class="small">Each run.json lists every installed package.</p>'
    return "<h2>Environment</h2>" + _table(["Platform and versions", "Runs"], rows) + more
