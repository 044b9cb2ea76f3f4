"""What other packages need of a machine, beyond its public methods."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from thesis_lab.core.errors import LimitError
from thesis_lab.networks.machines.clock import Clock
from thesis_lab.networks.machines.design import STATUSES
from thesis_lab.networks.machines.future import Future
from thesis_lab.networks.machines.gates import Gate
from thesis_lab.networks.machines.groups.variants import Work
from thesis_lab.networks.machines.machine import Machine
from thesis_lab.networks.machines.record import on_copies, record_of
from thesis_lab.networks.scenario import Entry, Timeline

__all__ = [
    "Future",
    "Gate",
    "Work",
    "clock_of",
    "component_of",
    "curves_of",
    "future_of",
    "gates_of",
    "quick_mttf",
    "unit_of",
    "work_of",
]

_NEGLIGIBLE_TAIL = 1e-6


def component_of(machine: Machine) -> dict[str, str]:
    """Return the component that each node is a copy of, such as ``{"pump 1": "pump"}``."""
    return machine._design.component_of


def clock_of(machine: Machine) -> Clock:
    """Return the conversion between the user's times and the machine's steps."""
    return machine._design.clock


def gates_of(machine: Machine) -> tuple[Gate | None, Gate | None]:
    """Return what stops a machine and what makes scrap, with the effects put in."""
    return machine._design.stops, machine._design.scraps


def unit_of(machine: Machine) -> str:
    """Return the name of a machine's unit of time, if it has one or its step is that unit."""
    return machine.unit or ("steps" if machine.step == 1 else "")


def curves_of(
    machine: Machine, horizon: float, actions: Timeline = None, **options: Any
) -> pd.DataFrame:
    """Return the availability, scrap and reliability, with the errors of those simulated."""
    queries = {
        "availability": machine.availability,
        "scrap": machine.scrap_rate,
        "reliability": machine.reliability,
    }
    curves = {}
    for name, query in queries.items():
        answer = _curve(query, horizon, actions, **options)
        if isinstance(answer, pd.Series):
            curves[name] = answer
        else:
            curves |= {name: answer.iloc[:, 0], f"{name}_error": answer.iloc[:, 1]}
    return pd.DataFrame(curves)


def _curve(query: Callable[..., Any], *question: Any, method: str = "exact", **options: Any) -> Any:
    """Ask a machine for a curve. The method "auto" is exact if it can be, and else simulates."""
    if method != "auto":
        return query(*question, method=method, **options)
    try:
        return query(*question, **options)
    except LimitError:
        return query(*question, method="simulation", **options)


def quick_mttf(machine: Machine, curves: pd.DataFrame) -> float | None:
    """Return the mean time to the first stop or scrap to five digits, unless that takes long.

    The `curves` are those of `curves_of`, with no action and no evidence.
    """
    with suppress(LimitError):
        return machine._exact.mttf(STATUSES.index("scrap"), quick=True)
    reliability = curves["reliability"].to_numpy()
    has_ended = reliability[-1] * len(reliability) <= _NEGLIGIBLE_TAIL * reliability.sum()
    if has_ended and "reliability_error" not in curves:
        return float(machine.step * reliability.sum())
    return None


def work_of(machine: Machine, actions: Sequence[Entry]) -> Work:
    """Check actions whose times count steps, and return those of each copy, once each."""
    design = machine._design
    record_of(design, 1 + max((step for step, _, _ in actions), default=0), [], actions)
    timelines = defaultdict(set)
    for step, copy, action in on_copies(design, actions):
        timelines[copy].add((step, action))
    return {copy: tuple(sorted(timeline)) for copy, timeline in timelines.items()}


def future_of(
    machine: Machine,
    steps: range,
    past: tuple[Sequence[Entry], Sequence[Entry]],
    sampling: tuple[int, int] | None,
    advice: str,
    is_search: bool,
) -> Future:
    """Return what gives the machine's totals under any work, after some evidence and actions."""
    return Future(machine._exact, steps, past, sampling, advice, is_search)
