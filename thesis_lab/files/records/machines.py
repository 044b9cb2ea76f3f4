"""What a machine's description means, in words that expose a slip in writing it."""

from typing import Any

import numpy as np

from thesis_lab.core.wording import listed, plural, readable, rounded, shortened, with_unit
from thesis_lab.networks import Component, Machine
from thesis_lab.networks.interface import Gate, gates_of, unit_of

_LONGEST_GATE = 240
_ACTIONS = {
    "AGAN": "AGAN (as good as new) renews a part",
    "ASGO": "ASGO takes a part one level of wear back, if it succeeds, and leaves its age",
}


def machine_account(machine: Machine) -> dict[str, Any]:
    """Return the fields of a machine's `Account`."""
    parts, unit = machine.components, unit_of(machine)
    copies = sum(part.count for part in parts.values())
    ageing = sum(part.life is not None for part in parts.values())
    repairs = {name: machine.step / part.repair for name, part in parts.items() if part.repair}
    lives = {name: _mean_life(part, machine.step) for name, part in parts.items()}
    summary = (
        f"{plural(len(parts), 'component')} in {plural(copies, 'copy', 'copies')}: {ageing} with "
        f"a lifetime law, {len(repairs)} with a repair; a step is "
        f"{with_unit(readable(machine.step), unit or 'units of time')}"
    )
    stops, scraps = (
        shortened(_in_words(gate), _LONGEST_GATE) if gate else "" for gate in gates_of(machine)
    )
    assumptions = [
        f"It stops on the failure of {stops}." if stops else "Nothing stops it.",
        f"Otherwise it makes scrap on that of {scraps}." if scraps else "Nothing makes scrap.",
        f"Mean lives from new, with no stress: {_extremes(lives, unit)}.",
    ]
    if counted := [
        f"{part.spares + 1} of {part.count} for {name!r}"
        for name, part in parts.items()
        if part.count > 1
    ]:
        text = shortened(", ".join(counted), _LONGEST_GATE)
        assumptions.append(f"The failed copies that bring a component down: {text}.")
    if fed := [name for name, part in parts.items() if part.needs]:
        assumptions.append(
            f"An outage of what they need breaks {listed(fed)}: each then waits for its own repair "
            "or action. A supply that only idles parts belongs in the gates, not in `needs`."
        )
    if repairs:
        assumptions.append(f"Mean times to repair: {_extremes(repairs, unit)}.")
    if left := [name for name in parts if name not in repairs]:
        assumptions.append(f"With no repair, only an action ends a failure of {listed(left)}.")
    in_use = {action for part in parts.values() for action in part.actions}
    if meanings := [text for action, text in _ACTIONS.items() if action in in_use]:
        assumptions.append(f"{'. '.join(meanings)}.")
    if scraps:
        assumptions.append("Availability is the time running: time making scrap does not count.")
    return {
        "summary": summary,
        "time_unit": unit,
        "origin": "the state that the machine describes",
        "counts": {"components": len(parts), "copies": copies},
        "assumptions": assumptions,
    }


def _in_words(gate: Gate) -> str:
    """Write a gate as 'belt' or ('mains' and 'diesel')."""
    texts = [_item_in_words(item, alone=len(gate.items) == 1) for item in gate.items]
    if gate.k == 1:
        return " or ".join(texts)
    if gate.k == len(texts):
        return " and ".join(texts)
    return f"at least {gate.k} of {', '.join(texts)}"


def _item_in_words(item: Gate | str, alone: bool) -> str:
    if isinstance(item, str):
        return repr(item)
    return _in_words(item) if alone else f"({_in_words(item)})"


def _mean_life(part: Component, step: float) -> float:
    if part.life is not None:
        return float(part.life.mean())
    with np.errstate(divide="ignore"):
        return float(np.sum(step / np.asarray(part.rate)))


def _extremes(times: dict[str, float], unit: str) -> str:
    """Quote the shortest and the longest of some times, with their components."""
    ends = dict.fromkeys([min(times, key=times.__getitem__), max(times, key=times.__getitem__)])
    texts = [
        f"{with_unit(rounded(times[name]), unit) if times[name] < np.inf else 'no end'} ({name})"
        for name in ends
    ]
    return " to ".join(texts)
