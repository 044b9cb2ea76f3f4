from . import (
    duration_fits,
    durations,
    fits,
    groups,
    laws,
    lifetime_fits,
    monitors,
    net_fits,
    network_fits,
    networks,
    petri,
    readings,
)

__all__ = [
    "duration_fits",
    "durations",
    "fits",
    "groups",
    "laws",
    "lifetime_fits",
    "monitors",
    "net_fits",
    "network_fits",
    "networks",
    "petri",
    "readings",
]
