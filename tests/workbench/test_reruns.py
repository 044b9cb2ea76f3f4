import os
import re
import shutil
import subprocess
import time
from pathlib import Path
from urllib.parse import unquote

import projects
import pytest

from thesis_lab.cli import main
from thesis_lab.lifetimes import Weibull
from thesis_lab.workbench.results import report

TABLES = """
import time, numpy, pandas, helper
from pathlib import Path
from thesis_lab.workbench import Output
output, base = Output(), float(Path("../data/base.txt").read_text()) + helper.EXTRA
output.table("draws", pandas.Series(base + numpy.random.default_rng(n).random(3)), "<b>Draws</b>")
output.table("clock", pandas.Series([time.time()]), "When.", timings=True)
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "base.txt").write_text("1")
    projects.add(tmp_path, "demo", [TABLES], "title: <script>x</script>\npaper: Ours")
    (tmp_path / "notebooks" / "helper.py").write_text("EXTRA = 0")
    return tmp_path


def test_reruns_the_report_and_comparison(project, monkeypatch, capsys):
    monkeypatch.chdir(project)

    def call(*arguments):
        return main(arguments), capsys.readouterr().out

    # Two batches aimed at one folder: one waits, then finds the work done.
    both = [
        subprocess.Popen([*projects.COMMAND, "run"], stdout=subprocess.PIPE, text=True)
        for _ in range(2)
    ]
    assert sorted("up to date" in each.communicate()[0] for each in both) == [False, True]
    page = (project / "results" / "index.html").read_text()
    assert "<h2>Ours</h2>" in page and "<script>" not in page and "<b>Draws" not in page
    assert 'class="tag completed"' in page and "http" not in page.replace("http-equiv", "")
    links = re.findall(r'(?:href|src)="([^#"]+)"', page)
    assert "demo/demo.html" in links and all(
        (project / "results" / unquote(link)).exists() for link in links
    )
    assert set(projects.record(project / "results" / "demo")["digests"]["inputs"]) == {
        "experiments/demo.yaml",
        "notebooks/demo.ipynb",
        "notebooks/helper.py",
        "data/base.txt",
    }

    shutil.copytree("results", "before")
    assert "completed in" in call("run", "--force")[1]
    assert call("compare", "before", "results") == (
        0,
        "1 tables compared, timings aside: 0 differences.\n",
    )

    (project / "data" / "base.txt").write_text("2")
    projects.add(project, "broken", ["1 / 0"])
    assert call("run", "broken")[0] == 1
    page = (project / "results" / "index.html").read_text()
    assert "Changed since this run: data/base.txt" in page and "ZeroDivisionError" in page
    assert "completed in" in call("run", "demo")[1]
    code, text = call("compare", "before", "results")
    assert code == 1 and "demo/draws.csv: row 2" in text and "broken: no completed run" in text

    # A batch killed between two renames loses nothing, and a page of the user's own is kept.
    (project / "results" / "demo").rename(project / "results" / ".demo.0123abcd.replaced")
    (project / "results" / "index.html").write_text("mine")
    assert "up to date" in call("run", "demo")[1]
    assert (project / "results" / "index.html").read_text() == "mine"


def test_a_new_input_or_an_edited_result_makes_a_run_stale(project, monkeypatch, capsys):
    monkeypatch.chdir(project)
    count = "output.table('count', pandas.Series([len([*Path('../data').glob('*')])]), 'Files.')"
    projects.add(project, "demo", [TABLES, count])
    out = project / "results"
    assert main(["run"]) == 0
    shutil.copytree(out, "before")

    def page():
        return report.write_report(out).read_text()

    (project / "notebooks" / "another.py").touch()
    (project / "data" / "~$open.xlsx").touch()
    (out / "demo" / "demo.ipynb").write_text("saved by JupyterLab")
    assert 'class="tag completed"' in page()
    (project / "data" / "~$open.xlsx").rename(project / "data" / "more.txt")
    assert "Changed since this run: data." in page()

    (out / "demo" / "draws.csv").write_text("my notes")
    (out / "demo" / "captions.json").write_text("[")
    assert "draws.csv (edited)" in page() and "captions.json is damaged" in page()
    assert main(["compare", "before", "results"]) == 2
    assert "captions.json is damaged" in capsys.readouterr().err
    assert main(["run"]) == 0
    assert (out / "demo" / "count.csv").read_text().split()[-1].endswith("2")
    assert (out / "demo" / "draws.kept.csv").read_text() == "my notes"
    assert (out / "demo" / "draws.csv").read_text() == Path("before/demo/draws.csv").read_text()

    (out / "demo" / "run.json").write_text('{"format": 1, "files": []}')
    assert "does not say how the run ended" in page()


def test_a_cluster_gives_the_same_tables_when_a_worker_is_killed(project):
    distributed = pytest.importorskip("distributed")
    joblib = pytest.importorskip("joblib")
    flag = project / "started"
    pause = f"if Path({str(flag)!r}).exists(): Path({str(flag)!r}).unlink(); time.sleep(60)"
    projects.add(project, "demo", [TABLES, pause], "grid:\n  n: [1, 2]")
    assert projects.run(project, "run", "--out", "local").returncode == 0
    flag.touch()
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
        "local_directory": str(project / "dask"),
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        command = [
            *projects.COMMAND,
            "run",
            "--scheduler",
            cluster.scheduler_address,
            "--jobs",
            "1",
        ]
        batch, deadline = subprocess.Popen(command, cwd=project), time.monotonic() + 120
        while flag.exists() and batch.poll() is None and time.monotonic() < deadline:
            time.sleep(0.1)
        (busy,) = (worker for worker, tasks in client.processing().items() if tasks)
        os.kill(client.run(os.getpid)[busy], 9)
        assert batch.wait(120) == 0
        with joblib.parallel_config(backend="dask"):
            spread = Weibull.fit([3, 5, 8, 13], rng=0).bootstrap(6)
    assert spread.equals(Weibull.fit([3, 5, 8, 13], rng=0).bootstrap(6))
    assert projects.run(project, "compare", "local", "results").returncode == 0
    assert "data/base.txt" in projects.record(project / "results" / "demo")["digests"]["inputs"]
