import ast
import re
import subprocess
import sys
from pathlib import Path

LAYERS = [
    ["core"],
    ["lifetimes", "networks"],
    ["durations", "petri"],
    ["maintenance"],
    ["plots", "files"],
    ["studies"],
    ["workbench"],
    ["cli"],
    ["__main__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_a_layer_imports_only_from_those_under_it(root):
    paths = [
        path
        for path in (root / "thesis_lab").rglob("*.py")
        if path.parent != root / "thesis_lab" or path.stem != "__init__"
    ]
    assert len(paths) > 50
    for path in paths:
        own = path.relative_to(root / "thesis_lab").parts[0].removesuffix(".py")
        for parts in imported(path):
            if parts[0] == "thesis_lab" and parts[1] in LEVEL and parts[1] != own:
                assert LEVEL[parts[1]] < LEVEL[own] and (own, parts[1]) != ("petri", "networks"), (
                    path,
                    parts,
                )
            assert parts[0] != "stormpy", path
            if parts[0] in ("matplotlib", "IPython") and LEVEL[own] < LEVEL["plots"]:
                # It writes to a notebook only when it already runs in one.
                assert (parts[0], path.name) == ("IPython", "progress.py"), path


def test_the_library_loads_neither_jupyter_nor_matplotlib():
    code = (
        "import sys; from thesis_lab import durations, files, maintenance, networks, petri; "
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = ("matplotlib", "IPython", "jupyter", "ipykernel", "papermill", "ipywidgets")
    assert [name for name in loaded.stdout.split() if name.startswith(heavy)] == []


def test_notebooks_import_only_public_names():
    """Users keep their copies of the notebooks, and only public names are sure to last."""
    notebooks = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
    assert notebooks
    for path in notebooks:
        inner = re.findall(
            r"(?:from|import) thesis_lab\.(?!studies)\w+\.\w+", path.read_text("utf-8")
        )
        assert not inner, path.name
