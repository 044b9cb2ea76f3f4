"""What the likelihood of a net must offer. The search, the intervals and the notes follow."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting import differences
from thesis_lab.petri.initial_marking import Start
from thesis_lab.petri.learning.parameters import ParameterTable
from thesis_lab.petri.learning.runs import Runs
from thesis_lab.petri.noise import Noise


class Problem(NamedTuple):
    """All that a likelihood depends on. A stored fit keeps it, and builds its likelihood again."""

    table: ParameterTable
    runs: Runs
    start: Start  # As the user gave it: "stationary" depends on the parameters.
    noise: Noise | None  # From `check_noise`, and held as given.
    seed: int  # For a likelihood that simulates.


class Likelihood(ABC):
    """The log density of the runs, as a smooth function of the table's coordinates.

    The same point must always give the same height, until `refine` is called. A row that the net
    cannot produce, whatever its parameters, is an `InputError` when the likelihood is built.

    Attributes
    ----------
    method : str
        How the fit describes itself.
    effort : float
        The work of one evaluation, as a `Surface` counts it: about 10 for a microsecond.
    tolerance : float
        Heights that are closer than this are equal.
    sampled : bool
        Whether it is known only by simulation, and so finds its own maximum.
    """

    method = "maximum likelihood"
    effort = 1e6
    tolerance = 1e-3
    sampled = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def height(self, point: Floats) -> float:
        """Return log L, or −∞ at a point that is impossible or too costly."""

    def height_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """Return log L and ∂ log L / ∂x."""
        return self.height(point), differences.slopes(self.height, point)

    def information(self, point: Floats) -> Floats:
        """Return −∂² log L / ∂x²."""
        return -differences.hessian(lambda moved: self.height_and_gradient(moved)[1], point)

    def firings(self, point: Floats) -> Floats | None:
        """Return how often each transition is expected to have fired, given the runs, if known."""
        return None

    def guess(self) -> Floats | None:
        """Return a point from which one climb is enough, if there is one."""
        return None

    def refine(self, point: Floats) -> bool:
        """Make an approximation closer around a point, and say whether the search must go on."""
        return False

    def notes(self, point: Floats) -> list[str]:
        """Return whatever this likelihood finds doubtful in a fit that ended at a point."""
        return []
