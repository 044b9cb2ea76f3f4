"""Experiment files, and the runs that they ask for."""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.project import experiment_files
from thesis_lab.core.reading import check_format, read_text
from thesis_lab.workbench.results import file_names
from thesis_lab.workbench.runner.notebook_parameters import Parameter, declared
from thesis_lab.workbench.runner.parameter_types import Quoted

FORMAT = 1
MAX_POINTS = 10_000
DEFAULT_TIMEOUT = 3600.0
_MOST_ALIASES = 20  # Nested aliases can make a few lines stand for gigabytes.
_KEYS = ("format", "title", "paper", "notebook", "parameters", "quick", "grid", "timeout")


@dataclass(frozen=True)
class Experiment:
    """A validated experiment file."""

    name: str
    title: str
    paper: str
    path: Path
    project: Path
    notebook: Path
    declared: Mapping[str, Parameter]
    parameters: Mapping[str, Any]
    quick: Mapping[str, list[Any]]  # the values to run, which are several for a grid's axis
    grid: Mapping[str, list[Any]]
    timeout: float


@dataclass(frozen=True)
class Plan:
    """An experiment with the values to run it on: `fixed`, and each of `points` in turn."""

    experiment: Experiment
    quick: bool
    fixed: Mapping[str, Any]
    points: Sequence[Mapping[str, Any]]

    @property
    def gridded(self) -> bool:
        """Whether each point gets a folder of its own."""
        return bool(self.experiment.grid)


class _TextLoader(yaml.BaseLoader):
    """Reads every value as text, and refuses a key given twice."""

    aliases = 0

    def construct_scalar(self, node: Any) -> Any:
        text = super().construct_scalar(node)
        return Quoted(text) if node.style else text

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"{key.value!r} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            self.aliases += 1
        if self.aliases > _MOST_ALIASES:
            problem = f"more than {_MOST_ALIASES} aliases"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        return super().compose_node(parent, index)


def _parse(text: str, where: str) -> Any:
    try:
        return yaml.load(text, _TextLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{where}{line}: {getattr(error, 'problem', error)}.") from None


def find(project: Path, names: Sequence[str]) -> list[Path]:
    """Return the files of the named experiments, or of all. A name may also be a file's path."""
    known = experiment_files(project)
    if names:
        paths = list(dict.fromkeys(path for name in names for path in _files_named(name, known)))
    else:
        paths = known
    for first, second in itertools.combinations(paths, 2):
        if first.stem == second.stem:
            raise InputError(f"{first} and {second} would write the same results. Rename one.")
    return paths


def _files_named(name: str, known: list[Path]) -> list[Path]:
    if Path(name).suffix.lower() in (".yaml", ".yml") and Path(name).is_file():
        return [Path(name).resolve()]
    matches = [path for path in known if name in (path.stem, path.name)]
    if not matches:
        raise unknown("experiment", name, [path.stem for path in known])
    return matches


def load(path: Path) -> Experiment:
    """Read an experiment file and check it against its notebook."""
    content = _parse(read_text(path, megabytes=1), str(path))
    if not isinstance(content, dict):
        raise InputError(f"{path} must be a mapping with at least the key `notebook`.")
    check_format(content.get("format", 1), FORMAT, path)
    for key in content:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS, str(path))
    project = path.parent.parent if path.parent.name == "experiments" else path.parent
    notebook = _notebook(content.get("notebook"), path, project)
    known = declared(notebook)
    fixed = _section(content, "parameters", path, known)
    quick = _section(content, "quick", path, known)
    grid = _section(content, "grid", path, known)
    for name, raw in grid.items():
        if not isinstance(raw, list) or not raw or name in fixed:
            raise InputError(
                f"{name!r} in the grid of {path} must be a list of values, "
                "and must not stand under `parameters` too."
            )
    timeout = _timeout(content.get("timeout", DEFAULT_TIMEOUT), path)

    def lists_of_values(section: dict[str, Any], key: str) -> dict[str, list[Any]]:
        return {
            name: _values(known[name], raw, axis=name in grid, where=f"`{key}` of {path}")
            for name, raw in section.items()
        }

    return Experiment(
        name=path.stem,
        title=str(content.get("title", "")),
        paper=str(content.get("paper", "")),
        path=path,
        project=project,
        notebook=notebook,
        declared=known,
        parameters={name: value for name, [value] in lists_of_values(fixed, "parameters").items()},
        quick=lists_of_values(quick, "quick"),
        grid=lists_of_values(grid, "grid"),
        timeout=timeout,
    )


def plan(
    experiments: Sequence[Experiment], quick: bool, overrides: Sequence[tuple[str, str]]
) -> list[Plan]:
    """Apply the quick values, then each override to the experiments that have its parameter."""
    overrides = [(file_names.as_text(name), file_names.as_text(text)) for name, text in overrides]
    names = dict.fromkeys(name for experiment in experiments for name in experiment.declared)
    for name, _ in overrides:
        if name not in names:
            raise unknown("parameter", name, names, "-p")
    return [_plan_one(experiment, quick, overrides) for experiment in experiments]


def _plan_one(experiment: Experiment, quick: bool, overrides: Sequence[tuple[str, str]]) -> Plan:
    # Each parameter has a list of values, with several only for an axis of the grid.
    chosen = {name: [parameter.default] for name, parameter in experiment.declared.items()}
    chosen |= {name: [value] for name, value in experiment.parameters.items()}
    chosen |= experiment.grid
    if quick:
        chosen |= experiment.quick
    for name, text in overrides:
        if name in experiment.declared:
            chosen[name] = _override(experiment, name, text)

    axes = {name: chosen.pop(name) for name in experiment.grid}
    if math.prod(len(values) for values in axes.values()) > MAX_POINTS:
        raise LimitError(f"The grid of {experiment.name} has more than {MAX_POINTS:,} points.")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    fixed = {name: value for name, [value] in chosen.items()}
    return Plan(experiment, quick, fixed, points)


def _override(experiment: Experiment, name: str, text: str) -> list[Any]:
    """Read the value of a ``-p``. Brackets make it YAML, unless the parameter is plain text."""
    parameter = experiment.declared[name]
    axis = name in experiment.grid
    where = f"-p for {experiment.name}"
    bracketed = text.lstrip().startswith(("[", "{"))
    plain_text = parameter.is_text and not axis
    raw = _parse(text, where) if bracketed and not plain_text else text
    return _values(parameter, raw, axis, where)


def _timeout(raw: Any, path: Path) -> float:
    with suppress(TypeError, ValueError):
        if float(raw) > 0:
            return float(raw)
    raise InputError(f"`timeout` in {path} must be a positive number of seconds.")


def _notebook(name: Any, path: Path, project: Path) -> Path:
    if not isinstance(name, str) or not name:
        raise InputError(f"{path} names no notebook. Add a line `notebook: NAME.ipynb`.")
    name = file_names.on_disk(name if name.endswith(".ipynb") else f"{name}.ipynb")
    for folder in (project / "notebooks", project, path.parent):
        if (folder / name).is_file():
            return (folder / name).resolve()
    known = sorted(notebook.name for notebook in (project / "notebooks").glob("*.ipynb"))
    raise unknown("notebook", name, known, str(path))


def _section(content: dict, key: str, path: Path, known: Mapping[str, Parameter]) -> dict[str, Any]:
    section = content.get(key) or {}
    if not isinstance(section, dict):
        raise InputError(f"`{key}` in {path} must map parameters to values.")
    for name in section:
        if not known:
            raise InputError(
                f"{path} sets {name!r}, but its notebook has no cell tagged 'parameters'."
            )
        if name not in known:
            raise unknown("parameter", name, known, f"`{key}` of {path}")
    return section


def _values(parameter: Parameter, raw: Any, axis: bool, where: str) -> list[Any]:
    """Read one value or, for an axis of the grid, one or a list of them."""
    several = axis and isinstance(raw, list) and bool(raw)
    if several and parameter.takes_a_list:
        several = any(isinstance(item, list) for item in raw)
    return [parameter.read(item, where) for item in (raw if several else [raw])]
