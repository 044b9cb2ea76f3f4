"""Migration of the fits of format 1, which held the maxima of inspections as bare vectors.

This describes old files, so it uses nothing of the library that could change.
"""

from typing import Any

from thesis_lab.core.errors import InputError

_FIRST_SEEN = "share when first seen"


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    """Return a fit of format 1 as one of format 2."""
    rows = content["parameters"]
    for row in rows:
        row["transform"] = "logit" if row.pop("probability") else "log"
    if "inspections" in content:
        saved = content["inspections"]
        names, markov_names = _coordinate_names([row["name"] for row in rows])
        point, markov, spread = (saved.pop(key) for key in ("point", "markov_point", "spread"))
        if not len(names) == len(point) == len(spread) or len(markov_names) != len(markov):
            raise InputError("The estimates do not belong to these options.")
        saved["coordinates"] = [
            {"name": name, "value": value, "spread": own}
            for name, value, own in zip(names, point, spread, strict=True)
        ]
        saved["markov"] = [
            {"name": name, "value": value} for name, value in zip(markov_names, markov, strict=True)
        ]
    return content


def _coordinate_names(labels: list[list]) -> tuple[list[list], list[list]]:
    """Name the entries of both vectors, given the (state, parameter) labels in their stored order.

    The vectors held the laws, the jumps but the first of each state, the covariates' effects, the
    misreadings, and the shares when first seen but the first. Each group went state by state.
    """
    laws = []
    rates = []
    jumps = []
    effects = []
    misreadings = []
    shares = []
    has_jumped = []
    for label in labels:
        state, parameter = label
        if parameter.startswith("to "):
            if state in has_jumped:
                jumps.append(label)
            has_jumped.append(state)
        elif parameter.startswith("scale factor "):
            effects.append(label)
        elif parameter.startswith("read as "):
            misreadings.append(label)
        elif parameter == _FIRST_SEEN:
            shares.append(label)
        else:
            laws.append(label)
            if [state, "rate"] not in rates:
                rates.append([state, "rate"])
    others = [*jumps, *effects, *misreadings, *shares[1:]]
    return laws + others, rates + others
