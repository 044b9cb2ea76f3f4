"""What a monitor with noise knows of the rows so far, as plain values, whichever its filter."""

from collections.abc import Mapping
from typing import Any

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.petri.diagnosis.follower import Follower, Stretch, Suspicion
from thesis_lab.petri.diagnosis.rows import Memory
from thesis_lab.petri.event_log import Readings, clean_label
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise

NOISE_KEYS = ["noise", "last_row", "totals", "suspicion", "unexplained"]
_TOTALS = ("log_offset", "log_silence", "last_event")


def noise_snapshot(follower: Follower) -> dict[str, Any]:
    """Return the `NOISE_KEYS` that apply, which are none without noise."""
    if follower.noise is None:
        return {}
    saved: dict[str, Any] = {
        "noise": _plain(vars(follower.noise)),
        "last_row": _plain(follower.memory._asdict()),
        "totals": {name: float(getattr(follower, name)) for name in _TOTALS},
        "unexplained": [stretch._asdict() for stretch in follower.stretches],
    }
    if suspicion := follower.suspicion:
        saved["suspicion"] = suspicion._asdict() | {"faults": suspicion.faults.tolist()}
    return saved


def saved_noise(saved: Mapping[str, Any]) -> Noise | None:
    """Return the noise of a snapshot."""
    if "noise" in saved:
        return Noise(**saved["noise"])
    if any(key in saved for key in NOISE_KEYS):
        raise InputError("The key 'noise' is missing.")
    return None


def resume_follower(
    follower: Follower, saved: Mapping[str, Any], true_readings: Readings | None
) -> None:
    """Put a new follower where a snapshot was taken. Without noise, the log shows the truth."""
    time = checks.number(saved["time"], "The time", zero=True)
    follower.time = time
    if follower.noise is None:
        follower.memory = Memory(true_readings, time=time, events=int(saved["events"]))
        follower.last_event = time
        return
    if missing := [key for key in NOISE_KEYS if key not in saved and key != "suspicion"]:
        raise InputError(f"The key {missing[0]!r} is missing.")
    net = follower.tracker.rows.rules.net
    follower.memory = _memory(net, saved["last_row"])
    if follower.memory.time > time:
        raise InputError("The monitor's last row comes after its time.")
    for name in _TOTALS:
        setattr(follower, name, float(checks.floats(saved["totals"].get(name), name)))
    follower.stretches = [_stretch(Stretch(**each)) for each in saved["unexplained"]]
    if "suspicion" in saved:
        follower.suspicion = _suspicion(net, Suspicion(**saved["suspicion"]))


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in values.items()
        if value is not None
    }


def _memory(net: Net, saved: Mapping[str, Any]) -> Memory:
    memory = Memory(**{"shown": None, **saved})
    return Memory(
        _readings(net, memory.shown),
        _readings(net, memory.before),
        checks.number(memory.time, "The last row's time", zero=True),
        clean_label(net, memory.label),
        bool(memory.flip),
        checks.count(memory.events, "The count of events", zero=True),
        checks.count(memory.mere_readings, "The count of mere readings", zero=True),
    )


def _readings(net: Net, saved: Any) -> Readings | None:
    if saved is None:
        return None
    if len(saved) != len(net.sensors):
        raise InputError("The monitor's readings do not belong to its net.")
    return tuple(checks.count(count, "A reading", zero=True) for count in saved)


def _stretch(saved: Stretch) -> Stretch:
    return Stretch(float(saved.start), float(saved.end), int(saved.first_row), int(saved.last_row))


def _suspicion(net: Net, saved: Suspicion) -> Suspicion:
    faults = checks.levels(saved.faults, "The probabilities of the faults")
    if faults.shape != (len(net.faults),):
        raise InputError("The monitor's faults do not belong to its net.")
    doubt = checks.number(saved.doubt, "The doubt", zero=True)
    return Suspicion(float(saved.start), int(saved.first_row), faults, doubt)
