"""The stages of Erlang delays, as one number for each transition.

A clock of k stages has *done* from 0 to k − 1 of them, and the end of the last is the firing. The
marking says how many clocks a transition has, and its *code* how far they have got. A code is 0
when no clock has done a stage, so starting a clock never changes it.

- *Listed* clocks are the digits of the code in base k, the oldest first: Σᵢ doneᵢ · kⁱ. Losing the
  youngest drops the high digits.
- Where nothing can take a clock away, their order does not matter, and they are *pooled*. With cⱼ
  the number that have at most j stages left, the code is Σⱼ C(cⱼ + j − 1, j) for 0 < j < k, in
  the combinatorial number system. Then n clocks have C(n + k − 1, n) codes instead of kⁿ.
"""

import math
from typing import Any

import numpy as np

from thesis_lab.core.compiled import scalar_kernel
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.petri.firing_rule import busy_servers, record_type
from thesis_lab.petri.net import MAX_TOKENS, Net
from thesis_lab.petri.timing.delay import describe_delay, erlang_of, has_clock

ERLANG = record_type(transition=np.int64, stages=np.int64, rate=np.float64, pooled=np.bool_)
GROUP = record_type(
    # Clocks that are alike.
    clocks=np.int64,
    done=np.int64,
    code_after=np.int64,  # Once one of them has ended its stage. If that was its last, it is gone.
)
MAX_CODE = MAX_TOKENS
MAX_GROUPS = 40  # More would take a code past MAX_CODE.
TOO_MANY = -1
_INSTEAD = "simulate and diagnose take any delay."


def erlangs_of(net: Net) -> np.ndarray:
    """Return an `ERLANG` for each transition that has clocks, and refuse any other delay."""
    records = []
    for t, (name, transition) in enumerate(net.transitions.items()):
        if not has_clock(transition):
            continue
        erlang = erlang_of(transition)
        if erlang is None:
            raise InputError(
                f"A state space or a stationary start needs a Markov chain, and the delay of "
                f"{name!r} is {describe_delay(transition.delay)}. Give it a rate, or a Gamma law "
                "of whole shape: Gamma(scale=m / k, shape=k) has mean m and spread m / √k. "
                f"{_INSTEAD}"
            )
        stages = min(erlang.stages, MAX_CODE + 1)  # Any more would be refused all the same.
        records.append(
            (t, stages, erlang.rate, stages <= MAX_CODE and not _can_lose_clocks(net, name))
        )
    return np.array(records, ERLANG)


def _can_lose_clocks(net: Net, name: str) -> bool:
    """Return whether some firing might lower a transition's enabling, but for the clock spent."""
    transition = net.transitions[name]
    for other_name, other in net.transitions.items():
        change = other.change
        blocks = any(change.get(place, 0) > 0 for place in transition.inhibitors)
        takes = any(change.get(place, 0) < 0 for place in transition.inputs)
        if blocks or (takes and other_name != name):
            return True
    return False


def too_many_stages() -> LimitError:
    """Return the error for a code that does not fit."""
    return LimitError(
        f"The clocks of one Erlang delay pass the limit of {MAX_CODE:,} combinations of stages. "
        f"Lower its shape, or bound its servers. {_INSTEAD}"
    )


def count_codes(erlang: Any, clocks: int) -> float:
    """Return how many codes so many clocks may have, or infinity if that is past `MAX_CODE`."""
    stages = int(erlang["stages"])
    if erlang["pooled"]:
        smaller = min(clocks, stages - 1)
        count = math.comb(clocks + stages - 1, smaller) if smaller < MAX_GROUPS else math.inf
    else:
        count = stages**clocks if clocks < MAX_GROUPS else math.inf
    return float(count) if count <= MAX_CODE else math.inf


@scalar_kernel
def fill_groups(erlang: Any, code: int, clocks: int, groups: np.ndarray) -> int:
    """Describe a transition's clocks, the oldest first if they are listed.

    Return how many `GROUP` records that takes, or TOO_MANY if a code could pass `MAX_CODE`.
    """
    if erlang.pooled:
        return _pooled_groups(erlang.stages, code, clocks, groups)
    unit = 1  # The value of 1 in this clock's digit.
    for i in range(clocks):
        next_unit = unit * erlang.stages
        if next_unit > MAX_CODE:
            return TOO_MANY
        group = groups[i]
        group.clocks = 1
        group.done = code // unit % erlang.stages
        if group.done < erlang.stages - 1:
            group.code_after = code + unit
        else:
            group.code_after = code % unit + code // next_unit * unit
        unit = next_unit
    return clocks


@scalar_kernel
def _pooled_groups(stages: int, code: int, clocks: int, groups: np.ndarray) -> int:
    size = 0
    rest = code
    code_after_firing = 0
    here_or_further = clocks
    for done in range(stages):
        if here_or_further == 0:
            break
        j = stages - 1 - done
        further = 0  # cⱼ
        code_after = code_after_firing
        if j > 0:
            # The term of the code for cⱼ − 1, for cⱼ and for cⱼ + 1.
            lower = 0
            term = 0
            higher = 1
            while higher <= rest:
                further += 1
                lower = term
                term = higher
                higher = higher * (further + j) // further
            rest -= term
            code_after_firing += lower
            code_after = code + higher - term
        if here_or_further > further:
            if code_after > MAX_CODE:
                return TOO_MANY
            group = groups[size]
            group.clocks = here_or_further - further
            group.done = done
            group.code_after = code_after
            size += 1
        here_or_further = further
    return size


@scalar_kernel
def drop_lost_clocks(
    transitions: np.ndarray, arcs: np.ndarray, erlangs: np.ndarray, row: np.ndarray, places: int
) -> None:
    """Cut each code of a row, which come after its tokens, to the clocks that the tokens allow."""
    for e in range(len(erlangs)):
        code = row[places + e]
        if code == 0 or erlangs[e].pooled:
            continue
        unit = 1
        for _ in range(busy_servers(transitions[erlangs[e].transition], arcs, row)):
            unit *= erlangs[e].stages
            if unit > code:
                break
        row[places + e] = code % unit
