"""What a fit of a net says: what it understood, and why some parameters have no estimate."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.wording import plural, readable, rounded
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.learning.maximum import Maximum
from thesis_lab.petri.learning.parameters import Name, ParameterTable
from thesis_lab.petri.learning.surface import NetSurface
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise, default_window

_NEVER = 0.05  # Expected firings.
_FAR_OFF = 3
_HOLD = "Put what you know in the net and hold it as fixed"

#: For each cause of a missing estimate, the rest of the sentence that names the parameters.
_CAUSES = {
    "no bearing": "the logs never test that part of the net. The model keeps the given values",
    "rare fault": (
        "the logs cannot tell this fault from one that never occurs, so the model may never "
        "diagnose it. Give it a plausible value in the net and hold it as fixed"
    ),
    "never fired": (
        f"no firing is needed to explain the logs, and the model all but rules it out. {_HOLD}"
    ),
    "exchangeable": (
        "the sensors cannot tell which has which value, as with silent steps in series. The model "
        "has one of the equal maxima. Hold all but one as fixed, or add a sensor between them"
    ),
    "ambiguous": (
        "the likelihood has another maximum, about as high, with other values. "
        f"{_HOLD}, or add a sensor"
    ),
    "unbounded": (
        f"the logs set a limit on one side only, so the model's value is arbitrary. {_HOLD}"
    ),
    "confounded": (
        f"the sensors do not identify each on its own, and other values fit as well. {_HOLD}, or "
        "add a sensor"
    ),
}


def understood(problem: Problem) -> str:
    """Say what was read, and what was learned from it."""
    runs = problem.runs
    held = problem.table.held
    noise = "" if problem.noise is None else f"; {problem.noise} is held too"
    return (
        f"{plural(runs.events, 'event')} in {plural(len(runs.logs), 'run')}, over "
        f"{readable(runs.duration)} units of time; {plural(int((~held).sum()), 'parameter')} to "
        f"learn and {held.sum()} held{noise}"
    )


def causes(surface: NetSurface, maximum: Maximum, firings: Floats | None) -> dict[Name, str]:
    """Return why each parameter that has no estimate has none."""
    table = surface.problem.table
    # The weight that has no coordinate is as doubtful as the one that moves it most.
    moved_by = np.abs(surface.slopes()) * surface.curvature.unidentified[:, None]
    axis_of = {int(parameter): axis for axis, parameter in enumerate(table.free)}
    return {
        table.names[i]: _cause(table, i, axis_of.get(i, moved_by[:, i].argmax()), maximum, firings)
        for i in np.flatnonzero(np.isnan(surface.best())).tolist()
    }


def _cause(
    table: ParameterTable, index: int, axis: Any, found: Maximum, firings: Floats | None
) -> str:
    is_fault = table.given.transitions[table.names[index][0]].fault is not None
    if found.flat[axis]:
        return "no bearing"
    if firings is not None and firings[table.owners[index]] < _NEVER:
        return "rare fault" if is_fault else "never fired"
    if table.free[axis] != index:
        return "confounded"
    rarer = found.open_above if table.time_powers[axis] > 0 else found.open_below
    if any(axis in pair for pair in found.exchangeable):  # In series, neither can be very slow.
        return "confounded" if rarer[axis] else "exchangeable"
    if is_fault and rarer[axis]:
        return "rare fault"
    if found.open_below[axis] != found.open_above[axis]:
        return "unbounded"
    return "ambiguous" if found.ambiguous[axis] else "confounded"


def notes(surface: NetSurface, maximum: Maximum, reasons: dict[Name, str]) -> list[str]:
    """Return a sentence for each cause, and one if the search did not settle."""
    by_cause = defaultdict(list)
    for name, cause in reasons.items():
        by_cause[cause].append(name)
    sentences = []
    for cause, rest in _CAUSES.items():
        if cause == "exchangeable":
            groups = _exchangeable_groups(surface, maximum, by_cause[cause])
        elif cause == "ambiguous" and by_cause[cause]:
            groups = [", ".join(_with_rival(surface, name) for name in by_cause[cause])]
        else:
            groups = [_listed(by_cause[cause])] if by_cause[cause] else []
        sentences += [f"no estimate of {group}: {rest}" for group in groups]
    if not maximum.peak.converged:
        sentences.append("the search had not settled. Fit again, starting from this fit's model")
    return sentences


def doubt_of_window(noise: Noise | None, given: Net, model: Net) -> list[str]:
    """Say so if the noise's default window came from starting values that were far off."""
    if noise is None or noise.window is not None or not (noise.bounce or noise.lag):
        return []
    used = default_window(given)
    suited = default_window(model)
    if 1 / _FAR_OFF < used / suited < _FAR_OFF:
        return []
    return [
        f"the noise's window, {rounded(used)}, came from the starting values, and the learned ones "
        f"suggest {rounded(suited)}. Give the window, or fit again from this fit's model"
    ]


def _exchangeable_groups(surface: NetSurface, maximum: Maximum, named: list[Name]) -> list[str]:
    """Name each set of parameters that can swap, with the values that they share out."""
    table = surface.problem.table
    linked = np.zeros((len(table.free),) * 2, bool)
    for pair in maximum.exchangeable:
        linked[pair] = True
    count, group_of = scipy.sparse.csgraph.connected_components(linked, directed=False)
    groups = []
    for members in (group_of == group for group in range(count)):
        names = [table.names[i] for i in table.free[members] if table.names[i] in named]
        if len(names) < 2:
            groups += [_listed(names)] if names else []
        elif (maximum.open_below | maximum.open_above)[members].any():
            groups.append(_listed(names))
        else:
            values = " and ".join(rounded(x, 2) for x in np.sort(np.exp(surface.point[members])))
            groups.append(f"{_listed(names)} (about {values}, in any order)")
    return groups


def _with_rival(surface: NetSurface, name: Name) -> str:
    """Name a parameter with its value at the maximum, and at the rival that differs most."""
    index = surface.problem.table.names.index(name)
    own, *others = (surface.estimates(point)[index] for point in [surface.point, *surface.others])
    rival = max(others, key=lambda value: abs(np.log(value / own)))
    return f"{_listed([name])} (about {rounded(own, 2)} or {rounded(rival, 2)})"


def _listed(names: Sequence[Name]) -> str:
    """List parameters. Those of over two transitions are gathered: "the rate of 'a', 'b', 'c'"."""
    parameters_of = defaultdict(list)
    for transition, parameter in names:
        parameters_of[transition].append(parameter)
    if len(parameters_of) <= 2:
        return ", ".join(f"the {parameter} of {transition!r}" for transition, parameter in names)
    transitions_with = defaultdict(list)
    for transition, parameters in parameters_of.items():
        transitions_with[" and ".join(parameters)].append(repr(transition))
    return "; ".join(f"the {each} of {', '.join(own)}" for each, own in transitions_with.items())
