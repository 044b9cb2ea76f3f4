import json
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from matplotlib.image import imread

from thesis_lab import cli, files

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
TEMPLATES = sorted(path.stem for path in ROOT.glob("notebooks/my_*.ipynb"))
COMMANDS = "".join(re.findall(r"```sh\n(.*?)```", PAGES["README.md"], re.DOTALL)).splitlines()


@pytest.mark.parametrize("name", sorted(name for name in PAGES if "```python" in PAGES[name]))
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", PAGES[name], re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), name, "exec"), {"__name__": "example"})


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        folder = ROOT if name == "README.md" else ROOT / "docs"
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
            assert (folder / target).exists(), f"{name} links to {target}"


def cells(notebook, kind):
    found = json.loads((ROOT / "notebooks" / f"{notebook}.ipynb").read_text("utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in found if cell["cell_type"] == kind]


def links(notebook):
    return re.findall(r"\]\((?!#)([^)#]+)", "\n".join(cells(notebook, "markdown")))


def test_the_tour_ends_where_maintenance_pays_and_gives_the_figure(tmp_path):
    script = runpy.run_path(str(ROOT / "docs" / "tools" / "draw_figure.py"))
    tour = script["run_the_tour"]()
    assert "maintenance.replay(" in cells("tour", "code")[-1]
    assert 0 < tour["low"] < tour["saving"] < tour["high"]
    script["draw"](tour, tmp_path / "figure.png")
    assert imread(tmp_path / "figure.png").shape == imread(ROOT / "docs" / "figure.png").shape


def test_the_tour_leads_to_every_notebook():
    others = {path.name for path in ROOT.glob("notebooks/*.ipynb")} - {"tour.ipynb"}
    assert others <= set(links("tour"))


@pytest.mark.parametrize("notebook", ["tour", "explore", *TEMPLATES])
def test_a_notebooks_links_lead_somewhere(notebook):
    assert links(notebook)
    for target in links(notebook):
        assert (ROOT / "notebooks" / target).is_file(), target


@pytest.mark.parametrize("notebook", TEMPLATES)
def test_the_templates_share_one_plan(notebook):
    headings = re.findall(r"^## (.*)", "\n".join(cells(notebook, "markdown")), re.MULTILINE)
    assert headings == [
        "Settings",
        "What was understood",
        "The model",
        "The outlook",
        "The decision",
    ]
    shared = ["path", "reading", "unit", "horizon", "preventive_cost", "failure_cost", "seed"]
    names = re.findall(r"^\w+", cells(notebook, "code")[0], re.MULTILINE)
    assert [name for name in names if name in shared] == [name for name in shared if name in names]
    assert (names[0], names[-1]) == ("path", "seed")


def test_the_readmes_commands_read_the_same_in_every_shell():
    assert COMMANDS
    for line in COMMANDS:
        unquoted = re.sub(r'"[\w=,]*"', "", line)
        assert re.fullmatch(r"[\w ./:=-]+", unquoted), line


@pytest.mark.parametrize("line", [line for line in COMMANDS if "data/" in line])
def test_the_readmes_commands_reach_a_conclusion(line, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    assert cli.main(shlex.split(line)[1:]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("Read: ") and "Conclusion:" in printed


@pytest.mark.parametrize("text", re.findall(r"```toml\n(.*?)```", PAGES["files.md"], re.DOTALL))
def test_model_files_load(text, tmp_path):
    (tmp_path / "model.toml").write_text(text)
    assert "<svg" in files.load(tmp_path / "model.toml").to_svg()


def test_every_experiment_is_listed():
    for path in ROOT.glob("experiments/*.yaml"):
        page = "README.md" if path.stem in TEMPLATES else "papers.md"
        assert f"`{path.stem}`" in PAGES[page], path.stem


def test_the_readme_counts_every_claim_by_its_kind():
    claims = [
        claim
        for path in ROOT.glob("data/claims/*.toml")
        for claim in tomllib.loads(path.read_text()).values()
        if isinstance(claim, dict)
    ]
    readme = PAGES["README.md"]
    for kind, label in [("number", "Numbers that"), ("statement", "Statements that")]:
        (row,) = re.findall(rf"^\| {label}.*", readme, re.MULTILINE)
        counts = [int(count) for count in re.findall(r"\d+", row)]
        own = [claim for claim in claims if claim["kind"] == kind]
        assert sum(counts) == len(own)
        assert counts[-1] == sum("differs" in claim for claim in own)
    assert f"Our own {sum(claim['kind'] == 'check' for claim in claims)} checks" in readme
