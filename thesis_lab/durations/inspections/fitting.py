"""Maximum likelihood of a hidden semi-Markov model."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import warn
from thesis_lab.core.fitting.fit import labelled
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.inspections.problem import Study
from thesis_lab.durations.inspections.result import InspectionFit, assemble
from thesis_lab.durations.sensor import Sensor
from thesis_lab.lifetimes import Weibull

_EXPONENTIAL_SPREAD = np.pi / np.sqrt(6)  # The standard deviation of log T.
_VAGUE = 3.0  # A standard error this large, on a logarithm or a logit, says nothing.


def fit_inspections(
    inspections: pd.DataFrame,
    transitions: Mapping[Any, Sequence[Hashable]] | None = None,
    *,
    law: type | Mapping[Any, type] = Weibull,
    down: Sequence[Hashable] | None = None,
    step: float | None = None,
    misread: Mapping[Any, Any] | None = None,
    sensor: Sensor | None = None,
    exact: bool | Sequence[Hashable] = False,
    covariates: Sequence[str] = (),
    initial: Hashable = None,
    ages: str = "known",
    survivors: bool = False,
    renewal: Hashable = None,
    starts: int = 3,
    rng: Seed = None,
) -> InspectionFit:
    """Learn a `DurationModel` from occasional, imperfect inspections.

    The likelihood sums, over every history of states, P(history) · Π P(reading | state).
    By default **each unit is new at time 0**. A row at that age gives its state without error.

    Parameters
    ----------
    inspections : pandas.DataFrame
        Columns ``unit``, ``time`` and ``state`` (or ``reading``). An ``installed`` column gives the
        time at which each unit was new, or a blank if that is unknown.
    transitions : mapping, optional
        The states that may follow each. By default, every change seen between two inspections,
        and one from the first state to any that no unit was seen to enter.
    law : class or mapping
        The family of the sojourn laws, or one for each state.
    down : sequence, optional
        The failed states. By default, those that are never left.
    step : float, optional
        Times are rounded to it. By default about a tenth of the usual gap between inspections.
    misread : mapping, optional
        For a state, the states that it may be taken for: a list to estimate their chances, or a
        mapping to fix them.
    sensor : Sensor, optional
        Instead, a known table of readings.
    exact : bool or sequence
        The states whose first row dates their entry, as for a breakdown. True means `down`.
    covariates : sequence of str
        Columns that multiply the scale of each sojourn by exp(coefficient · value).
    initial : state, optional
        That of a new unit. By default the first in `transitions`.
    ages : {"known", "unknown"}
        What to assume without an ``installed`` column. A unit of unknown age is taken to be met at
        a random moment of its sojourn, in a state whose chances are estimated.
    survivors : bool
        Whether a unit is in the records only because it was not down when first inspected.
    renewal : optional
        A word in the ``state`` column that marks the unit's replacement by a new one.
    starts : int
        Searches, all near the fitted Markov model; those after the first begin at random.
    rng : seed or numpy.random.Generator, optional

    Examples
    --------
    >>> from thesis_lab.lifetimes import Exponential
    >>> rows = pd.DataFrame({"unit": [1, 2, 3, 4], "time": 10, "state": ["ok", "ok", "ok", "down"]})
    >>> fit = fit_inspections(rows, {"ok": ["down"]}, law=Exponential)
    >>> round(float(fit.model.sojourns["ok"].sf(10)), 4)
    0.75
    """
    options: dict[str, Any] = {
        "transitions": transitions,
        "law": law,
        "down": down,
        "step": step,
        "exact": exact,
    }
    options |= {"misread": misread, "sensor": sensor, "covariates": covariates, "initial": initial}
    study = Study(inspections, options | {"ages": ages, "survivors": survivors, "renewal": renewal})
    generator, layout, simple = checks.generator(rng), study.layout, study.markov
    starts = checks.count(starts, "The number of starts")

    guess = np.zeros(simple.size)
    usual = np.mean([life.steps[-1] for life in study.lives if life.steps]) + 2
    guess[: simple.shared] = -np.log(usual * study.step)
    for own in simple.misread.values():
        guess[own] = -2.5
    if (impossible := study.likelihood(simple, guess, gradient=False).impossible) >= 0:
        raise study.explain(study.table, study.likelihood, impossible)
    markov = _climb(study, simple, guess)

    def begin(attempt: int, reach: float = 2.0) -> Floats:
        # A probability near 0 has no slope to come back by, so starts keep away from it.
        x = np.r_[np.zeros(layout.shared), markov.x[simple.shared :].clip(-reach, reach)]
        for k, family in study.design.families.items():
            spread = generator.uniform(0.25, 1.2) if attempt else 1.0
            centre = -markov.x[simple.laws[k]][0] - np.euler_gamma * spread
            law = family._start(centre, spread * _EXPONENTIAL_SPREAD)
            x[layout.laws[k]] = np.log(list(vars(law).values()))
        x[layout.shared :] += generator.normal(0, 0.3 * bool(attempt), layout.size - layout.shared)
        return x

    found = [_climb(study, layout, begin(attempt)) for attempt in range(starts)]
    if min(each.fun for each in found) > markov.fun:
        found.append(_climb(study, layout, begin(0, np.inf)))
    best = min(found, key=lambda each: each.fun)
    if layout.design.families == simple.design.families:
        markov = best
    fields = _summary(study, best.x)
    for note in fields["notes"]:
        warn(f"Inspections: {note}.")
    return assemble(study, best.x, markov.x, **fields)


def _bounds(study: Study, layout: Layout) -> Floats:
    bounds = np.tile([-12.0, 12.0], (layout.size, 1))
    span = np.log([study.step / 100, study.likelihood.times[-1] * 1e4])
    for k, family in layout.design.families.items():
        ranges = {"scale": span, "rate": -span[::-1], "shape": np.log([0.02, 500])}
        bounds[layout.laws[k]] = [ranges.get(name, (-50, 50)) for name in vars(family._start(0, 1))]
    for own in layout.misread.values():
        bounds[own, 1] = 0  # No wrong reading is likelier than the right one, or names could swap.
    return bounds


def _climb(study: Study, layout: Layout, start: Floats) -> optimize.OptimizeResult:
    size, bounds = np.abs(study.likelihood.counts).sum(), _bounds(study, layout)
    worst = 0.0

    def cost(x: Floats) -> tuple[float, Floats]:
        nonlocal worst
        value, gradient, _, _ = study.likelihood(layout, x)
        if not np.isfinite(value + gradient.sum()):  # A finite wall keeps the line search going.
            return worst + 10, np.zeros(len(x))
        worst = max(worst, -value / size)
        return -value / size, -gradient / size

    options = {"maxiter": 500, "maxcor": 40, "ftol": 1e-12, "gtol": 1e-7}
    return optimize.minimize(cost, start.clip(*bounds.T), jac=True, bounds=bounds, options=options)


def _summary(study: Study, x: Floats) -> dict[str, Any]:
    """Return the estimates, with standard errors from the observed information."""
    layout, bounds = study.layout, _bounds(study, study.layout)
    spreads = [
        (f"scale factor per unit of {term.column}", term.spread)
        if term.level is None
        else (f"scale factor for {term.column} {term.level}", term.spread)
        for term in study.covariates.terms
    ]

    def values(point: Floats) -> Floats:
        return np.array([row[2] for row in layout.named(point, spreads)])

    top, moves, named = (
        study.likelihood(layout, x),
        1e-4 * np.eye(len(x)),
        list(layout.named(x, spreads)),
    )
    hessian = np.array(
        [top.gradient - study.likelihood(layout, x + move).gradient for move in moves]
    )
    hessian = (hessian + hessian.T) / 2e-4
    slopes = np.array([(values(x + move) - values(x - move)) / 2e-4 for move in moves])
    free = (np.abs(x[:, None] - bounds).min(axis=1) > 1e-6) & (hessian.diagonal() > _VAGUE**-2)
    bends, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
    covariance = axes / np.maximum(bends, 1e-9) @ axes.T
    vague = ~free
    vague[free] = covariance.diagonal() > _VAGUE**2
    errors = np.sqrt(np.einsum("ip,ij,jp->p", slopes[free], covariance, slopes[free]).clip(0))
    estimates, chances = values(x), np.array([row[3] for row in named])
    scales = np.where(chances, estimates * (1 - estimates), estimates)
    doubtful = (np.abs(slopes[vague]) > 0.3 * scales).any(axis=0)
    notes = list(study.notes)
    if doubtful.any():
        listed = ", ".join(
            f"{row[0]}: {row[1]}" for row, flag in zip(named, doubtful, strict=True) if flag
        )
        notes.append(f"these are on a bound or not identified by the records: {listed}")
    if (
        top.gradient[free] @ (axes / np.maximum(np.abs(bends), 0.1) @ axes.T) @ top.gradient[free]
        > 0.02
    ):
        notes.append("the search did not converge")
    spread = np.zeros((len(x), free.sum()))
    spread[free] = axes / np.sqrt(np.maximum(bends, _VAGUE**-2))
    index = labelled(named, ["state", "parameter"])
    return {
        "params": pd.Series(estimates, index),
        "standard_errors": pd.Series(np.where(doubtful, np.nan, errors), index),
        "log_likelihood": top.value,
        "free_parameters": layout.size,
        "observations": sum(row >= 0 for life in study.lives for row in life.rows),
        "notes": tuple(notes),
        "_probabilities": chances,
        "_spread": spread,
    }
