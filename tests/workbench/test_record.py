"""Runs in real kernels. Each is slow, so one batch serves several tests."""

import json
import os
import shutil
import subprocess
import sys

import projects
import pytest

from thesis_lab.workbench.results import folders, freshness
from thesis_lab.workbench.runner import inputs, kernel, parcels

PARAMETERS = """n = 1
seen: dict = {}
pair: tuple[int, int] = (0, 0)
states = {"new", "worn"}
limit = 1e999"""
GIVEN = "parameters: {seen: {560: degraded, true: [null]}, pair: [1, 2]}"
EXPECTED = {
    "n": 1,
    "seen": {560: "degraded", True: [None]},
    "pair": (1, 2),
    "states": {"new", "worn"},
    "limit": float("inf"),
}
SHOW = "print({name: globals()[name] for name in ['n', 'seen', 'pair', 'states', 'limit']})"
FLOOD = "for line in range(8000): print(line, flush=True)"
# The worker is the kernel's parent. It is held up, as on a busy machine.
HELD_UP = f"""import psutil
worker = psutil.Process().parent()
worker.suspend()
try:
    {FLOOD}
finally:
    worker.resume()"""
READS = """import glob, joblib, multiprocessing, os, sqlite3, subprocess, sys, tempfile
from pathlib import Path
data = Path("../data")
joblib.Parallel(2)([joblib.delayed(Path.read_text)(data / "joblib.txt")])
with multiprocessing.get_context("spawn").Pool(1) as pool:
    pool.apply(Path.read_text, [data / "spawn.txt"])
subprocess.run([sys.executable, "-c", "open('../data/child.txt').read()"], check=True)
try:
    open(data / "tried.txt")
except OSError:
    pass
(data / "tested.txt").exists(), os.path.isfile(data / "present.txt"), list(data.glob("later/*"))
(data / "future.txt").read_text(), (data / "link.txt").read_text()
glob.glob("../data/globbed.txt")
sqlite3.connect(data / "base.db").close()
with tempfile.TemporaryDirectory() as scratch:
    Path(scratch, "own").write_text("")
    Path(scratch, "own").read_text()
if not (data / "cache.txt").exists():
    (data / "cache.txt").write_text("1")
for variable in ("LOCALAPPDATA", "XDG_CACHE_HOME"):
    Path(os.environ[variable], "matplotlib/fonts.json").read_text()
from IPython.display import HTML
HTML("<p>No file</p>")
Path(os.environ["NUMBA_CACHE_DIR"], "matplotlib/fonts.json").read_text()
Path(os.environ["LOCALAPPDATA"], "mine.txt").read_text()"""
CACHES = ("LOCALAPPDATA", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")


def tag(project, name, position, *tags):
    path = project / "notebooks" / f"{name}.ipynb"
    notebook = json.loads(path.read_text())
    notebook["cells"][position]["metadata"]["tags"] = tags
    path.write_text(json.dumps(notebook))


def printed(folder, position):
    (path,) = folder.glob("*.ipynb")
    outputs = json.loads(path.read_text("utf-8"))["cells"][position]["outputs"]
    return "".join("".join(output["text"]) for output in outputs)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Return a project after one batch, whose caches lie beside it, and that batch."""
    project = tmp_path_factory.mktemp("record") / "project"
    (project / "data").mkdir(parents=True)
    for name in ("joblib", "spawn", "child", "present", "future", "old"):
        (project / "data" / f"{name}.txt").write_text(name)
    (project / "data/base.db").touch()
    (project / "data/link.txt").symlink_to("old.txt")
    os.utime(project / "data/future.txt", (4e9, 4e9))
    for name in CACHES:
        (project.parent / name / "matplotlib").mkdir(parents=True)
        (project.parent / name / "matplotlib/fonts.json").touch()
    (project.parent / "LOCALAPPDATA/mine.txt").touch()
    (project.parent / ("ế" * 20)).mkdir()

    projects.add(project, "values", ["1 / 0", HELD_UP, SHOW], GIVEN, PARAMETERS)
    tag(project, "values", 1, "raises-exception")
    projects.add(project, "blamed", ["n = 5", "1 / 0", "assert n == 1", "[][0]"])
    tag(project, "blamed", 0, "parameters", "skip-execution")
    tag(project, "blamed", 1, "injected-parameters")
    tag(project, "blamed", 2, "raises-exception")
    projects.add(project, "reads", [READS])
    projects.add(project, "shell", ["import os; os.system('echo secret')"])
    variables = {name: str(project.parent / name) for name in CACHES}
    variables["TMPDIR"] = str(project.parent / ("ế" * 20))
    return project, projects.run(project, "run", "--jobs", "1", env=os.environ | variables)


def test_the_notebook_gets_what_the_record_says(ran):
    folder = ran[0] / "results/values"
    assert eval(printed(folder, -1), {"inf": float("inf")}) == EXPECTED
    record = projects.record(folder)
    assert {name: eval(text) for name, text in record["literals"].items()} == EXPECTED
    assert record["parameters"]["states"] == ["new", "worn"]
    assert "Infinity" not in (folder / "run.json").read_text("utf-8")


def test_no_printed_line_is_lost(ran):
    assert printed(ran[0] / "results/values", -2).split() == [str(line) for line in range(8000)]


def test_old_or_skipped_parameters_and_an_expected_error_are_not_blamed(ran):
    assert "blamed: failed in cell 5 (`[][0]`). IndexError" in ran[1].stderr


def changes(project, monkeypatch):
    monkeypatch.chdir(project)
    monkeypatch.setenv("THESIS_LAB_PROJECT", str(project))
    folder = project / "results/reads"
    return freshness.changes(folders.read_record(folder), folder)


def test_a_fresh_run_depends_on_nothing_but_its_inputs(ran, monkeypatch):
    assert changes(ran[0], monkeypatch) == []
    digests = projects.record(ran[0] / "results/reads")["digests"]
    assert digests["unknown"] == []
    assert [name for name in digests["tested"] if not name.startswith("data")] == []
    assert not [name for name in digests["inputs"] if name.endswith("fonts.json")]
    assert [name for name in digests["inputs"] if name.endswith("LOCALAPPDATA/mine.txt")]


@pytest.mark.parametrize(
    "name",
    [
        *(f"{name}.txt" for name in ("joblib", "spawn", "child", "tried", "tested", "future")),
        *("cache.txt", "base.db", "later", "link.txt", "present.txt", "globbed.txt"),
    ],
)
def test_each_kind_of_input_is_seen(ran, tmp_path, monkeypatch, name):
    project = shutil.copytree(ran[0], tmp_path / "moved", symlinks=True)
    (project / "data" / name).unlink(missing_ok=True)
    if name != "present.txt":
        (project / "data" / name).write_text("another")
    assert changes(project, monkeypatch) == [f"data/{name}"]


def test_a_run_with_unknown_inputs_runs_again_and_says_why(ran):
    done = projects.run(ran[0], "run", "shell", "reads")
    assert "shell: runs again. Its inputs cannot be known: it ran `echo`." in done.stdout
    assert "shell: completed" in done.stdout and "reads: up to date" in done.stdout
    assert "may have changed unseen" in (ran[0] / "results/index.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("subprocess.run([sys.executable, '-I', '-c', ''])", "it ran `python"),
        ("subprocess.run([sys.executable, '-c', ''], env={})", "it ran `python"),
        ("subprocess.run('KEY=secret echo 1', shell=True)", "it ran `echo`"),
        (
            "s = socket.create_server(('127.0.0.1', 0)); socket.socket().connect(s.getsockname())",
            "127",
        ),
        ("import os; os.symlink('log', 'link')", "a link to the folder log"),
        ("subprocess.run([sys.executable, '-uc', 'IES = 1']); platform.processor()", None),
    ],
)
def test_what_cannot_be_watched_is_admitted(tmp_path, code, reason):
    unknown = watched(tmp_path, f"import platform, socket, subprocess, sys; {code}")["unknown"]
    assert [reason in each for each in unknown] == ([True] if reason else [])


def watched(folder, code):
    """Return what some code reads, when it runs in a folder as a notebook's child would."""
    (folder / "log").mkdir()
    variables = {
        "PYTHONPATH": os.pathsep.join([kernel.__path__[0], str(folder / "site")]),
        "THESIS_LAB_READS": inputs.settings(folder / "log", [], []),
    }
    subprocess.run([sys.executable, "-c", code], cwd=folder, env=os.environ | variables, check=True)
    return inputs.collect(folder / "log")


@pytest.mark.parametrize(
    "code",
    [
        "tempfile.NamedTemporaryFile(dir='.').close(); open('in.txt')",
        "tempfile.TemporaryFile(dir='.').close(); open('in.txt')",
        "os.mkdir('own'); os.symlink('../in.txt', 'own/in'); open('own/in')",
        "os.mkdir('own'); os.link('in.txt', 'own/in'); open('own/in')",
        "sys.audit('_winapi.CopyFile2', 'in.txt', 'copy.txt', 0)",
    ],
)
def test_files_of_the_runs_own_hide_no_input(tmp_path, code):
    (tmp_path / "in.txt").touch()
    assert (
        str(tmp_path / "in.txt") in watched(tmp_path, f"import os, sys, tempfile; {code}")["inputs"]
    )


@pytest.mark.skipif(os.name != "posix", reason="simulates Windows")
def test_the_null_device_of_windows_is_no_input(tmp_path):
    (tmp_path / "nul").symlink_to(os.devnull)
    assert watched(tmp_path, "import os; os.devnull = 'nul'; open(os.devnull)")["unknown"] == []


def test_a_sitecustomize_of_the_users_still_runs(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text("MINE = True")
    watched(tmp_path, "import sys; assert sys.modules['sitecustomize'].MINE")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")  # noqa: PTH110
def test_output_that_is_lost_to_a_full_disk_is_mentioned(tmp_path):
    projects.add(tmp_path, "demo", [])
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        command = [*projects.COMMAND, "list"]
        done = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE)
    assert b"Cannot print any more: No space left" in done.stderr


def test_what_another_host_read_outside_its_parcel_is_unknown(tmp_path):
    projects.add(tmp_path, "demo", [])
    (tmp_path / "stayed.txt").touch()
    parcel = parcels.pack(
        {"notebook": tmp_path / "notebooks/demo.ipynb", "parameters": {}}, tmp_path
    )
    copy = tmp_path / "copy"
    tested = [copy / "data/missing.txt", copy / "stayed.txt", tmp_path / "outside.txt"]
    reads = {"inputs": {}, "tested": dict.fromkeys(map(str, tested), "absent"), "unknown": []}
    found = parcels.reads_at_home(parcels.reads_to_send(reads, copy) | {"host": "node7"}, parcel)
    assert found["tested"] == {str(tmp_path / "data/missing.txt"): "absent"}
    assert found["unknown"] == [
        "it looked at stayed.txt, which does not travel whole",
        f"it looked at {tmp_path / 'outside.txt'} on node7",
    ]


@pytest.mark.skipif(os.name != "posix", reason="needs locales")
def test_an_ascii_locale_and_a_reader_that_leaves_early(tmp_path):
    project = tmp_path / "Łódź"
    (project / "data").mkdir(parents=True)
    (project / "data/Łódź.txt").write_text("1")
    cell = """import os, pathlib
assert town == "Łódź" and open(f"../data/{town}.txt").read()
pathlib.Path(os.environ["THESIS_LAB_OUTPUT"], f"{town}.csv").write_text(f"a\\n{town}", "utf-8")"""
    projects.add(project, "Łódź", [cell], "title: Łódź\ngrid: {town: [x]}", "town = ''")
    projects.add(project, "fails", ["raise ValueError('α')"])
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    arguments = ["run", "--jobs", "1", "-p", "town", "Łódź"]
    with subprocess.Popen(
        [*projects.COMMAND, *arguments],
        cwd=project,
        env=ascii_only,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as runner:
        assert runner.stdout.readline().startswith(b"Running 2")
        runner.stdout.close()
    assert runner.returncode == 1
    record = projects.record(project / "results/Łódź")
    assert (record["experiment"], record["points"][0]["point"]) == ("Łódź", {"town": "Łódź"})
    assert "data/Łódź.txt" in record["digests"]["inputs"]
    assert (project / "results/Łódź/Łódź.csv").read_text("utf-8") == "town,a\nŁódź,Łódź\n"
    assert 'href="%C5%81%C3%B3d%C5%BA/run.json"' in (project / "results/index.html").read_text()
    for variables in (ascii_only, os.environ):
        assert "up to date" in projects.run(project, *arguments, "Łódź", env=variables).stdout
