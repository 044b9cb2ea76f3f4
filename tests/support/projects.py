"""Small projects to run the command line on."""

import json
import subprocess
import sys

COMMAND = [sys.executable, "-m", "thesis_lab"]


def add(project, name, cells, yaml="", parameters="n = 1"):
    """Write a notebook and its experiment."""

    def cell(source, **metadata):
        fields = {"outputs": [], "execution_count": None}
        return {"cell_type": "code", "source": source, "metadata": metadata, **fields}

    tagged = [cell(parameters, tags=["parameters"])] if parameters else []
    notebook = {"nbformat": 4, "nbformat_minor": 4, "metadata": {}}
    notebook["cells"] = tagged + [cell(source) for source in cells]
    for folder in ("notebooks", "experiments"):
        (project / folder).mkdir(exist_ok=True)
    (project / "notebooks" / f"{name}.ipynb").write_text(json.dumps(notebook))
    path = project / "experiments" / f"{name}.yaml"
    path.write_text(f"notebook: {name}\n{yaml}")
    return path


def run(project, *arguments, **options):
    return subprocess.run(
        [*COMMAND, *arguments], cwd=project, capture_output=True, text=True, timeout=900, **options
    )


def record(folder):
    return json.loads((folder / "run.json").read_text())


def snapshot(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }
