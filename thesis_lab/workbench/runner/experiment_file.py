"""Experiment files, and the runs that they ask for."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.project import experiment_files
from thesis_lab.core.reading import check_format, read_text
from thesis_lab.workbench.runner.notebook_parameters import Parameter, declared

FORMAT = 1
MAX_POINTS = 10_000
DEFAULT_TIMEOUT = 3600.0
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

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    None, None, f"{key.value!r} is given twice", key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        # Nested aliases can make a few lines stand for gigabytes.
        self.aliases = getattr(self, "aliases", 0) + self.check_event(yaml.AliasEvent)
        if self.aliases > 20:
            raise yaml.MarkedYAMLError(None, None, "more than 20 aliases", self.get_mark())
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
    paths = [] if names else known
    for name in names:
        matches = [path for path in known if name in (path.stem, path.name)]
        if Path(name).suffix.lower() in (".yaml", ".yml") and Path(name).is_file():
            matches = [Path(name).resolve()]
        if not matches:
            raise unknown("experiment", name, [path.stem for path in known])
        paths += [path for path in matches if path not in paths]
    for first, second in itertools.combinations(paths, 2):
        if first.stem == second.stem:
            raise InputError(f"{first} and {second} would write the same results. Rename one.")
    return paths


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
    sections = {key: _section(content, key, path, known) for key in ("parameters", "quick", "grid")}
    for name, raw in sections["grid"].items():
        if not isinstance(raw, list) or not raw or name in sections["parameters"]:
            raise InputError(
                f"{name!r} in the grid of {path} must be a list of values, "
                "and must not stand under `parameters` too."
            )

    def values(key: str) -> dict[str, list[Any]]:
        where, axes = f"`{key}` of {path}", sections["grid"]
        return {n: _values(known[n], raw, n in axes, where) for n, raw in sections[key].items()}

    try:
        timeout = float(content.get("timeout", DEFAULT_TIMEOUT))
    except (TypeError, ValueError):
        timeout = math.nan
    if not timeout > 0:
        raise InputError(f"`timeout` in {path} must be a positive number of seconds.")
    return Experiment(
        name=path.stem,
        title=str(content.get("title", "")),
        paper=str(content.get("paper", "")),
        path=path,
        project=project,
        notebook=notebook,
        declared=known,
        parameters={name: value for name, (value,) in values("parameters").items()},
        quick=values("quick"),
        grid=values("grid"),
        timeout=timeout,
    )


def plan(
    experiments: Sequence[Experiment], quick: bool, overrides: Sequence[tuple[str, str]]
) -> list[Plan]:
    """Apply the quick values, then each override to the experiments that have its parameter."""
    names = dict.fromkeys(name for experiment in experiments for name in experiment.declared)
    for name, _ in overrides:
        if name not in names:
            raise unknown("parameter", name, names, "-p")
    plans = []
    for experiment in experiments:
        chosen = {name: [parameter.default] for name, parameter in experiment.declared.items()}
        chosen |= {name: [value] for name, value in experiment.parameters.items()}
        chosen |= {**experiment.grid, **(experiment.quick if quick else {})}
        for name, text in overrides:
            if name in experiment.declared:
                parameter, where = experiment.declared[name], f"-p for {experiment.name}"
                nested = text.lstrip().startswith(("[", "{"))
                literal = isinstance(parameter.default, str) and name not in experiment.grid
                raw = _parse(text, where) if nested and not literal else text
                chosen[name] = _values(parameter, raw, name in experiment.grid, where)
        axes = {name: chosen.pop(name) for name in experiment.grid}
        if math.prod(map(len, axes.values())) > MAX_POINTS:
            raise LimitError(f"The grid of {experiment.name} has more than {MAX_POINTS:,} points.")
        points = [dict(zip(axes, at, strict=True)) for at in itertools.product(*axes.values())]
        plans.append(Plan(experiment, quick, {k: value for k, (value,) in chosen.items()}, points))
    return plans


def _notebook(name: Any, path: Path, project: Path) -> Path:
    if not isinstance(name, str) or not name:
        raise InputError(f"{path} names no notebook. Add a line `notebook: NAME.ipynb`.")
    name = name if name.endswith(".ipynb") else f"{name}.ipynb"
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
    if axis and isinstance(raw, list) and raw:
        flat = isinstance(parameter.default, list | tuple) and not isinstance(raw[0], list)
        if not flat:
            return [parameter.read(item, where) for item in raw]
    return [parameter.read(raw, where)]
