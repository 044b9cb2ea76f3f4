"""Learning hidden profiles from sojourn records."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.fitting.fit import Fit, estimate_fields, surface_of
from thesis_lab.durations.data.records import Records, read
from thesis_lab.durations.learning import destinations, from_records
from thesis_lab.durations.learning.mixture_surface import LEVELS, Mixture, ProfilesSurface, Stays
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.profiles import Profiles
from thesis_lab.lifetimes import Law, Weibull
from thesis_lab.lifetimes.laws.interface import breakpoints

MAX_PROFILES = 8


def fit_profiles(
    records: pd.DataFrame,
    profiles: int = 2,
    *,
    law: type | Mapping[Any, type] = Weibull,
    down: Iterable[Hashable] | None = None,
    step: float = 1,
    starts: int = 5,
    rng: Seed = None,
) -> Fit[Profiles]:
    """Learn `Profiles`: maximise Π over units of Σ weight · Π P(sojourn | profile).

    The profiles share their transitions, and are numbered from 1, the shortest-lived. Compare the
    ``bic`` with that of `fit`, or of another number of profiles.

    Parameters
    ----------
    records : pandas.DataFrame
        Sojourns, as `fit` takes them.
    profiles : int
        How many to learn, up to 8.
    law : class or mapping
        The family of the sojourn laws, or one for each state. Tables and onsets are refused.
    down : sequence of states, optional
        The states in which the system has failed. By default, those that are never left.
    step : float
        The resolution of the durations, and the models' step.
    starts : int
        Local searches, from random points near the pooled fit.
    rng : int or numpy.random.Generator, optional
        The source of those points.

    Returns
    -------
    Fit
        Its ``params`` are indexed by profile, state and parameter.

    Examples
    --------
    >>> from thesis_lab import durations
    >>> from thesis_lab.studies import pumps
    >>> records = pumps.PROFILES.simulate(5000, rng=0)
    >>> fit = durations.fit_profiles(records, step=1 / 12, rng=0)
    >>> round(fit.model.weights[1], 1)
    0.3
    """
    count = checks.count(profiles, "The number of profiles")
    if count > MAX_PROFILES:
        raise LimitError(f"{count} profiles pass the limit of {MAX_PROFILES}.")
    generator = checks.generator(rng)
    starts = checks.count(starts, "The starts")
    pooled = from_records.fit(records, law=law, down=down, step=step, by_next=False)
    shared = pooled.model
    if not all(isinstance(own, Law) and not breakpoints(own) for own in shared.sojourns.values()):
        raise InputError("Profiles need laws with no onset, such as Weibull, and not tables.")
    with warnings.catch_warnings(action="ignore"):  # The pooled fit has given them.
        rows = read(records, shared.step, tuple(shared.down))
    mixture = Mixture(shared.sojourns, _stays(rows, shared), count)
    pooled_height = mixture.log_likelihood(mixture.point)

    searches = progress.counted(range(starts), "Fitting the profiles from each start")
    best = min((_climb(mixture, generator) for _ in searches), key=lambda found: found.fun)
    sojourns, weights = mixture.model(best.x)
    order = np.argsort([sum(own.mean() for own in laws.values()) for laws in sojourns])
    model = Profiles(
        {name: replace(shared, sojourns=sojourns[k]) for name, k in enumerate(order, 1)},
        {name: weights[k] for name, k in enumerate(order, 1)},
    )
    surface = ProfilesSurface(model, mixture, surface_of(pooled).tallies._replace(sojourns={}))
    notes = list(pooled.notes)
    for state in shared.sojourns:
        if doubt := destinations.dependence(rows, rows.states.index(state), shared.step):
            notes.append(f"{doubt} Profiles cannot show this; `fit` can, with `by_next=True`.")
            warn(notes[-1])
    if mixture.curvature.unidentified.any():
        notes.append(f"The records do not identify {count} profiles. Try fewer.")
        warn(notes[-1])
    errors = surface.standard_errors()
    return Fit(
        model=model,
        **estimate_fields(surface.parameters, LEVELS, surface.best(), errors, surface),
        log_likelihood=pooled.log_likelihood - pooled_height - best.fun,
        free_parameters=len(surface.point),
        observations=pooled.observations,
        notes=tuple(notes),
    )


def _stays(rows: Records, model: DurationModel) -> dict[Hashable, Stays]:
    lower = np.where(rows.censored, rows.steps, rows.steps - 1) * model.step
    upper = np.where(rows.censored, np.inf, rows.steps) * model.step
    stays = {}
    for state in model.sojourns:
        own = rows.state == rows.states.index(state)
        stays[state] = Stays(rows.unit[own], lower[own], upper[own])
    return stays


def _climb(mixture: Mixture, generator: np.random.Generator) -> "scipy.optimize.OptimizeResult":
    """Search from profiles that are the pooled fit, each at a pace of its own."""
    log_paces = np.linspace(-1, 1, mixture.count) * generator.uniform(0.1, 0.7)
    stretch = np.outer(log_paces, [each.time_power for each in mixture.of_one])
    start = mixture.point + np.r_[stretch.ravel(), np.zeros(mixture.count - 1)]
    start += generator.normal(0, 0.2, len(start))

    def cost(point: Floats) -> tuple[float, Floats]:
        height, gradient = mixture.height_and_gradient(point)
        return -height, -gradient

    options = {"ftol": 1e-13, "maxcor": 30}
    return scipy.optimize.minimize(cost, start, jac=True, bounds=mixture.bounds, options=options)
