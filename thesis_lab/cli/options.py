"""Building commands, and the forms of flag that several of them use."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from difflib import get_close_matches
from typing import Any, NoReturn, Protocol

from thesis_lab.cli import exit_codes
from thesis_lab.core.errors import InputError


class Parser(ArgumentParser):
    """A parser whose errors are short, and say what to do next.

    The guide to a choice of commands is its ``epilog``, which is also shown if none is chosen.
    """

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse unknown words here, where the command's own flags can be offered."""
        options, extra = super().parse_known_args(args, namespace)
        if extra:
            self.error(f"unrecognized arguments: {' '.join(extra)}{self._nearest_flag(extra[0])}")
        return options, extra

    def error(self, message: str) -> NoReturn:
        """Exit as a refusal does, with a pointer in place of the list of all flags."""
        advice = f"See {self.prog} --help."
        if self.epilog:
            advice = f"\n{self.epilog}\n\n{advice}"
        self.exit(exit_codes.REFUSED, f"Error: {message}\n{advice}\n")

    def _nearest_flag(self, word: str) -> str:
        flags = list(self._option_string_actions) if word.startswith("--") else []
        typed = word.partition("=")[0]
        longer = [flag for flag in flags if flag.startswith(typed)]
        nearest = longer or get_close_matches(typed, flags, n=1, cutoff=0.75)
        return f". Did you mean {' or '.join(nearest)}?" if nearest else ""


class Commands(Protocol):
    """What ``add_subparsers`` returns, whose class argparse keeps private."""

    def add_parser(self, name: str, **settings: Any) -> ArgumentParser:
        """Add a command."""


class Flags(Protocol):
    """A command, or a group of its flags."""

    def add_argument(self, *args: Any, **kwargs: Any) -> Any:
        """Add a flag."""


def add_command(commands: Commands, name: str, text: str) -> ArgumentParser:
    """Add a command. Its flags cannot be abbreviated, so that a new one breaks no script."""
    return commands.add_parser(name, help=text, description=text, allow_abbrev=False)


def add_guide(parser: ArgumentParser, text: str) -> None:
    """End the help and the errors of a choice of commands with a text that keeps its lines."""
    parser.epilog = text
    parser.formatter_class = RawDescriptionHelpFormatter


def add_several(parser: Flags, flag: str, metavar: str, text: str) -> None:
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
