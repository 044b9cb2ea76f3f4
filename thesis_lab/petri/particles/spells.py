"""The record of the clocks that have ended, from which a fit learns their laws."""

from typing import Any

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import inner_kernel
from thesis_lab.petri.particles.cloud import Particle


@inner_kernel
def note_end(particle: Particle, clock: Any, start_mask: int, fired: bool) -> None:
    """Record a clock that fires now, or is lost."""
    head = particle.head
    if head.spells < len(particle.spells):
        spell = particle.spells[head.spells]
        spell.transition = clock.transition
        spell.speed = clock.speed
        spell.age = clock.speed * (head.time - clock.start)
        spell.fired = fired
        spell.start_mask = start_mask
        spell.end_mask = head.mask
    head.spells += len(particle.spells) > 0


@inner_kernel
def note_contest(particle: Particle, weights: Floats, total: float, winner: int) -> None:
    """Record a choice of immediate transitions, as a race that lasts 1 / their total weight."""
    head = particle.head
    for t in range(len(weights) if len(particle.spells) else 0):
        if weights[t] > 0 and head.spells < len(particle.spells):
            spell = particle.spells[head.spells]
            spell.transition = t
            spell.speed = 0
            spell.age = 1 / total
            spell.fired = t == winner
            spell.start_mask = 0
            spell.end_mask = 0
        head.spells += weights[t] > 0


@inner_kernel
def release_spells(particle: Particle, kept: int) -> None:
    """Forget the pivots that are not in a mask."""
    for i in range(min(particle.head.spells, len(particle.spells))):
        particle.spells[i].start_mask &= kept
        particle.spells[i].end_mask &= kept


@inner_kernel
def move_spells(particle: Particle, bit: int, shift: float) -> None:
    """Change the length of each spell of which a pivot moves one end."""
    for i in range(min(particle.head.spells, len(particle.spells))):
        spell = particle.spells[i]
        ends_moved = (spell.end_mask >> bit & 1) - (spell.start_mask >> bit & 1)
        spell.age += spell.speed * shift * ends_moved
