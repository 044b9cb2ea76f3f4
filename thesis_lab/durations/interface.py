"""What other packages need of a duration model, a sensor or a fit, beyond their public methods."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import pandas as pd

from thesis_lab.core.checks import Flags
from thesis_lab.durations.inspections.grades import NOT_RATED as NOT_RATED
from thesis_lab.durations.inspections.grades import OneOf as OneOf
from thesis_lab.durations.inspections.grades import Scale
from thesis_lab.durations.inspections.outlook.cohorts import Fleet, at_common_date
from thesis_lab.durations.inspections.outlook.forecast import IN_ALL as IN_ALL
from thesis_lab.durations.inspections.outlook.forecast import IN_PERIOD as IN_PERIOD
from thesis_lab.durations.inspections.preparation import UNDERSTOOD as UNDERSTOOD
from thesis_lab.durations.inspections.result import InspectionFit
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.model_arrays import Chain
from thesis_lab.durations.readings.rows import as_table as as_table
from thesis_lab.durations.readings.validation_sentences import FEW_UNITS as FEW_UNITS
from thesis_lab.durations.readings.validation_sentences import MANY_RUNNING as MANY_RUNNING
from thesis_lab.durations.sensor import Sensor

if TYPE_CHECKING:
    from thesis_lab.durations.inspections.sudden import Sudden


def chain_of(model: DurationModel) -> Chain:
    """Return the model as arrays over phases and edges, which the caller must not change."""
    return model._chain


def down_flags(model: DurationModel) -> Flags:
    """Return whether each of `model.states` is down. A model with no down state is refused."""
    return model._failed()


def is_vague(text: str, states: tuple[Hashable, ...]) -> bool:
    """Return whether a record means "not rated", or "one of" some of these states."""
    return isinstance(Scale(states, states).meaning(text), OneOf)


def reading_names(sensor: Sensor) -> tuple[Hashable, ...]:
    """Return the readings that a sensor can give, in the order in which its table names them."""
    names, _ = sensor._matrix()
    return names


def fleet_of(
    fit: InspectionFit, inspections: pd.DataFrame | None = None, *, now: float | None = None
) -> Fleet:
    """Return the units of a fit, or of other inspections, at one date: see `Fleet` and `Present`.

    That is `now`, or else the latest time of the records. If their times are ages there is no such
    date: each unit then stands at its last row, and the fleet's ``now`` is None.
    """
    return at_common_date(fit._surface, inspections, now)


def sudden_failures(fit: InspectionFit) -> "Sudden | None":
    """Test a chain of grades against the model that can fail from any. None if it is no chain."""
    from thesis_lab.durations.inspections import sudden  # Only a plan needs it.

    return sudden.sudden_failures(fit)
