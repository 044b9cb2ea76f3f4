"""Whether we shall hear what a program reads, when a notebook starts one."""

import os
import shlex
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# These run programs only to learn about the machine.
_SURVEYORS = (
    *("platform.", "uuid.", "ctypes.util.", "threadpoolctl.", "numpy.testing.", "numba."),
    *("matplotlib.font_manager.", "joblib.externals.loky.backend."),
)
_BLINDING_FLAGS = set("IES")  # Each keeps Python from importing our sitecustomize.


def unwatched(program: Any, arguments: Any, search: str, callers: Iterable[str]) -> str:
    """Return the name of a program that will read out of our sight, or else nothing.

    `search` is its ``PYTHONPATH``, and `callers` are the modules that start it, innermost first.
    """
    starter = next((name for name in callers if name not in ("subprocess", "os")), "")
    if f"{starter}.".startswith(_SURVEYORS):
        return ""
    words = _words(arguments) or [os.fsdecode(program or "a program")]
    finds_us = str(Path(__file__).parent) in search.split(os.pathsep)
    if finds_us and _is_our_python(program or words[0]) and not _is_blinded(words[1:]):
        return ""
    # Only the name: the arguments may hold a password.
    through_shell = Path(words[0]).name.endswith("sh") and words[1:2] == ["-c"]
    names = _words(words[-1]) if through_shell else words
    return Path(next((name for name in names if "=" not in name), words[0])).name or "a program"


def _words(arguments: Any) -> list[str]:
    if not isinstance(arguments, str | bytes | os.PathLike):
        return [os.fsdecode(word) for word in arguments]
    line = os.fsdecode(arguments)  # As on Windows, or for a shell.
    try:
        return [word.strip("\"'") for word in shlex.split(line, posix=False)]
    except ValueError:
        return line.split()


def _is_our_python(program: Any) -> bool:
    found = shutil.which(os.fsdecode(program))
    return found is not None and Path(found).samefile(sys.executable)


def _is_blinded(words: list[str]) -> bool:
    for word in words:
        if word.startswith(("-c", "-m")):
            break
        if word[:1] == "-" and word[1:2] not in "-WX" and _BLINDING_FLAGS & set(word):
            return True
    return False
