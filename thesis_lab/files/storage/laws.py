"""Laws, repair models, duration models and sensors as plain values.

A state may be a number, and TOML keys are text, so whatever is by state is a list of pairs.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from scipy import stats

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.durations import ByContext, ByPrevious, DurationModel, Profiles, Sensor, Table
from thesis_lab.files.storage.schema import built, changed, keys
from thesis_lab.lifetimes import GeneralizedRenewal, Law, PowerLaw, Process, Renewal
from thesis_lab.lifetimes.ranking import LAWS

FAMILIES: dict[str, Any] = {family.__name__: family for family in (*LAWS, Table)}
_PROCESSES = {process.__name__: process for process in (Renewal, PowerLaw, GeneralizedRenewal)}


def family_name(family: type) -> str:
    """Return the name under which a family is stored."""
    if FAMILIES.get(family.__name__) is not family:
        raise InputError(f"Only the library's own laws can be saved, not {family.__name__}.")
    return family.__name__


def named(name: Any, known: Mapping[str, Any], kind: str) -> Any:
    """Look up a stored name."""
    if name not in known:
        raise unknown(kind, name, known)
    return known[name]


def from_law(law: Any) -> dict[str, Any]:
    """Describe a law, a table or a frozen scipy distribution."""
    if isinstance(law, Law | Table):
        return {"family": family_name(type(law)), **changed(law)}
    name = law.dist.name
    if type(getattr(stats, name, None)) is not type(law.dist):
        raise InputError("Of scipy's distributions, only those in scipy.stats can be saved.")
    return {"scipy": name, "arguments": list(law.args), "keywords": law.kwds}


def to_law(content: dict[str, Any]) -> Any:
    """Build a law."""
    if "scipy" not in content:
        given = dict(content)
        return built(named(given.pop("family", None), FAMILIES, "family"), given, "the law")
    family = getattr(stats, keys(content, ["scipy"], ["arguments", "keywords"])["scipy"], None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"{content['scipy']!r} is not a distribution of scipy.stats.")
    return family(*content.get("arguments", ()), **content.get("keywords", {}))


def from_process(process: Process) -> dict[str, Any]:
    """Describe a repair model."""
    values = {"law": from_law(process.law)} if isinstance(process, Renewal) else dict(vars(process))
    return {"process": type(process).__name__, "parameters": values}


def to_process(content: dict[str, Any]) -> Process:
    """Build a repair model."""
    given = dict(keys(content, ["process", "parameters"], [])["parameters"])
    given |= {"law": to_law(given["law"])} if "law" in given else {}
    return built(named(content["process"], _PROCESSES, "process"), given, "the parameters")


def pack(value: Any) -> Any:
    """Describe a part of a duration model, or an option of a fit."""
    if isinstance(value, ByPrevious | ByContext):
        return {"by previous" if isinstance(value, ByPrevious) else "by context": pack(value.cases)}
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
    wrappers = {"by previous": ByPrevious, "by context": ByContext, "sensor": Sensor}
    tag, inner = next(iter(value.items()))
    if tag in wrappers:
        return wrappers[tag](unpack(inner))
    if tag == "list":
        return tuple(map(unpack, inner))
    return named(inner, FAMILIES, "family") if tag == "class" else to_law(value)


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
