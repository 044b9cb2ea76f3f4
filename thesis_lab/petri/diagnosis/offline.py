"""Diagnosis of a whole log."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.wording import plural
from thesis_lab.petri.diagnosis.cycles import Restart
from thesis_lab.petri.diagnosis.dispatch import check_particles
from thesis_lab.petri.diagnosis.estimate import check_pruning
from thesis_lab.petri.diagnosis.exact_filter import MAX_PRUNED, PRUNE
from thesis_lab.petri.diagnosis.impossible_rows import ImpossibleError
from thesis_lab.petri.diagnosis.result import Diagnosis
from thesis_lab.petri.event_log import read_log
from thesis_lab.petri.firing_rule import check_net
from thesis_lab.petri.initial_marking import InitialLaw, Start, initial_law, marking_table
from thesis_lab.petri.log_clock import unstated_tick
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise, check_noise
from thesis_lab.petri.timing.delay import untimed

_LOWEST_PRUNE = 1e-300


def diagnose(
    net: Net,
    log: pd.DataFrame,
    end: float | None = None,
    *,
    start: Start = None,
    restart: Restart = None,
    prune: float = PRUNE,
    noise: Noise | None = None,
    particles: int | None = None,
    rng: Seed = None,
) -> Diagnosis:
    """Return what a log says of the hidden faults and of the marking.

    Between rows, α(t) = α(s) · exp(Q_silent · (t − s)), where Q_silent keeps every exit rate but
    only the silent firings. At a row, α is multiplied by the rates of the firings that would show
    it, and normalised.

    Parameters
    ----------
    net : Net
        The model, which may be unbounded.
    log : pandas.DataFrame
        Columns ``time``, ``label`` (empty for a firing that only changed a reading) and one for
        each sensor, read after the event. A row with no label and no change is a mere reading.
        Rows of equal time keep their order.
    end : float, optional
        Until when the net was observed. By default, the time of the last row.
    start : mapping, str, list of tuple or pandas.DataFrame, optional
        The marking at time 0: the net's own by default, a mapping of places to tokens,
        ``"stationary"``, a list of (marking, probability) pairs, or a table like
        `Diagnosis.markings`. With ``"any"`` the log may begin anywhere in a cycle: a row at time 0
        only tells where, and the first event has no surprise.
    restart : str, mapping or array_like of bool, optional
        The rows that end a cycle, after which the fault probabilities start again from 0: those
        with a label, those that bring the sensors to some readings, or a flag for each row.
    prune : float, default 1e-18
        When over 500 states are possible, those less likely than this are dropped. Should the log
        come to favour them, the default is lowered to 1e-300; any other value only warns.
    noise : Noise, optional
        The flaws that the log may have. With it no row is an error: after rows that nothing
        explains, the filter finds its place again and lists them in `Estimate.unexplained`.
    particles : int, optional
        Use the particle filter, with so many. By default it serves only where no exact one can,
        with 400.
    rng : int or numpy.random.Generator, optional
        A seed or a generator for the particle filter, for a result that can be repeated.

    Returns
    -------
    Diagnosis
        The probability of each fault and marking at `end`, with fault dates and a prognosis.

    Raises
    ------
    InputError
        If the net cannot produce the log, and there is no `noise`. It names the row, and what
        could have come there.
    LimitError
        If silent firings reach too many markings.

    Warns
    -----
    ResultWarning
        If the states that were dropped may have a probability over 1e-10, if a stretch of the
        log is unexplained, if a noisy log has labels that the net lacks, if cycles end before their
        faults show, or if the clock's tick matters and is not given.

    See Also
    --------
    Monitor : The same filter, one event at a time.
    trajectories : The thesis's own method.

    Examples
    --------
    A machine beats once a unit of time on average, until it stalls unseen.

    >>> import pandas as pd
    >>> from thesis_lab.petri import Net, Transition, diagnose
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
    >>> diagnose(net, log, end=8).faults.round(4).to_dict()
    {'stall': 0.7927}
    """
    return diagnose_log(
        net,
        log,
        end,
        start=start,
        restart=restart,
        prune=prune,
        noise=noise,
        particles=particles,
        rng=rng,
    )


def diagnose_log(
    net: Net,
    log: pd.DataFrame,
    end: float | None = None,
    *,
    start: Start = None,
    prune: float = PRUNE,
    noise: Noise | None = None,
    restart: Restart = None,
    **options: Any,
) -> Diagnosis:
    """Do the work of `diagnose`. With ``scored=True``, the surprises take no second pass."""
    noise = check_noise(noise, check_net(net))
    checked = read_log(net, log, end, noisy=noise is not None)
    first = initial_law(net, start)
    if first.midway and len(checked.times) and checked.times[0] == 0:
        first = after_first_row(net, first, log)
        checked = checked.begun_midway()

    def diagnose_with(threshold: float) -> Diagnosis:
        return Diagnosis(net, checked, first, restart, threshold, noise=noise, **options)

    result = _with_default_pruning(diagnose_with) if prune == PRUNE else diagnose_with(prune)
    check_pruning(result)
    check_particles(result._tracker)
    _check_stretches(result)
    _check_cycles(result)
    _check_clock(net, log, noise)
    return result


def after_first_row(net: Net, start: InitialLaw, log: pd.DataFrame) -> InitialLaw:
    """Return the markings that a row at time 0 can leave, or all if it can leave none."""
    anywhere = marking_table(net.places, start.markings, start.probabilities)
    try:
        after = diagnose(untimed(net), log.iloc[:1], start=anywhere).markings
    except InputError:
        return start
    return initial_law(net, after)._replace(midway=True)


def _check_stretches(result: Diagnosis) -> None:
    if stretches := result._stretches:
        first = stretches[0]
        count = plural(len(stretches), "stretch", "stretches")
        warn(
            f"The net and its noise do not explain {count} of the log, the first from time "
            f"{first.start:.12g} to {first.end:.12g}. Faults within an unexplained stretch are not "
            "counted."
        )


def _check_clock(net: Net, log: pd.DataFrame, noise: Noise | None) -> None:
    if tick := unstated_tick(net, log, noise):
        warn(
            f"The log's times are multiples of {tick:.6g}, and rounding makes a fixed or uniform "
            f"delay look wrong. Give noise=petri.Noise(resolution={tick:.6g})."
        )


def _check_cycles(result: Diagnosis) -> None:
    for fault in result._course.cut_short:
        warn(
            f"Cycles often end while {fault!r} may still be under way, and a fault that only later "
            "rows reveal raises no alarm. Set `restart` to a moment when the machine is at rest."
        )


def _with_default_pruning(diagnose_with: Callable[[float], Diagnosis]) -> Diagnosis:
    """Diagnose, and again with hardly any pruning if it mattered and the limits allow."""
    try:
        result = diagnose_with(PRUNE)
    except ImpossibleError as error:
        if error.doubtful:
            with suppress(LimitError):
                return diagnose_with(_LOWEST_PRUNE)
        raise
    if result.pruned > MAX_PRUNED:
        with suppress(LimitError):
            return diagnose_with(_LOWEST_PRUNE)
    return result
