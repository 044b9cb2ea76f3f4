"""Fits as plain values: the estimates by name, and the records that intervals and forecasts need.

Nothing is stored by position. On loading, the likelihood is rebuilt around the stored model, and
must give the stored estimates.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from thesis_lab import durations
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import Fit, estimate_fields, parameters_of, surface_of
from thesis_lab.core.fitting.parameters import Parameter, Transform
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.files import storage
from thesis_lab.files.storage.names import as_label, as_name, positions
from thesis_lab.files.storage.schema import is_a, keys

_PLAIN = ("log_likelihood", "free_parameters", "observations", "method")


class _Section(NamedTuple):
    """How one kind of likelihood is stored."""

    surfaces: list[str]  # Their classes, as `is_a` takes them.
    describe: Callable[[Any], dict[str, Any]]
    build: Callable[[dict[str, Any], Any], Surface]


# Through lambdas, so that a family is imported only for a fit of its own.
_SECTIONS = {
    "records": _Section(
        ["lifetimes.ProblemSurface"],
        lambda surface: storage.lifetime_fits.from_lifetimes(surface),
        lambda saved, model: storage.lifetime_fits.to_lifetimes(saved, model),
    ),
    "inspections": _Section(
        ["durations.InspectionSurface"],
        lambda surface: storage.duration_fits.from_inspections(surface),
        lambda saved, model: storage.duration_fits.to_inspections(saved, model),
    ),
    "tallies": _Section(
        ["durations.RecordsSurface"],
        lambda surface: storage.duration_fits.from_sojourns(surface),
        lambda saved, model: storage.duration_fits.to_sojourns(saved, model),
    ),
    "mixture": _Section(
        ["durations.ProfilesSurface"],
        lambda surface: storage.duration_fits.from_mixture(surface),
        lambda saved, model: storage.duration_fits.to_mixture(saved, model),
    ),
    "counts": _Section(
        ["networks.CountsSurface", "networks.IncompleteSurface"],
        lambda surface: storage.network_fits.from_network(surface),
        lambda saved, model: storage.network_fits.to_network(saved, model),
    ),
    "logs": _Section(
        ["petri.NetSurface"],
        lambda surface: storage.net_fits.from_logs(surface),
        lambda saved, model: storage.net_fits.to_logs(saved, model),
    ),
}


def from_fit(fit: Any) -> dict[str, Any]:
    """Describe all of a fit but its model."""
    content: dict[str, Any] = {name: getattr(fit, name) for name in _PLAIN}
    content["notes"] = fit.notes
    content["levels"] = [name or "" for name in fit.params.index.names]
    rows = zip(parameters_of(fit), fit.params, fit.standard_errors, strict=True)
    content["parameters"] = [
        {
            "name": as_label(parameter.name, len(content["levels"])),
            "estimate": estimate,
            "standard_error": error,
            "transform": parameter.transform.value,
        }
        for parameter, estimate, error in rows
    ]
    for key, section in _SECTIONS.items():
        if is_a(surface_of(fit), *section.surfaces):
            content[key] = section.describe(surface_of(fit))
    if is_a(fit, "lifetimes.LikelihoodFit"):
        storage.lifetime_fits.add_own_fields(content, fit)
    if is_a(fit, "petri.NetFit"):
        content["unidentified"] = storage.net_fits.from_causes(fit)
    return content


def without_records(content: dict[str, Any]) -> dict[str, Any]:
    """Return a described fit, less what its likelihood depends on."""
    return {key: value for key, value in content.items() if key not in (*_SECTIONS, "running")}


def to_fit(content: dict[str, Any], model: Any) -> Fit:
    """Rebuild a fit around its model."""
    keys(
        content, [*_PLAIN, "notes", "levels", "parameters"], [*_SECTIONS, "running", "unidentified"]
    )
    surface = None
    for key, section in _SECTIONS.items():
        if key in content:
            surface = section.build(content[key], model)
    fields = {name: content[name] for name in _PLAIN} | _estimates(content, surface)
    fields |= {"model": model, "notes": tuple(content["notes"])}
    if "records" in content:
        return storage.lifetime_fits.to_fit(content, fields, surface)
    if "unidentified" in content:
        return storage.net_fits.to_fit(content["unidentified"], fields)
    return durations.InspectionFit(**fields) if "inspections" in content else Fit(**fields)


def _estimates(content: dict[str, Any], surface: Surface | None) -> dict[str, Any]:
    rows = content["parameters"]
    parameters = [Parameter(as_name(row["name"]), Transform(row["transform"])) for row in rows]
    estimates = np.array([row["estimate"] for row in rows], float)
    errors = np.array([row["standard_error"] for row in rows], float)
    if surface is not None:
        order = positions([parameter.name for parameter in parameters], surface.parameters)
        parameters = list(surface.parameters)
        estimates = estimates[order]
        errors = errors[order]
        differing = ~np.isclose(estimates, surface.best(), rtol=1e-6, atol=1e-300, equal_nan=True)
        if differing.any():
            raise InputError(
                f"The estimate of {parameters[differing.argmax()].name!r} is not that of the "
                "stored model. To change a model by hand, save the fit's model on its own."
            )
    levels = [name or None for name in content["levels"]]
    return estimate_fields(parameters, levels, estimates, errors, surface)
