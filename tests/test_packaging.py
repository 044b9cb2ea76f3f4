"""What is imported is declared and pinned, and every file has a name that any system accepts."""

import ast
import json
import re
import sys
import tomllib
from pathlib import Path

import pytest
from IPython.core.inputtransformer2 import TransformerManager

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
DISTRIBUTIONS = {"distributed": "dask", "yaml": "pyyaml"}  # Where the import's name differs.
OPTIONAL = {"dask": "cluster", "pyagrum": "peers"}  # Imported on use, and the extra with each.


def canonical(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def declared(extra=None):
    requirements = PROJECT["optional-dependencies"][extra] if extra else PROJECT["dependencies"]
    return set(map(canonical, requirements))


def code_of(path):
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        return text
    cells = ["".join(c["source"]) for c in json.loads(text)["cells"] if c["cell_type"] == "code"]
    return "\n".join(map(TransformerManager().transform_cell, cells))


def imported(*patterns):
    modules = set()
    for path in (path for pattern in patterns for path in ROOT.glob(pattern)):
        for node in ast.walk(ast.parse(code_of(path))):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    names = {module.partition(".")[0] for module in modules}
    names -= {*sys.stdlib_module_names, "thesis_lab"}
    return {canonical(DISTRIBUTIONS.get(name, name)) for name in names}


def test_the_dependencies_are_what_the_library_and_notebooks_import():
    assert imported("thesis_lab/**/*.py", "notebooks/*.ipynb") - OPTIONAL.keys() == declared()
    assert all(name in declared(extra) for name, extra in OPTIONAL.items())


def test_the_manual_declares_what_builds_it():
    own = {canonical(path.stem) for path in ROOT.glob("docs/tools/*.py")}
    assert imported("docs/**/*.py") - own <= declared() | declared("docs")


def test_every_dependency_has_a_lower_bound_and_a_pin():
    assert all(">=" in requirement for requirement in PROJECT["dependencies"])
    pins = (ROOT / "constraints.txt").read_text("utf-8")
    assert declared() <= set(map(canonical, pins.splitlines()))
    assert "://" not in pins


@pytest.mark.parametrize("folder", ["thesis_lab", "data", "docs", "experiments", "notebooks"])
def test_file_names_suit_windows_and_macos(folder):
    paths = [path for path in (ROOT / folder).rglob("*") if "__pycache__" not in path.parts]
    refused = re.compile(r'^(con|prn|aux|nul|com\d|lpt\d)(\.|$)|[<>:"|?*\\]|[. ]$', re.IGNORECASE)
    assert [path for path in paths if refused.search(path.name)] == []
    assert len({str(path).casefold() for path in paths}) == len(paths)
