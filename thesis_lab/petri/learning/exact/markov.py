"""The likelihood of a net whose delays are exponential, or Erlang of a held shape.

It is that of the exact filter, Π α · exp(Q_silent · Δ) · E over the rows. By Fisher's identity, its
slope along the logarithm of a rate is the transition's expected firings, less the rate times its
expected time enabled, both given the log.
"""

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.fitting import differences
from thesis_lab.core.wording import plural
from thesis_lab.petri.diagnosis.result import Diagnosis
from thesis_lab.petri.diagnosis.rows import RowModel
from thesis_lab.petri.event_log import common_readings
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import initial_law
from thesis_lab.petri.learning.exact.building import Builder, NoPathError
from thesis_lab.petri.learning.exact.departures import Departures
from thesis_lab.petri.learning.exact.filtering import filtered
from thesis_lab.petri.learning.exact.lattice import Expectation
from thesis_lab.petri.learning.exact.pieces import TooStiffError
from thesis_lab.petri.learning.exact.states import States, is_ample
from thesis_lab.petri.learning.likelihood import Likelihood, Problem
from thesis_lab.petri.stores import stores_of

_FIRST_MARGIN = 8
_WIDEST_MARGIN = 100  # For a row that the filter, with noise, passes over instead of refusing it.
_AGREEMENT = 1e-5  # Between the lattice's log-likelihood and the filter's.
_EFFORT_OF_A_ROW = 5
_EFFORT_OF_A_WAY = 0.4


class MarkovLikelihood(Likelihood):
    """The exact likelihood, on a lattice that is built once."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        table = problem.table
        self._rules = FiringRules(table.given, counters=False)
        # Each transition has one parameter that sets its pace: a rate, a weight or a scale.
        self._paces = np.array([i for i, (_, name) in enumerate(table.names) if name != "shape"])
        self._powers = np.array(
            [-1 if table.parameters[i].time_power > 0 else 1 for i in self._paces]
        )
        law = initial_law(table.given, problem.start).aged(self._rules)
        self._starts = law.states(self._rules)
        self._start_probabilities = law.probabilities
        self._is_stationary = isinstance(problem.start, str) and problem.start == "stationary"
        self._shortfall = 0.0
        self._diagnosed: tuple[Floats, list[Diagnosis]] = (np.zeros(0), [])
        self._build_wide_enough(stores_of(self._rules, self._starts))

    def height(self, point: Floats) -> float:
        """Return log L, by the forward pass alone."""
        found = self._expectation(point, backward=False)
        return -np.inf if found is None else found.log_likelihood

    def height_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """Return log L, and its gradient from the expected counts."""
        found = self._expectation(point, backward=True)
        if found is None:
            return -np.inf, np.zeros(len(point))
        table = self.problem.table
        scores = np.zeros(len(table.names))
        scores[self._paces] = self._powers * (found.fired - found.due)[:-1]
        gradient = table.gradient(point, scores)
        if self._is_stationary:
            seen = found.starts > 0
            gradient += differences.slopes(
                lambda moved: found.starts[seen] @ np.log(self._start_law(moved)[seen]), point
            )
        return found.log_likelihood, gradient

    def firings(self, point: Floats) -> Floats | None:
        """Return the expected firings. Those of an Erlang delay count each stage."""
        found = self._expectation(point, backward=True)
        return None if found is None else found.fired[:-1]

    def refine(self, point: Floats) -> bool:
        """Count the stores' tokens and raise the ceilings, if the exact filter says they matter."""
        departures = self._departures
        if not departures.truncated and self._stores_suffice():
            return False
        height = self.height(point)
        diagnoses = self._diagnoses(point)
        exact = sum(each.log_likelihood for each in diagnoses)
        if abs(exact - height) < _AGREEMENT or any(len(each.unexplained) for each in diagnoses):
            return False
        margin = departures.states.margin
        try:
            self._build(2 * margin if departures.truncated else margin, [])
        except LimitError:
            self._shortfall = exact - height
            return False
        # Rows of equal time may keep the two apart by a constant, which no lattice removes.
        return abs(self.height(point) - height) > _AGREEMENT

    def notes(self, point: Floats) -> list[str]:
        """Say if the lattice could not be made exact, or if the noise leaves rows unexplained."""
        notes = []
        if abs(self._shortfall) > 0.01:
            notes.append(
                "too many markings are possible to follow them all, so the fit is approximate: the "
                f"exact log-likelihood of its model differs by {self._shortfall:.3g}. Leave out "
                "the end of a log in which a store runs out, or bound the hidden places"
            )
        diagnoses = [] if self.problem.noise is None else self._diagnoses(point)
        if count := sum(len(each.unexplained) for each in diagnoses):
            stretches = plural(count, "stretch", "stretches")
            notes.append(
                f"the fitted net and the noise do not explain {stretches} of the log, which may "
                "bias the estimates. A diagnosis lists them: cut the log into runs around them, "
                "and let those start in any marking"
            )
        return notes

    def _build_wide_enough(self, stores: list[int]) -> None:
        """Raise the ceilings until every run has a path."""
        margin = _FIRST_MARGIN
        checked = set()
        while True:
            try:
                return self._build(margin, stores)
            except NoPathError as error:
                is_noisy = self.problem.noise is not None
                if not is_noisy and error.run not in checked:
                    # If the filter refuses the run too, its error says more.
                    filtered(self.problem, self.problem.table.start, error.run)
                    checked.add(error.run)
                if not error.truncated or (is_noisy and margin > _WIDEST_MARGIN):
                    raise self._refusal(error) from None
                margin *= 2

    def _refusal(self, error: NoPathError) -> InputError:
        runs = self.problem.runs
        row = min(error.row, len(runs.logs[error.run].times) - 1)
        return InputError(
            f"{runs.where(error.run, row)} is impossible for this net and its noise, and a fit "
            "cannot pass over it. Allow some missed and spurious events too, or a longer window "
            "for a bounce or a lag."
        )

    def _build(self, margin: int, stores: list[int]) -> None:
        rules = self._rules
        runs = self.problem.runs
        rates = self._rates(self.problem.table.start)[:-1]
        model = RowModel(rules, self.problem.noise)
        unseen = np.where(rules.silent, 1.0, model.noise.missed).tolist()
        departures = Departures(States(rules, rates, self._starts, runs, margin, stores), unseen)
        known = common_readings(rules.readings(self._starts))
        self._lattice = Builder(departures, model, runs).lattice(known)
        self._departures = departures
        self.effort = _EFFORT_OF_A_ROW * runs.events + _EFFORT_OF_A_WAY * self._lattice.size

    def _rates(self, point: Floats) -> Floats:
        return np.r_[self.problem.table.values(point)[self._paces] ** self._powers, 1.0]

    def _start_law(self, point: Floats) -> Floats:
        if not self._is_stationary:
            return self._start_probabilities
        law = initial_law(self.problem.table.net(point), "stationary")
        chance = dict(zip(map(bytes, law.states(self._rules)), law.probabilities, strict=True))
        return np.array([chance.get(bytes(state), 1e-300) for state in self._starts])

    def _expectation(self, point: Floats, *, backward: bool) -> Expectation | None:
        try:
            with np.errstate(all="ignore"):
                rates = self._rates(point)
                found = self._lattice.expectation(rates, self._start_law(point), backward=backward)
        except TooStiffError:
            return None
        return found if np.isfinite(found.log_likelihood + found.fired.sum()) else None

    def _diagnoses(self, point: Floats) -> list[Diagnosis]:
        """Return the filter's account of each run. The last is kept, as two checks need it."""
        if not np.array_equal(point, self._diagnosed[0]):
            needless = self._store_names() if self._stores_suffice() else []
            runs = range(len(self.problem.runs.logs))
            self._diagnosed = (point, [filtered(self.problem, point, r, needless) for r in runs])
        return self._diagnosed[1]

    def _store_names(self) -> list[str]:
        return [self._rules.places[column] for column in self._departures.states.stores]

    def _stores_suffice(self) -> bool:
        states = self._departures.states
        return all(
            is_ample(states, column, self._departures.unseen, self.problem.runs)
            for column in states.stores
        )
