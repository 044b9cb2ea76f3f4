"""Units of time and of use, as headers and cells write them."""

import re
from typing import Any

from thesis_lab.files.sheets.sheet import key

SECONDS = {
    "milliseconds": 1e-3,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,  # A twelfth of a year.
    "years": 31_557_600,  # 365.25 days.
}

_SPELLINGS = {
    "milliseconds": "ms|msec|millisec(ond)?e?s?",
    "seconds": "s|sec(ond)?e?s?",
    "minutes": "min(ute)?s?|mn",
    "hours": "h|hrs?|hours?|heures?",
    "days": "d|j|days?|jours?",
    "weeks": "wks?|weeks?|semaines?",
    "months": "months?|mois",
    "years": "y|yrs?|years?|ans?|annees?",
    "km": "kms?|kilomet(er|re)s?|kilometrage",
    "miles": "mi|miles?|mileage",
    "cycles": "cycles?",
    "kilocycles": "kilocycles?|kcycles?",
    "megacycles": "megacycles?|mcycles?",
    "revolutions": "revs?|revolutions?|tours",
    "starts": "starts|demarrages",
    "operations": "operations|actuations|manoeuvres",
}
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")


def named(text: Any) -> str | None:
    """Return the unit that a text is, such as "hours" for "(h)"."""
    word = key(text)
    return next((unit for unit in _SPELLINGS if re.fullmatch(_SPELLINGS[unit], word)), None)


def of_header(header: Any) -> str | None:
    """Return the unit that a header has in brackets, or as one of its words.

    What is in the brackets counts even if it is not known, as "1000 h", so that no time is
    converted by mistake.
    """
    if bracketed := _BRACKETS.search(str(header)):
        inside = re.sub(r"^(in|en) ", "", bracketed[1].strip())
        if named(inside) or any(map(named, key(inside).split())):
            return named(inside) or inside
    words = key(_BRACKETS.sub("", str(header))).split()
    found = [unit for position in range(len(words)) if (unit := word_unit(words, position))]
    return found[-1] if found else None


def word_unit(words: list[str], position: int) -> str | None:
    """Return the unit that a header's word is. One letter counts only after another word."""
    if len(words[position]) == 1 and (position == 0 or position < len(words) - 1):
        return None
    return named(words[position])
