import json
import re
import tomllib
from pathlib import Path

import pytest

from thesis_lab import files

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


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


def test_the_tour_runs_and_leads_somewhere(monkeypatch):
    monkeypatch.chdir(ROOT / "notebooks")
    cells = json.loads(Path("tour.ipynb").read_text())["cells"]
    text = {
        kind: "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == kind)
        for kind in ("code", "markdown")
    }
    exec(text["code"], {})
    assert all(Path(target).exists() for target in re.findall(r"\]\(([^)]+)", text["markdown"]))


@pytest.mark.parametrize("text", re.findall(r"```toml\n(.*?)```", PAGES["files.md"], re.DOTALL))
def test_model_files_load(text, tmp_path):
    (tmp_path / "model.toml").write_text(text)
    assert "<svg" in files.load(tmp_path / "model.toml").to_svg()


def test_every_experiment_is_listed():
    for path in ROOT.glob("experiments/*.yaml"):
        assert f"`{path.stem}`" in PAGES["README.md"], path.stem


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
