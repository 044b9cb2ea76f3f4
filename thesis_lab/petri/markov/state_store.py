"""The arrays that hold a graph of markings, and the hash table that numbers its states.

States are numbered in the order in which they are met. The table uses open addressing: a state
with hash h is in the first slot, from h modulo the table's size on, that is not another's.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Integers
from thesis_lab.core.compiled import inner_kernel, scalar_kernel
from thesis_lab.petri.firing_rule import grown, record_type

UNSET = -1

NODE = record_type(
    first_firing=np.int32,  # UNSET until the state is expanded.
    end_firing=np.int32,
    vanishing=np.int32,
    position=np.int32,  # In the search under way. UNSET between two searches.
)
FIRING = record_type(
    target=np.int32,
    transition=np.int32,  # ~t, which is negative, if it only ends a stage of transition t.
    rate=np.float64,
)
_USED = record_type(states=np.int64, firings=np.int64)


class Store(NamedTuple):
    """Arrays with room to spare. Kernels fill them, and Python enlarges them."""

    rows: np.ndarray  # (state, column): the tokens, any codes of stages, then the tag.
    nodes: np.ndarray  # (state) of NODE
    firings: np.ndarray  # (firing) of FIRING, those of a state side by side.
    slots: Integers  # A hash in the high 32 bits and a state in the low ones, or UNSET.
    used: np.ndarray  # One record: how many states and firings there are.


def empty_store(places: int) -> Store:
    """Return a store with no room yet."""
    return Store(
        rows=np.empty((0, places + 1), np.int32),
        nodes=np.empty(0, NODE),
        firings=np.empty(0, FIRING),
        slots=np.empty(0, np.int64),
        used=np.zeros(1, _USED),
    )


def bytes_needed(store: Store, states: int, firings: int) -> int:
    """Return the memory that a store takes with room for so many states and firings."""
    slots = 4 * store.slots.itemsize  # A state has four at most.
    row = store.rows.itemsize * store.rows.shape[1]
    return states * (row + NODE.itemsize + slots) + firings * FIRING.itemsize


def with_room_for_firings(store: Store, count: int) -> Store:
    """Return the store with room for `count` firings in all."""
    return store._replace(firings=grown(store.firings, count))


def with_room_for_states(store: Store, count: int) -> Store:
    """Return the store with room for `count` states in all. It then needs `with_new_slots`."""
    nodes = grown(store.nodes, count)
    nodes[len(store.nodes) :].view(np.int32)[:] = UNSET
    return store._replace(rows=grown(store.rows, count), nodes=nodes)


def with_new_slots(store: Store) -> Store:
    """Return the store with a hash table that its states can fill to two thirds at most."""
    store = store._replace(slots=np.full(1 << (3 * len(store.rows) // 2).bit_length(), UNSET))
    known = store.rows[: store.used["states"][0]]
    store.used["states"] = 0
    state_numbers(store, known)  # In the same order, they get the same numbers.
    return store


def state_numbers(store: Store, rows: np.ndarray) -> np.ndarray:
    """Return `state_number` for each row."""
    numbers = np.empty(len(rows), np.int32)
    _fill_numbers(store.rows, store.slots, store.used, rows, numbers)
    return numbers


@inner_kernel
def _hash(row: np.ndarray) -> int:
    """Mix a row into 31 bits."""
    value = np.uint64(0)
    for i in range(len(row)):
        value = (value + np.uint64(row[i])) * np.uint64(0x9E3779B97F4A7C15)
        value ^= value >> np.uint64(29)
    return np.int64((value * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(33))  # type: ignore[return-value]


@inner_kernel
def _holds(rows: np.ndarray, state: int, row: np.ndarray) -> bool:
    differences = 0
    for i in range(len(row)):  # With no early exit, the loop is vectorised.
        differences |= rows[state, i] ^ row[i]
    return differences == 0


@inner_kernel
def state_number(rows: np.ndarray, slots: Integers, used: np.ndarray, row: np.ndarray) -> int:
    """Return the number of a state, which is added if it is new. There must be room."""
    mask = len(slots) - 1  # The size is a power of 2.
    code = _hash(row)
    slot = code & mask
    while slots[slot] != UNSET:
        state = slots[slot] & 0xFFFFFFFF
        if slots[slot] >> 32 == code and _holds(rows, state, row):
            return state
        slot = (slot + 1) & mask

    state = used[0].states
    used[0].states += 1
    slots[slot] = code << 32 | state
    for i in range(len(row)):
        rows[state, i] = row[i]
    return state


@scalar_kernel
def _fill_numbers(
    rows: np.ndarray, slots: Integers, used: np.ndarray, wanted: np.ndarray, numbers: np.ndarray
) -> None:
    for i in range(len(wanted)):
        numbers[i] = state_number(rows, slots, used, wanted[i])
