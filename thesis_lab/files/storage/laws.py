"""Laws and repair models as plain values."""

from collections.abc import Mapping
from typing import Any

import scipy

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.durations import Table
from thesis_lab.files.storage.schema import built, changed, keys
from thesis_lab.lifetimes import CompetingModes, GeneralizedRenewal, Law, PowerLaw, Process, Renewal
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
    if isinstance(law, CompetingModes):
        modes = [{"name": name, **from_law(own)} for name, own in law.modes.items()]
        return {"family": CompetingModes.__name__, "modes": modes}
    if isinstance(law, Law | Table):
        return {"family": family_name(type(law)), **changed(law)}
    name = law.dist.name
    if type(getattr(scipy.stats, name, None)) is not type(law.dist):
        raise InputError("Of scipy's distributions, only those in scipy.stats can be saved.")
    return {"scipy": name, "arguments": list(law.args), "keywords": law.kwds}


def to_law(content: dict[str, Any]) -> Any:
    """Build a law."""
    if content.get("family") == CompetingModes.__name__:
        return _to_modes(keys(content, ["family", "modes"], [])["modes"])
    if "scipy" not in content:
        given = dict(content)
        return built(named(given.pop("family", None), FAMILIES, "family"), given, "the law")
    stats = scipy.stats
    family = getattr(stats, keys(content, ["scipy"], ["arguments", "keywords"])["scipy"], None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"{content['scipy']!r} is not a distribution of scipy.stats.")
    return family(*content.get("arguments", ()), **content.get("keywords", {}))


def _to_modes(rows: list[dict[str, Any]]) -> CompetingModes:
    modes = {}
    for row in map(dict, rows):
        name = row.pop("name")
        if name in modes:
            raise InputError(f"Two modes are named {name!r}. Rename one.")
        modes[name] = to_law(row)
    return CompetingModes(modes)


def from_process(process: Process) -> dict[str, Any]:
    """Describe a repair model."""
    values = {"law": from_law(process.law)} if isinstance(process, Renewal) else dict(vars(process))
    return {"process": type(process).__name__, "parameters": values}


def to_process(content: dict[str, Any]) -> Process:
    """Build a repair model."""
    given = dict(keys(content, ["process", "parameters"], [])["parameters"])
    given |= {"law": to_law(given["law"])} if "law" in given else {}
    return built(named(content["process"], _PROCESSES, "process"), given, "the parameters")
