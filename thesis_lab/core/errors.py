"""The errors and the warning of the whole package."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from inspect import currentframe

_MOST_LISTED = 20


class InputError(ValueError):
    """Bad input. The message names the value, where it is and the remedy.

    It is a ``ValueError``.

    Examples
    --------
    >>> from thesis_lab import InputError
    >>> from thesis_lab.networks import Component
    >>> try:
    ...     Component(0.01, effect="stops")
    ... except InputError as error:
    ...     print(error)
    Unknown effect 'stops'. Did you mean 'stop'? Choices: 'none', 'scrap', 'stop'.
    """


class LimitError(InputError):
    """Work past a stated limit or a `Budget`, refused before its memory is taken.

    It is an `InputError`.

    Examples
    --------
    >>> from thesis_lab import LimitError
    >>> from thesis_lab.networks import Component, Machine
    >>> try:
    ...     Machine({"pump": Component(0.01)}).availability(10**9)
    ... except LimitError as error:
    ...     print(error)  # doctest: +NORMALIZE_WHITESPACE
    1,000,000,000 steps pass the limit of 20,000,000. Give a shorter horizon, or the machine a
    longer step.
    """


class ResultWarning(UserWarning):
    """A result stands, but a fit is doubtful or a record was adjusted.

    To stop at any such result, call ``warnings.simplefilter("error", ResultWarning)``.

    Examples
    --------
    No record shows what the alarm does when the pump is down:

    >>> import warnings
    >>> import pandas as pd
    >>> from thesis_lab import ResultWarning, networks
    >>> pump = networks.Node("pump", ["up", "down"])
    >>> alarm = networks.Node("alarm", ["off", "on"], parents=["pump"])
    >>> records = pd.DataFrame({"pump": ["up", "up"], "alarm": ["off", "on"]})
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ResultWarning)
    ...     fit = networks.fit([pump, alarm], records)
    >>> print(caught[0].message)
    Network fit: the records never meet some rows of the tables of ['alarm'], ...
    """


def warn(message: str) -> None:
    """Issue a `ResultWarning` that points at the user's line rather than at ours."""
    frame = currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("thesis_lab."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, ResultWarning, stacklevel=level)


def unknown(kind: str, name: object, known: Iterable[object], where: str = "") -> InputError:
    """Return the error for a name that is not among `known`, with the nearest valid one."""
    names = {str(item).casefold(): plain(item) for item in known}
    nearest = difflib.get_close_matches(str(name).strip().casefold(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(map(repr, list(names.values())[:_MOST_LISTED]))
    if len(names) > _MOST_LISTED:
        listed += ", ..."
    place = f" in {where}" if where else ""
    return InputError(f"Unknown {kind} {plain(name)!r}{place}.{hint} Choices: {listed or 'none'}.")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        text = str(error)
        if text.startswith((place, f"In {place}:", f"In {place},", f"Cannot read {place}:")):
            raise  # It names this place already.
        if text.startswith("In "):
            error.args = (f"In {place}, {text.removeprefix('In ')}",)
        else:
            error.args = (f"In {place}: {text}",)
        raise


def plain(value: object) -> object:
    """Turn a numpy scalar into the Python value that reads well in a message."""
    return value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value
