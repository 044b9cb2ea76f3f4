"""A notebook's parameters, read from its tagged cell without running it."""

import ast
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lab.core.errors import InputError
from thesis_lab.core.reading import read_text
from thesis_lab.workbench.runner import parameter_types

MAX_NOTEBOOK_MEGABYTES = 500


@dataclass(frozen=True)
class Parameter:
    """A name that the parameters cell sets, with its default and its annotated or implied type."""

    name: str
    default: Any
    annotation: ast.expr
    cell_runs: bool  # If not, the notebook has to be given even the default.

    @cached_property
    def type(self) -> parameter_types.Type:
        """The type that the annotation names, with keys as the default has them."""
        return parameter_types.keyed_like(parameter_types.annotated(self.annotation), self.default)

    @property
    def is_text(self) -> bool:
        """Whether brackets in a value of this parameter are mere characters."""
        return isinstance(self.default, str) or self.type.name == "str"

    @property
    def takes_a_list(self) -> bool:
        """Whether a list is one value of this parameter, rather than several."""
        listed = isinstance(self.default, list | tuple | set)
        return listed or parameter_types.is_collection(self.type)

    def is_already(self, value: Any) -> bool:
        """Return whether the notebook gives itself this value."""
        return self.cell_runs and value is self.default

    def read(self, raw: Any, where: str) -> Any:
        """Return the value that `raw`, which is text or lists and mappings of text, stands for."""
        try:
            return parameter_types.convert(raw, self.type)
        except (ValueError, TypeError, ArithmeticError):
            raise InputError(
                f"Parameter {self.name!r} in {where} must be of type "
                f"{ast.unparse(self.annotation)}, such as {self.default!r}, not {raw!r}."
            ) from None


class Cell(NamedTuple):
    """What the runner needs of a notebook's cell."""

    source: str
    tags: list[str]
    kind: str

    @property
    def runs(self) -> bool:
        """Whether a kernel is given this cell."""
        return self.kind == "code" and "skip-execution" not in self.tags


def read_cells(path: Path) -> list[Cell]:
    """Return a notebook's cells, without nbformat, which takes seconds to import."""
    text = read_text(path, MAX_NOTEBOOK_MEGABYTES)
    try:
        return [
            Cell("".join(cell["source"]), list(cell["metadata"].get("tags", [])), cell["cell_type"])
            for cell in json.loads(text)["cells"]
        ]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a Jupyter notebook of version 4: {error}.") from None


def declared(path: Path) -> dict[str, Parameter]:
    """Return the parameters of a notebook, which has none if no cell is tagged ``parameters``."""
    cells = [cell for cell in read_cells(path) if "parameters" in cell.tags]
    if len(cells) > 1:
        raise InputError(f"{path} has {len(cells)} cells tagged 'parameters'. Merge them.")
    found = {}
    try:
        statements = ast.parse(cells[0].source).body if cells else []
    except SyntaxError as error:
        raise InputError(
            f"The parameters cell of {path}, line {error.lineno}: {error.msg}."
        ) from None
    for statement in statements:
        try:
            name, default, annotation = _assignment(statement)
        except (ValueError, TypeError):
            raise InputError(
                f"The parameters cell of {path} may only set names to plain values. "
                f"Move `{ast.unparse(statement)}` to another cell."
            ) from None
        implied = ast.parse(parameter_types.implied(default), mode="eval").body
        found[name] = Parameter(name, default, annotation or implied, cells[0].runs)
    return found


def _assignment(statement: ast.stmt) -> tuple[str, Any, ast.expr | None]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return name, ast.literal_eval(value), None
        case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
            return name, ast.literal_eval(value), statement.annotation
    raise ValueError
