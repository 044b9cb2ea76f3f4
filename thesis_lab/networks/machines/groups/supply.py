"""The status of a machine in which many parts need one supply, without joining them.

An outage fails them all, which wipes out their past. Given the time τ of the last one they are
independent, so P(status at t) = Σ_τ P(τ) · P(status | all were failed at τ + 1).
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.networks.machines.components import Component, copies, links
from thesis_lab.networks.machines.design import STATUSES, Design
from thesis_lab.networks.machines.groups import limits
from thesis_lab.networks.machines.groups.diagram import expected
from thesis_lab.networks.machines.groups.layout import Layout, Memory
from thesis_lab.networks.machines.groups.pools import Steps, changed, has_random_age
from thesis_lab.networks.machines.record import Record

_FEW_STATES = 512  # One chain of so many costs less, however short the horizon.


def statuses_by_last_outage(design: Design, record: Record) -> Floats | None:
    """Return P(status) by (step, status), or None if this way does not apply or would not gain."""
    if record.seen or any(record.done.values()):
        return None
    parts = design.components
    supplies = dict.fromkeys(name for part in parts.values() for name in part.needs)
    sizes = {name: _states_fed(design, name, record.steps) for name in supplies}
    for supply in sorted(sizes, key=sizes.__getitem__, reverse=True):
        if sizes[supply] > max(record.steps, _FEW_STATES) and _wipes_out(design, supply):
            try:
                return _statuses(design, record, supply)
            except limits.Tangled:
                continue
    return None


def _states_fed(design: Design, supply: str, steps: int) -> int:
    """Return roughly the joint states of the parts that need a supply."""
    return math.prod(
        steps**part.count if has_random_age(part, {}) else part.count * len(part.states)
        for part in design.components.values()
        if supply in part.needs
    )


def _wipes_out(design: Design, supply: str) -> bool:
    """Return whether an outage leaves no trace of the past in the parts that are tied to it."""
    parts = design.components
    fed = {name for name, part in parts.items() if supply in part.needs}
    for name, part in parts.items():
        keeps_age = has_random_age(part, {}) and part.repaired == "old"
        if name in fed and (keeps_age or not {supply, *fed}.issuperset(links(part))):
            return False
        if name not in fed and {supply, *fed}.intersection(links(part)):
            return False
    return not links(parts[supply])


def _without(part: Component, supply: str) -> Component:
    return changed(
        part,
        needs=tuple(other for other in part.needs if other != supply),
        stress={other: rate for other, rate in part.stress.items() if other != supply},
    )


def _statuses(design: Design, record: Record, supply: str) -> Floats:
    parts, own = design.components, copies(design.components)[supply]
    fed = {copy for copy, name in design.component_of.items() if supply in parts[name].needs}
    cut = design._replace(components={name: _without(part, supply) for name, part in parts.items()})
    roles = dict.fromkeys(fed, "fed") | dict.fromkeys(own, "supply")
    layout = Layout(cut, record._replace(apart=roles), Memory(), [own], own)
    level_of = {block[0].copies[0]: level for level, block in enumerate(layout.blocks)}
    source, tables = level_of[own[0]], layout.diagram.tables
    pool, *others = layout.blocks[source]
    steps = layout.tables(pool)
    edges = sum(table.size for table in tables)
    if others or record.steps**2 / 2 * (edges + len(steps.sources)) > limits.MAX_WORK:
        raise limits.Tangled("The outages are too many to follow.")
    layout.check_cells(2 * sum(table.shape[1] for table in tables) + len(steps.initial))

    undisturbed = [_class_laws(layout, level, failed=False) for level in range(len(tables))]
    recovering = {
        level: _class_laws(layout, level, failed=True)
        for copy, level in level_of.items()
        if copy in fed
    }
    classes = layout.diagram.classes[source][steps.levels[:, -1]]
    readout = np.eye(tables[source].shape[1])[classes]
    values = np.eye(len(STATUSES))[layout.diagram.ends]
    found = np.empty((record.steps + 1, len(STATUSES)))
    for time, outages in enumerate(_by_last_outage(steps, parts[supply].spares)):
        laws = [law[time : time + 1].repeat(time + 1, axis=0) for law in undisturbed]
        for level, law in recovering.items():
            laws[level][1:] = law[:time][::-1]
        laws[source] = outages @ readout
        found[time] = expected(tables, laws, values).sum(axis=0)
    return found.clip(0, 1)


def _class_laws(layout: Layout, level: int, *, failed: bool) -> Floats:
    """Return a block's law by (step, class), from its own start or with every copy `failed`."""
    joint = layout.joint(level)
    if failed:
        joint.initial = 1.0 * (np.arange(joint.size) == joint.counts.argmax())
    return joint.laws([layout.classes(level, joint)], ())[0]


def _by_last_outage(steps: Steps, spares: int) -> Iterator[Floats]:
    """Yield P(last outage before t, state at t) for each t. Row 0 is none, and row τ + 1 is τ."""
    is_down = steps.levels[:, -1] > spares
    laws = steps.initial[None]
    yield laws
    for table in steps.table_at[1:]:
        cells = (steps.values[table, 0], (steps.sources, steps.targets))
        move = scipy.sparse.csr_array(cells, shape=(len(is_down), len(is_down)))
        laws = np.vstack([laws * ~is_down, laws.sum(axis=0) * is_down]) @ move
        yield laws
