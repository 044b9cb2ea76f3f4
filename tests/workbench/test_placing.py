"""What becomes of results, with a stand-in for the workers so that no kernel starts."""

import os
import threading
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import projects
import pytest

from thesis_lab.cli import main
from thesis_lab.workbench.runner import local_pool


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A project whose runs write ``n`` in a table, and end as `lab.endings` says for that ``n``."""
    lab = SimpleNamespace(ran=[], endings={}, out=tmp_path / "results", locked=set())

    def run(workers, job, environment, progress):
        if workers._stopped:
            return local_pool.NOT_STARTED
        n = int(job["parameters"].get("n", 1))
        lab.ran.append(n)
        folder = Path(job["executed"]).parent
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "table.csv").write_text(f"value\n{n}\n")
        return lab.endings.pop(n, lambda _: None)(workers) or {"status": "completed"}

    def rename(path, target, unpatched=Path.rename):
        if any(path.match(pattern) for pattern in lab.locked):
            raise OSError(16, "In use")
        return unpatched(path, target)

    def call(*arguments):
        lab.ran.clear()
        return main(["run", "--jobs", "1", *arguments])

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(local_pool.Workers, "run", run)
    monkeypatch.setattr(Path, "rename", rename)
    projects.add(tmp_path, "demo", [])
    lab.call = call
    lab.folders = lambda: sorted(path.name for path in lab.out.iterdir() if path.is_dir())
    lab.grid = lambda values: projects.add(tmp_path, "demo", [], f"grid: {{n: {values}}}")
    return lab


def fail(_):
    return {"status": "failed", "message": "No.", "cell": None}


def test_a_run_waits_beside_a_folder_that_is_in_use(lab, capsys):
    assert lab.call() == 0
    (lab.out / "demo/notes.txt").write_text("mine")
    before = projects.snapshot(lab.out / "demo")
    lab.locked = {"demo"}
    for runs in ([2], []):
        assert (lab.call("-p", "n", "2"), lab.ran) == (1, runs)
        assert f"It is kept in {Path('results/demo.new')}" in capsys.readouterr().err
        assert projects.snapshot(lab.out / "demo") == before
        assert sorted(os.listdir(lab.out / "demo.new")) == ["run.json", "table.csv"]
    page = (lab.out / "index.html").read_text("utf-8")
    assert "demo.new/run.json" in page and "demo/run.json" not in page

    (lab.out / "demo/table.csv").write_text("saved by Excel")
    (lab.out / "demo.new/more.txt").write_text("mine too")
    lab.locked = set()
    assert (lab.call("-p", "n", "2"), lab.ran, lab.folders()) == (0, [], ["demo"])
    found = {path.name: path.read_text() for path in (lab.out / "demo").glob("*.[ct]??")}
    assert found == {
        "table.csv": "value\n2\n",
        "table.kept.csv": "saved by Excel",
        "notes.txt": "mine",
        "more.txt": "mine too",
    }


def test_edits_to_a_waiting_run_outlive_the_runs_after_it(lab):
    lab.call()
    lab.locked = {"demo"}
    lab.call("-p", "n", "2")
    (lab.out / "demo.new/table.csv").write_text("edited")
    for n in "34":
        lab.call("-p", "n", n)
    assert len(lab.folders()) == 3
    lab.locked = set()
    assert (lab.call("-p", "n", "4"), lab.ran, lab.folders()) == (0, [], ["demo"])
    assert (lab.out / "demo/table.kept.csv").read_text() == "edited"


def test_a_draft_that_cannot_be_renamed_is_kept_too(lab, capsys):
    lab.call()
    lab.locked = {"*.running"}
    for runs in ([2], []):
        assert (lab.call("-p", "n", "2"), lab.ran) == (1, runs)
        (draft,) = lab.out.glob(".*.running")
        assert draft.name in capsys.readouterr().err
        assert (lab.out / "demo/table.csv").read_text() == "value\n1\n"
    lab.locked = set()
    assert (lab.call("-p", "n", "2"), lab.ran, lab.folders()) == (0, [], ["demo"])


@pytest.mark.parametrize(
    ("name", "stays"),
    [
        *((name, False) for name in (".DS_Store", "Thumbs.db", "Desktop.ini", "._table.csv")),
        *((name, False) for name in ("~$a.xlsx", ".~lock.table.csv#", ".ipynb_checkpoints/a")),
        ("notes.txt", True),
    ],
)
def test_only_the_users_own_files_keep_a_failed_run(lab, name, stays):
    lab.endings[1] = fail
    assert lab.call() == 1
    (lab.out / "demo.failed" / name).parent.mkdir(exist_ok=True)
    (lab.out / "demo.failed" / name).touch()
    assert lab.call() == 0
    assert ("demo.failed" in (lab.out / "index.html").read_text("utf-8")) == stays


def crash(_):
    raise SystemExit  # Nothing is put in place, as when the runner is killed.


@pytest.mark.parametrize(
    ("ending", "code", "left"), [(fail, 1, [3]), (lambda workers: workers.stop(), 130, [4])]
)
def test_a_grid_resumes_where_it_stopped(lab, capsys, ending, code, left):
    lab.grid([2, 3, 4])
    lab.endings[3] = ending
    assert lab.call() == code
    assert (lab.call(), lab.ran, lab.folders()) == (0, left, ["demo"])
    assert "2 of 3 points are kept" in capsys.readouterr().out
    assert (lab.out / "demo/table.csv").read_text().split() == ["n,value", "2,2", "3,3", "4,4"]
    assert (lab.call(), lab.ran) == (0, [])


def test_a_grid_resumes_from_the_draft_of_a_dead_runner(lab):
    lab.grid([2, 3])
    lab.endings[3] = crash
    with pytest.raises(SystemExit):
        lab.call()
    assert (lab.call(), lab.ran, lab.folders()) == (0, [3], ["demo"])


def test_only_new_and_stale_points_run(lab, tmp_path):
    def read_a_file(_):
        tested = {str(tmp_path / "extra"): "absent"}
        return {"status": "completed", "reads": {"tested": tested}}

    lab.grid([2, 3, 4, 5])
    lab.endings[3] = read_a_file
    lab.endings[4] = lambda _: {"status": "completed", "reads": {"unknown": ["it ran `R`"]}}
    lab.call()
    (tmp_path / "extra").touch()
    (lab.out / "demo/points/004-n=5/table.csv").write_text("edited")
    lab.grid([6, 2, 3, 4, 5])
    assert (lab.call(), lab.ran) == (0, [6, 3, 4, 5])
    assert (lab.out / "demo/points/004-n=5/table.csv").read_text() == "edited"
    assert (lab.call("--force"), len(lab.ran)) == (0, 5)
    projects.add(tmp_path, "demo", ["another cell"], "grid: {n: [2]}")
    assert (lab.call(), lab.ran) == (0, [2])


def test_a_waiting_runner_does_not_poll_its_points(lab, monkeypatch):
    looks = []
    monkeypatch.setattr(
        Future, "done", lambda future, done=Future.done: looks.append(1) or done(future)
    )

    def linger(workers):
        threading.Event().wait(1)
        workers.stop()

    lab.grid(list(range(2, 1002)))
    lab.endings[2] = linger
    assert lab.call() == 130
    assert len(looks) < 1000
