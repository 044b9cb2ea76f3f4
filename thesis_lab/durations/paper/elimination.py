"""The two inference methods of Petiet (2019), kept for comparison.

Each gives one time per pass, so a whole curve costs one pass per step. Both agree with
`DurationModel.filter` to rounding.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core.budget import Budget, reserve, start_clock
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import vector_kernel
from thesis_lab.core.errors import InputError
from thesis_lab.durations import time_grid
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.paper.times import by_time, steps_asked
from thesis_lab.durations.sojourns.discretised import Sojourn, quantile
from thesis_lab.networks.elimination import Potential, sum_out

_TAIL = 1e-14  # A GDM needs a bound: cut continuous laws where this little is left.
_SLICES = 256  # Between two looks at the clock.
_INSTEAD = "use `DurationModel.state_probabilities` (`DurationModel.filter` with evidence)"


class GdmTables(NamedTuple):
    """The GDM as a two-slice network of the state X and the steps S left in it, child last."""

    initial: Floats  # P(X_1)
    first_sojourn: Floats  # P(S_1 | X_1)
    next_state: Floats  # P(X_t | X_t−1, S_t−1)
    next_sojourn: Floats  # P(S_t | S_t−1, X_t)


def backward_elimination(
    model: DurationModel, times: ArrayLike, *, evidence: Any = None, budget: Budget | None = None
) -> pd.DataFrame:
    """Return P(state at t | evidence up to t) by the WHGDM's elimination (section 3.2).

    Going back from t, it integrates out each remaining time and sums out each state. The message
    is piecewise constant in the remaining time, with one more piece per step, so one time costs
    O(t²) and a curve O(T³).

    Parameters
    ----------
    model : DurationModel
        A model with no context and one sojourn law for each state.
    times : float or array_like
        The times to compute. Each is rounded down to a step.
    evidence : pandas.DataFrame, pandas.Series or mapping, optional
        One unit's evidence, as for `DurationModel.filter`.
    budget : Budget, optional
        The time and memory allowed. By default, those of ``Budget()``.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``time``, in the order asked, with a column for each state.

    Raises
    ------
    LimitError
        Past the budget.

    See Also
    --------
    DurationModel.filter : The same probabilities at every step, in one pass.

    Examples
    --------
    >>> from thesis_lab.durations import DurationModel, Table, backward_elimination
    >>> model = DurationModel({"ok": {"failed": 1}}, {"ok": Table([0.25, 0.75])}, "ok", ["failed"])
    >>> backward_elimination(model, [0, 1, 2])["ok"].tolist()
    [1.0, 0.75, 0.0]
    """
    budget = budget or Budget()
    what = "Backward elimination"
    tick = start_clock(budget, what, _INSTEAD)
    initial, jumps, sojourns = _plain(model)
    steps, likelihoods = _query(model, times, evidence)
    reserve(budget, 8.0 * len(likelihoods) * len(jumps) * (len(jumps) + 3), what, _INSTEAD)
    tables = [sojourn.tables(len(likelihoods) + 1) for sojourn in sojourns]
    survival = np.exp([table.log_sf for table in tables])
    mass = np.exp([table.log_mass for table in tables])

    def one_time(t: int) -> Floats:
        pieces = np.zeros((*jumps.shape, t + 2))
        entered = np.empty(jumps.shape)
        pieces[:, :, 0] = np.eye(len(jumps))
        countdown = mass[:, t:0:-1].copy()
        for first in range(0, t + 1, _SLICES):
            tick()
            stop = min(first + _SLICES, t + 1)
            _eliminate_slices(first, stop, survival, countdown, likelihoods, jumps, pieces, entered)
        joint = initial @ entered
        if not joint.sum() > 0:
            raise InputError(f"The evidence up to time {t * model.step:g} is impossible.")
        return joint / joint.sum()

    return _curve(model, steps, one_time)


@vector_kernel
def _eliminate_slices(
    first: int,
    stop: int,
    survival: Floats,
    countdown: Floats,
    likelihoods: Floats,
    jumps: Floats,
    pieces: Floats,
    entered: Floats,
) -> None:
    """Eliminate S and X of the slices `first` to `stop` steps before the query (eqs. 3.17, 3.19).

    With y the queried state, ``pieces[x, y, 0]`` is Λ for a sojourn in x that outlasts the query
    and ``pieces[x, y, j]`` for one that ends j − 1 steps before it. `entered` is Φ for a new one.
    """
    states, t = countdown.shape
    for ahead in range(first, stop):
        largest = 0.0
        for x in range(states):
            lasting = countdown[x, t - ahead :]  # P(the sojourn lasts ahead, ahead − 1, ... steps)
            seen = likelihoods[t - ahead, x]
            for y in range(states):
                message = pieces[x, y, 1:]
                pieces[x, y, 0] *= seen
                total = survival[x, ahead] * pieces[x, y, 0]
                for j in range(ahead):
                    message[j] *= seen
                    total += lasting[j] * message[j]
                entered[x, y] = total
                largest = max(largest, total)
        # Long evidence would underflow.
        rescale = 1 / largest if 0 < largest < 1e-100 or largest > 1e100 else 1.0
        for x in range(states):
            for y in range(states):
                for z in range(states):
                    pieces[x, y, ahead + 1] += jumps[x, z] * entered[z, y]
                if rescale != 1:
                    for j in range(ahead + 2):
                        pieces[x, y, j] *= rescale


def unrolled_elimination(
    model: DurationModel, times: ArrayLike, *, evidence: Any = None, budget: Budget | None = None
) -> pd.DataFrame:
    """Return P(state at t | evidence up to t) by variable elimination on the unrolled GDM.

    This is algorithm 1 on the tables P(X_t | X_t−1, S_t−1) and P(S_t | X_t, S_t−1) of eqs. 2.9 to
    2.12, eliminating the oldest slice first. With D the longest sojourn, the second table takes
    O(D²) memory, one time costs O(t · D²) and a curve O(T² · D²). A continuous law is cut where
    less than 1e-14 of it remains.

    Parameters
    ----------
    model : DurationModel
        A model with no context and one sojourn law for each state.
    times : float or array_like
        The times to compute. Each is rounded down to a step.
    evidence : pandas.DataFrame, pandas.Series or mapping, optional
        One unit's evidence, as for `DurationModel.filter`.
    budget : Budget, optional
        The time and memory allowed. By default, those of ``Budget()``.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``time``, in the order asked, with a column for each state.

    Raises
    ------
    LimitError
        Past the budget.

    See Also
    --------
    DurationModel.filter : The same probabilities at every step, in one pass.

    Examples
    --------
    >>> from thesis_lab.durations import DurationModel, Table, unrolled_elimination
    >>> model = DurationModel({"ok": {"failed": 1}}, {"ok": Table([0.25, 0.75])}, "ok", ["failed"])
    >>> unrolled_elimination(model, [0, 1, 2])["ok"].tolist()
    [1.0, 0.75, 0.0]
    """
    budget = budget or Budget()
    tick = start_clock(budget, "Variable elimination", _INSTEAD)
    steps, likelihoods = _query(model, times, evidence)
    initial, first_sojourn, next_state, next_sojourn = gdm_tables(model, budget)

    def one_time(t: int) -> Floats:
        factors: list[Potential] = [((("X", 0),), initial), ((("X", 0), ("S", 0)), first_sojourn)]
        for u in range(1, t + 1):
            factors.append(((("X", u - 1), ("S", u - 1), ("X", u)), next_state))
            factors.append(((("S", u - 1), ("X", u), ("S", u)), next_sojourn))
        informative = np.flatnonzero((likelihoods[: t + 1] != 1).any(axis=1)).tolist()
        factors += [((("X", u),), likelihoods[u]) for u in informative]
        order = [(name, u) for u in range(t + 1) for name in "XS" if (name, u) != ("X", t)]
        return sum_out(factors, order, (("X", t),), budget, tick, _INSTEAD)

    return _curve(model, steps, one_time)


def gdm_tables(model: DurationModel, budget: Budget) -> GdmTables:
    """Return the tables of eqs. 2.9 to 2.12. Position i along S stands for i + 1 steps left."""
    initial, jumps, sojourns = _plain(model)
    states = len(jumps)
    bound = longest_sojourn(model)
    cells = states * bound * (bound + states + 1)
    reserve(budget, 8 * cells, "The GDM's table of remaining times", _INSTEAD)
    size = int(bound)

    first = np.exp([sojourn.tables(size + 1).log_mass[1:] for sojourn in sojourns])
    first[first < 1e-100] = 0.0  # Products of such numbers are subnormal, and many times slower.
    first[:, -1] += np.maximum(1 - first.sum(axis=1), 0.0)
    # With one step left the system jumps and draws a new sojourn. Otherwise it stays, and S falls.
    next_state = np.repeat(np.eye(states)[:, None], size, axis=1)
    next_state[:, 0] = jumps
    next_sojourn = np.zeros((size, states, size))
    next_sojourn[0] = first
    next_sojourn[np.arange(1, size), :, np.arange(size - 1)] = 1.0
    return GdmTables(initial, first, next_state, next_sojourn)


def longest_sojourn(model: DurationModel) -> float:
    """Return D, the number of steps at which the GDM's tables are cut."""
    laws = [sojourn.law for sojourn in model._chain.sojourns if sojourn.law is not None]
    end = max((quantile(law, 1 - _TAIL) for law in laws), default=model.step)
    return float(time_grid.ceil(end, model.step))


def _plain(model: DurationModel) -> tuple[Floats, Floats, list[Sojourn]]:
    """Return the thesis's Q_ini and Q_sys, and each state's sojourn."""
    chain = model._chain
    if model.context is not None or chain.by_next or len(set(chain.state_of)) < len(chain.state_of):
        raise InputError(
            "The thesis's methods take no context, and one sojourn law per state. "
            "`DurationModel.filter` takes any model, and `durations.forward_recursion` any without "
            "a ByNext."
        )
    to_state = chain.by_state(chain.jumps(0).T).T
    initial = to_state[chain.outside]
    jumps = to_state[: chain.outside]
    absorbing = jumps.sum(axis=1) == 0
    jumps = np.ascontiguousarray(jumps + np.diag(absorbing))
    sojourns = [Sojourn(None, model.step)] * len(jumps)  # For a state that is never entered.
    for state, sojourn in zip(chain.state_of, chain.sojourns, strict=True):
        sojourns[state] = sojourn
    return initial, jumps, sojourns


def _query(model: DurationModel, times: ArrayLike, evidence: Any) -> tuple[Integers, Floats]:
    """Return the steps asked for, and P(reading | state) at every step up to the last."""
    steps = steps_asked(model, times)
    likelihoods = np.ones((steps.max(initial=0) + 1, len(model.states)))
    if evidence is not None:
        seen = model._read(evidence)
        if seen.timeline.units is not None:
            raise InputError("The thesis's methods take the evidence of one unit at a time.")
        logs = seen.log_likelihoods[: len(likelihoods)]
        likelihoods[: len(logs)] = np.exp(logs)
    return steps, likelihoods


def _curve(
    model: DurationModel, steps: Integers, one_time: Callable[[int], Floats]
) -> pd.DataFrame:
    values = np.reshape([one_time(t) for t in steps.tolist()], (len(steps), len(model.states)))
    return by_time(model, steps, values)
