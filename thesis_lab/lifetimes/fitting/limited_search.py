"""The maximum likelihood of a Weibull law that only a share p of the parts follows.

With w = shape · log(t / scale) and z = exp(w), the survival is S = 1 − p + p · exp(−z). The search
runs over log scale, log shape and logit p, and its result is compared with the plain Weibull fit,
which is the bound p = 1. Many rows are first condensed into bins, so that only the last Newton
steps read them all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting import differences
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.condensed import condensed
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values

NOT_SHOWN = "the records do not establish that failures level off, so the share may be 1"

_NAMES = ("scale", "shape", "share")
_NEGLIGIBLE = 1e-6  # A gain in log-likelihood.
_REACH = np.array([[-600, 600], [-5, 12], [-30, 30]])  # Of each coordinate.
_LARGEST_EXPONENT = 300.0
# An infinite mean life is a strong claim, and a few early failures often cluster by chance.
_LEAST_SIGNIFICANT = 2.706  # Half the 98% point of χ²₁: a 1% test of a parameter on its bound.
_LEAST_FAILURES = 5
_CLEAR_GAIN = 10.0
_MANY_FAILURES = 100


class _Terms(NamedTuple):
    """The logarithms of a sample's ages, by kind of term, each with its count."""

    failures: Floats
    failure_counts: Floats
    survivals: Floats
    survival_counts: Floats  # Negative for an entry.
    upper: Floats
    widths: Floats  # log(upper / lower), which is infinite from age 0.
    interval_counts: Floats


def log_survival(weak_hazard: Floats, share: float) -> Floats:
    """Return log(1 − share + share · exp(−z)), accurately at both ends."""
    if share == 1:
        return -weak_hazard
    failed = -share * np.expm1(-weak_hazard)
    if share < 0.999:
        return np.log1p(-failed)
    return np.where(
        failed < 0.5, np.log1p(-failed), np.log(1 - share + share * np.exp(-weak_hazard))
    )


def search(sample: Sample, fixed: Values, whole: Maximum) -> Maximum:
    """Return the maximum, given that of a Weibull law for the `whole` population."""
    if fixed.get("share") == 1:
        return whole._replace(values={**whole.values, "share": 1.0})
    _check_spread(sample, fixed)
    free = np.array([name not in fixed for name in _NAMES])
    terms = _terms(sample)
    short = condensed(sample)
    binned = terms if short is sample else _terms(short)
    starts = [_point({**start, **fixed}) for start in _starts(binned, whole, sample.size)]
    point = max((_climb(binned, start, free) for start in starts), key=_height_on(binned))
    # Binning shifts all heights alike, so the bound is judged on the bins too.
    bound = _point({**whole.values, "share": 1.0})
    if free[2] and _height_on(binned)(point) < _height_on(binned)(bound) + _NEGLIGIBLE:
        return _on_the_bound(whole)
    if binned is terms:
        height = _height_on(terms)(point)
        information = _information(terms, point, free)
    else:
        point, height, information = _polish(terms, binned, point, free)
    gain = height - whole.log_likelihood if free[2] else np.inf
    if gain < _NEGLIGIBLE:
        return _on_the_bound(whole)
    values = {
        "scale": np.exp(point[0]),
        "shape": np.exp(point[1]),
        "share": scipy.special.expit(point[2]),
    }
    slopes = np.array([1, 1, scipy.special.expit(-point[2])])[free]  # Of log p against logit p.
    maximum = Maximum(
        values | dict(fixed), height, information=information / np.outer(slopes, slopes)
    )
    return _with_doubts(maximum, gain, failures=float(sample.counts @ sample.failed))


def _with_doubts(maximum: Maximum, gain: float, failures: float) -> Maximum:
    """Say if the share may be 1, and choose the intervals. A held share has an infinite gain."""
    if gain < _LEAST_SIGNIFICANT or (failures < _LEAST_FAILURES and gain < np.inf):
        return maximum._replace(notes=(NOT_SHOWN,), intervals="profile")
    clear = gain > _CLEAR_GAIN and failures >= _MANY_FAILURES
    return maximum._replace(intervals="wald" if clear else "profile")


def _on_the_bound(whole: Maximum) -> Maximum:
    information = None if whole.information is None else np.pad(whole.information, (0, 1))
    notes = ("the share is on its bound, 1, so the law is a plain Weibull", *whole.notes)
    values = {**whole.values, "share": 1.0}
    return Maximum(values, whole.log_likelihood, notes, "profile", information)


def _check_spread(sample: Sample, fixed: Values) -> None:
    """Refuse failures too few to tell the shape, as the survivors may all be immune."""
    failed = sample.failed
    if "shape" not in fixed and sample.lower[failed].max() <= sample.upper.min():
        raise InputError(
            "The likelihood of the LimitedWeibull law has no maximum: all the failures may be at "
            "one same age. Hold the shape fixed."
        )


def _terms(sample: Sample) -> _Terms:
    exact = sample.exact
    running = ~sample.failed
    late = sample.entry > 0
    between = sample.take(sample.between)
    with np.errstate(divide="ignore"):
        widths = np.log1p((between.upper - between.lower) / between.lower)
    return _Terms(
        failures=np.log(sample.lower[exact]),
        failure_counts=sample.counts[exact],
        survivals=np.log(np.r_[sample.lower[running], sample.entry[late]]),
        survival_counts=np.r_[sample.counts[running], -sample.counts[late]],
        upper=np.log(between.upper),
        widths=widths,
        interval_counts=between.counts,
    )


def _starts(terms: _Terms, whole: Maximum, size: int) -> list[Values]:
    """Return a law under which nearly all that can fail have, and one under which most can."""
    logs = np.r_[terms.failures, terms.upper - np.minimum(terms.widths / 2, 1)]
    counts = np.r_[terms.failure_counts, terms.interval_counts]
    mean = np.average(logs, weights=counts)
    spread = np.sqrt(np.average((logs - mean) ** 2, weights=counts)) or 1.0
    shape = np.pi / np.sqrt(6) / spread
    seen = {
        "scale": np.exp(mean + np.euler_gamma / shape),
        "shape": shape,
        "share": min(1.1 * counts.sum() / size, 0.95),
    }
    return [seen, {**whole.values, "share": 0.9}]


def _point(values: Values) -> Floats:
    return np.array(
        [*np.log([values["scale"], values["shape"]]), scipy.special.logit(values["share"])]
    )


def _height_on(terms: _Terms) -> Callable[[Floats], float]:
    return lambda point: _height_and_slopes(terms, point)[0]


def _height_and_slopes(terms: _Terms, point: Floats) -> tuple[float, Floats]:
    """Return the log-likelihood and its gradient."""
    log_scale, log_shape, logit = point
    shape = np.exp(log_shape)
    log_share = scipy.special.log_expit(logit)
    log_immune = scipy.special.log_expit(-logit)

    def exponents(logs: Floats) -> Floats:
        return (shape * (logs - log_scale)).clip(-1e12, _LARGEST_EXPONENT)

    def gradient(w: Floats, by_w: Floats, by_logit: float) -> Floats:
        return np.array([-shape * by_w.sum(), by_w @ w, by_logit])

    counts = terms.failure_counts
    w = exponents(terms.failures)
    z = np.exp(w)
    height = counts @ (w - z - terms.failures) + counts.sum() * (log_share + log_shape)
    slopes = gradient(w, counts * (1 - z), counts.sum() * np.exp(log_immune))
    slopes[1] += counts.sum()

    counts = terms.survival_counts
    w = exponents(terms.survivals)
    z = np.exp(w)
    log_sf = np.logaddexp(log_immune, log_share - z)
    weak = counts * np.exp(log_share - z - log_sf)  # The survivors that can still fail.
    height += counts @ log_sf
    slopes += gradient(w, -weak * z, weak.sum() - counts.sum() * np.exp(log_share))

    if len(counts := terms.interval_counts):
        w = exponents(terms.upper)
        z = np.exp(w)
        drop = np.minimum(shape * terms.widths, 700)  # w less its value at the lower end
        before = z * np.exp(-drop)
        gap = np.maximum(-z * np.expm1(-drop), 1e-300)
        odds = np.exp(-gap) / -np.expm1(-gap)
        height += counts @ (log_share - before + np.log(-np.expm1(-gap)))
        slopes += gradient(w, counts * (odds * gap - before), counts.sum() * np.exp(log_immune))
        slopes[1] += counts @ (drop * before * (1 + odds))
    return float(height), slopes


def _placed(point: Floats, free: Flags, coordinates: Floats) -> Floats:
    moved = point.copy()
    moved[free] = coordinates
    return moved


def _climb(terms: _Terms, start: Floats, free: Flags) -> Floats:
    """Return the peak above a point."""
    failures = terms.failure_counts.sum() + terms.interval_counts.sum()
    # A narrow law pins its scale far more tightly than its shape: search in those proportions.
    units = np.array([min(np.exp(-start[1]), 1), 1, 1])[free] / np.sqrt(failures)

    def cost(move: Floats) -> tuple[float, Floats]:
        height, slopes = _height_and_slopes(terms, _placed(start, free, start[free] + units * move))
        return -height, -slopes[free] * units

    found = scipy.optimize.minimize(
        cost,
        np.zeros(len(units)),
        jac=True,
        method="L-BFGS-B",
        bounds=(_REACH - start[:, None])[free] / units[:, None],
        options={"ftol": 1e-14, "gtol": 1e-7, "maxiter": 300},
    )
    return _placed(start, free, start[free] + units * found.x)


def _information(terms: _Terms, point: Floats, free: Flags) -> Floats:
    units = np.array([min(np.exp(-point[1]), 1), 1, 1])[free]

    def slopes(move: Floats) -> Floats:
        moved = _placed(point, free, point[free] + units * move)
        return units * _height_and_slopes(terms, moved)[1][free]

    return -differences.hessian(slopes, np.zeros(len(units))) / np.outer(units, units)


def _polish(
    terms: _Terms, binned: _Terms, start: Floats, free: Flags
) -> tuple[Floats, float, Floats]:
    """Return the peak of all the rows, its height and its information, from that of the bins."""
    information = _information(binned, start, free)
    point = start
    for _ in range(4):
        height, slopes = _height_and_slopes(terms, point)
        step = np.linalg.lstsq(information, slopes[free])[0]
        gain = slopes[free] @ step / 2
        if abs(gain) < _NEGLIGIBLE:
            return point, height, information
        if not 0 < gain < 1:  # The bins are too wide for this law.
            break
        point = _placed(point, free, point[free] + step)
    point = _climb(terms, start, free)
    return point, _height_on(terms)(point), _information(terms, point, free)
