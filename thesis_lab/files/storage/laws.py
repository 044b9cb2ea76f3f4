"""Laws and repair models as plain values."""

from collections.abc import Mapping
from typing import Any

import scipy

from thesis_lab import durations, lifetimes
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.files.storage.schema import built, changed, is_a, keys
from thesis_lab.lifetimes import CompetingModes, Law
from thesis_lab.lifetimes.laws.families import LAWS

_LAWS: dict[str, Any] = {family.__name__: family for family in LAWS}


def family_name(family: type) -> str:
    """Return the name under which a family is stored."""
    if family not in LAWS and family is not durations.Table:
        raise InputError(f"Only the library's own laws can be saved, not {family.__name__}.")
    return family.__name__


def family_named(name: Any) -> Any:
    """Undo `family_name`."""
    return _LAWS.get(name) or named(name, _LAWS | {"Table": durations.Table}, "family")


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
    if isinstance(law, Law) or is_a(law, "durations.Table"):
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
        return built(family_named(given.pop("family", None)), given, "the law")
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


def from_process(process: "lifetimes.Process") -> dict[str, Any]:
    """Describe a repair model."""
    values = dict(vars(process))
    if isinstance(process, lifetimes.Renewal):
        values = {"law": from_law(process.law)}
    return {"process": type(process).__name__, "parameters": values}


def to_process(content: dict[str, Any]) -> "lifetimes.Process":
    """Build a repair model."""
    given = dict(keys(content, ["process", "parameters"], [])["parameters"])
    given |= {"law": to_law(given["law"])} if "law" in given else {}
    processes = (lifetimes.Renewal, lifetimes.PowerLaw, lifetimes.GeneralizedRenewal)
    known = {process.__name__: process for process in processes}
    return built(named(content["process"], known, "process"), given, "the parameters")
