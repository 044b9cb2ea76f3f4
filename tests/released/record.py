"""Record what the installed release offers, stores and answers, in a folder named after it.

Run ``python tests/released/record.py`` once, on the commit that is released.
"""

import contextlib
import io
import json
import sys
import tempfile
import warnings
from pathlib import Path

from probes import claims, commands, models, predictions, queries, signatures
from probes.answers import plain

from thesis_lab import ResultWarning, __version__, files, petri
from thesis_lab.cli import main


def record(release):
    write_project(release)
    write_records(release)
    write_models(release)
    (release / "claims.toml").write_text(claims.text())

    stored = {path.name: files.load(path) for path in sorted((release / "models").iterdir())}
    searched = {name: predictions.search(subject) for name, subject in stored.items()}
    answers = {
        "predictions": {name: predictions.predict(subject) for name, subject in stored.items()},
        "searches": {name: found for name, found in searched.items() if found},
        "queries": {name: query(release) for name, query in queries.QUERIES.items()},
        "flags": commands.flags(),
        "calls": {name: in_scratch(commands.call, release, name) for name in commands.CALLS},
        "verdicts": {name: in_scratch(claims.verdicts, release, name) for name in claims.CHANGES},
        "signatures": {
            path: {name: signatures.describe(path, name) for name in names}
            for path, names in signatures.public_names().items()
        },
    }
    for name, cases in answers.items():
        write_answers(release / f"{name}.json", plain(cases))


def write_project(release):
    """Keep what ``init`` gives a user. The largest table is left to the shipped copy."""
    with contextlib.redirect_stdout(io.StringIO()):
        main(["init", str(release / "project")])
    (release / "project" / "data" / "mgus2.csv").unlink()
    (release / "project" / "data" / "README.md").unlink()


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
    folder = Path(__file__).resolve().parent / __version__
    if folder.exists():
        sys.exit(f"{folder} exists. The record of a release is never rewritten.")
    warnings.simplefilter("ignore", ResultWarning)
    record(folder)
