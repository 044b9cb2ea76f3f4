"""How a stress enters the logarithm of life: log scale = constant + coefficient · f(stress)."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, unknown

CATEGORY = "category"  # For numbers that are only names, as of plants 1, 2 and 3.
_KELVIN_PER_EV = 11604.518  # 1 / Boltzmann's constant.


class Relation(NamedTuple):
    """A function f of a stress, for stresses above `floor`."""

    function: Callable[[Floats], Floats]
    floor: float
    meaning: str  # That of the coefficient.


def _inverse_temperature(temperature: Floats, zero: float, degree: float) -> Floats:
    return _KELVIN_PER_EV / ((temperature - zero) * degree)


def _arrhenius(unit: str, zero: float, degree: float = 1.0) -> Relation:
    function = partial(_inverse_temperature, zero=zero, degree=degree)
    return Relation(function, zero, f"activation energy in eV (Arrhenius, from {unit})")


RELATIONS = {
    "linear": Relation(np.asarray, -np.inf, "change in log life for one unit more"),
    "power": Relation(np.log, 0.0, "exponent n, with life proportional to stress ** n"),
    "arrhenius": _arrhenius("°C", -273.15),
    "arrhenius-kelvin": _arrhenius("kelvin", 0.0),
    "arrhenius-fahrenheit": _arrhenius("°F", -459.67, 5 / 9),
}
_UNITS_IN_A_HEADER = {
    "arrhenius": {"celsius", "centigrade", "degc", "c"},
    "arrhenius-kelvin": {"kelvin", "kelvins", "k"},
    "arrhenius-fahrenheit": {"fahrenheit", "degf", "f"},
}


def checked_relations(relations: Any, names: list[str]) -> dict[str, str]:
    """Check the relations that a user gives for some of the columns `names`."""
    if not isinstance(relations, Mapping | None):
        raise InputError(
            f"relations must map covariates to relations, such as {{{names[0]!r}: 'arrhenius'}}."
        )
    for name, relation in (relations or {}).items():
        if name not in names:
            raise unknown("covariate", name, names, "the relations")
        if relation not in (*RELATIONS, CATEGORY):
            raise unknown("relation", relation, [*RELATIONS, CATEGORY])
        _refuse_another_unit(name, relation)
    return dict(relations or {})


def _refuse_another_unit(name: str, relation: str) -> None:
    words = set(re.findall(r"[a-z]+", name.lower()))
    stated = [other for other, units in _UNITS_IN_A_HEADER.items() if words & units]
    if relation in _UNITS_IN_A_HEADER and stated and relation not in stated:
        raise InputError(
            f"The name {name!r} states another unit of temperature than the relation "
            f"{relation!r} takes. Use {stated[0]!r}, or rename the column."
        )
