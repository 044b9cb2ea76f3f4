"""The mean time to failure, Σ R(t), by whichever method the blocks allow."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.networks.machines.components import Component, copies
from thesis_lab.networks.machines.design import Design
from thesis_lab.networks.machines.gates import holds
from thesis_lab.networks.machines.groups import limits
from thesis_lab.networks.machines.groups.curves import first_passage, survival
from thesis_lab.networks.machines.groups.joint import copies_of_block, counts_shape
from thesis_lab.networks.machines.groups.layout import Layout, Memory
from thesis_lab.networks.machines.groups.octaves import sum_by_octaves
from thesis_lab.networks.machines.groups.pools import oldest_age
from thesis_lab.networks.machines.record import Record

_NOTHING = Record(1, {}, {})
_LONGEST_ITERATED = 1e10  # Beyond such a mean, I − Q is mostly rounding.
_QUICK_WORK = 2e9
_TABLE_WORK = 300  # What a pool costs at each step, besides its multiplications.
_MOST_STEPS = 2**20
_NEGLIGIBLE = 1e-13
_REFINED_STATES = 2**13  # Up to so many, further digits of an iteration cost next to nothing.


def mean_steps(whole: Design, until: int, *, quick: bool = False) -> float:
    """Return the mean number of steps to the first status of `until` or worse.

    If it has to be `quick`, what would take more than a few seconds is refused.
    """
    design, mended = first_passage(whole, _NOTHING, until)
    if _may_last_for_ever(design):
        return np.inf
    layout = Layout(design, _NOTHING, Memory(), mended)
    methods: list[Callable[[], float]] = [
        partial(sum_by_octaves, layout, until, max_states=256),
        partial(sum_by_octaves, layout, until, max_states=1024),
        partial(_by_steps, layout, until, _QUICK_WORK),
    ]
    if not quick:
        # Iteration joins all the blocks, which costs little if one of them is nearly everything.
        sizes = sorted(math.prod(counts_shape(block)) for block in layout.blocks)
        place = 1 if math.prod(sizes[:-1]) <= 16 else len(methods)
        methods.insert(place, partial(_by_iteration, layout, until))
        methods.append(partial(sum_by_octaves, layout, until, max_states=4096))
        methods.append(partial(_by_steps, layout, until, limits.MAX_WORK))
    for method in methods[:-1]:
        with suppress(limits.Tangled):
            return method()
    return methods[-1]()


def _may_last_for_ever(design: Design) -> bool:
    """Return True if the copies that may never fail are enough to keep the gates from holding."""
    copies_of = copies(design.components)
    lasting = set(design.components)
    while mortal := {name for name in lasting if not _may_last(design.components[name], lasting)}:
        lasting -= mortal
    failed = {copy: name not in lasting for name, own in copies_of.items() for copy in own}
    return not any(holds(design.over_copies(g), failed) for g in (design.stops, design.scraps))


def _may_last(part: Component, lasting: set[str]) -> bool:
    """Return whether a copy has a chance of never failing, if the `lasting` components do not."""
    if not lasting.issuperset(part.needs):
        return False
    initial = np.ravel(part.initial)
    if part.life is not None:
        with np.errstate(all="ignore"):
            return bool(initial[0] > 0 and part.life.logsf(np.inf) > -np.inf)
    stressed = [rate for other, rate in part.stress.items() if other not in lasting]
    rates = np.broadcast_arrays(*map(np.atleast_1d, [part.rate, *stressed]))
    return any(initial[: level + 1].any() for level in np.flatnonzero(~np.any(rates, axis=0)))


def _by_steps(layout: Layout, until: int, max_work: float) -> float:
    """Add R(t) up over ever longer horizons, until its tail is negligible or geometric."""
    design, steps, ahead = layout.design, 256, 1
    while True:
        if steps > _MOST_STEPS or _work(layout, ahead * steps) > max_work:
            raise limits.Tangled(
                "The exact mean time needs the reliability beyond time "
                f"{design.clock.text(design.clock.time(steps // 2))}, which takes too long. It may "
                "be infinite."
            )
        curve = survival(design, _NOTHING._replace(steps=steps), until, layout.memory)
        if curve[-1] * steps <= _NEGLIGIBLE * curve.sum():
            return float(curve.sum())
        if (hazard := _steady_hazard(design, curve)) is not None:
            return float(curve.sum() + curve[-1] / np.expm1(hazard))
        if _has_stalled(design, curve):
            raise limits.Tangled(
                f"The reliability stays at {curve[-1]:.3g} long after every life has ended, so the "
                "mean time is infinite, or too long to be summed."
            )
        # While most machines still work the end is far off, so a refusal need not wait for it.
        steps, ahead = 2 * steps, 2 if curve[-1] > 0.5 else 1


def _work(layout: Layout, steps: int) -> float:
    """Return the multiplications that the reliability takes up to a horizon."""
    ties = map(copies_of_block, layout.blocks)
    longer = Layout(layout.design, _NOTHING._replace(steps=steps), layout.memory, ties)
    joints = map(longer.joint, range(len(longer.blocks)))
    return sum(joint.work + _TABLE_WORK * steps * len(joint.block) for joint in joints)


def _steady_hazard(design: Design, curve: Floats) -> float | None:
    """Return the hazard of a step if it has settled, and no part has an age still to reach."""
    quarter = len(curve) // 4
    ageing = [part for part in design.components.values() if part.life is not None]
    if any(oldest_age(part, design.clock.step, 2 * quarter) == 2 * quarter for part in ageing):
        return None
    earlier, later = -np.diff(np.log(curve[2 * quarter :: quarter])) / quarter
    return later if later > 1e-9 and abs(later - earlier) < 1e-9 * later else None


def _has_stalled(design: Design, curve: Floats) -> bool:
    """Return whether a machine that ages has stopped failing, with no life still to end."""
    half = len(curve) // 2
    lives = [part.life for part in design.components.values() if part.life is not None]
    if not lives or any(
        life.logsf(half * design.clock.step) > np.log(_NEGLIGIBLE) for life in lives
    ):
        return False
    return bool(curve[-1] > (1 - _NEGLIGIBLE * half) * curve[half])


def _by_iteration(layout: Layout, until: int) -> float:
    """Return α (I − Q)⁻¹ 1 for all blocks as one chain, by GMRES, which needs only products."""
    everything = [copy for block in layout.blocks for copy in copies_of_block(block)]
    parts = (layout.design.components[pool.component] for block in layout.blocks for pool in block)
    if any(part.life is not None for part in parts):
        raise limits.Tangled("Its tables change with time.")
    whole = Layout(layout.design, _NOTHING, layout.memory, [everything])
    joint = whole.joint(0)
    (tolerated,) = whole.diagram.leading_to(whole.diagram.ends < until)
    alive = tolerated[whole.classes(0, joint)]
    size = joint.size
    system = scipy.sparse.linalg.LinearOperator(
        (size, size), lambda x: x - alive * joint.moved(x), dtype=float
    )
    basis_size = min(200, 2**26 // size + 5)  # About 500 MB at most.
    start = alive * joint.initial
    visits, failed = scipy.sparse.linalg.gmres(
        system, start, rtol=1e-9, restart=basis_size, maxiter=10
    )
    if failed or visits.sum() > _LONGEST_ITERATED:
        raise limits.Tangled("The mean time did not converge.")
    if size <= _REFINED_STATES:  # Rounding may stop it short, but a residual never grows.
        visits, _ = scipy.sparse.linalg.gmres(
            system, start, visits, rtol=1e-13, restart=basis_size, maxiter=1
        )
    return float(visits.sum())
