"""Σ R(t) over all t, from a few hundred times in each doubling of t.

A block reaches distant times by squaring its matrix, or by its lifetime law. Over an octave, the
trapezoid sum with stride h is a series in h² (Euler and Maclaurin), so the sums at five strides
give that at stride 1, and an estimate of their own error.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.networks.machines.components import links
from thesis_lab.networks.machines.groups import limits
from thesis_lab.networks.machines.groups.diagram import expected
from thesis_lab.networks.machines.groups.layout import Layout

_POINTS = 512  # intervals in an octave
_STRIDES = 2 ** np.arange(5)
_TOLERANCE = 1e-10
_LAST_OCTAVE = 900  # Beyond it, times no longer fit in a float.


def sum_by_octaves(layout: Layout, until: int, max_states: int) -> float:
    """Return the mean steps to failure, unless a block has over `max_states` working states."""
    tolerated = layout.diagram.ends < until
    alive = layout.diagram.leading_to(tolerated)
    keys = [(layout.key(level), flags.tobytes()) for level, flags in enumerate(alive)]
    sources = {
        key: _class_laws(layout, level, alive[level], max_states)
        for key, level in dict(zip(keys, count())).items()
    }

    def next_curve() -> Floats:
        laws = {key: next(source) for key, source in sources.items()}
        return expected(
            layout.diagram.tables, [laws[key] for key in keys], 1.0 * tolerated[:, None]
        )[:, 0]

    head = next_curve()[:-1].sum()
    total, error, ripple = head, 0.0, 0.0
    for octave in range(_LAST_OCTAVE):
        curve, stride = next_curve(), 2.0**octave
        part, doubt = _octave_sum(curve, stride)
        if octave == 0 and part:
            # A periodic chain can look smooth at every even stride, but not next to every step.
            ripple = abs(_octave_sum(curve[::2], 2.0)[0] / part - 1)
        total, error = total + part, error + doubt
        if curve[-1] * stride * _POINTS <= 1e-30 * total:
            break
    if part > _TOLERANCE * total and octave == _LAST_OCTAVE - 1:
        return np.inf
    if error + ripple * (total - head) > _TOLERANCE * total:
        raise limits.Tangled("The reliability is not smooth enough to be sampled.")
    return float(total)


def _octave_sum(curve: Floats, stride: float) -> tuple[float, float]:
    """Return the sum over all steps of an octave but its last, and the error of that."""
    ends = (curve[0] + curve[-1]) / 2
    sums = _STRIDES * np.array([curve[::each].sum() - ends for each in _STRIDES])
    squares = _STRIDES**2.0 - stride**-2.0  # measured from the stride of one step
    for order in range(1, len(_STRIDES)):  # Neville's scheme
        rougher = sums[0]
        near, far = squares[:-order], squares[order:]
        sums = sums[:-1] + (sums[:-1] - sums[1:]) * near / (far - near)
    return stride * sums[0] + (curve[0] - curve[-1]) / 2, stride * abs(sums[0] - rougher)


def _class_laws(layout: Layout, level: int, alive: Flags, max_states: int) -> Iterator[Floats]:
    """Return a block's laws by (time, class): at 0 to `_POINTS`, and then over each octave."""
    pool, *others = block = layout.blocks[level]
    parts = [layout.design.components[each.component] for each in block]
    if any(part.life is not None for part in parts):
        if others or len(pool.copies) > 1 or parts[0].repair or links(parts[0]):
            raise limits.Tangled("Its tables change with time.")
        return _by_law(layout, level)

    joint = layout.joint(level)
    classes = layout.classes(level, joint)
    kept = alive[classes]
    if kept.sum() > max_states or joint.size > 2**16:
        raise limits.Tangled("Its matrix is too large to square.")
    # A last state takes all that leaves, so that a small risk is a number of its own.
    matrix = np.eye(kept.sum() + 1)
    for row, state in enumerate(np.flatnonzero(kept)):
        after = joint.moved(np.arange(joint.size) == state)
        matrix[row] = np.append(after[kept], after[~kept].sum())
    readout = np.vstack([classes[kept, None] == np.arange(len(alive)), np.zeros(len(alive))])
    return (laws @ readout for laws in _by_squaring(np.append(joint.initial[kept], 0), matrix))


def _by_squaring(initial: Floats, matrix: Floats) -> Iterator[Floats]:
    def squared(power: Floats) -> Floats:
        power = power @ power
        power[power < 1e-150] = 0  # Their products would be subnormal, and slow.
        return power / power.sum(axis=1, keepdims=True)

    laws = initial[None]
    while len(laws) < _POINTS:
        laws, matrix = np.vstack([laws, laws @ matrix]), squared(matrix)
    laws = np.vstack([laws, initial @ matrix])
    yield laws
    while True:
        later = laws @ matrix
        yield later
        laws, matrix = np.vstack([laws[:-1], later])[::2], squared(matrix)


def _by_law(layout: Layout, level: int) -> Iterator[Floats]:
    (pool,) = layout.blocks[level]
    part, step = layout.design.components[pool.component], layout.design.clock.step
    readout = np.eye(layout.diagram.tables[level].shape[1])[layout.diagram.classes[level]]
    good = np.ravel(part.initial)[0]
    times = np.arange(_POINTS + 1.0)
    for octave in count():
        with np.errstate(all="ignore"):
            logs = part.life.logsf(part.age + step * times) - part.life.logsf(part.age)
        logs = np.where(times == 0, 0, np.where(np.isnan(logs), -np.inf, logs))
        yield np.column_stack([good * np.exp(logs), 1 - good - good * np.expm1(logs)]) @ readout
        times = 2.0**octave * np.arange(_POINTS, 2 * _POINTS + 1)
