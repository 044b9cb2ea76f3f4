"""Fits as plain values: the estimates by name, and the records that intervals and forecasts need.

Nothing is stored by position. On loading, the likelihood is rebuilt around the stored model, and
must give the stored estimates.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import Fit, estimate_fields, parameters_of, surface_of
from thesis_lab.core.fitting.parameters import Parameter, Transform
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.durations import InspectionFit
from thesis_lab.durations.inspections.surface import InspectionSurface
from thesis_lab.durations.learning.mixture_surface import ProfilesSurface
from thesis_lab.durations.learning.surface import RecordsSurface
from thesis_lab.files.storage import likelihoods, net_fits, regressions
from thesis_lab.files.storage.likelihoods import as_label, as_name, positions
from thesis_lab.files.storage.schema import keys
from thesis_lab.lifetimes import (
    CompetingModes,
    LawFit,
    LikelihoodFit,
    ModesFit,
    Process,
    RegressionFit,
    RepairFit,
)
from thesis_lab.lifetimes.fitting.law_fit import running_of
from thesis_lab.lifetimes.fitting.likelihood_fit import seed_of, with_seed
from thesis_lab.lifetimes.fitting.problem import ProblemSurface
from thesis_lab.lifetimes.regression.interface import running_table_of
from thesis_lab.lifetimes.regression.surface import RegressionSurface
from thesis_lab.networks.learning.surface import CountsSurface, IncompleteSurface
from thesis_lab.petri import NetFit
from thesis_lab.petri.learning.surface import NetSurface

_PLAIN = ("log_likelihood", "free_parameters", "observations", "method")


class _Section(NamedTuple):
    """How one kind of likelihood is stored."""

    surface: Any
    describe: Callable[[Any], dict[str, Any]]
    build: Callable[[dict[str, Any], Any], Surface]


_SECTIONS = {
    "records": _Section(ProblemSurface, likelihoods.from_lifetimes, likelihoods.to_lifetimes),
    "inspections": _Section(
        InspectionSurface, likelihoods.from_inspections, likelihoods.to_inspections
    ),
    "tallies": _Section(RecordsSurface, likelihoods.from_sojourns, likelihoods.to_sojourns),
    "mixture": _Section(ProfilesSurface, likelihoods.from_mixture, likelihoods.to_mixture),
    "counts": _Section(
        CountsSurface | IncompleteSurface, likelihoods.from_network, likelihoods.to_network
    ),
    "logs": _Section(NetSurface, net_fits.from_logs, net_fits.to_logs),
}


def from_fit(fit: Fit) -> dict[str, Any]:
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
        if isinstance(surface_of(fit), section.surface):
            content[key] = section.describe(surface_of(fit))
    if isinstance(fit, LikelihoodFit):
        content["records"] = {"intervals": fit.intervals, "seed": seed_of(fit)} | content["records"]
    if isinstance(fit, LawFit):
        content["running"] = likelihoods.from_running(running_of(fit))
    if isinstance(fit, RegressionFit):
        content["running"]["columns"] = regressions.from_table(running_table_of(fit))
    if isinstance(fit, NetFit):
        content["unidentified"] = net_fits.from_causes(fit)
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
        kind: Any = RepairFit
        if not isinstance(model, Process):
            kind = ModesFit if isinstance(model, CompetingModes) else LawFit
            fields["_running"] = likelihoods.to_running(content.get("running"), content["records"])
        if isinstance(surface, RegressionSurface):
            kind = RegressionFit
            fields["_running_table"] = regressions.to_table(
                content["running"]["columns"], surface.problem.design, len(fields["_running"].ages)
            )
        saved = content["records"]
        return with_seed(kind(intervals=saved["intervals"], **fields), saved["seed"])
    if "unidentified" in content:
        return net_fits.to_fit(content["unidentified"], fields)
    return InspectionFit(**fields) if "inspections" in content else Fit(**fields)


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
