"""The notebooks that a user copied out of a release with ``init`` still run."""

import json
import shutil
from pathlib import Path

import projects
import pytest
import yaml
from probes.answers import FOLDER

RELEASES = sorted(path.parents[1] for path in FOLDER.glob("*/project/notebooks"))


def is_as_shipped(release, *patterns):
    """Return whether copied files are still the project's own, which other tests run."""
    copy, root = release / "project", FOLDER.parents[1]
    paths = [path for pattern in patterns for path in copy.glob(pattern) if path.is_file()]
    pairs = [(path, root / path.relative_to(copy)) for path in paths]
    return all(own.exists() and own.read_bytes() == path.read_bytes() for path, own in pairs)


def files_of(experiment):
    notebook = Path(yaml.safe_load(experiment.read_text("utf-8"))["notebook"]).stem
    return f"experiments/{experiment.name}", f"notebooks/{notebook}.ipynb", "data/**/*"


EXPERIMENTS = [
    pytest.param(release, path.stem, id=f"{release.name}-{path.stem}")
    for release in RELEASES
    for path in sorted(release.glob("project/experiments/*.yaml"))
    if not is_as_shipped(release, *files_of(path))
]
TOURS = [each for each in RELEASES if not is_as_shipped(each, "notebooks/tour.ipynb", "data/**/*")]


@pytest.mark.parametrize(("release", "name"), EXPERIMENTS)
def test_copied_experiments_run(release, name, tmp_path):
    shutil.copytree(release / "project", tmp_path, dirs_exist_ok=True)
    # Without the others, a run of everything shows that the copy is the one in use.
    for path in (tmp_path / "experiments").iterdir():
        if path.stem != name:
            path.unlink()
    done = projects.run(tmp_path, "run", "--quick", "--jobs", "1")
    assert done.returncode == 0, done.stderr
    (record,) = (tmp_path / "results").glob("*/run.json")
    assert record.parent.name == name
    assert projects.record(record.parent)["status"] == "completed"
    assert list(record.parent.glob("*.png"))
    if (tmp_path / "data" / "claims" / f"{name}.toml").exists():
        assert "reproduced" in (record.parent / "claims.csv").read_text("utf-8")


@pytest.mark.parametrize("release", TOURS, ids=lambda release: release.name)
def test_the_copied_tour_runs(release, tmp_path, monkeypatch):
    shutil.copytree(release / "project", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / "notebooks")
    cells = json.loads(Path("tour.ipynb").read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    assert code
    exec("\n".join(code), {})
