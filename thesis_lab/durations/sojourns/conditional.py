"""Parts of a model that depend on the context, on the previous state or on the next."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import FrozenDict, set_fields
from thesis_lab.durations import time_grid


@dataclass(frozen=True)
class _Cases:
    cases: Mapping[Any, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.cases, Mapping) or not self.cases:
            raise InputError(f"{type(self).__name__} takes a mapping of cases, not {self.cases!r}.")
        set_fields(self, cases=FrozenDict(self.cases))


class ByContext(_Cases):
    """One row of transitions, sojourn law or initial distribution for each context.

    The context in force when a state is entered chooses the jump and the new sojourn together
    (Donat's A and F, eqs. 4 and 6). A change of context leaves a running sojourn alone.

    Parameters
    ----------
    cases : mapping
        What applies in each context. All of a model's `ByContext` name the same contexts, and the
        `context` of its `DurationModel` says which is in force.

    Examples
    --------
    >>> from thesis_lab.durations import ByContext, DurationModel, Table
    >>> wear = ByContext({"normal": Table([0, 1]), "fast": Table([1])})
    >>> model = DurationModel({"ok": {"failed": 1}}, {"ok": wear}, "ok", ["failed"],
    ...                       context={"normal": 0.75, "fast": 0.25})
    >>> model.reliability(2).tolist()
    [1.0, 0.75, 0.0]
    """


class ByPrevious(_Cases):
    """One sojourn law for each state that the system may come from (Donat's eq. 6).

    Parameters
    ----------
    cases : mapping
        A law, or a `ByContext` of laws, for each previous state. The key None serves every
        state not listed, and a system that starts in this state.

    Examples
    --------
    >>> from thesis_lab.durations import ByPrevious, DurationModel, Table
    >>> run = ByPrevious({None: Table([0, 0, 1]), "failed": Table([1])})  # shorter once repaired
    >>> model = DurationModel({"ok": {"failed": 1}, "failed": {"ok": 1}},
    ...                       {"ok": run, "failed": Table([1])}, "ok", ["failed"])
    >>> model.availability(6).tolist()
    [1.0, 1.0, 1.0, 0.0, 1.0, 0.0, 1.0]
    """


class ByNext(_Cases):
    """One sojourn law for each state that the system may go to.

    A sudden failure and slow wear do not last alike. With p_j the probability of the jump to j,
    from the model's `transitions`, and F_j the law of the stays that end there,

        P(leaves for j within t) = p_j · F_j(t),    P(still there at t) = Σ_j p_j · (1 − F_j(t)).

    The destination is thus drawn on entry, and the longer a stay lasts, the likelier the slow ones
    become. So the transitions from this state cannot depend on a context that varies.

    Parameters
    ----------
    cases : mapping
        A law, or a `ByContext` or `ByPrevious` of laws, for each next state. The key None serves
        every state not listed.

    Examples
    --------
    >>> from thesis_lab.durations import ByNext, DurationModel, Table
    >>> run = ByNext({"failed": Table([1]), "worn": Table([0, 0, 1])})  # a flaw shows at once
    >>> model = DurationModel({"ok": {"failed": 0.25, "worn": 0.75}, "worn": {"failed": 1}},
    ...                       {"ok": run, "worn": Table([1])}, "ok", ["failed"])
    >>> model.reliability(4).tolist()
    [1.0, 0.75, 0.75, 0.75, 0.0]
    """


def depends_on_next(law: Any) -> bool:
    """Return whether a sojourn is a `ByNext`, or holds one."""
    if not isinstance(law, _Cases):
        return False
    return isinstance(law, ByNext) or any(map(depends_on_next, law.cases.values()))


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Donat's ω: row ``regime[t]`` of `weights` is the law of the context at step t.

    The last entry of `regime` holds for ever.
    """

    names: tuple[Hashable, ...]
    weights: Floats
    regime: Integers
    step: float

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Schedule)
            and (self.names, self.step) == (other.names, other.step)
            and np.array_equal(self.weights[self.regime], other.weights[other.regime])
        )

    def __repr__(self) -> str:
        return f"<schedule of {self.names} over {len(self.regime)} steps>"

    def frame(self) -> pd.DataFrame:
        """Return the weights at each time when they change."""
        changes = np.flatnonzero(np.diff(self.regime, prepend=-1))
        times = time_grid.times(changes, self.step)
        return pd.DataFrame(self.weights[self.regime[changes]], times, list(self.names))


def as_schedule(context: Any, step: float) -> Schedule:
    """Read any of the forms that `DurationModel` accepts for its context."""
    if isinstance(context, Schedule):
        return context if context.step == step else as_schedule(context.frame(), step)
    if isinstance(context, Mapping):
        weights = checks.distribution(context, "The context's probabilities")
        return Schedule(tuple(weights), np.array([[*weights.values()]]), np.zeros(1, int), step)
    if not pd.api.types.is_list_like(context):
        return Schedule((context,), np.ones((1, 1)), np.zeros(1, int), step)
    if isinstance(context, pd.DataFrame | pd.Series):
        times = checks.column(context.index, "The context's time", lambda row: f"in row {row}")
    else:
        context = pd.Series(list(context))
        times = np.arange(len(context), dtype=np.float64) * step
    # A row comes into force at the first step that is not before its time.
    steps = time_grid.ceil(times, step)
    if not len(steps) or steps[0] != 0 or (np.diff(times) <= 0).any():
        raise InputError("The context's times must start at 0 and increase.")
    time_grid.check_size(steps[-1], 1, "The context's schedule")
    names, rows, codes = _distinct_rows(context, times)
    in_force = np.searchsorted(steps, np.arange(steps[-1] + 1), side="right") - 1
    return Schedule(names, rows, codes[in_force], step)


def _distinct_rows(
    context: pd.DataFrame | pd.Series, times: Floats
) -> tuple[tuple[Hashable, ...], Floats, Integers]:
    """Return the contexts, the distinct laws over them, and which law each row gives."""

    def place(row: int) -> str:
        return f"at time {times[row]:g}"

    if isinstance(context, pd.Series):
        codes, names = pd.factorize(context)
        if codes.min() < 0:
            raise InputError(f"The context is missing {place(codes.argmin())}. Name one.")
        return tuple(names.tolist()), np.eye(len(names)), codes
    rows = np.zeros(context.shape)
    for position, (name, values) in enumerate(context.items()):
        rows[:, position] = checks.column(values, f"The probability of context {name!r}", place)
    totals = rows.sum(axis=1)
    worst = int(np.abs(totals - 1).argmax())
    checks.total_of_one(totals[worst], f"The context's probabilities {place(worst)}")
    distinct, codes = np.unique(rows / totals[:, None], axis=0, return_inverse=True)
    return tuple(context.columns.tolist()), distinct, codes.ravel()
