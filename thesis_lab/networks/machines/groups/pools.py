"""Identical copies that nothing tells apart, as one chain on how many are in each state."""

import copy
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.frozen import set_fields
from thesis_lab.networks.machines.chain import Chain, chain_of, step_hazards
from thesis_lab.networks.machines.components import Component, links

_OUTLIVED = 45.0  # A cumulative hazard that one life in 3e19 reaches.
_TABLE_CELLS = 2e7
_TABLE_WORK = 3e9


class Pool(NamedTuple):
    """Copies with the same behaviour, record and place in the gates."""

    component: str  # That of the first copy. Only a component without dependents joins another.
    copies: tuple[str, ...]


class Steps(NamedTuple):
    """The sparse tables of a pool. A *regime* is a set of other components that are down."""

    levels: Integers  # (state, level): how many copies are there
    initial: Floats
    sources: Integers  # by cell
    targets: Integers
    values: Floats  # (table, regime, cell)
    table_at: Integers  # the table that leads to each time
    regimes: dict[str, Integers]  # For each link in turn, the regime by (regime so far, is down).


def changed(part: Component, **fields: Any) -> Component:
    """Return a variant of a checked component, without repeating its warnings."""
    variant = copy.copy(part)
    set_fields(variant, **fields)
    return variant


def has_random_age(part: Component, done: Mapping[int, str]) -> bool:
    """Return whether the age of a working copy depends on its failures, besides the plan."""
    mends = part.repair > 0 or (part.efficiency > 0 and "ASGO" in done.values())
    return part.life is not None and mends


def can_pool(part: Component, count: int, done: Mapping[int, str], steps: int) -> bool:
    """Return whether the tables of so many counted copies are affordable."""
    levels = len(part.states)
    tables = steps + 1 if part.life is not None else 1 + len(set(done.values()))
    cells = tables * (1 + len(links(part))) * math.comb(count + levels - 1, count) ** 2
    affordable = cells <= _TABLE_CELLS and cells * count * levels <= _TABLE_WORK
    return affordable and not has_random_age(part, done)


def oldest_age(part: Component, step: float, steps: int) -> int:
    """Return an age, in steps and at most `steps`, which no copy is expected ever to reach."""
    if part.repair and part.repaired == "old":
        return steps
    ages = np.add.outer([0.0, part.age], step * np.arange(steps))
    hazards = step_hazards(part, step, ages.ravel()).reshape(ages.shape)
    mildest = min([1.0, *part.stress.values()])
    if not mildest:
        return steps
    return min(steps, 1 + int((mildest * hazards.cumsum(axis=1).min(axis=0) < _OUTLIVED).sum()))


def steps_of(
    part: Component, count: int, done: Mapping[int, str], step: float, steps: int, *, observed: bool
) -> Steps:
    """Return the tables of `count` copies that all get the actions `done`.

    Once anything is `observed`, no age is too unlikely to be kept.
    """
    part = changed(part, actions=tuple(set(done.values())))
    if has_random_age(part, done):
        keeps_all = observed or "ASGO" in part.actions
        ages = steps if keeps_all else oldest_age(part, step, steps)
        renewals = sorted(time for time, action in done.items() if action == "AGAN")
        ages = min(ages, int(np.diff([-1, *renewals, steps]).max()))  # None outlives a renewal.
        one = _by_state(chain_of(part, step, ages), links(part), done, steps)
    elif part.life is not None:
        one = _by_time(chain_of(part, step, steps), links(part), done, steps)
    else:
        one = _by_state(chain_of(part, step, steps), links(part), done, steps)
    return one if count == 1 else _counted(one, count)


def _regimes(chain: Chain, others: list[str]) -> tuple[list[tuple[str, ...]], dict[str, Integers]]:
    """Return a set of down components for each distinct step, and how the links lead to them."""
    examples: list[tuple[str, ...]] = [()]
    regimes = {}
    for other in others:
        found: dict[Any, tuple[int, tuple[str, ...]]] = {}
        after = []
        for down in [each for before in examples for each in (before, (*before, other))]:
            moves = chain.moves(None, down)
            causes = (bool(set(down) & set(chain.needs)), bool(set(down) & set(chain.stressed)))
            key = (causes, moves.chance.tobytes())
            after.append(found.setdefault(key, (len(found), down))[0])
        regimes[other] = np.reshape(after, (-1, 2))
        examples = [down for _, down in found.values()]
    return examples, regimes


def _by_state(chain: Chain, others: list[str], done: Mapping[int, str], steps: int) -> Steps:
    """Return the tables of one copy whose state says all that its future depends on."""
    examples, regimes = _regimes(chain, others)
    actions = [None, *sorted(set(done.values()))]
    moves = [chain.moves(action, down) for action in actions for down in examples]
    size = len(chain.level)
    ends = np.array([(move.usual, move.event) for move in moves])  # (table, 2, state)
    chances = np.array([(1 - move.chance, move.chance) for move in moves])
    used = chances > 0
    cells, cell = np.unique((size * np.arange(size) + ends)[used], return_inverse=True)
    values = np.zeros((len(moves), len(cells)))
    np.add.at(values, (used.nonzero()[0], cell), chances[used])

    table_at = np.zeros(steps + 1, np.int64)
    for time, action in done.items():
        table_at[time + 1] = actions.index(action)
    levels = np.eye(chain.level.max() + 1, dtype=np.int64)[chain.level]
    tables = values.reshape(len(actions), len(examples), -1)
    return Steps(levels, chain.initial, cells // size, cells % size, tables, table_at, regimes)


def _by_time(chain: Chain, others: list[str], done: Mapping[int, str], steps: int) -> Steps:
    """Return tables on good and failed for one copy whose age follows from the plan."""
    examples, regimes = _regimes(chain, others)
    failed = chain.failed
    next_age = {action: chain.moves(action).usual.tolist() for action in {None, *done.values()}}
    ages = [int(np.where(failed, -1, chain.initial).argmax())]
    for time in range(steps - 1):
        ages.append(next_age[done.get(time)][ages[-1]])

    tables = np.zeros((steps + 1, len(examples), 2, 2))  # That of time 0 is never used.
    tables[..., 1, 1] = 1
    for regime, down in enumerate(examples):
        moves = chain.moves(None, down)
        fails = np.where(failed[moves.usual], 1, moves.chance)[ages[:steps]]
        tables[1:, regime, 0] = np.column_stack([1 - fails, fails])
    for time, action in done.items():
        tables[time + 1] = [1, 0] if action == "AGAN" else np.eye(2)
    initial = np.bincount(chain.level, chain.initial, 2).astype(float)
    return _from_dense(np.eye(2, dtype=np.int64), initial, tables, np.arange(steps + 1), regimes)


def _counted(one: Steps, count: int) -> Steps:
    """Return the tables of `count` copies, by adding one copy at a time."""
    size = len(one.initial)
    single = np.zeros((*one.values.shape[:2], size, size))
    single[..., one.sources, one.targets] = one.values
    levels, initial = np.zeros((1, size), np.int64), np.ones(1)
    tables = np.ones((*single.shape[:2], 1, 1))
    for _ in range(count):
        with_one_more = (levels[:, None] + one.levels).reshape(-1, size)
        levels, first, added = np.unique(
            with_one_more, axis=0, return_index=True, return_inverse=True
        )
        added = added.reshape(-1, size)  # (state of the others, level of the new copy)
        others, own = np.divmod(first, size)  # one way to make each new state
        of_others = tables[..., others, :]
        tables = np.zeros((*single.shape[:2], len(levels), len(levels)))
        for level in range(size):
            tables[..., added[:, level]] += of_others * single[..., own, level, None]
        initial = np.bincount(added.ravel(), np.outer(initial, one.initial).ravel()).astype(float)
    return _from_dense(levels, initial, tables, one.table_at, one.regimes)


def _from_dense(
    levels: Integers,
    initial: Floats,
    tables: Floats,
    table_at: Integers,
    regimes: dict[str, Integers],
) -> Steps:
    sources, targets = np.nonzero(tables.any(axis=(0, 1)))
    return Steps(
        levels, initial, sources, targets, tables[..., sources, targets], table_at, regimes
    )
