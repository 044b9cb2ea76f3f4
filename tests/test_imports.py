"""No import cycles, no private names across packages, and no module hidden by a function."""

import ast
import graphlib
import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import thesis_lab

ROOT = Path(thesis_lab.__file__).parent
TREES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text(encoding="utf-8"))
    )
    for path in ROOT.rglob("*.py")
}
PACKAGES = sorted(path.parent.name for path in ROOT.glob("*/__init__.py"))
# Documented by Python itself, despite the underscore.
STANDARD = {"_asdict", "_exit", "_fields", "_getframe", "_make", "_replace"}


def run_time_nodes(node):
    """Walk a tree, functions included, but not what is there for annotations only."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from run_time_nodes(child)


def modules_imported(tree):
    for node in run_time_nodes(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in TREES else node.module


def test_no_module_imports_itself_through_others():
    graph = {name: set(modules_imported(tree)) & TREES.keys() for name, tree in TREES.items()}
    assert sum(map(len, graph.values())) > 300
    graphlib.TopologicalSorter(graph).prepare()  # A CycleError names the modules.


def names_defined(node):
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.name
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
        yield node.attr
    elif isinstance(node, ast.Call) and ast.unparse(node.args[:1]) == "self":
        yield from (keyword.arg for keyword in node.keywords)  # Set on a frozen dataclass.


def names_used(node):
    if isinstance(node, ast.Attribute):
        if ast.unparse(node.value) not in ("self", "cls", "super()"):
            yield node.attr
    elif isinstance(node, ast.ImportFrom):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
        yield ast.unparse(node.args[1]).strip("'")


@pytest.mark.parametrize("package", PACKAGES)
def test_no_package_reads_private_names_of_another(package):
    trees = [tree for name, tree in TREES.items() if name.split(".")[1:2] == [package]]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    own = {name for node in nodes for name in names_defined(node)}
    used = {name for node in nodes for name in names_used(node)}
    private = {name for name in used if name.startswith("_") and not name.endswith("_")}
    assert private - own - STANDARD == set()


@pytest.mark.parametrize("package", PACKAGES)
def test_no_exported_name_hides_a_module(package):
    module = importlib.import_module(f"thesis_lab.{package}")
    submodules = {found.name for found in pkgutil.iter_modules(module.__path__)}
    assert submodules & set(getattr(module, "__all__", ())) == set()


def test_importing_the_library_loads_neither_numba_nor_the_slow_parts_of_scipy():
    code = """
import sys, thesis_lab.cli
from thesis_lab import *
for family in "durations files lifetimes maintenance networks petri".split():
    exec(f"from thesis_lab.{family} import *")
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    parts = ["linalg", "optimize", "signal", "sparse", "special", "stats"]
    slow = [f"scipy.{part}" for part in parts]
    assert {"numba", "matplotlib", *slow} & set(done.stdout.split()) == set()
