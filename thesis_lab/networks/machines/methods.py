"""What the questions of a `Machine` share: its engines, and the choice among them."""

from abc import ABC, abstractmethod
from functools import cached_property, partial

from thesis_lab.core.errors import unknown
from thesis_lab.networks.machines.design import Design
from thesis_lab.networks.machines.exact import ExactAnswers


class Queries(ABC):
    """Something with a design, and a ``_network`` that is built only when it is needed."""

    @property
    @abstractmethod
    def _design(self) -> Design: ...

    @cached_property
    def _exact(self) -> ExactAnswers:
        return ExactAnswers(self._design, partial(getattr, self, "_network"))


def simulates(method: str, *others: str) -> bool:
    """Return whether a method is simulation, once it is known to be one of the query's."""
    known = ["exact", "simulation", *others]
    if method not in known:
        raise unknown("method", method, known)
    return method == "simulation"
