"""Printing that also serves on Windows: narrow encodings, closed pipes and commands to copy."""

import codecs
import errno
import io
import os
import re
import shlex
import sys
import unicodedata
from pathlib import Path
from typing import TextIO

_HANDLER = "thesis_lab.spell"
_SYMBOLS = {
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "−": "-",
    "–": "-",
    "—": "--",
    "·": "*",
    "×": "x",
    "²": "^2",
    "³": "^3",
    "√": "sqrt",
    "∞": "inf",
    "…": "...",
    "“": '"',
    "”": '"',
    "’": "'",
}


def print_any_character() -> None:
    """Have both standard streams spell out what they cannot encode, rather than raise."""
    codecs.register_error(_HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Write a symbol in ASCII. A letter in a name is escaped, so that two names stay distinct."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object
    place = error.start
    character = text[place]
    in_a_word = text[place - 1 : place].isalpha() or text[place + 1 : place + 2].isalpha()
    name = unicodedata.name(character, "")
    if character in _SYMBOLS:
        spelling = _SYMBOLS[character]
    elif name.startswith("GREEK SMALL LETTER") and len(name.split()) == 4 and not in_a_word:
        spelling = name.split()[-1].lower().replace("lamda", "lambda")  # Unicode's spelling.
    else:
        spelling = character.encode("ascii", "backslashreplace").decode()
    return spelling, place + 1


def as_typed(words: list[str]) -> str:
    """Join a command's words, in double quotes where they need any: cmd knows no others."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w=:./+-]+", word):
        return word
    changed_by_sh = re.search(r'["$`!]|\\(\\|\n|$)', word)  # Even within double quotes.
    return shlex.quote(word) if changed_by_sh else f'"{word}"'


def is_closed_pipe(error: OSError) -> bool:
    """Tell whether an error came from printing to a reader that has left, such as ``head``."""
    if error.errno != errno.EINVAL:
        return isinstance(error, BrokenPipeError)
    try:  # Windows gives this code, which has other causes too.
        print(flush=True)
    except OSError:
        return True
    return False


def silence(stream: TextIO) -> None:
    """Send the rest of a stream nowhere, so that neither a print nor the exit fails on it again."""
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
