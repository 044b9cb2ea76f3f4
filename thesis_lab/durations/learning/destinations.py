"""Learning a law for each destination of a state, and telling when records call for that."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.likelihood_ratio import Region
from thesis_lab.core.fitting.parameters import Transform
from thesis_lab.durations import time_grid
from thesis_lab.durations.data.records import Records
from thesis_lab.durations.learning.destinations_surface import Departures, Destinations
from thesis_lab.durations.learning.sojourn_estimators import FittedSojourn, as_sample
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes import Exponential
from thesis_lab.lifetimes.laws import interface as laws

_FEWEST_FOR_A_SHAPE = 3
_DOUBT_LEVEL = 0.99
_WALD_SLACK = 0.1  # How far a jump's likelihood-ratio bound may pass Wald's without a word.
_FALSE_ALARM = 1e-4  # At most, for each state.
_LEAST_GAP = 0.1  # Between two distribution functions. Long records prove smaller ones too.


class Exits(NamedTuple):
    """The stays in one state, in whole steps."""

    steps: Floats
    censored: Flags
    following: Integers  # The position of the next state, or −1 if the records do not give it.


def exits(rows: Records, position: int) -> Exits:
    """Return the stays in the state that has this position."""
    own = np.flatnonzero(rows.state == position)
    following = np.where(rows.last[own], -1, rows.state.take(own + 1, mode="clip"))
    return Exits(rows.steps[own], rows.censored[own], following)


@progress.task("Fitting a law for each destination")
def fit_state(
    rows: Records, position: int, jumps: Mapping[Hashable, float], family: Any, step: float
) -> tuple[FittedSojourn, dict[Hashable, float], float]:
    """Return a state's `ByNext`, its jump probabilities, and the log-likelihood of its stays."""
    state = rows.states[position]
    if family is Table or laws.breakpoints(family):
        raise InputError(
            f"A law for each destination cannot be a {family.__name__}, as asked for {state!r}. "
            "Choose a `law` such as Weibull, or name only other states in `by_next`."
        )
    own = exits(rows, position)
    _check_destinations_known(rows, position, own)
    ended = {}
    kinds = {}
    notes = []
    for destination in jumps:
        led_there = own.following == _position(rows, destination)
        if not led_there.any():
            raise InputError(
                f"No stay in {state!r} leads to {destination!r}, so its law cannot be learned. "
                "Leave that jump out of `transitions`, or give no `prior`."
            )
        ended[destination] = as_sample(own.steps[led_there], own.censored[led_there], step)
        kinds[destination], doubt = _kind(family, own.steps[led_there], step)
        if doubt:
            notes.append(doubt.format(repr(destination)))
    stays = Departures(ended, as_sample(own.steps[own.censored], own.censored[own.censored], step))
    _check_running_possible(state, stays, kinds)

    surface = Destinations(state, stays, jumps, kinds)
    surface.point = surface.other_peaks()[0]
    if surface.on_bound().any():
        raise InputError(
            f"The stays in {state!r} do not settle a law for each destination: the likelihood has "
            "no maximum. Choose a simpler `law`, or name only other states in `by_next`."
        )
    law, shares = surface.model(surface.point)
    pseudo_counts = [jumps[to] - sample.size for to, sample in ended.items()]
    log_likelihood = surface.log_likelihood(surface.point) - pseudo_counts @ np.log(shares)
    notes += _doubts_on_parameters(surface) + _doubts_on_running(surface, stays)
    fitted = FittedSojourn(law, stays, tuple(notes))
    return fitted, dict(zip(jumps, shares.tolist(), strict=True)), float(log_likelihood)


def _position(rows: Records, state: Hashable) -> int:
    return rows.states.index(state) if state in rows.states else len(rows.states)


def _check_destinations_known(rows: Records, position: int, own: Exits) -> None:
    lost = (own.following < 0) & ~own.censored
    if lost.any():
        unit = rows.units.tolist()[rows.unit[rows.state == position][lost.argmax()]]
        raise InputError(
            f"The last stay of unit {unit!r}, in {rows.states[position]!r}, has ended, but no row "
            f"says where it led ({lost.sum():,} in all), which `by_next` needs. Add a row for the "
            "state that followed, or mark the stay as censored if it is still running."
        )


def _kind(family: Any, steps: Floats, step: float) -> tuple[Any, str]:
    """Return what stays of these lengths can support, with a note whose {} is their destination."""
    has_shape = len(laws.parameters(family)) > 1
    few = len(steps) < _FEWEST_FOR_A_SHAPE
    counted = "only one stay leads" if len(steps) == 1 else f"only {len(steps)} stays lead"
    # Here the likelihood only grows as a law closes on those lengths.
    if steps.max() == 1 or (has_shape and not few and np.ptp(steps) <= 1):
        time_grid.check_size(steps.max(), 1, "A table of the longest sojourn")
        lengths = " or ".join(f"{length * step:g}" for length in np.unique(steps))
        table = Table(np.bincount(steps.astype(int))[1:] / len(steps), step)
        return table, (
            f"every stay that leads to {{}} ({len(steps):,} in all) lasts {lengths}, so that is "
            "taken as their law, and no interval allows for another"
        )
    if few and has_shape:
        return Exponential, (
            f"{counted} to {{}}, too few to show a shape, so their law is taken to be exponential"
        )
    return family, f"{counted} to {{}}, so little is known of their law" if few else ""


def _check_running_possible(state: Hashable, stays: Departures, kinds: Mapping) -> None:
    longest = stays.running.lower.max(initial=0)
    if all(isinstance(kind, Table) and kind.sf(longest) == 0 for kind in kinds.values()):
        raise InputError(
            f"In {state!r}, the stays that lead to each destination all last alike, yet one is "
            f"still running at {longest:g}. Use a shorter `step`, or name only other states in "
            "`by_next`."
        )


def _doubts_on_parameters(surface: Destinations) -> list[str]:
    pairs = zip(surface.parameters, surface.standard_errors(), strict=True)
    vague = [repr(each.name[1]) for each, error in pairs if np.isnan(error)]
    return [f"the records do not identify {', '.join(vague)}"] if vague else []


def _doubts_on_running(surface: Destinations, stays: Departures) -> list[str]:
    """Say if the running stays could be bound elsewhere than the standard errors suggest.

    The likelihood of a jump's probability is then a long ridge, or has several peaks.
    """
    running = stays.running.size
    if running <= _WALD_SLACK * (running + sum(each.size for each in stays.ended.values())):
        return []
    region = Region(surface, _DOUBT_LEVEL)
    jumps = range(-len(stays.ended), 0)  # The last of the parameters.
    margins = region.radius * surface.standard_errors()[jumps]
    wald_highest = Transform.LOGIT.wald(surface.best()[jumps], margins)
    for destination, j, expected in zip(stays.ended, jumps, wald_highest, strict=True):
        point = region.highest_point(partial(_logit, surface, j))
        highest = 0 if point is None else surface.estimates(point)[j]
        if highest > np.fmax(expected, surface.best()[j]) + _WALD_SLACK:
            return [
                f"the records do not tell where the {running:,} running stays will lead: the "
                f"probability of {destination!r}, estimated at {surface.best()[j]:.2f}, could be "
                f"{highest:.2f}. The standard errors understate this, and what the model predicts "
                "past the longest stay, such as a mean life, is a guess"
            ]
    return []


def _logit(surface: Destinations, index: int, point: Floats) -> float:
    return Transform.LOGIT.forward(surface.estimates(point)[index])


def dependence(rows: Records, position: int, step: float) -> str | None:
    """Describe how plainly the length of the stays in a state depends on their destination.

    If it does not, the completed stays have one law whatever follows, even under censoring. So
    those to each destination are set against the others by Kolmogorov and Smirnov's distance D,
    for which P(D > x) is about 2 exp(−2 x² m n / (m + n)), and less when lengths are tied.
    """
    own = exits(rows, position)
    led = own.following >= 0
    destinations, counts = np.unique(own.following[led], return_counts=True)
    if len(destinations) < 2:
        return None
    lengths, rank = np.unique(own.steps[led], return_inverse=True)
    all_ended = np.bincount(rank).cumsum()
    tests = len(destinations) if len(destinations) > 2 else 1  # Two are each other's "others".
    for rarest in np.argsort(counts, kind="stable")[:tests]:
        destination = destinations[rarest]
        count = counts[rarest]
        others = len(rank) - count
        ended = np.bincount(rank[own.following[led] == destination], minlength=len(lengths))
        these = ended.cumsum() / count
        those = (all_ended - ended.cumsum()) / others
        at = np.abs(these - those).argmax()
        critical = np.sqrt(np.log(2 * tests / _FALSE_ALARM) / 2 * (1 / count + 1 / others))
        if abs(these[at] - those[at]) > max(critical, _LEAST_GAP):
            return (
                f"The time spent in {rows.states[position]!r} depends on what follows: "
                f"{these[at]:.0%} of the stays that led to {rows.states[destination]!r} had ended "
                f"by {lengths[at] * step:g}, against {those[at]:.0%} of the others. One law for "
                "all of them gives wrong predictions."
            )
    return None
