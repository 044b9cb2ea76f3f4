"""Record what the installed release offers, stores and answers, in a folder named after it.

Run ``python tests/released/record.py`` once, on the commit that is released. The tests find the
folder by themselves.
"""

import argparse
import contextlib
import io
import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

from probes import (
    claims,
    commands,
    later,
    later_models,
    models,
    predictions,
    queries,
    runs,
    signatures,
)
from probes.answers import FOLDER, plain, without_sentences

from thesis_lab import ResultWarning, __version__, files, petri
from thesis_lab.cli import main


def record(release, *, is_interim):
    write_project(release, ["data"] if is_interim else ["data", "experiments", "notebooks"])
    write_records(release)
    write_grid(release)
    answers = {} if is_interim else first_answers(release)
    calls = commands.LATER_CALLS if is_interim else commands.CALLS | commands.LATER_CALLS
    answers |= {
        "later": {f"{name}.toml": store_and_ask(release, name) for name in later_models.MODELS},
        "flags": commands.flags(),
        "calls": {name: call(release, name) for name in calls},
        "signatures": {
            path: {name: signatures.describe(path, name) for name in names}
            for path, names in signatures.public_names().items()
        },
    }
    for name, cases in answers.items():
        write_answers(release / f"{name}.json", plain(cases))


def first_answers(release):
    """Store the kinds that 0.1.0 had, and return the answers to the questions put to it."""
    write_models(release)
    (release / "claims.toml").write_text(claims.text())
    stored = {path.name: files.load(path) for path in sorted((release / "models").iterdir())}
    searched = {name: predictions.search(subject) for name, subject in stored.items()}
    asked = {name: plain(query(release)) for name, query in queries.QUERIES.items()}
    return {
        "predictions": {name: predictions.predict(subject) for name, subject in stored.items()},
        "searches": {name: found for name, found in searched.items() if found},
        "queries": without_sentences(asked),
        "verdicts": {name: in_scratch(claims.verdicts, release, name) for name in claims.CHANGES},
    }


def store_and_ask(release, name):
    """Return the answers of the object itself, so that a loss in storing it would show."""
    subject = later_models.MODELS[name](release)
    files.save(subject, release / "models" / f"{name}.toml")
    return later.QUESTIONS[name](subject)


def call(release, name):
    with contextlib.redirect_stderr(io.StringIO()):  # Some calls are meant to be refused.
        return without_sentences(plain(in_scratch(commands.call, release, name)))


def write_project(release, parts):
    """Keep parts of what ``init`` gives a user. The largest table is left to the shipped copy."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        main(["init", folder])
        for part in parts:
            left_out = shutil.ignore_patterns("mgus2.csv", "README.md")
            shutil.copytree(Path(folder, part), release / "project" / part, ignore=left_out)


def write_grid(release):
    """Keep the records and the tables of a run."""
    with tempfile.TemporaryDirectory() as folder:
        left_out = shutil.ignore_patterns("*.ipynb", "*.html", ".*")
        shutil.copytree(runs.run(Path(folder)), release / "grid", ignore=left_out)


def write_records(release):
    (release / "records").mkdir()
    for name, table in models.draw_records().items():
        table.to_csv(release / "records" / f"{name}.csv", index=False)


def write_models(release):
    folder = release / "models"
    for name, make in models.MODELS.items():
        files.save(make(), folder / f"{name}.toml")
    for name, fit in models.FITS.items():
        files.save(fit(release), folder / f"{name}.toml")
    petri.write_pnml(models.cell(), folder / "cell.pnml")
    petri.write_pnml(models.line(), folder / "line.pnml")


def in_scratch(probe, release, name):
    with tempfile.TemporaryDirectory() as folder:
        return probe(release, name, Path(folder))


def write_answers(path, cases):
    """Write JSON with one answer a line."""
    blocks = []
    for case, answers in cases.items():
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in answers.items()]
        blocks.append(f"{json.dumps(case)}: {{\n" + ",\n".join(lines) + "\n}")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER / __version__)
    parser.add_argument(
        "--interim", action="store_true", help="between releases: only what came after 0.1.0"
    )
    options = parser.parse_args()
    if options.folder.exists():
        sys.exit(f"{options.folder} exists. The record of a release is never rewritten.")
    warnings.simplefilter("ignore", ResultWarning)
    with tempfile.TemporaryDirectory() as scratch:  # A failure must not leave half a record.
        record(Path(scratch, "release"), is_interim=options.interim)
        shutil.move(Path(scratch, "release"), options.folder)
