"""The commands that give users their own notebooks: ``init`` copies them, ``lab`` opens them."""

import itertools
import os
import signal
import sysconfig
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from thesis_lab.cli import exit_codes
from thesis_lab.cli.options import Commands, add_command
from thesis_lab.cli.text.layout import wrap
from thesis_lab.core import copying, project
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import plural
from thesis_lab.core.writing import write_json

_HOME_PROJECT = "thesis-lab"
_HIGHEST_PORT = 65535
_TOUR = "notebooks/tour.ipynb"
_RENDERED_GUIDES = {
    "@jupyterlab/docmanager-extension:plugin": {"defaultViewers": {"markdown": "Markdown Preview"}}
}


def add_init(commands: Commands) -> None:
    """Add the ``init`` command."""
    parser = add_command(commands, "init", "copy the notebooks, experiments, data and guides")
    parser.add_argument("folder", metavar="DIR", type=Path, help="no file in it is replaced")
    parser.set_defaults(command=_init)


def add_lab(commands: Commands) -> None:
    """Add the ``lab`` command."""
    parser = add_command(commands, "lab", "open the tour in JupyterLab")
    parser.epilog = "Flags after -- go to JupyterLab, as in: thesis-lab lab -- --browser=firefox"
    parser.add_argument(
        "folder",
        metavar="DIR",
        type=Path,
        nargs="?",
        help="where your notebooks are, or are to be copied (default: the project that you are "
        "in, or else thesis-lab in your home folder)",
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--port", type=int, metavar="N", help="(default: 8888, or the next free)")
    parser.set_defaults(command=_lab)


def split_off_jupyter_flags(words: list[str]) -> tuple[list[str], list[str]]:
    """Split the words of ``lab`` at ``--``, since argparse would take the next one for DIR."""
    if words[:1] != ["lab"] or "--" not in words:
        return words, []
    cut = words.index("--")
    return words[:cut], words[cut + 1 :]


def _init(options: Namespace) -> int:
    folder = options.folder.resolve()
    if copying.is_source_tree(folder):
        print(f"{folder} is a clone of the project, and has every file already.")
        return exit_codes.SUCCESS
    copy = copying.copy_to(folder)
    print(f"Wrote {plural(len(copy.written), 'file')} in {folder}.")
    if kept := len(copy.same) + len(copy.different):
        print(f"Left {kept} that were already there as they are.")
    if copy.different:
        _list_differences(copy.different)
    print("From that folder, `thesis-lab run` uses your copies and `thesis-lab lab` opens them.")
    return exit_codes.SUCCESS


def _list_differences(names: list[str]) -> None:
    print("These differ from this release's, by your edits or because they are older:")
    paths = sorted(map(Path, names), key=lambda path: (path.parent, path.name))
    for parent, inside in itertools.groupby(paths, lambda path: path.parent):
        line = f"{parent}: {', '.join(path.name for path in inside)}"
        print(*wrap(line, indent="  ", hanging="    "), sep="\n")
    advice = (
        "To get all the new versions, run this command on a new folder. For some only, rename or "
        "delete yours and run it here again: a notebook goes with its experiment and its data."
    )
    print(*wrap(advice, hanging=""), sep="\n")


def _lab(options: Namespace) -> int:
    if not 0 <= (options.port or 0) <= _HIGHEST_PORT:
        raise InputError(f"--port must be from 0 to {_HIGHEST_PORT}, not {options.port}.")
    folder = (options.folder or project.own() or Path.home() / _HOME_PROJECT).resolve()
    if not copying.is_source_tree(folder):
        _complete(folder)
    print(f"Opening the tour in {folder}. Ctrl-C here stops JupyterLab.", flush=True)
    flags = [f"--ServerApp.root_dir={folder}", f"--LabApp.default_url=/lab/tree/{_TOUR}"]
    if options.no_browser:
        flags.append("--no-browser")
    if options.port is not None:
        flags.append(f"--port={options.port}")
    _serve([*flags, *options.jupyter_flags])
    return exit_codes.SUCCESS


def _complete(folder: Path) -> None:
    """Copy what the tour needs. A project keeps its own choice of what ``run`` runs."""
    parts = set(project.FOLDERS)
    if project.experiment_files(folder):
        parts.remove("experiments")
    copy = copying.copy_to(folder, parts)
    if copy.written:
        print(f"Wrote {plural(len(copy.written), 'file')} in {folder}.")
    if copy.different:
        print(f"Kept your edited or older version of {plural(len(copy.different), 'file')}.")
        print("In that folder, `thesis-lab init .` says which, and how to get the new ones.")


def _serve(flags: list[str]) -> None:
    """Run JupyterLab in this process until it is stopped."""
    from jupyterlab.labapp import LabApp

    with TemporaryDirectory(prefix="thesis-lab-", ignore_cleanup_errors=True) as settings:
        _set_defaults(Path(settings))
        server = LabApp.initialize_server(argv=flags)
        # Jupyter's own handler asks a question on a terminal, and elsewhere skips its clean-up.
        signal.signal(signal.SIGINT, lambda *_: server.stop(from_signal=True))
        server.start()


def _set_defaults(folder: Path) -> None:
    """Make this interpreter the kernel, and render the guides, with no lasting change."""
    from ipykernel.kernelspec import write_kernel_spec

    write_kernel_spec(folder / "kernels" / "python3")
    write_json(folder / "labconfig" / "default_setting_overrides.json", _RENDERED_GUIDES)
    _put_first("JUPYTER_PATH", folder)
    _put_first("JUPYTER_CONFIG_PATH", folder)
    _put_first("PATH", Path(sysconfig.get_path("scripts")))  # For `!thesis-lab` in a cell.


def _put_first(variable: str, folder: Path) -> None:
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
