"""Learning the chain by expectation–maximisation, from health alone.

Profile p has a pace z_p on a fixed grid, and its mean sojourn in state k is exp(a_k + b_k · z_p).
So more profiles cost hardly more parameters, and the outer ones reach past the lives seen.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.durations.readings.chain import Chain, Tables
from thesis_lab.durations.readings.passes import Filter, Histories, backward

_MOST_ROUNDS = 30
_SETTLED = 0.02  # Gain in log-likelihood for each unit.
_PRIOR_STAYS = 5.0  # The pull of all states on the shape and the slope of each, in sojourns.
_PRIOR_UNITS = 20.0  # The pull of the normal law on the profiles' weights, in units.
_PRIOR_SUDDEN = 0.1  # Failures that skip states, in all.
_SHAPES = (1.0, 40.0)
_DEGREES = 5.0
_SHORTEST_STAY = 0.3  # Steps.
_FEWEST_TO_WIDEN = 4


class Expected(NamedTuple):
    """What the histories say of the hidden states, under some chain."""

    log_likelihood: float
    lengths: Floats  # Sojourns by profile, state and length. Running ones are carried to their end.
    exits: Floats  # Completed sojourns by state.
    failures: Floats  # By the state that they came from.
    members: Floats  # Units by profile.
    states: Floats  # P(state) by row; 0 at a failure.


def learn_chain(
    histories: Histories, failed: Flags, step: float, states: int, profiles: int
) -> Chain:
    """Return the chain. Further rounds were not found to predict held-out units any better."""
    chain = _first_guess(histories, failed, step, states, profiles)
    before = -np.inf
    with progress.task("Refining the states of wear") as work:
        for _ in range(_MOST_ROUNDS):
            expected = expect(chain, histories, failed)
            chain = _with_sojourns(chain, expected)
            chain = _with_readings(chain, histories.health, expected.states)
            if expected.log_likelihood - before < _SETTLED * len(failed):
                break
            before = expected.log_likelihood
            work.advance()
    return _widened(chain, int(failed.sum()))


def _widened(chain: Chain, failures: int) -> Chain:
    """Allow for the error of the estimates, which matters when failures are few.

    The sojourns' variance grows as that of a normal law must, for its 90% interval to become
    Student's interval for one more value.
    """
    count = max(failures, _FEWEST_TO_WIDEN)
    factor = (scipy.special.stdtrit(count - 1, 0.95) / scipy.special.ndtri(0.95)) ** 2
    factor *= (count + 1) / (count - 1)
    middle = np.exp(chain.weights @ np.log(chain.stays))
    stays = middle * (chain.stays / middle) ** np.sqrt(factor)
    return replace(
        chain,
        stays=np.maximum(stays, _SHORTEST_STAY),
        shapes=np.maximum(chain.shapes / factor, _SHAPES[0]),
    )


def expect(chain: Chain, histories: Histories, failed: Flags) -> Expected:
    """Run both passes over every unit."""
    run = Filter(chain, int(histories.ends.max()))
    log_densities = chain.log_densities(histories.health)
    lengths = np.zeros((2, *run.tables.log_sf.shape))
    states = np.empty_like(log_densities)
    ends = np.empty((len(failed), *chain.stays.shape))
    log_likelihood = 0.0
    for unit, rows in enumerate(histories):
        steps = histories.steps[rows]
        forward = run(steps, log_densities[rows])
        if failed[unit]:
            logs = forward.left[:, :, -1] + np.log(chain.sudden)
        else:
            logs = forward.inside[:, :, -1] + forward.read[:, -1] - forward.read[:, -2]
        total = np.logaddexp.reduce(logs, axis=None)
        log_likelihood += total
        ends[unit] = np.exp(logs - total)
        states[rows] = backward(forward, run.tables, ends[unit], bool(failed[unit]), lengths)[steps]
    return Expected(
        log_likelihood=float(log_likelihood),
        lengths=lengths[0] + _carried_on(lengths[1], run.tables),
        exits=lengths[0].sum(axis=(0, 2)),
        failures=ends[failed].sum(axis=(0, 1)),
        members=ends.sum(axis=(0, 2)),
        states=np.where(states > 1e-5, states, 0),
    )


def _carried_on(running: Floats, tables: Tables) -> Floats:
    """Return the lengths that sojourns of these ages will have."""
    lengths = np.zeros_like(running)
    with np.errstate(divide="ignore"):
        younger = np.logaddexp.accumulate(np.log(running) - tables.log_sf, axis=2)
    lengths[:, :, 1:] = np.exp(younger[:, :, :-1] + tables.log_mass[:, :, 1:])
    return lengths


def _paces(profiles: int) -> tuple[Floats, Floats]:
    """Return evenly spaced paces, and their weights under the normal law."""
    paces = np.linspace(-1, 1, profiles) * min(np.sqrt(profiles - 1), 3.0)
    return paces, scipy.special.softmax(-(paces**2) / 2)


def _first_guess(
    histories: Histories, failed: Flags, step: float, states: int, profiles: int
) -> Chain:
    """Cut the failed units' usual path of health into pieces of equal length."""
    unit = np.repeat(np.arange(len(failed)), np.diff(histories.starts))
    seen = failed[unit] & ~np.isnan(histories.health)
    seen[histories.starts[1:] - 1] = False
    age = histories.steps[seen] / histories.ends[unit[seen]]  # As a share of the life.
    health = histories.health[seen]
    groups = np.array_split(np.argsort(age, kind="stable"), min(50, len(age)))
    path = scipy.optimize.isotonic_regression([np.median(health[group]) for group in groups]).x
    grid = np.linspace(0, 1, 201)
    path = np.interp(grid, [age[group].mean() for group in groups], path)
    length = path - path[0] + grid
    cuts = np.interp(np.linspace(0, length[-1], states + 1), length, grid)
    log_lives = np.log(histories.ends[failed])
    paces, weights = _paces(profiles)
    lives = np.exp(log_lives.mean() + max(log_lives.std(), 0.05) * paces)
    errors = np.abs(health - np.interp(age, grid, path))
    return Chain(
        step=step,
        weights=weights,
        stays=np.maximum(np.outer(lives, np.diff(cuts)) - 0.5, _SHORTEST_STAY),
        shapes=np.full(states, 6.0),
        sudden=np.append(np.full(states - 1, 0.02 / states), 1.0),
        centres=np.interp((cuts[1:] + cuts[:-1]) / 2, grid, path),
        scale=max(1.5 * float(np.median(errors)), 0.25 / states),
        degrees=_DEGREES,
    )


def _with_sojourns(chain: Chain, expected: Expected) -> Chain:
    """Fit the gamma laws. A sojourn of d steps counts as d − ½."""
    middles = np.maximum(np.arange(expected.lengths.shape[2]) - 0.5, 0.5)
    # A trace of the present laws holds a state that no unit reaches.
    counts = expected.lengths.sum(axis=2) + 1e-3
    totals = expected.lengths @ middles + 1e-3 * chain.stays
    logs = expected.lengths @ np.log(middles) + 1e-3 * np.log(chain.stays)
    paces, normal = _paces(len(chain.weights))
    stays = _mean_stays(counts, totals, paces, chain.stays)
    deviance = (totals / stays - logs + counts * (np.log(stays) - 1)).sum(axis=0)
    visits = counts.sum(axis=0)
    gap = (deviance + _PRIOR_STAYS * deviance.sum() / visits.sum()) / (visits + _PRIOR_STAYS)
    gap = np.maximum(gap, 1e-6)
    shapes = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)  # Minka's approximation.
    sudden = (expected.failures + _PRIOR_SUDDEN / len(visits)) / (expected.exits + 1)
    weights = expected.members + _PRIOR_UNITS * normal
    return replace(
        chain,
        weights=weights / weights.sum(),
        stays=stays,
        shapes=np.clip(shapes, *_SHAPES),
        sudden=np.append(sudden[:-1], 1.0),
    )


def _mean_stays(counts: Floats, totals: Floats, paces: Floats, stays: Floats) -> Floats:
    """Regress each state's sojourns on the pace, with a logarithmic link, by Fisher's scoring."""
    paces = paces[:, None]
    slopes = np.log(stays[-1] / stays[0]) / (np.ptp(paces) or 1)
    centred = paces - (counts * paces).sum(axis=0) / counts.sum(axis=0)
    information = (counts * centred**2).sum(axis=0) + 1e-9
    for _ in range(10):
        factors = np.exp(slopes * paces)
        stays = factors * (totals / factors).sum(axis=0) / counts.sum(axis=0)
        score = ((totals / stays - counts) * centred).sum(axis=0)
        pull = _PRIOR_STAYS * (np.average(slopes, weights=information) - slopes)
        change = (score + pull) / (information + _PRIOR_STAYS)
        slopes = np.maximum(slopes + np.clip(change, -0.3, 0.3), 0)
    return np.maximum(stays, _SHORTEST_STAY)


def _with_readings(chain: Chain, health: Floats, states: Floats) -> Chain:
    """Fit Student's laws. They share a scale, so that a wild value favours no state."""
    seen = ~np.isnan(health)
    health = health[seen]
    errors = health[:, None] - chain.centres
    trust = states[seen] * (chain.degrees + 1) / (chain.degrees + (errors / chain.scale) ** 2)
    totals = trust.sum(axis=0) + 1e-3
    centres = chain.centres + (trust * errors).sum(axis=0) / totals
    centres = scipy.optimize.isotonic_regression(centres, weights=totals).x
    variance = (trust * (health[:, None] - centres) ** 2).sum() / trust.sum()
    return replace(chain, centres=centres, scale=max(float(np.sqrt(variance)), 0.01))
