"""Learning a duration model from sojourn records.

The likelihood is a product over first states, jumps and sojourns, so each is learned on its own.
Only a state with a law for each destination has its jumps and sojourns learned together.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.core.fitting.fit import Fit, estimate_fields
from thesis_lab.core.fitting.frequencies import Frequencies
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.durations.data.records import Records, read
from thesis_lab.durations.learning import destinations, sojourn_estimators
from thesis_lab.durations.learning.sojourn_estimators import FittedSojourn
from thesis_lab.durations.learning.surface import LEVELS, Counts, RecordsSurface, Tallies, counted
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.sojourns.discretised import Sojourn, check_that_it_ends
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.durations.validation import as_tuple, known_states
from thesis_lab.lifetimes import Law, Weibull
from thesis_lab.lifetimes.censored_data import log_between
from thesis_lab.lifetimes.laws import interface as laws

MAX_STATES = 5000
_METHODS = {"likelihood": "maximum likelihood", "regression": "Petiet's regression"}

Transitions = Mapping[Any, Iterable[Hashable]]


def fit(
    records: pd.DataFrame,
    *,
    law: type | Mapping[Any, type] = Weibull,
    down: Iterable[Hashable] | None = None,
    step: float = 1,
    transitions: Transitions | None = None,
    prior: float = 0,
    method: Literal["likelihood", "regression"] = "likelihood",
    by_next: bool | Iterable[Hashable] | None = None,
) -> Fit[DurationModel]:
    """Learn the transitions, sojourn laws and initial distribution of a `DurationModel`.

    A completed sojourn of d steps has likelihood sf(d − 1) − sf(d), and one that is censored at d
    has sf(d). A jump from i to j gets (N_ij + prior) / Σ_j (N_ij + prior) (Petiet's eq. 4.16).

    Parameters
    ----------
    records : pandas.DataFrame
        Columns ``unit``, ``state``, ``duration`` and, optionally, ``censored``. A unit's rows are
        in order of time, from its entry into its first state. One that failed ends on a row for
        the down state, whose duration may be left empty.
    law : class or mapping
        The family of the sojourn laws, such as `Weibull` or `Table`, or one for each state.
    down : sequence of states, optional
        The states in which the system has failed. By default, those that are never left. That
        warns if there are several, or if a unit was seen running in one.
    step : float
        The resolution of the durations, and the model's step.
    transitions : mapping, optional
        The next states allowed from each state. By default, those seen.
    prior : float
        Dirichlet pseudo-count for each allowed jump and each cell of a table. The thesis uses 1.
        Tables with a prior all run to the longest sojourn in any state, as in the thesis.
        Intervals count it as so many records.
    method : {"likelihood", "regression"}
        "regression" is the thesis's estimate of Weibull laws; see `weibull_regression`. It gives
        them no uncertainty.
    by_next : bool or sequence of states, optional
        True gives a `ByNext` to each state seen to lead to several others, and a sequence only to
        those named. A stay censored at d then has the likelihood Σ_j p_j sf_j(d). A destination
        with under three stays gets an exponential law. Other states get one law, with a warning if
        their stays plainly depend on what follows; False turns that check off.

    Returns
    -------
    Fit
        Its ``params`` are indexed by state and parameter.

    Examples
    --------
    >>> from thesis_lab import durations
    >>> from thesis_lab.lifetimes import Weibull
    >>> laws = {"ok": Weibull(50, 3)}
    >>> truth = durations.DurationModel({"ok": {"failed": 1}}, laws, "ok", ["failed"])
    >>> fit = durations.fit(truth.simulate(5000, horizon=60, rng=0), down=["failed"])
    >>> fit.params["ok"].round().to_dict()
    {'scale': 50.0, 'shape': 3.0}
    """
    step = checks.number(step, "The step")
    prior = checks.number(prior, "The prior", zero=True)
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    rows = read(records, step, _never_left(records) if down is None else as_tuple(down))
    states, jump_counts, allowed = _jump_counts(rows, transitions)
    is_left = allowed.sum(axis=1) > 0
    absorbing = [state for state, left in zip(states, is_left, strict=True) if not left]
    if down is None:
        down = absorbing
        notes = _doubts_on_down(rows, absorbing) if transitions is None else []
    else:
        down = as_tuple(down)
        known_states(down, states, "`down`")
        unnamed = [state for state in absorbing if state not in down and transitions is None]
        notes = [f"State {s!r} is never left, so it is absorbing. Is it down?" for s in unnamed]
    if isinstance(law, Mapping):
        known_states(law, states, "`law`")
    split = _split_states(by_next, states, jump_counts, method)
    if by_next is not False:
        notes += _doubts_on_one_law(rows, is_left & ~split, step)
    timed = is_left[rows.state]  # An absorbing state's rows say nothing.
    longest = (rows.steps + rows.censored)[timed].max(initial=1)

    first_counts = np.bincount(rows.state[np.roll(rows.last, 1)], minlength=len(states))
    firsts = {states[k]: float(first_counts[k]) for k in np.flatnonzero(first_counts)}
    log_likelihood = scipy.special.xlogy(first_counts, first_counts / first_counts.sum()).sum()
    jumps = {}
    shares = {}
    sojourns = {}
    for k in np.flatnonzero(is_left):
        state = states[k]
        steps = rows.steps[rows.state == k]
        censored = rows.censored[rows.state == k]
        if censored.all() or jump_counts[k].sum() + prior == 0:
            raise InputError(f"No unit is seen to leave {state!r}, so its law cannot be learned.")
        targets = np.flatnonzero(allowed[k])
        jumps[state] = {states[j]: float(jump_counts[k, j] + prior) for j in targets}
        family = _family(state, law, method)
        if split[k]:
            jumps[state] = {to: count for to, count in jumps[state].items() if count}
            sojourns[state], shares[state], height = destinations.fit_state(
                rows, int(k), jumps[state], family, step
            )
            log_likelihood += height
        else:
            shares[state] = _shares(jumps[state])
            chances = list(shares[state].values())
            log_likelihood += scipy.special.xlogy(jump_counts[k, targets], chances).sum()
            size = longest if prior and family is Table else (steps + censored).max()
            sojourns[state] = _sojourn(state, family, method, steps, censored, step, size, prior)
            log_likelihood += _log_likelihood(Sojourn(sojourns[state].law, step), steps, censored)
        notes += [f"In state {state!r}, {note}." for note in sojourns[state].notes]
    if not jumps:
        raise InputError("No unit changes state. Add a row for the state that each one moved to.")
    for note in notes:
        warn(note)

    model = DurationModel(
        transitions={state: shares.get(state, {}) for state in states},
        sojourns={state: fitted.law for state, fitted in sojourns.items()},
        initial=_shares(firsts),
        down=down,
        step=step,
    )
    tallies = Tallies(firsts, jumps, {state: fitted.tally for state, fitted in sojourns.items()})
    with_prior = f" with a prior of {prior:g}" if prior and method == "likelihood" else ""
    return Fit(
        model=model,
        log_likelihood=float(log_likelihood),
        observations=int(timed.sum()),
        method=_METHODS[method] + with_prior,
        notes=tuple(notes),
        **(_by_likelihood if method == "likelihood" else _by_regression)(model, tallies),
    )


def _never_left(records: Any) -> tuple[Hashable, ...]:
    """Return the states that are only ever a unit's last. `read` reports a faulty table."""
    columns = list(records.columns) if isinstance(records, pd.DataFrame) else []
    if columns.count("unit") != 1 or columns.count("state") != 1:
        return ()
    followed = records["unit"].duplicated(keep="last").to_numpy()
    return tuple(set(records["state"].unique()) - set(records["state"][followed].unique()))


def _doubts_on_down(rows: Records, absorbing: list[Hashable]) -> list[str]:
    """Say when a state that is never left may be a retirement, or one that none has left yet."""
    running = {rows.states[k] for k in np.unique(rows.state[rows.censored & (rows.steps > 0)])}
    if len(absorbing) == 1 and absorbing[0] not in running:
        return []
    return [
        f"State {state!r} is never left, so it is taken to be down. Give `down` to settle that."
        for state in absorbing
    ]


def _split_states(
    by_next: Any, states: tuple[Hashable, ...], jump_counts: Floats, method: str
) -> Flags:
    """Return which states get a law for each destination."""
    if by_next is None or isinstance(by_next, bool | np.bool_):
        named = states if by_next else ()
    else:
        named = known_states(by_next, states, "`by_next`")
    if named and method != "likelihood":
        raise InputError('The regression gives one law a state. Use method="likelihood".')
    return np.array([state in named for state in states]) & ((jump_counts > 0).sum(axis=1) > 1)


def _doubts_on_one_law(rows: Records, checked: Flags, step: float) -> list[str]:
    found = (destinations.dependence(rows, int(k), step) for k in np.flatnonzero(checked))
    remedy = "Fit a law such as Weibull for each destination, with `by_next=True`."
    return [f"{doubt} {remedy}" for doubt in found if doubt]


def _jump_counts(
    rows: Records, transitions: Transitions | None
) -> tuple[tuple[Hashable, ...], Floats, Flags]:
    """Return the states, the number of jumps between each two, and which jumps are allowed."""
    if transitions is not None and not isinstance(transitions, Mapping):
        raise InputError("`transitions` must map each state to the states that may follow it.")
    pairs = [(i, j) for i, row in (transitions or {}).items() for j in as_tuple(row)]
    named = tuple(dict.fromkeys(state for pair in pairs for state in pair))
    if transitions is not None:
        known_states(rows.states, named, "the records")
    states = tuple(dict.fromkeys([*rows.states, *named]))
    if len(states) > MAX_STATES:
        raise InputError(f"The records name {len(states):,} states. Is `state` the right column?")
    moves = np.flatnonzero(~rows.last)
    sources = rows.state[moves]
    targets = rows.state[moves + 1]
    counts = np.zeros((len(states), len(states)))
    np.add.at(counts, (sources, targets), 1)
    if transitions is None:
        return states, counts, counts > 0

    allowed = np.zeros(counts.shape, dtype=bool)
    for i, j in pairs:
        allowed[states.index(i), states.index(j)] = True
    if (forbidden := ~allowed[sources, targets]).any():
        first = forbidden.argmax()
        unit = rows.units.tolist()[rows.unit[moves[first]]]
        raise InputError(
            f"Unit {unit!r} goes from {states[sources[first]]!r} to {states[targets[first]]!r}, "
            "which `transitions` does not allow. Add that jump or correct the record."
        )
    return states, counts, allowed


def _shares(counts: Counts) -> dict[Hashable, float]:
    total = sum(counts.values())
    return {state: count / total for state, count in counts.items()}


def _family(state: Hashable, law: Any, method: str) -> Any:
    """Return the family of laws that is asked for a state, or refuse it."""
    family = law.get(state) if isinstance(law, Mapping) else law
    if not (isinstance(family, type) and issubclass(family, Law | Table)):
        raise InputError(
            f"The law for state {state!r} is {family!r}. Give a family without its parameters, "
            "such as Weibull or durations.Table."
        )
    check_that_it_ends(family, f"The law for state {state!r}")
    if method == "regression" and family is not Weibull:
        raise InputError(f"The regression fits only Weibull laws, not {family.__name__}.")
    return family


def _sojourn(
    state: Hashable,
    family: Any,
    method: str,
    steps: Floats,
    censored: Flags,
    step: float,
    size: float,
    prior: float,
) -> FittedSojourn:
    if issubclass(family, Table):
        return sojourn_estimators.by_counting(steps, censored, step, size, prior)
    try:
        if method == "regression":
            return sojourn_estimators.by_regression(steps, censored, step, size)
        return sojourn_estimators.by_likelihood(family, steps, censored, step)
    except InputError as error:
        raise type(error)(
            f"State {state!r}: {error} Use a shorter step, or give this state a Table or an "
            "Exponential law through a mapping in `law=`."
        ) from None


def _log_likelihood(sojourn: Sojourn, steps: Floats, censored: Flags) -> float:
    after = sojourn.log_survival(steps)
    before = sojourn.log_survival(steps[~censored] - 1)
    return after[censored].sum() + log_between(before, after[~censored]).sum()


def _by_likelihood(model: DurationModel, tallies: Tallies) -> dict[str, Any]:
    """Return the fields of a `Fit` that describe the parameters."""
    surface = RecordsSurface(model, tallies)
    errors = surface.standard_errors()
    fields = estimate_fields(surface.parameters, LEVELS, surface.best(), errors, surface)
    return fields | {"free_parameters": len(surface.point)}


def _by_regression(model: DurationModel, tallies: Tallies) -> dict[str, Any]:
    """Return the same for laws that come from no likelihood, and so have no standard errors."""
    rows: list[tuple[Parameter, float, float]] = []  # With its estimate and its standard error.
    free = 0
    for state, counts in tallies.jumps.items():
        law = model.sojourns[state]
        own = laws.parameters(type(law))
        rows += [(each.within(state), getattr(law, each.name), np.nan) for each in own]
        rows += _rows(counted(counts, state, "to"))
        free += len(own) + len(counts) - 1
    rows += _rows(counted(tallies.firsts, "initial", "start in"))
    free += len(tallies.firsts) - 1
    parameters, estimates, errors = zip(*rows, strict=True)
    return estimate_fields(parameters, LEVELS, estimates, errors, None) | {"free_parameters": free}


def _rows(part: Frequencies) -> list[tuple[Parameter, float, float]]:
    return list(zip(part.parameters, part.best(), part.standard_errors(), strict=True))
