"""What the likelihood of a fitted net depends on, as plain values, and the way back."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, located
from thesis_lab.core.frozen import FrozenDict
from thesis_lab.files.storage.names import as_name, positions
from thesis_lab.files.storage.petri import from_net, to_net
from thesis_lab.files.storage.schema import built, keys
from thesis_lab.petri import Net, NetFit, Noise
from thesis_lab.petri.event_log import EventLog, read_log
from thesis_lab.petri.initial_marking import initial_law
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.learning.parameters import ParameterTable
from thesis_lab.petri.learning.runs import Runs
from thesis_lab.petri.learning.sentences import understood
from thesis_lab.petri.learning.surface import NetSurface
from thesis_lab.petri.noise import check_noise

Content = dict[str, Any]


def from_logs(surface: NetSurface) -> Content:
    """Describe the runs, the options, the net that the search began from, and the maximum."""
    problem = surface.problem
    table = problem.table
    coordinates = [
        {
            "name": table.names[parameter],
            "value": surface.point[axis],
            "information": surface.information()[axis],
            "doubtful": surface.doubtful[axis],
            "others": [other[axis] for other in surface.others],
        }
        for axis, parameter in enumerate(table.free)
    ]
    return {
        "given": from_net(table.given),
        "fixed": table.fixed,
        "start": _from_start(problem),
        "noise": problem.noise and asdict(problem.noise),
        "seed": problem.seed,
        "coordinates": coordinates,
        "runs": [_from_run(table.given, log) for log in problem.runs.logs],
    }


def to_logs(saved: Content, model: Net) -> NetSurface:
    """Build their likelihood, whose maximum must be the stored model."""
    keys(saved, ["given", "fixed", "seed", "coordinates", "runs"], ["start", "noise"])
    problem = _to_problem(saved)
    table = problem.table
    stored = [as_name(row["name"]) for row in saved["coordinates"]]
    order = positions(stored, [table.parameters[i] for i in table.free])
    rows = [saved["coordinates"][position] for position in order]
    surface = NetSurface(
        problem,
        point=checks.floats([row["value"] for row in rows], "The coordinates"),
        observed_information=np.array([row["information"] for row in rows], float)[:, order],
        doubtful=np.array([row["doubtful"] for row in rows], bool),
        others=list(np.array([row["others"] for row in rows], float).T),
    )
    rebuilt = ParameterTable(table.net(surface.point), fixed=list(table.given.transitions))
    own = ParameterTable(model, fixed=list(model.transitions))
    nowhere = np.zeros(0)
    fitted = dict(zip(rebuilt.names, rebuilt.values(nowhere), strict=True))
    for name, value in zip(own.names, own.values(nowhere), strict=True):
        if not np.isclose(value, fitted.get(name, np.nan), rtol=1e-6, atol=0):
            raise InputError(
                f"The stored model is not the fitted one in {name!r}. To change a model by hand, "
                "save the fit's model on its own."
            )
    return surface


def from_causes(fit: NetFit) -> list[Content]:
    """Describe why some parameters have no estimate."""
    return [{"name": name, "cause": cause} for name, cause in fit.unidentified.items()]


def to_fit(causes: list[Content], fields: Content) -> NetFit:
    """Build the fit of a net from the fields that every fit has."""
    unidentified = FrozenDict({as_name(row["name"]): row["cause"] for row in causes})
    surface = fields["_surface"]
    line = "" if surface is None else understood(surface.problem)
    return NetFit(**fields, understood=line, unidentified=unidentified)


def _from_start(problem: Problem) -> str | list[Content] | None:
    if problem.start is None or isinstance(problem.start, str):
        return problem.start
    net = problem.table.given
    law = initial_law(net, problem.start)
    return [
        {"marking": dict(zip(net.places, marking, strict=True)), "probability": probability}
        for marking, probability in zip(law.markings, law.probabilities, strict=True)
    ]


def _from_run(net: Net, log: EventLog) -> Content:
    return {
        "end": log.end,
        "times": log.times,
        "labels": [label or "" for label in log.labels],
        "readings": dict(zip(net.sensors, log.readings.T, strict=True)),
    }


def _to_problem(saved: Content) -> Problem:
    net = to_net(saved["given"])
    logs = []
    for number, run in enumerate(saved["runs"]):
        with located(f"run {number}"):
            columns = {"time": run["times"], "label": run["labels"]} | run["readings"]
            logs.append(read_log(net, pd.DataFrame(columns), run["end"]))
    start = saved.get("start")
    if isinstance(start, list):
        start = [(row["marking"], row["probability"]) for row in start]
    noise = built(Noise, saved["noise"], "the noise") if "noise" in saved else None
    return Problem(
        ParameterTable(net, saved["fixed"]),
        Runs(list(range(len(logs))), logs),
        start,
        check_noise(noise, net),
        checks.count(saved["seed"], "The seed", zero=True),
    )
