"""The inference algorithm of Donat et al. (2008, section 4), kept for comparison.

It carries Ψ_t[k, d] = P(state k at step t, with d steps left in it) forward in time:

    Ψ_0[k, d] = Σ_l ω_0[l] · V[l, k] · F[l, k, d]
    Ψ_t[k, d] = Ψ_t−1[k, d + 1] + Σ_j Ψ_t−1[j, 1] · Σ_l ω_t[l] · A[j, l, k] · F[j, l, k, d]

ω is the law of the context l, V that of the first state, A that of the jump from j to k, and F
that of the new sojourn. These are the paper's eqs. 9 and 10 with two changes. The first sums over
the context once, as V and F may both depend on it. The second reads d + 1 where the paper prints
d − 1, since the time left counts down (its eq. 7).

The model's arrays hold the sum over l as *edges*: each leads from a state j to a state k with one
of its sojourn laws, and has a probability at each step.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core.budget import Budget, reserve, start_clock
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import vector_kernel
from thesis_lab.core.errors import InputError
from thesis_lab.durations.interface import chain_of, down_flags
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.model_arrays import Chain
from thesis_lab.durations.paper.times import by_time, steps_asked

_TAIL = 1e-14  # Sojourn laws are cut where this little is left.
_NEGLIGIBLE = 1e-100  # Products of smaller numbers can be subnormal, and many times slower.
_STEPS = 256  # Between two looks at the clock.
_WHAT = "Donat's recursion"


def forward_recursion(
    model: DurationModel,
    times: ArrayLike,
    *,
    until_failure: bool = False,
    budget: Budget | None = None,
) -> pd.DataFrame:
    """Return P(state at t) by the recursion of Donat et al. (2008, eqs. 9 and 10).

    With Ψ_t[k, d] the probability of being in state k with d steps left,
    Ψ_t[k, d] = Ψ_t−1[k, d + 1] + P(k is entered at t, for d steps), and P(k at t) = Σ_d Ψ_t[k, d].
    One pass gives a whole curve of T steps in O(T · D), with D the longest sojourn. A law is cut
    where less than 1e-14 of it remains, or else just past the last time, which changes nothing.
    As in the paper, there is no evidence.

    Parameters
    ----------
    model : DurationModel
        A model with or without a context, `ByContext` and `ByPrevious`, but with no `ByNext`.
    times : float or array_like
        The times to return. Each is rounded down to a step.
    until_failure : bool, default False
        Whether the system stays in the first down state that it meets. The other states'
        probabilities then sum to the reliability (the paper's section 5).
    budget : Budget, optional
        The time and memory allowed. By default, those of ``Budget()``.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``time``, in the order asked, with a column for each state.

    Raises
    ------
    InputError
        If the model has a `ByNext`, or if `until_failure` is set and it has no down state.
    LimitError
        Past the budget.

    See Also
    --------
    DurationModel.state_probabilities : The same probabilities, by the renewal equation.
    DurationModel.remaining_sojourn : The paper's Φ.
    DurationModel.transition_probabilities : The paper's Λ.

    Examples
    --------
    >>> from thesis_lab.durations import ByContext, DurationModel, Table, forward_recursion
    >>> wear = ByContext({"normal": Table([0, 1]), "fast": Table([1])})
    >>> model = DurationModel({"ok": {"failed": 1}, "failed": {"ok": 1}},
    ...                       {"ok": wear, "failed": Table([1])}, "ok", ["failed"],
    ...                       context={"normal": 0.75, "fast": 0.25})
    >>> forward_recursion(model, [0, 1, 2])["ok"].tolist()
    [1.0, 0.75, 0.25]
    >>> forward_recursion(model, [0, 1, 2], until_failure=True)["ok"].tolist()
    [1.0, 0.75, 0.0]
    """
    budget = budget or Budget()
    chain = chain_of(model)
    instead = "use `DurationModel.state_probabilities`"
    if until_failure:
        chain = chain.stopped_at(down_flags(model))
        instead = "use `DurationModel.reliability`"
    if chain.by_next:
        raise InputError(
            f"In {_WHAT} a jump does not depend on the length of the stay, so it takes no "
            f"ByNext. For this model, {instead}."
        )
    tick = start_clock(budget, _WHAT, instead)
    steps = steps_asked(model, times)
    size = int(steps.max(initial=0)) + 1
    states = len(chain.states)
    reserve(budget, 32.0 * size * (len(chain.sojourns) + states), _WHAT, instead)

    absorbing = ~np.isin(np.arange(states), chain.source)
    sojourn_law = _sojourn_tables(chain, absorbing, size)  # (phase, steps left)
    psi = np.zeros((states, sojourn_law.shape[1]))
    leaving = np.zeros(states + 1)
    leaving[chain.outside] = 1.0  # The start is a jump from outside.
    probabilities = np.empty((size, states))
    edges = (chain.source, chain.target, chain.probability, chain.regime)
    for first in range(0, size, _STEPS):
        tick()
        rows = probabilities[first : first + _STEPS]
        _advance(first, *edges, chain.state_of, absorbing, sojourn_law, psi, leaving, rows)
    return by_time(model, steps, np.minimum(probabilities[steps], 1.0))


def _sojourn_tables(chain: Chain, absorbing: Flags, size: int) -> Floats:
    """Return F for each phase. Position i stands for i + 1 steps, and the last for any more."""
    survival = np.zeros((len(chain.sojourns), size))  # P(more than i steps)
    survival[:, 0] = 1.0
    for phase, sojourn in enumerate(chain.sojourns):
        if not absorbing[chain.state_of[phase]]:
            survival[phase] = np.exp(sojourn.log_survival(np.arange(size)))
    bound = np.count_nonzero(survival.max(axis=0) > _TAIL)
    law = -np.diff(survival[:, :bound], append=0.0)
    law[law < _NEGLIGIBLE] = 0.0
    return law


@vector_kernel
def _advance(
    first: int,
    source: Integers,
    target: Integers,
    probability: Floats,
    regime: Integers,
    state_of: Integers,
    absorbing: Flags,
    sojourn_law: Floats,
    psi: Floats,
    leaving: Floats,
    rows: Floats,
) -> None:
    """Apply eq. 10 once for each of `rows`, from step `first`, and fill them with Σ_d Ψ.

    Between steps, `leaving` holds Ψ[·, 1], and `psi` the rest, counted down already.
    """
    states, bound = psi.shape
    for row in range(len(rows)):
        in_force = regime[min(first + row, len(regime) - 1)]
        for edge in range(len(source)):
            entering = leaving[source[edge]] * probability[in_force, edge]
            if entering > _NEGLIGIBLE:
                law = sojourn_law[target[edge]]
                left = psi[state_of[target[edge]]]
                for d in range(bound):
                    left[d] += entering * law[d]
        leaving[:] = 0.0
        for state in range(states):
            left = psi[state]
            if absorbing[state]:  # All its weight waits in the first cell.
                rows[row, state] = left[0]
                continue
            leaving[state] = left[0]
            total = left[0]
            for d in range(bound - 1):
                total += left[d + 1]
                left[d] = left[d + 1]
            left[bound - 1] = 0.0
            rows[row, state] = total
