"""The monitors of Petri nets as plain values."""

from typing import Any

from thesis_lab.files.storage.petri import from_net, net_format, to_net
from thesis_lab.files.storage.schema import keys
from thesis_lab.petri import Monitor
from thesis_lab.petri.diagnosis.noise_snapshots import NOISE_KEYS
from thesis_lab.petri.diagnosis.snapshots import EXACT_KEYS, MIDWAY, resume, snapshot
from thesis_lab.petri.particles.snapshots import PARTICLE_KEYS


def from_monitor(monitor: Monitor) -> dict[str, Any]:
    """Describe a monitor: its net, and what it knows."""
    return from_net(monitor.net) | {"monitor": snapshot(monitor)}


def to_monitor(content: dict[str, Any]) -> Monitor:
    """Resume a monitor."""
    saved = content.pop("monitor", {})
    net = to_net(content)
    has_particles = isinstance(saved, dict) and "particles" in saved
    keys(saved, PARTICLE_KEYS if has_particles else EXACT_KEYS, [*NOISE_KEYS, MIDWAY])
    return resume(net, saved)


def monitor_format(content: dict[str, Any]) -> int:
    """Return the oldest format for a monitor. Noise and particles need 3."""
    return net_format(content) if set(content["monitor"]) <= set(EXACT_KEYS) else 3
