"""A machine as the flat arrays that the compiled simulator reads."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import LimitError
from thesis_lab.networks.machines.chain import Chain, chain_of
from thesis_lab.networks.machines.components import links
from thesis_lab.networks.machines.design import Design
from thesis_lab.networks.machines.gates import Gate, gates_in

MAX_AGES = 5 * 10**6
_SURE = 50.0  # A hazard that no exponential draw exceeds, in place of an infinite one.


class Lists(NamedTuple):
    """Lists laid end to end: list k is ``values[starts[k]:starts[k + 1]]``."""

    starts: Integers
    values: Integers


class States(NamedTuple):
    """The chains of all the components, end to end. Every array is by state."""

    level: Integers
    oldest: Integers  # Where the usual moves end: each leads to the next state, up to this one.
    event: Integers
    broken: Integers
    restored: Integers  # by ASGO
    efficiency: Floats


class Model(NamedTuple):
    """The states, and a tree whose nodes are the copies, then the components, then the gates."""

    states: States
    component: Integers  # by copy
    first_state: Integers  # by component, and one past the last
    failed_level: Integers  # by component
    # For each component, a row of hazards summed over the states before: its own, then by stress.
    hazards: Floats
    first_hazard: Integers  # by component
    needs: Lists  # by component, the nodes of other components
    stress: Lists
    dependents: Lists  # by node, the copies whose step it changes
    above: Lists  # by node, the nodes that count it
    threshold: Integers  # by node, how many failures under it make it hold
    stops: int  # a node
    scraps: int


def flattened(design: Design, steps: int) -> tuple[Model, list[Floats]]:
    """Return the model for so many steps, and the law of each component's state at time 0."""
    parts = design.components
    if steps * sum(part.life is not None for part in parts.values()) > MAX_AGES:
        raise LimitError(
            f"{steps:,} steps of the ageing components pass the limit of {MAX_AGES:,} ages. "
            "Give the machine a longer step."
        )
    chains = [chain_of(part, design.clock.step, steps) for part in parts.values()]
    first_state = _starts(len(chain.level) for chain in chains)
    states = [_states(chain, first) for chain, first in zip(chains, first_state, strict=False)]
    hazards = [_summed_hazards(chain) for chain in chains]

    component_of = design.component_of
    number = {name: k for k, name in enumerate(parts)}
    node = {name: len(component_of) + k for name, k in number.items()}
    threshold, above, tops = _tree(design, node)
    dependents: list[list[int]] = [[] for _ in above]
    for copy, name in enumerate(component_of.values()):
        for other in links(parts[name]):
            dependents[node[other]].append(copy)
    model = Model(
        States(*map(np.concatenate, zip(*states, strict=True))),
        component=np.array([number[name] for name in component_of.values()]),
        first_state=first_state,
        failed_level=np.array([chain.level.max() for chain in chains]),
        hazards=np.concatenate(hazards),
        first_hazard=_starts(map(len, hazards)),
        needs=_lists([[node[other] for other in chain.needs] for chain in chains]),
        stress=_lists([[node[other] for other in chain.stressed] for chain in chains]),
        dependents=_lists(dependents),
        above=_lists(above),
        threshold=np.array(threshold),
        stops=tops[0],
        scraps=tops[1],
    )
    return model, [chain.initial for chain in chains]


def _tree(design: Design, components: dict[str, int]) -> tuple[list[int], list[list[int]], list]:
    """Return each node's threshold and the nodes above it, and the nodes of the two top gates."""
    node: dict[Gate | str | None, int] = {copy: k for k, copy in enumerate(design.component_of)}
    threshold = [1] * len(node) + [part.spares + 1 for part in design.components.values()]
    above = [[components[name]] for name in design.component_of.values()]
    above += [[] for _ in components]
    node.update(components.items())
    for gate in dict.fromkeys([*gates_in(design.stops), *gates_in(design.scraps), None]):
        node[gate] = len(above)
        threshold.append(gate.k if gate else 1)
        above.append([])
        for item in gate.items if gate else ():
            above[node[item]].append(node[gate])
    return threshold, above, [node[design.stops], node[design.scraps]]


def _states(chain: Chain, first: int) -> States:
    own = np.arange(len(chain.level))
    ends = np.flatnonzero(chain.own.usual == own)
    return States(
        level=chain.level,
        oldest=first + ends[np.searchsorted(ends, own)],
        event=first + chain.own.event,
        broken=first + chain.broken,
        restored=first + chain.asgo.event,
        efficiency=chain.asgo.chance,
    )


def _summed_hazards(chain: Chain) -> Floats:
    with np.errstate(divide="ignore"):
        hazards = -np.log1p(-np.array([chain.own.chance, *chain.stressed.values()]))
    return np.pad(hazards.clip(max=_SURE).cumsum(axis=1), [(0, 0), (1, 0)]).ravel()


def _starts(sizes: Iterable[int]) -> Integers:
    return np.cumsum([0, *sizes])


def _lists(lists: Sequence[Sequence[int]]) -> Lists:
    values = np.array([value for inner in lists for value in inner], np.int64)
    return Lists(_starts(map(len, lists)), values)
