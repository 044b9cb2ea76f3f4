"""Reading a text file in whichever common encoding it was saved."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from thesis_lab.core import project
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.writing import CLOSE_IT

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Any bytes decode as Windows-1252. These betray UTF-8 mixed in, or an alphabet that is not Latin.
_FOREIGN = re.compile(
    rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]|[\x80-\x9f\xa1-\xff]{4}|\x83.\x83"
)


def read_bytes(path: Path, megabytes: float) -> bytes:
    """Return a file's content, if it is no larger than `megabytes`."""
    try:
        if path.stat().st_size > megabytes * 1e6:
            raise LimitError(f"{path} is larger than the limit of {megabytes:g} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {_why_unreadable(path, error)}") from None


def _why_unreadable(path: Path, error: OSError) -> str:
    if os.path.isdir(path):  # noqa: PTH112 Windows says only "Permission denied".
        return "it is a folder. Give a file in it."
    if isinstance(error, PermissionError):
        return f"{error.strerror}. {CLOSE_IT}"
    if isinstance(error, FileNotFoundError) and project.names_an_example(path):
        return (
            f"{error.strerror}. An example of that name comes with thesis-lab: copy the examples "
            "out with `thesis-lab init DIR`, and work in that folder."
        )
    return f"{error.strerror}."


def read_text(path: Path, megabytes: float) -> str:
    """Return a file's text: as its byte-order mark says, else UTF-16, UTF-8 or Windows-1252."""
    return decode_guessing(read_bytes(path, megabytes), path, "Save it as UTF-8.")[0]


def decode_guessing(raw: bytes, path: Path, remedy: str) -> tuple[str, str]:
    """Return the text of a file's bytes, and the encoding that was found for them."""
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and raw[:200].count(0) > len(raw[:200]) // 8:
        encodings = ["utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = _plain_lines(raw.decode(encoding))
        except UnicodeDecodeError:
            continue
        if line := _line_of_null(text):
            raise InputError(f"{path} is not text: line {line} has a null character.")
        if encoding == "cp1252" and (foreign := _FOREIGN.search(raw)):
            line = raw.count(b"\n", 0, foreign.start()) + 1
            raise InputError(f"{path} is neither UTF-8 nor Windows-1252: see line {line}. {remedy}")
        return text, encoding
    raise InputError(f"{path} is not text in a known encoding. {remedy}")


def decode_as(raw: bytes, path: Path, encoding: str) -> str:
    """Return the text of a file's bytes in the encoding that the user's option names."""
    try:
        "a".encode(encoding)  # Unlike `codecs.lookup`, this refuses codecs such as base64.
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"Unknown `encoding` {encoding!r}. Give the name of a Python codec, such as 'utf-8', "
            "'cp1252', 'cp1251', 'gbk' or 'shift_jis'."
        ) from None
    wrong = f"{path} is not {encoding} text"
    remedy = "Correct `encoding`, or leave it out."
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), "").removesuffix("-sig")
    if not codecs.lookup(encoding).name.startswith(marked):
        raise InputError(f"{wrong}: it starts with the mark of {marked.upper()}. {remedy}")
    try:
        text = _plain_lines(raw.decode(encoding))
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{wrong}: see line {line}. {remedy}") from None
    if null_line := _line_of_null(text):
        raise InputError(f"{wrong}: line {null_line} has a null character. {remedy}")
    if "\n" not in text and b"\n" in raw:  # Nearly any bytes decode as UTF-16, into one line.
        raise InputError(f"{wrong}: its lines would run together. {remedy}")
    return text


def _plain_lines(text: str) -> str:
    text = text.lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _line_of_null(text: str) -> int | None:
    return text.count("\n", 0, text.index("\0")) + 1 if "\0" in text else None


def read_toml(path: Path, version: int, megabytes: float = 50) -> dict[str, Any]:
    """Return a TOML file's content, less its ``format`` key, which must not exceed `version`."""
    return read_versioned_toml(path, version, megabytes)[1]


def read_versioned_toml(path: Path, version: int, megabytes: float) -> tuple[int, dict[str, Any]]:
    """Return the same, after the file's own format, which is 1 if it gives none."""
    text = read_text(path, megabytes)
    _check_toml_limits(text, path)
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    found = content.pop("format", 1)
    check_format(found, version, path)
    return int(found), content


def _check_toml_limits(text: str, path: Path) -> None:
    """Refuse a key whose parsing takes quadratic memory, and an integer that no float holds."""
    key_part = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
    dotted_part = rf"\.[ \t]*+{key_part}[ \t]*+"
    limits = {
        "a key of more than 32 dotted parts": rf"{dotted_part}(?:{dotted_part}){{31}}",
        "a number of more than 200 digits": r"[=,\[\s][+-]?[0-9][0-9a-fA-Fox_]{200}",
    }
    for what, pattern in limits.items():
        if found := re.search(pattern, text):
            line = text.count("\n", 0, found.end()) + 1
            raise LimitError(f"{path} has {what} on line {line}, which is past the limit.")


def check_format(found: object, version: int, path: Path) -> None:
    """Refuse a file whose format is not one of 1 to `version`."""
    if str(found) not in map(str, range(1, version + 1)):
        raise InputError(
            f"{path} has format {found}, and this release reads formats up to {version}. "
            "Upgrade thesis-lab."
        )
