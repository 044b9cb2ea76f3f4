"""The ``thesis-lab`` command: arguments in, text out.

Each command has a module, with its flags beside its code. Every start builds the whole parser, so
these modules import the model families and matplotlib only inside the functions that use them.
"""

import atexit
import gc
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from thesis_lab import __version__
from thesis_lab.cli import console, diagnose, exit_codes, experiments, fit, machine, workspace
from thesis_lab.cli.options import Parser, add_guide
from thesis_lab.cli.records import with_flags
from thesis_lab.cli.text.layout import wrap
from thesis_lab.core.errors import InputError

__all__ = ["main"]

_GUIDE = """Where to start:
  to copy the examples and guides out   thesis-lab init DIR
  to take the tour in JupyterLab        thesis-lab lab
  from your records to a decision       thesis-lab fit
  from an event log to a hidden fault   thesis-lab diagnose NET LOG
  from a machine to its next action     thesis-lab machine FILE --horizon TIME
  to rerun the papers' experiments      thesis-lab run"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the ``thesis-lab`` command, and return its exit code.

    Results go to standard output. Bad input raises nothing: its message goes to standard error.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words that would follow ``thesis-lab`` in a shell. By default, ``sys.argv[1:]``.

    Returns
    -------
    int
        0 on success; 1 if an experiment did not complete or ``compare`` found a difference; 2 if
        the request was refused; 130 after Ctrl-C or a signal.

    Raises
    ------
    SystemExit
        After ``--help`` or ``--version``, and for a command or a flag that does not exist.

    Examples
    --------
    >>> from thesis_lab.cli import main
    >>> from thesis_lab.workbench import data_file
    >>> net, log = data_file("nets/sorter.toml"), data_file("examples/sorter_log.csv")
    >>> code = main(["diagnose", str(net), str(log), "--horizon", "5"])  # doctest: +ELLIPSIS
    Read: 60 events, 30 with a label; ...
    end: ...
    horizon: 5
    ...
    Faults: ...
    ...
    >>> code
    0
    """
    if arguments is None:
        _collect_garbage_seldom()
    console.print_any_character()
    words = sys.argv[1:] if arguments is None else arguments
    # argparse takes a status such as -1=running for a flag, unless it holds a space.
    words = [f" {word}" if re.match(r"-\d+=", word) else word for word in words]
    words, jupyter_flags = workspace.split_off_jupyter_flags(words)
    options = _parser().parse_args(words, Namespace(jupyter_flags=jupyter_flags))
    _expand_home(options)
    code = exit_codes.SUCCESS
    try:
        code = options.command(options)
        print(end="", flush=True)  # At exit, a closed pipe could no longer be caught.
        return code
    except InputError as error:
        _complain(f"Error: {with_flags(str(error), options)}")
        if hasattr(options, "account"):  # A misreading may be the cause.
            _complain(f"\n{with_flags(repr(options.account), options)}")
        return exit_codes.REFUSED
    except OSError as error:
        if not console.is_closed_pipe(error):
            raise
        console.silence(sys.stdout)
        return code
    except KeyboardInterrupt:
        return exit_codes.INTERRUPTED


def _collect_garbage_seldom() -> None:
    """Spare a short process the sweeps over what it imports, which take a fifth of its time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _expand_home(options: Namespace) -> None:
    """Read ``~`` in a path as the home folder, which the shells of Windows leave to us."""

    def expanded(value: object) -> object:
        if isinstance(value, list):
            return [expanded(item) for item in value]
        if isinstance(value, Path) and value.parts[:1] == ("~",):
            return value.expanduser()
        return value

    vars(options).update({name: expanded(value) for name, value in vars(options).items()})


def _complain(text: str) -> None:
    """Wrap an error for a terminal. In a log, each message stays on one line, to be searched."""
    if sys.stderr.isatty():
        text = "\n".join("\n".join(wrap(line)) for line in text.splitlines())
    print(text, file=sys.stderr)


def _parser() -> ArgumentParser:
    parser = Parser(
        prog="thesis-lab",
        description="A workbench for reliability, diagnosis and prognosis.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    add_guide(parser, _GUIDE)
    commands = parser.add_subparsers(required=True, title="commands")
    workspace.add_lab(commands)
    experiments.add_list(commands)
    workspace.add_init(commands)
    experiments.add_run(commands)
    experiments.add_compare(commands)
    fit.add_fit(commands)
    diagnose.add_diagnose(commands)
    machine.add_machine(commands)
    return parser
