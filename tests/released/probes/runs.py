"""An experiment with a grid, and the record of its run."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

NOTEBOOK = Path(__file__).parents[1] / "format-1" / "notebooks" / "demo.ipynb"
EXPERIMENT = "format: 1\nnotebook: demo\ntitle: Squares\nparameters: {seed: 1}\ngrid: {n: [2, 3]}\n"


def run(folder):
    """Run the experiment in an empty folder, and return the folder of its results."""
    for part in ("notebooks", "experiments"):
        (folder / part).mkdir(parents=True)
    shutil.copy(NOTEBOOK, folder / "notebooks")
    (folder / "experiments" / "demo.yaml").write_text(EXPERIMENT)
    command = [sys.executable, "-m", "thesis_lab", "run", "demo", "--jobs", "1"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "results"


def outline(results):
    """Return the keys of a run's record, and those of its values that any rerun must give."""
    record = json.loads((results / "demo" / "run.json").read_text("utf-8"))
    lasting = ["experiment", "title", "notebook", "status", "quick", "parameters", "seed"]
    points = [_with_values(point, ["point", "folder", "status"]) for point in record["points"]]
    return _with_values(record, lasting) | {"points": points}


def _with_values(content, kept):
    return dict.fromkeys(content, True) | {key: content[key] for key in kept}
