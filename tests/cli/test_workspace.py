"""``init`` and ``lab``."""

import json
import re
import shutil
import signal
import sys
import urllib.request
from pathlib import Path

import psutil
import pytest
from lab_server import running_lab

from thesis_lab.cli import main, workspace


@pytest.fixture
def served(monkeypatch, tmp_path):
    """The flags that JupyterLab would get, for a user whose home is empty."""
    flags = []
    monkeypatch.setattr(workspace, "_serve", flags.extend)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return flags


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_link_of_a_copy_leads_to_a_file_in_it(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    links = [
        (page, target)
        for page in [*tmp_path.rglob("*.md"), *tmp_path.rglob("*.ipynb")]
        for target in re.findall(r"\]\((?!\w+:)([^)#\s]+\.\w+|[^)#\s]*LICENSE)[)#]", text_of(page))
    ]
    assert len(links) > 100
    assert [(page, target) for page, target in links if not (page.parent / target).is_file()] == []


def text_of(page):
    text = page.read_text("utf-8")
    if page.suffix == ".md":
        return text
    cells = json.loads(text)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def test_a_copy_puts_no_readme_or_licence_over_the_users_work(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {
        "data",
        "docs",
        "experiments",
        "notebooks",
    }
    assert not list(tmp_path.rglob("*.py"))


def test_an_old_folder_keeps_its_files_and_the_advice_renews_one(tmp_path, root, capsys):
    shutil.copytree(root / "tests/released/0.1.0/project", tmp_path, dirs_exist_ok=True)
    before = contents(tmp_path)
    assert main(["init", str(tmp_path)]) == 0
    assert before.items() <= contents(tmp_path).items()
    said = capsys.readouterr().out
    assert "tour.ipynb" in said and "fans.csv" not in said and "new folder" in said

    (tmp_path / "notebooks/tour.ipynb").unlink()
    assert main(["init", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert "Wrote 1 file in" in said and "tour.ipynb" not in said


def test_outputs_and_line_ends_are_no_difference_but_an_edit_is(tmp_path, capsys):
    main(["init", str(tmp_path)])
    tour = tmp_path / "notebooks/tour.ipynb"
    fans = tmp_path / "data/examples/fans.csv"
    notebook = json.loads(tour.read_bytes())
    notebook["cells"].append({"cell_type": "code", "source": [], "execution_count": 7})
    tour.write_text(json.dumps(notebook))
    fans.write_bytes(b"\r\n".join(fans.read_bytes().splitlines()))
    (tmp_path / "notebooks/explore.ipynb").write_text("[cut short")
    main(["init", str(tmp_path)])
    assert re.findall(r"\w+\.(?:ipynb|csv)", capsys.readouterr().out) == ["explore.ipynb"]


@pytest.mark.parametrize("command", ["init", "lab"])
def test_a_file_is_no_folder(served, command, capsys):
    Path("notes").write_text("mine")
    assert main([command, "notes"]) == 2
    assert "notes is a file" in capsys.readouterr().err


def test_a_port_out_of_range_is_refused_before_any_copy(served, tmp_path):
    assert main(["lab", "--port", "99999"]) == 2
    assert not contents(tmp_path)


def test_lab_starts_a_folder_at_home_and_says_so(served, tmp_path, capsys):
    assert main(["lab", "--", "--port", "9000"]) == 0
    folder = tmp_path.resolve() / "thesis-lab"
    assert f"Opening the tour in {folder}." in capsys.readouterr().out
    assert served[0].endswith(f"={folder}") and served[-2:] == ["--port", "9000"]
    assert (folder / "experiments/blow_moulder.yaml").is_file()


def test_lab_opens_the_project_that_we_are_in_and_adds_no_experiment(served, tmp_path, monkeypatch):
    experiments = tmp_path.resolve() / "plant/experiments"
    experiments.mkdir(parents=True)
    (experiments / "mine.yaml").write_text("notebook: mine")
    monkeypatch.chdir(experiments)
    assert main(["lab"]) == 0
    assert served[0].endswith(f"={experiments.parent}")
    assert (experiments.parent / "notebooks/tour.ipynb").is_file()
    assert [path.name for path in experiments.iterdir()] == ["mine.yaml"]


@pytest.mark.parametrize("command", ["init", "lab"])
def test_nothing_is_copied_into_a_clone(served, tmp_path, command):
    for name in ("thesis_lab/__init__.py", "notebooks/tour.ipynb"):
        Path(name).parent.mkdir()
        Path(name).touch()
    assert main([command, "."]) == 0
    assert len(contents(tmp_path)) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="cannot send Ctrl-C to one process")
def test_the_kernel_is_this_python_and_ctrl_c_stops_it(tmp_path):
    other = tmp_path / "other/kernels/python3"
    other.mkdir(parents=True)
    spec = {"argv": [str(other / "absent")], "display_name": "Other", "language": "python"}
    (other / "kernel.json").write_text(json.dumps(spec))
    with running_lab(tmp_path, "Łódź 1", JUPYTER_PATH=str(tmp_path / "other"), PATH="") as lab:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        address = f"{lab.url}api/kernels?token={lab.token}"
        direct.open(address, b'{"name": "python3"}', timeout=120).close()
        children = psutil.Process(lab.process.pid).children()
        (kernel,) = [child for child in children if "ipykernel_launcher" in child.cmdline()]
        assert kernel.cmdline()[0] == sys.executable
        lab.process.send_signal(signal.SIGINT)
        assert lab.process.wait(120) == 0
        assert not kernel.is_running()
    assert not list(tmp_path.glob(".jupyter/*.json"))
