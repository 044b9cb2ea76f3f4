"""The errors and the warning of the whole package."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from inspect import currentframe


class InputError(ValueError):
    """Bad input. The message names the value, where it is and the remedy."""


class LimitError(InputError):
    """Work past a stated limit, refused before its memory is taken."""


class ResultWarning(UserWarning):
    """A result stands, but a fit is doubtful or a record was adjusted."""


def warn(message: str) -> None:
    """Issue a `ResultWarning` that points at the user's line rather than at ours."""
    frame, level = currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("thesis_lab."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ResultWarning, stacklevel=level)


def unknown(kind: str, name: object, known: Iterable[object], where: str = "") -> InputError:
    """Return the error for a name that is not among `known`, with the nearest valid one."""
    names = {str(item).casefold(): plain(item) for item in known}
    nearest = difflib.get_close_matches(str(name).strip().casefold(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(map(repr, list(names.values())[:20])) + (", ..." if len(names) > 20 else "")
    place = f" in {where}" if where else ""
    return InputError(f"Unknown {kind} {plain(name)!r}{place}.{hint} Choices: {listed or 'none'}.")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        text = str(error)
        inner = f", {text[3:]}" if text.startswith("In ") else f": {text}"
        error.args = (
            text
            if text.startswith((place, f"In {place}:", f"In {place},"))
            else f"In {place}{inner}",
        )
        raise


def plain(value: object) -> object:
    """Turn a numpy scalar into the Python value that reads well in a message."""
    return value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value
