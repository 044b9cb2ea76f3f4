"""Building commands, and the forms of flag that several of them use."""

from argparse import ArgumentParser
from typing import Any, Protocol

from thesis_lab.core.errors import InputError


class Commands(Protocol):
    """What ``add_subparsers`` returns, whose class argparse keeps private."""

    def add_parser(self, name: str, **settings: Any) -> ArgumentParser:
        """Add a command."""


def add_command(commands: Commands, name: str, text: str) -> ArgumentParser:
    """Add a command. Its flags cannot be abbreviated, so that a new one breaks no script."""
    return commands.add_parser(name, help=text, description=text, allow_abbrev=False)


def add_several(parser: ArgumentParser, flag: str, metavar: str, text: str) -> None:
    """Add a flag that takes several values, and may be repeated."""
    parser.add_argument(flag, nargs="+", action="extend", default=[], metavar=metavar, help=text)


def split_pairs(texts: list[str], form: str) -> list[tuple[str, str]]:
    """Split each ``LEFT=RIGHT``. `form` tells the user how to write one."""
    pairs = []
    for text in texts:
        left, _, right = text.partition("=")
        if not left or not right:
            raise InputError(f"Write {form}, not {' '.join(texts)!r}.")
        pairs.append((left.strip(), right.strip()))
    return pairs
