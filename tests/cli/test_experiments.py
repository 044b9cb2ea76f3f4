import subprocess
import sys

import pytest

from thesis_lab.cli import main


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["alpha_ok_swep"], "Did you mean 'alpha_ok_sweep'"),
        (["-p", "sed", "1"], "Did you mean 'seed'"),
        (["-p", "seed", "one"], "must be of type int"),
        (["--jobs", "0"], "--jobs"),
    ],
)
def test_refusals_come_before_anything_is_written(
    tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    assert main(["run", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_folder_of_the_users_is_never_replaced(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results/field_sojourns").mkdir(parents=True)
    (tmp_path / "results/field_sojourns/mine.txt").write_text("mine")
    assert main(["run", "field_sojourns"]) == 2
    assert "not ours to replace" in capsys.readouterr().err


def test_init_copies_the_project_and_keeps_edits(tmp_path, monkeypatch, capsys):
    assert main(["init", str(tmp_path)]) == 0
    (tmp_path / "experiments/field_sojourns.yaml").write_text(
        "notebook: field_sojourns\ntitle: Mine"
    )
    assert main(["init", str(tmp_path)]) == 0
    monkeypatch.chdir(tmp_path / "notebooks")
    assert main(["list"]) == 0
    assert "  Mine\n" in capsys.readouterr().out


def test_listing_loads_no_model_family_and_no_notebook_machinery():
    code = "import sys; from thesis_lab.cli import main; main(['list']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "thesis_lab.cli.fit.inspections" in loaded
    heavy = {"thesis_lab.lifetimes", "numba", "matplotlib", "papermill", "nbformat", "jinja2"}
    assert loaded & heavy == set()


def test_the_parser_loads_no_runner():
    code = "import sys; import thesis_lab.cli.experiments; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    runner = ("thesis_lab.workbench.runner", "thesis_lab.workbench.results", "psutil", "filelock")
    assert [name for name in done.stdout.split() if name.startswith(runner)] == []
