import json
import os
import signal
import subprocess
import time

import pandas as pd
import projects
import psutil
import pytest

SAVE = """import pandas as pd
from thesis_lab.workbench import Output
Output().table("squares", pd.DataFrame({"square": [n * n]}), "A square.")"""
# The kernel starts a child, and notes both of their ids.
SPAWN = """import os, pathlib, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"],
                         start_new_session=True)
pathlib.Path("part" + str(os.getpid())).write_text(f"{os.getpid()} {child.pid}")
os.rename("part" + str(os.getpid()), f"{os.getpid()}.pids")"""


def runs(folder):
    return sorted(path.name for path in folder.iterdir() if path.is_dir())


def wait_for_spawn(project, runner):
    deadline = time.monotonic() + 300
    while not list(project.rglob("*.pids")) and runner.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.1)


def survivors(project):
    def alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    pids = [int(pid) for path in project.rglob("*.pids") for pid in path.read_text().split()]
    assert pids
    deadline = time.monotonic() + 20
    while any(map(alive, pids)) and time.monotonic() < deadline:
        time.sleep(0.1)
    left = list(filter(alive, pids))
    for pid in left:
        psutil.Process(pid).kill()
    return left


def test_each_failure_is_named_and_spares_the_rest(tmp_path):
    project = tmp_path / "a {folder} é"
    project.mkdir()
    projects.add(project, "grid", [SAVE], "grid: {n: [2, 3]}", "n = 1\nseed = 7")
    projects.add(project, "raises", ["x = 1", "1 / 0", "x"], "parameters: {n: 2}")
    projects.add(project, "dies", [SPAWN, "os._exit(1)", "n"])
    projects.add(project, "exits", ["raise SystemExit(0)", "n"])
    projects.add(project, "misspelt", [], "parameters: {m: 2}")
    # Another environment's python3 kernel must not be picked up.
    (tmp_path / "kernels/python3").mkdir(parents=True)
    spec = {"argv": ["false"], "language": "python", "display_name": "other"}
    (tmp_path / "kernels/python3/kernel.json").write_text(json.dumps(spec))
    done = projects.run(project, "run", env=os.environ | {"JUPYTER_PATH": str(tmp_path)})

    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "raises: failed in cell 3 (`1 / 0`). ZeroDivisionError" in done.stderr
    assert "dies: failed in cell 3 (`os._exit(1)`). The kernel died" in done.stderr
    assert "exits: failed in cell 2" in done.stderr
    assert "misspelt: refused" in done.stderr
    assert not survivors(project)
    results = project / "results"
    assert runs(results) == ["dies.failed", "exits.failed", "grid", "raises.failed"]
    cells = json.loads((results / "dies.failed/dies.ipynb").read_text())["cells"]
    statuses = [cell["metadata"]["papermill"]["status"] for cell in cells]
    assert statuses == ["completed", "completed", "failed", "pending"]
    gathered = pd.read_csv(results / "grid/squares.csv")
    assert gathered.to_dict("list") == {"n": [2, 3], "square": [4, 9]}
    record = projects.record(results / "grid")
    assert (record["format"], record["status"], record["seed"]) == (1, "completed", 7)
    assert "points/002-n=3/grid.ipynb" in record["files"]


def test_notebooks_share_a_worker_and_nothing_else(tmp_path):
    cell = """import os, pathlib
assert "seen" not in globals() and "SEEN" not in os.environ
seen = os.environ["SEEN"] = "yes"
pathlib.Path(f"{n}.parent").write_text(str(os.getppid()))"""
    projects.add(tmp_path, "demo", [cell], "grid: {n: [1, 2]}")
    done = projects.run(tmp_path, "run", "--jobs", "1")
    assert done.returncode == 0, done.stderr
    first, second = (int(path.read_text()) for path in tmp_path.glob("notebooks/*.parent"))
    assert first == second and not psutil.pid_exists(first)


def test_earlier_results_and_the_users_files_outlive_reruns(tmp_path):
    cells, folder = [SAVE, "import time; time.sleep(600 * (n == 0))"], tmp_path / "results/demo"
    projects.add(tmp_path, "demo", cells)
    assert projects.run(tmp_path, "run").returncode == 0
    (folder / "notes.txt").write_text("mine")
    before = projects.snapshot(folder)

    projects.add(tmp_path, "demo", cells[1:], "timeout: 12")
    done = projects.run(tmp_path, "run", "-p", "n", "0")
    assert done.returncode == 1 and "demo: timed out in cell 2" in done.stderr
    assert projects.snapshot(folder) == before

    projects.add(tmp_path, "demo", ["n"])
    assert projects.run(tmp_path, "run").returncode == 0
    assert runs(folder.parent) == ["demo"]
    assert sorted(os.listdir(folder)) == ["demo.html", "demo.ipynb", "notes.txt", "run.json"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(
    ("name", "victims"),
    [
        ("SIGINT", "runner"),
        ("SIGINT", "worker runner"),
        ("SIGKILL", "runner"),
        ("SIGKILL", "worker runner"),
    ],
)
def test_stopping_the_runner_leaves_no_kernel(tmp_path, name, victims):
    projects.add(tmp_path, "first", [f"{SPAWN}\ntime.sleep(600)"])
    projects.add(tmp_path, "second", ["n"])
    command = [*projects.COMMAND, "run", "--jobs", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as runner:
        wait_for_spawn(tmp_path, runner)
        (worker,) = psutil.Process(runner.pid).children()
        for victim in victims.split():
            {"runner": runner, "worker": worker}[victim].send_signal(getattr(signal, name))
        errors = runner.communicate(timeout=60)[1]
    assert not survivors(tmp_path)
    if name == "SIGINT":
        assert runner.returncode == 130
        assert "first: interrupted in cell 2" in errors and "second: not started" in errors
        assert runs(tmp_path / "results") == ["first.failed"]
        assert (tmp_path / "results/first.failed/first.ipynb").exists()


def test_a_cluster_sees_outside_files_and_stops_when_the_runner_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    project, outside = tmp_path / "project", tmp_path / "outside.txt"
    project.mkdir()
    outside.write_text("0")
    cell = f"""import os
os.path.exists("../data/missing.txt")
os.chdir({str(project)!r})
if open({str(outside)!r}).read() == "1":
    exec({SPAWN!r})
    time.sleep(600)"""
    projects.add(project, "demo", [cell])
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        arguments = ["run", "--scheduler", cluster.scheduler_address]
        assert projects.run(project, *arguments).returncode == 0
        assert "up to date" in projects.run(project, *arguments).stdout
        outside.write_text("1")
        with subprocess.Popen([*projects.COMMAND, *arguments], cwd=project) as runner:
            wait_for_spawn(project, runner)
            runner.kill()
        assert not survivors(project)
    assert projects.record(project / "results/demo")["digests"]["tested"]["data/missing.txt"]
