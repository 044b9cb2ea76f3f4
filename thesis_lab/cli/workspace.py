"""The command that gives users their own copy of the notebooks: ``init``."""

from argparse import Namespace
from pathlib import Path

from thesis_lab.cli import exit_codes
from thesis_lab.cli.options import Commands, add_command
from thesis_lab.core import project


def add_init(commands: Commands) -> None:
    """Add the ``init`` command."""
    parser = add_command(commands, "init", "copy the notebooks, experiments and data, to edit them")
    parser.add_argument("folder", metavar="DIR", type=Path)
    parser.set_defaults(command=_init)


def _init(options: Namespace) -> int:
    written, kept = project.copy_to(options.folder)
    print(f"Wrote {len(written)} files in {options.folder}.")
    if kept:
        print(f"Left {len(kept)} that were already there as they are.")
    print("From that folder, `thesis-lab run` uses your copies and `jupyter lab` opens them.")
    return exit_codes.SUCCESS
