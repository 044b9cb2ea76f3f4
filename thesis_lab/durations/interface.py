"""What other packages need of a duration model and a sensor, beyond their public methods."""

from collections.abc import Hashable

from thesis_lab.core.checks import Flags
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.model_arrays import Chain
from thesis_lab.durations.sensor import Sensor


def chain_of(model: DurationModel) -> Chain:
    """Return the model as arrays over phases and edges, which the caller must not change."""
    return model._chain


def down_flags(model: DurationModel) -> Flags:
    """Return whether each of `model.states` is down. A model with no down state is refused."""
    return model._failed()


def reading_names(sensor: Sensor) -> tuple[Hashable, ...]:
    """Return the readings that a sensor can give, in the order in which its table names them."""
    names, _ = sensor._matrix()
    return names
