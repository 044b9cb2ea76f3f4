"""Learning hidden profiles from sojourn records."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, optimize, sparse, special

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.fitting.fit import Fit, labelled
from thesis_lab.durations.data.records import read
from thesis_lab.durations.learning import from_records
from thesis_lab.durations.profiles import Profiles
from thesis_lab.lifetimes import Law, Weibull
from thesis_lab.lifetimes.censored_data import log_between

MAX_PROFILES = 8
_REACH = 4.0  # How far a logarithm may move from the pooled fit, lest a profile close on one unit.


def fit_profiles(
    records: pd.DataFrame,
    profiles: int = 2,
    *,
    law: type | Mapping[Any, type] = Weibull,
    down: Iterable[Hashable] = (),
    step: float = 1,
    starts: int = 5,
    rng: Seed = None,
) -> Fit[Profiles]:
    """Learn `Profiles`: maximise Π over units of Σ weight · Π P(sojourn | profile).

    The profiles share their transitions, and are numbered from 1, the shortest-lived. Compare the
    ``bic`` with that of `fit`, or of another number of profiles.

    Parameters
    ----------
    records, law, down, step
        As in `fit`, with parametric laws.
    profiles : int
    starts : int
        Local searches, from random points near the pooled fit.
    rng : seed or numpy.random.Generator, optional

    Examples
    --------
    >>> from thesis_lab.studies import pumps
    >>> records = pumps.PROFILES.simulate(5000, rng=0)
    >>> fit = fit_profiles(records, down=["failed"], step=1 / 12, rng=0)
    >>> round(fit.model.weights[1], 1)
    0.3
    """
    count, generator = checks.count(profiles, "The number of profiles"), checks.generator(rng)
    if count > MAX_PROFILES:
        raise LimitError(f"{count} profiles pass the limit of {MAX_PROFILES}.")
    pooled = from_records.fit(records, law=law, down=down, step=step)
    model = pooled.model
    if not all(isinstance(own, Law) and not own._dates for own in model.sojourns.values()):
        raise InputError("Profiles need laws with no onset, such as Weibull, and not tables.")
    with warnings.catch_warnings(action="ignore"):  # The pooled fit has given them.
        mixture = _Mixture(model, read(records, model.step, tuple(model.down)), count)
    centre = np.r_[np.tile(mixture.pooled, count), np.zeros(count - 1)]
    bounds = np.c_[centre - _REACH, centre + _REACH]
    bounds[count * len(mixture.pooled) :] *= 3
    sizes = np.array([{"scale": 1, "rate": -1}.get(name, 0) for _, name in mixture.names])

    def climb() -> optimize.OptimizeResult:
        spread = np.outer(np.linspace(-1, 1, count) * generator.uniform(0.1, 0.7), sizes)
        start = (
            centre
            + np.r_[spread.ravel(), np.zeros(count - 1)]
            + generator.normal(0, 0.2, len(centre))
        )
        return optimize.minimize(
            mixture.cost, start, jac=True, bounds=bounds, options={"ftol": 1e-13, "maxcor": 30}
        )

    best = min(
        (climb() for _ in range(checks.count(starts, "The starts"))), key=lambda found: found.fun
    )
    logs, shares = mixture.split(best.x)
    order = np.argsort([sum(own.mean() for own in mixture.laws(row).values()) for row in logs])
    logs, shares = logs[order], shares[order]
    x, notes = np.r_[logs.ravel(), np.log(shares[1:] / shares[0])], list(pooled.notes)
    hessian = (
        np.array(
            [
                mixture.cost(x + move)[1] - mixture.cost(x - move)[1]
                for move in 1e-4 * np.eye(len(x))
            ]
        )
        / 2e-4
    )
    errors = np.full(logs.size + count, np.nan)
    if np.linalg.eigvalsh(hessian)[0] < 0.1 or np.abs(best.x[:, None] - bounds).min() < 1e-6:
        notes.append(f"The records do not identify {count} profiles. Try fewer.")
        warn(notes[-1])
    else:
        slopes = linalg.block_diag(
            np.diag(np.exp(logs.ravel())), (np.diag(shares) - np.outer(shares, shares))[:, 1:]
        )
        errors = np.sqrt(np.diag(slopes @ np.linalg.solve(hessian, slopes.T)))
    names = range(1, count + 1)
    labels = [(k, *name) for k in names for name in mixture.names] + [
        (k, "all", "weight") for k in names
    ]
    index = labelled(labels, ["profile", "state", "parameter"])
    models = {
        k: replace(model, sojourns=mixture.laws(row)) for k, row in zip(names, logs, strict=True)
    }
    return replace(
        pooled,
        model=Profiles(models, dict(zip(names, shares, strict=True))),  # type: ignore[arg-type]
        params=pd.Series(np.r_[np.exp(logs.ravel()), shares], index),
        standard_errors=pd.Series(errors, index),
        log_likelihood=pooled.log_likelihood + mixture.cost(centre)[0] - best.fun,
        free_parameters=pooled.free_parameters + len(x) - len(mixture.pooled),
        notes=tuple(notes),
        _probabilities=np.arange(len(index)) >= logs.size,
    )  # type: ignore[return-value]


class _Mixture:
    """The sojourns' part of the likelihood, on the distinct (state, duration, censored) rows."""

    def __init__(self, model: Any, rows: Any, count: int) -> None:
        self._model, self._count, self._spans, columns = model, count, {}, []
        self.names = [(state, name) for state, own in model.sojourns.items() for name in vars(own)]
        self.pooled = np.log([getattr(model.sojourns[state], name) for state, name in self.names])
        for state in model.sojourns:
            own = rows.state == rows.states.index(state)
            steps, censored = rows.steps[own], rows.censored[own]
            ends = np.where(censored, [steps, steps + np.inf], [steps - 1, steps]) * model.step
            self._spans[state], kind = np.unique(ends, axis=1, return_inverse=True)
            shape = len(rows.units), self._spans[state].shape[1]
            columns.append(
                sparse.csr_array((np.ones(own.sum()), (rows.unit[own], kind.ravel())), shape)
            )
        self._units = sparse.hstack(columns, "csr")

    def laws(self, logs: Floats) -> dict[Hashable, Law]:
        values = iter(np.exp(logs))
        return {
            s: type(own)(*(next(values) for _ in vars(own)))
            for s, own in self._model.sojourns.items()
        }

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        size = self._count * len(self.pooled)
        return x[:size].reshape(self._count, -1), special.softmax(np.r_[0, x[size:]])

    def _terms(self, logs: Floats) -> Floats:
        parts = (log_between(*own.logsf(self._spans[s])) for s, own in self.laws(logs).items())
        return np.maximum(np.concatenate(list(parts)), -1e4)

    def cost(self, x: Floats) -> tuple[float, Floats]:
        logs, shares = self.split(x)
        joint = self._units @ np.transpose([self._terms(row) for row in logs]) + np.log(shares)
        members = special.softmax(joint, axis=1)
        slopes = [
            weights @ (self._terms(row + move) - self._terms(row - move)) / 2e-6
            for row, weights in zip(logs, (self._units.T @ members).T, strict=True)
            for move in 1e-6 * np.eye(len(row))
        ]
        return -special.logsumexp(joint, axis=1).sum(), -np.r_[
            slopes, (members - shares).sum(axis=0)[1:]
        ]
