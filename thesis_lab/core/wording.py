"""Numbers and units as people write them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e12
_MOST_NINES = 9
_NOT_PLURALS = {"ms", "s", "us", "µs", "ns"}


def readable(value: float, digits: int = 5) -> str:
    """Write 13,600 rather than 1.36e+04, with at least so many digits. 0.9999996 is not 1."""
    size = abs(value)
    if not _SMALLEST_PLAIN <= size < _LARGEST_PLAIN:
        return f"{value + 0.0:.{digits}g}"  # Adding 0 drops the sign of −0.
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0)
    while size < 1 and round(size, decimals) == 1 and decimals < _MOST_NINES:
        decimals += 1
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text


def rounded(value: float, digits: int = 3) -> str:
    """Write a number with no more than so many significant digits, as a sentence would."""
    return readable(float(f"{value:.{digits}g}"), digits)


def percent(share: float) -> str:
    """Write a share as whole percents, or with two digits if it is under a tenth."""
    share = round(share, 12)  # What is left of a difference of 0.
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{rounded(100 * share, 2)}%" if abs(share) < 0.1 else f"{share:,.0%}"


def uptime(share: float) -> str:
    """Write an availability in percents. Near 1 it keeps two digits of the time lost."""
    if share < 0.99:
        return f"{readable(100 * share, 3)}%"
    lost = float(f"{100 * round(1 - share, 12):.2g}")
    return f"{100 - lost:.12g}%"


def evidence(p_value: float) -> str:
    """Write a p-value as a sentence quotes it."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def plural(count: Any, noun: str, nouns: str = "") -> str:
    """Return a count with its noun."""
    return f"{count:,} {noun if count == 1 else nouns or f'{noun}s'}"


def listed(names: Sequence[object], most: int = 5, show: Callable[[Any], str] = repr) -> str:
    """Show the first few names, quoted by default, and count the rest."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(show, names[:most])) + more


def setting(option: str, value: object) -> str:
    """Write advice as Python takes it. The command line spells it as a flag."""
    return f"`{option}={value!r}`"


def shortened(text: object, most: int = 45) -> str:
    """Cut a label that would crowd a table or a figure."""
    return str(text) if len(str(text)) <= most else f"{str(text)[: most - 1]}…"


def per(unit: str) -> str:
    """Return the unit of a rate: "per hour" for "hours"."""
    return f"per {_singular(unit) or 'unit of time'}"


def with_unit(number: str, unit: str) -> str:
    """Put its unit, if there is one, after a number: "1 year", "2 years"."""
    return f"{number} {_singular(unit) if number == '1' else unit}".rstrip()


def _singular(unit: str) -> str:
    noun, of, rest = unit.partition(" of ")
    is_plural = noun.isalpha() and noun not in _NOT_PLURALS
    return noun.removesuffix("s") + of + rest if is_plural else unit
