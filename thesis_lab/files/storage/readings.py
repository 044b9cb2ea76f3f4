"""A fit to sensor readings as plain values: its index, its chain, and the readings themselves."""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.durations import ReadingsFit
from thesis_lab.durations.readings.chain import Chain
from thesis_lab.durations.readings.fitting import Learned
from thesis_lab.durations.readings.health import HealthIndex
from thesis_lab.durations.readings.result import from_learned, learned_of
from thesis_lab.durations.readings.rows import KEYS, read
from thesis_lab.durations.readings.settings import Options
from thesis_lab.durations.readings.unusual import Limits
from thesis_lab.files.storage.schema import keys

Content = dict[str, Any]

_BY_SENSOR = ("centre", "noise", "spread", "drift")
_OF_INDEX = ("early", "least_precision", "head_start")
_OF_CHAIN = ("step", "scale", "degrees")
_ARRAYS_OF_CHAIN = ("weights", "stays", "shapes", "sudden", "centres")
_PARTS = (
    "log_likelihood",
    "rows",
    "notes",
    "set_aside",
    "options",
    "index",
    "chain",
    "limits",
    "readings",
)


def from_fit(fit: ReadingsFit) -> Content:
    """Describe a fit. Its model and its sensor follow from the chain."""
    learned = learned_of(fit)
    return {
        "log_likelihood": learned.log_likelihood,
        "rows": learned.rows,
        "notes": learned.notes,
        "set_aside": [{"sensor": name, "reason": why} for name, why in learned.set_aside.items()],
        "options": learned.options._asdict(),
        "index": _from_index(learned.index),
        "chain": {name: getattr(learned.chain, name) for name in _OF_CHAIN + _ARRAYS_OF_CHAIN},
        "limits": learned.limits._asdict(),
        "readings": _from_readings(learned),
    }


def without_histories(content: Content) -> Content:
    """Return a described fit, with only the last row of each unit that failed."""
    units = [
        unit
        if unit["running"]
        else unit | {"times": unit["times"][-1:], "values": unit["values"][:, -1:]}
        for unit in content["readings"]["units"]
    ]
    return content | {"readings": content["readings"] | {"units": units}}


def to_fit(content: Content) -> ReadingsFit:
    """Rebuild a fit."""
    keys(content, _PARTS, [])
    readings, running = _to_readings(content["readings"])
    options: Content = dict.fromkeys(Options._fields)
    options |= keys(content["options"], ["own_level"], Options._fields)
    if options["sensors"] is not None:
        options["sensors"] = tuple(options["sensors"])
    limits = dict(keys(content["limits"], Limits._fields, []))
    index = _to_index(content["index"])
    repeats = np.array(limits.pop("repeats"), float).reshape(len(index.sensors))
    learned = Learned(
        index=index,
        chain=_to_chain(content["chain"]),
        limits=Limits(**{name: float(limit) for name, limit in limits.items()}, repeats=repeats),
        set_aside={row["sensor"]: row["reason"] for row in content["set_aside"]},
        options=Options(**options),
        readings=readings,
        rows=int(content["rows"]),
        running=running,
        log_likelihood=float(content["log_likelihood"]),
        notes=tuple(content["notes"]),
    )
    return from_learned(learned)


def _from_index(index: HealthIndex) -> Content:
    sensors = [
        {"name": name} | {field: getattr(index, field)[position] for field in _BY_SENSOR}
        for position, name in enumerate(index.sensors)
    ]
    plain = {name: getattr(index, name) for name in _OF_INDEX}
    return plain | {"sensors": sensors, "covariance": index.covariance}


def _to_index(content: Content) -> HealthIndex:
    keys(content, [*_OF_INDEX, "sensors", "covariance"], [])
    sensors = [keys(row, ["name", *_BY_SENSOR], []) for row in content["sensors"]]
    fields: Content = {name: float(content[name]) for name in _OF_INDEX}
    fields |= {name: np.array([row[name] for row in sensors], float) for name in _BY_SENSOR}
    fields["covariance"] = np.array(content["covariance"], float)
    if not all(np.isfinite(value).all() for value in fields.values()) or min(fields["noise"]) <= 0:
        raise InputError("The health index must hold finite numbers, and positive noises.")
    return HealthIndex(sensors=tuple(row["name"] for row in sensors), **fields)


def _to_chain(content: Content) -> Chain:
    keys(content, _OF_CHAIN + _ARRAYS_OF_CHAIN, [])
    fields: Content = {name: float(content[name]) for name in _OF_CHAIN}
    fields |= {name: np.array(content[name], float) for name in _ARRAYS_OF_CHAIN}
    chain = Chain(**fields)
    if chain.shapes.min() < 1 or chain.sudden[-1] != 1 or len(chain.sudden) != len(chain.shapes):
        raise InputError(
            "Each state needs a shape of at least 1 and a risk of sudden failure, which is 1 for "
            "the last. To change a model by hand, save the fit's model on its own."
        )
    return chain


def _from_readings(learned: Learned) -> Content:
    sensors = [name for name in learned.readings if name not in KEYS]
    rows = read(learned.readings, sensors)
    running = set(learned.running)
    units = [
        {
            "name": name,
            "running": name in running,
            "times": rows.labels[first:last],
            "values": rows.values[first:last].T,
        }
        for name, first, last in zip(rows.units, rows.starts[:-1], rows.starts[1:], strict=True)
    ]
    return {"sensors": sensors, "units": units}


def _to_readings(content: Content) -> tuple[pd.DataFrame, tuple]:
    sensors = keys(content, ["sensors", "units"], [])["sensors"]
    units = [keys(unit, ["name", "running", "times", "values"], []) for unit in content["units"]]
    table = pd.DataFrame(np.hstack([unit["values"] for unit in units]).T, columns=sensors)
    table["unit"] = [unit["name"] for unit in units for _ in unit["times"]]
    table["time"] = np.concatenate([unit["times"] for unit in units])
    return read(table, sensors).frame(), tuple(unit["name"] for unit in units if unit["running"])
