"""Where the notebooks, experiments and data are."""

import os
from pathlib import Path

from thesis_lab.core.errors import InputError

PACKAGE_ROOT = Path(__file__).resolve().parents[1]
PROJECT_VARIABLE = "THESIS_LAB_PROJECT"
CALLER_VARIABLE = "THESIS_LAB_CALLER"
FOLDERS = ("notebooks", "experiments", "data", "docs")


def shipped() -> Path:
    """Return the project that came with the package: inside a wheel, or the checkout."""
    packed = PACKAGE_ROOT / "_project"
    return packed if packed.is_dir() else PACKAGE_ROOT.parent


def experiment_files(project: Path) -> list[Path]:
    """Return a project's experiment files."""
    paths = (project / "experiments").glob("[!.]*")
    return sorted(path for path in paths if path.suffix.lower() in (".yaml", ".yml"))


def own() -> Path | None:
    """Return the project that the working folder belongs to, if there is one."""
    if PROJECT_VARIABLE in os.environ:
        return Path(os.environ[PROJECT_VARIABLE])
    here = Path.cwd()
    if experiment_files(here):
        return here
    if here.name in FOLDERS and experiment_files(here.parent):
        return here.parent
    return None


def current() -> Path:
    """Return the project that the working folder belongs to, or else the shipped one."""
    return own() or shipped()


def names_an_example(path: Path) -> bool:
    """Tell whether a path ends like that of a shipped file, such as ``data/examples/fans.csv``."""
    root = shipped()
    names = [file.relative_to(root).parts for file in (root / "data").rglob("*.*")]
    return any(path.parts[-len(name) :] == name for name in names)


def data_file(name: str) -> Path:
    """Return the path of a file under ``data/``: the project's own copy, or the shipped one.

    The project is that of the experiment being run. By hand, it is the folder with an
    ``experiments/`` that you work in, such as one that ``thesis-lab init`` wrote.

    Parameters
    ----------
    name : str
        The file's path inside ``data/``, such as ``"examples/fans.csv"``.

    Returns
    -------
    pathlib.Path
        The path of a file that exists.

    Raises
    ------
    thesis_lab.InputError
        If neither the project nor the package has such a file.

    Examples
    --------
    >>> from thesis_lab import files
    >>> from thesis_lab.workbench import data_file
    >>> fans = files.read(data_file("examples/fans.csv"), "lifetimes")
    >>> len(fans), int(fans["censored"].sum())
    (70, 58)
    """
    for project in (current(), shipped()):
        if (project / "data" / name).is_file():
            return project / "data" / name
    raise InputError(f"There is no file {name!r} in {current() / 'data'}.")


def user_file(path: str, example: str) -> Path:
    """Return a path given to a notebook or, if it is empty, an example under ``data/``.

    Parameters
    ----------
    path : str
        The value of the notebook's parameter. ``~`` is the home folder. A relative path counts
        from the working folder or, under ``thesis-lab run``, from where that was typed.
    example : str
        The file to use if `path` is empty, as `data_file` takes it.

    Returns
    -------
    pathlib.Path
        The user's path, which is not checked, or that of the example.

    Raises
    ------
    thesis_lab.InputError
        If `path` is empty and the example does not exist.

    Examples
    --------
    >>> from thesis_lab.workbench import user_file
    >>> user_file("", "examples/fans.csv").name
    'fans.csv'
    >>> user_file("records/pumps.xlsx", "examples/fans.csv").name
    'pumps.xlsx'
    """
    if not path:
        return data_file(example)
    caller = Path(os.environ.get(CALLER_VARIABLE, ""))
    return caller / Path(path).expanduser()
