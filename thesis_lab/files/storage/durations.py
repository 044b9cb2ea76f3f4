"""Duration models and sensors as plain values.

A state may be a number, and TOML keys are text, so whatever is by state is a list of pairs.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from thesis_lab.durations import (
    ByContext,
    ByNext,
    ByPrevious,
    ContinuousSensor,
    DurationModel,
    Profiles,
    Sensor,
)
from thesis_lab.files.storage.laws import family_name, family_named, from_law, to_law
from thesis_lab.files.storage.schema import keys

_CONDITIONAL: dict[str, Any] = {
    "by previous": ByPrevious,
    "by next": ByNext,
    "by context": ByContext,
}


def pack(value: Any) -> Any:
    """Describe a part of a duration model, or an option of a fit."""
    for tag, kind in _CONDITIONAL.items():
        if isinstance(value, kind):
            return {tag: pack(value.cases)}
    if isinstance(value, Mapping):
        return [[pack(key), pack(item)] for key, item in value.items()]
    if isinstance(value, list | tuple | set):
        return {"list": [pack(item) for item in value]}
    if isinstance(value, Sensor):
        return {"sensor": pack(value.table)}
    if isinstance(value, type):
        return {"class": family_name(value)}
    if value is None:
        return {}
    return from_law(value) if hasattr(value, "logsf") else value


def unpack(value: Any) -> Any:
    """Undo `pack`."""
    if isinstance(value, list):
        return {unpack(key): unpack(item) for key, item in value}
    if not isinstance(value, dict) or not value:
        return None if value == {} else value
    wrappers = {**_CONDITIONAL, "sensor": Sensor}
    tag, inner = next(iter(value.items()))
    if tag in wrappers:
        return wrappers[tag](unpack(inner))
    if tag == "list":
        return tuple(map(unpack, inner))
    return family_named(inner) if tag == "class" else to_law(value)


def from_model(model: DurationModel) -> dict[str, Any]:
    """Describe a duration model."""
    transitions = {state: model.transitions.get(state, {}) for state in model.states}
    content = {
        "step": model.step,
        "down": [pack(s) for s in model.down],
        "initial": pack(model.initial),
    }
    if model.context is not None:
        frame = model.context.frame()
        content["context"] = {
            "names": list(frame),
            "times": list(frame.index),
            "weights": frame.to_numpy(),
        }
    return content | {"transitions": pack(transitions), "sojourns": pack(model.sojourns)}


def to_model(content: dict[str, Any]) -> DurationModel:
    """Build a duration model."""
    keys(content, ["transitions", "sojourns", "initial"], ["down", "step", "context"])
    context = content.get("context")
    if context is not None:
        keys(context, ["names", "times", "weights"], [])
        context = pd.DataFrame(context["weights"], context["times"], context["names"])
    parts = (unpack(content[name]) for name in ("transitions", "sojourns", "initial"))
    transitions, sojourns, initial = parts
    down = [unpack(state) for state in content.get("down", ())]
    return DurationModel(transitions, sojourns, initial, down, content.get("step", 1), context)


def from_sensor(sensor: Sensor) -> dict[str, Any]:
    """Describe a sensor with a table."""
    return {"table": pack(sensor.table)}


def to_sensor(content: dict[str, Any]) -> Sensor:
    """Build a sensor with a table."""
    return Sensor(unpack(content["table"]))


def from_continuous_sensor(sensor: ContinuousSensor) -> dict[str, Any]:
    """Describe a sensor with a law for each state."""
    return {"laws": pack(sensor.laws)}


def to_continuous_sensor(content: dict[str, Any]) -> ContinuousSensor:
    """Build a sensor with a law for each state."""
    return ContinuousSensor(unpack(keys(content, ["laws"], [])["laws"]))


def from_profiles(profiles: Profiles) -> dict[str, Any]:
    """Describe a mixture of duration models."""
    return {
        "profiles": [
            {"name": name, "weight": p, "model": from_model(profiles.models[name])}
            for name, p in profiles.weights.items()
        ]
    }


def to_profiles(content: dict[str, Any]) -> Profiles:
    """Build a mixture of duration models."""
    rows = keys(content, ["profiles"], [])["profiles"]
    return Profiles(
        {r["name"]: to_model(r["model"]) for r in rows}, {r["name"]: r["weight"] for r in rows}
    )
