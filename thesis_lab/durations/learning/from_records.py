"""Learning a duration model from sojourn records.

The likelihood is a product over first states, jumps and sojourns, so each is learned on its own.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.core.fitting.fit import Fit, labelled
from thesis_lab.durations.data.records import Records, read
from thesis_lab.durations.learning import sojourn_estimators
from thesis_lab.durations.learning.sojourn_estimators import Estimate
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.sojourns.discretised import Sojourn
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.durations.validation import as_tuple, known_states
from thesis_lab.lifetimes import Law, Weibull
from thesis_lab.lifetimes.censored_data import log_between

_METHODS = {"likelihood": "maximum likelihood", "regression": "Petiet's regression"}


def fit(
    records: pd.DataFrame,
    *,
    law: type | Mapping[Any, type] = Weibull,
    down: Iterable[Hashable] = (),
    step: float = 1,
    transitions: Mapping[Any, Iterable[Hashable]] | None = None,
    prior: float = 0,
    method: Literal["likelihood", "regression"] = "likelihood",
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
    down : sequence of states
        The states in which the system has failed.
    step : float
        The resolution of the durations, and the model's step.
    transitions : mapping, optional
        The next states allowed from each state. By default, those seen.
    prior : float
        Dirichlet pseudo-count for each allowed jump and each cell of a table. The thesis uses 1.
        Tables with a prior all run to the longest sojourn in any state, as in the thesis.
    method : {"likelihood", "regression"}
        "regression" is the thesis's estimate of Weibull laws; see `weibull_regression`.

    Returns
    -------
    Fit
        Its `params` are indexed by state and parameter.

    Examples
    --------
    >>> truth = DurationModel({"ok": {"failed": 1}}, {"ok": Weibull(50, 3)}, "ok", ["failed"])
    >>> result = fit(truth.simulate(5000, horizon=60, rng=0), law=Weibull, down=["failed"])
    >>> result.params["ok"].round().to_dict()
    {'scale': 50.0, 'shape': 3.0}
    """
    step, down = checks.number(step, "The step"), as_tuple(down)
    prior = checks.number(prior, "The prior", zero=True)
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    rows = read(records, step, down)
    states, counts, allowed = _jump_counts(rows, transitions)
    known_states(down, states, "`down`")
    if isinstance(law, Mapping):
        known_states(law, states, "`law`")
    timed = allowed.sum(axis=1)[rows.state] > 0  # An absorbing state's rows say nothing.
    longest = (rows.steps + rows.censored)[timed].max(initial=1)

    firsts = np.bincount(rows.state[np.roll(rows.last, 1)], minlength=len(states))
    start = _frequencies(states, firsts, firsts > 0, 0.0, "start in")
    log_likelihood = special.xlogy(firsts, firsts / firsts.sum()).sum()
    jumps, sojourns, notes = {}, {}, []
    for k, state in enumerate(states):
        steps, censored = rows.steps[rows.state == k], rows.censored[rows.state == k]
        if not allowed[k].any():
            if state not in down and transitions is None:
                notes.append(f"State {state!r} is never left, so it is absorbing. Is it down?")
            continue
        if censored.all() or counts[k].sum() + prior == 0:
            raise InputError(f"No unit is seen to leave {state!r}, so its law cannot be learned.")
        jumps[state] = _frequencies(states, counts[k], allowed[k], prior, "to")
        family = law.get(state) if isinstance(law, Mapping) else law
        size = longest if prior and family is Table else (steps + censored).max()
        sojourns[state] = _sojourn(state, family, method, steps, censored, step, size, prior)
        notes += [f"In state {state!r}, {note}." for note in sojourns[state].notes]
        log_likelihood += special.xlogy(counts[k, allowed[k]], [*jumps[state].value.values()]).sum()
        log_likelihood += _log_likelihood(Sojourn(sojourns[state].value, step), steps, censored)
    if not jumps:
        raise InputError("No unit changes state. Add a row for the state that each one moved to.")
    for note in notes:
        warn(note)

    model = DurationModel(
        transitions={state: jumps[state].value if state in jumps else {} for state in states},
        sojourns={state: estimate.value for state, estimate in sojourns.items()},
        initial=start.value,
        down=down,
        step=step,
    )
    parts = [(state, part[state]) for state in jumps for part in (sojourns, jumps)]
    parts = [(state, part) for state, part in [*parts, ("initial", start)] if part.free]
    with_prior = prior > 0 and method == "likelihood"
    return Fit(
        model=model,
        log_likelihood=float(log_likelihood),
        observations=int(timed.sum()),
        method=_METHODS[method] + (f" with a prior of {prior:g}" if with_prior else ""),
        notes=tuple(notes),
        **_parameters(parts),
    )


def _jump_counts(
    rows: Records, transitions: Mapping[Any, Iterable[Hashable]] | None
) -> tuple[tuple[Hashable, ...], Floats, Flags]:
    """Return the states, the number of jumps between each two, and which jumps are allowed."""
    if transitions is not None and not isinstance(transitions, Mapping):
        raise InputError("`transitions` must map each state to the states that may follow it.")
    pairs = [(i, j) for i, row in (transitions or {}).items() for j in as_tuple(row)]
    named = tuple(dict.fromkeys(state for pair in pairs for state in pair))
    if transitions is not None:
        known_states(rows.states, named, "the records")
    states = tuple(dict.fromkeys([*rows.states, *named]))
    if len(states) > 5000:
        raise InputError(f"The records name {len(states):,} states. Is `state` the right column?")
    counts = np.zeros((len(states), len(states)))
    moves = np.flatnonzero(~rows.last)
    np.add.at(counts, (rows.state[moves], rows.state[moves + 1]), 1)
    if transitions is None:
        return states, counts, counts > 0
    allowed = np.zeros(counts.shape, dtype=bool)
    for i, j in pairs:
        allowed[states.index(i), states.index(j)] = True
    for move in moves[~allowed[rows.state[moves], rows.state[moves + 1]]][:1]:
        i, j = (states[k] for k in rows.state[move : move + 2])
        raise InputError(
            f"Unit {rows.units.tolist()[rows.unit[move]]!r} goes from {i!r} to {j!r}, "
            "which `transitions` does not allow. Add that jump or correct the record."
        )
    return states, counts, allowed


def _frequencies(
    states: tuple[Hashable, ...], counts: np.ndarray, allowed: Flags, prior: float, label: str
) -> Estimate:
    names, weights = [states[k] for k in np.flatnonzero(allowed)], counts[allowed] + prior
    shares = weights / weights.sum()
    errors = np.sqrt(shares * (1 - shares) / weights.sum())
    value = dict(zip(names, shares.tolist(), strict=True))
    return Estimate(value, [f"{label} {n}" for n in names], shares, errors, len(names) - 1, True)


def _sojourn(
    state: Hashable,
    family: Any,
    method: str,
    steps: Floats,
    censored: Flags,
    step: float,
    size: float,
    prior: float,
) -> Estimate:
    if not (isinstance(family, type) and issubclass(family, Law | Table)):
        raise InputError(
            f"The law for state {state!r} is {family!r}. Give a family without its parameters, "
            "such as Weibull or durations.Table."
        )
    if method == "regression" and family is not Weibull:
        raise InputError(f"The regression fits only Weibull laws, not {family.__name__}.")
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


def _parameters(parts: list[tuple[Hashable, Estimate]]) -> dict[str, Any]:
    """Gather the parts' parameters into the fields of a `Fit`."""
    labels = [(state, name) for state, part in parts for name in part.names]
    index = labelled(labels, ["state", "parameter"])
    return {
        "params": pd.Series(np.concatenate([[], *(p.params for _, p in parts)]), index),
        "standard_errors": pd.Series(np.concatenate([[], *(p.errors for _, p in parts)]), index),
        "free_parameters": sum(p.free for _, p in parts),
        "_probabilities": np.array(
            [p.probabilities for _, p in parts for _ in p.names], dtype=bool
        ),
    }
