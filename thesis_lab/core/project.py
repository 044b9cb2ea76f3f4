"""Where the notebooks, experiments and data are, and how to copy them out."""

import os
from pathlib import Path

from thesis_lab.core.errors import InputError
from thesis_lab.core.writing import write

PACKAGE_ROOT = Path(__file__).resolve().parents[1]
PROJECT_VARIABLE = "THESIS_LAB_PROJECT"
CALLER_VARIABLE = "THESIS_LAB_CALLER"
_FOLDERS = ("notebooks", "experiments", "data")


def shipped() -> Path:
    """Return the project that came with the package: inside a wheel, or the checkout."""
    packed = PACKAGE_ROOT / "_project"
    return packed if packed.is_dir() else PACKAGE_ROOT.parent


def experiment_files(project: Path) -> list[Path]:
    """Return a project's experiment files."""
    paths = (project / "experiments").glob("[!.]*")
    return sorted(path for path in paths if path.suffix.lower() in (".yaml", ".yml"))


def current() -> Path:
    """Return the project that the working folder belongs to, or else the shipped one."""
    if PROJECT_VARIABLE in os.environ:
        return Path(os.environ[PROJECT_VARIABLE])
    here = Path.cwd()
    for folder in (here, here.parent) if here.name in _FOLDERS else (here,):
        if experiment_files(folder):
            return folder
    return shipped()


def data_file(name: str) -> Path:
    """Return the path of a file under ``data/``: the project's own copy, or the shipped one.

    Examples
    --------
    >>> data_file("mgus2.csv").exists()
    True
    """
    for project in (current(), shipped()):
        if (project / "data" / name).is_file():
            return project / "data" / name
    raise InputError(f"There is no file {name!r} in {current() / 'data'}.")


def user_file(path: str, example: str) -> Path:
    """Return a path given to a notebook or, if it is empty, an example under ``data/``.

    Under ``thesis-lab run`` a relative path counts from where the command was typed.

    Examples
    --------
    >>> user_file("", "examples/fans.csv").name
    'fans.csv'
    """
    return (
        Path(os.environ.get(CALLER_VARIABLE, ""), Path(path).expanduser())
        if path
        else data_file(example)
    )


def copy_to(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy the shipped project. Return the files written, and those left as the user had them."""
    written, kept = [], []
    for source in sorted(path for name in _FOLDERS for path in (shipped() / name).rglob("*")):
        relative = source.relative_to(shipped())
        if source.is_file() and not any(part.startswith(".") for part in relative.parts):
            if (folder / relative).exists():
                kept.append(relative)
            else:
                write(folder / relative, source.read_bytes())
                written.append(relative)
    return written, kept
