"""Errors and warnings in a real kernel, and the templates' answers to them."""

import re

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from thesis_lab import InputError, files, networks

CELLS = {
    "start": "import warnings\n"
    "from thesis_lab import ResultWarning, networks\n"
    "from thesis_lab.workbench import Output\n"
    "Output(), Output();",
    "bad input": "pump = networks.Component(0.01, effect='stops')",
    "whole": "%tb",
    "bug": "int('pump')",
    "doubt": "def doubt():\n    warnings.warn('Few <b>failures', ResultWarning)\ndoubt(), doubt();",
    "again": "doubt()",
    "other": "warnings.warn('Not ours')",
    "account": "from thesis_lab import files\n"
    "warnings.warn('fans.csv: Odd times.', ResultWarning)\n"
    "found = files.Account('Two fans', warnings=['Odd times.', 'Odd names.'])\n"
    "Output().table('account', found.to_frame(), '')",
    "strict": "warnings.simplefilter('error', ResultWarning)\nOutput()\ndoubt()",
}


@pytest.fixture(scope="module")
def outputs():
    cells = [nbformat.v4.new_code_cell(source) for source in CELLS.values()]
    notebook = NotebookClient(nbformat.v4.new_notebook(cells=cells), allow_errors=True).execute()
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def test_bad_input_shows_its_message_first_and_the_rest_on_request(outputs):
    (error,) = outputs["bad input"]
    assert error.ename == "InputError" and error.evalue.startswith("Unknown effect 'stops'")
    assert error.traceback[0].startswith("InputError: Unknown effect 'stops'")
    assert f"At: {CELLS['bad input']}" in error.traceback
    assert ".py" not in "".join(error.traceback)
    assert ".py" in "".join(outputs["whole"][0].traceback)
    assert "Traceback" in "".join(outputs["bug"][0].traceback)


def test_a_doubt_is_a_note_each_time_that_a_cell_meets_it(outputs):
    for name in ("doubt", "again"):
        (note,) = outputs[name]
        assert "Note:</strong> Few &lt;b&gt;failures" in note.data["text/html"]
    assert outputs["other"][0].name == "stderr"
    assert outputs["strict"][0].ename == "ResultWarning"


def test_an_account_does_not_repeat_the_note_above_it(outputs):
    note, table = (output.data["text/html"] for output in outputs["account"])
    assert "Odd times" in note and "Odd times" not in table
    assert "Two fans" in table and "Odd names" in table


def run_template(notebook, folder, monkeypatch, **parameters):
    """Run a notebook's code here, as a batch would, with its results in a folder."""
    monkeypatch.setenv("THESIS_LAB_OUTPUT", str(folder))
    first, *rest = [c.source for c in nbformat.read(notebook, 4).cells if c.cell_type == "code"]
    variables = {}
    exec(first, variables)
    exec("\n".join(rest), variables | parameters)


def test_the_advice_on_noise_works_as_a_setting(root, tmp_path, monkeypatch):
    header, first, *rows = (root / "data/examples/sorter_log.csv").read_text().splitlines()
    (tmp_path / "log.csv").write_text("\n".join([header, first, *rows[1:6]]))
    notebook = root / "notebooks" / "my_event_log.ipynb"
    given = {"path": str(tmp_path / "log.csv")}
    with pytest.raises(InputError, match="impossible") as error:
        run_template(notebook, tmp_path / "refused", monkeypatch, **given)
    (advice,) = re.findall(r"noise ?=.*?\)", str(error.value))
    exec(advice, {}, given)
    run_template(notebook, tmp_path / "followed", monkeypatch, **given)
    assert (tmp_path / "followed" / "alarms.csv").exists()


def test_a_misspelt_law_is_bad_input(root, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no law 'weibull'"):
        run_template(root / "notebooks/my_lifetimes.ipynb", tmp_path, monkeypatch, law="weibull")


@pytest.mark.parametrize("horizon", [5, 500])
def test_a_machines_mean_life_does_not_depend_on_the_horizon(root, tmp_path, monkeypatch, horizon):
    path = tmp_path / "belt.toml"
    files.save(networks.Machine({"belt": networks.Component(0.1)}), path)
    notebook = root / "notebooks" / "my_machine.ipynb"
    run_template(notebook, tmp_path, monkeypatch, path=str(path), horizon=horizon)
    assert pd.read_csv(tmp_path / "mttf.csv")["mttf"].item() == pytest.approx(1 / 0.1)
