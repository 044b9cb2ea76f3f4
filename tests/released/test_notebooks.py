"""The notebooks that a user copied out of a release with ``init`` still run."""

import json
import shutil
from pathlib import Path

import projects
import pytest
from probes.answers import RELEASES

EXPERIMENTS = [
    pytest.param(release, path.stem, id=f"{release.name}-{path.stem}")
    for release in RELEASES
    for path in sorted(release.glob("project/experiments/*.yaml"))
]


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


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_copied_tour_runs(release, tmp_path, monkeypatch):
    shutil.copytree(release / "project", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / "notebooks")
    cells = json.loads(Path("tour.ipynb").read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    assert code
    exec("\n".join(code), {})
