"""The maximum likelihood of competing modes.

If every failure has an exact age and a mode, the likelihood is a product over the modes, each with
the other modes' failures as censored. Otherwise all the modes are searched together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.fitting import information
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.condensed import MOST_ROWS, condensed
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.fitting.maximum import Maximum
from thesis_lab.lifetimes.fitting.problem import Problem, ProblemSurface
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.modes.competing import CompetingModes, Mode
from thesis_lab.lifetimes.modes.labels import NO_MODE
from thesis_lab.lifetimes.modes.likelihood import Terms

Values = Mapping[Any, float]  # By (mode, parameter).

MAX_INTERVALS = 5000
_EFFORT_OF_AN_INTERVAL = 60
_MOST_SIMULATED = 10**6
_AGREEMENT = 1e-6  # Of the condensed log-likelihood with the exact one, for each part.
_WALL = 1e10  # The cost of parameters under which the records cannot happen.
FEW_FAILURES = 5  # Below this, Wald's intervals are far too short.
REMEDY = (
    "Hold its shape with `fixed`, make its `law` exponential, or give it the name of another mode."
)


@dataclass(frozen=True, eq=False)
class ModesProblem(Problem):
    """A family of laws for each mode, and a sample whose `codes` index the modes."""

    families: Mapping[Mode, type[Law]]
    sample: Sample
    codes: Integers
    fixed: Values

    @cached_property
    def parameters(self) -> Sequence[Parameter]:
        """Those of each mode in turn."""
        pairs = self.families.items()
        return [each.within(mode) for mode, family in pairs for each in family._described()]

    @property
    def rows(self) -> int:
        """The sample's for each mode, and the nodes of the integrals."""
        nodes = _EFFORT_OF_AN_INTERVAL * self._terms.intervals
        return len(self.families) * (len(self.codes) + nodes)

    @property
    def smooth(self) -> bool:
        """Whether every mode's law is."""
        return all(family._smooth(_own(self.fixed, mode)) for mode, family in self.families.items())

    @cached_property
    def failures(self) -> dict[Mode, int]:
        """The number known to be of each mode."""
        counts = self.sample.counts
        return {mode: int(counts @ (self.codes == k)) for k, mode in enumerate(self.families)}

    @cached_property
    def masked(self) -> int:
        """The number of failures of unknown mode."""
        return int(self.sample.counts @ self.sample.failed) - sum(self.failures.values())

    @property
    def factors(self) -> bool:
        """Whether the likelihood is a product over the modes."""
        return len(self.families) == 1 or not (self.masked or self.sample.between.any())

    def build(self, values: Values) -> CompetingModes:
        """Return the law of the first mode."""
        pairs = self.families.items()
        return CompetingModes({mode: family(**_own(values, mode)) for mode, family in pairs})

    def log_likelihood(self, values: Values) -> float:
        """Return that of the ages and the modes."""
        return self._terms.log_likelihood(self.build(values))

    def log_spread(self, values: Values) -> float:
        """Return that of the narrowest mode."""
        return min(law._log_spread() for law in self.build(values).modes.values())

    def limits(self) -> dict[Any, tuple[float, float]]:
        """Return the constraints of each mode's family."""
        return {
            (mode, name): limit
            for mode in self.families
            for name, limit in self._alone[mode].limits().items()
        }

    def seen_by(self, mode: Mode, shares: Floats | float) -> Sample:
        """Return the records of one mode, which the other modes censor.

        Unless the likelihood `factors`, they only approximate. Another mode's failure between
        checks censors half-way. Of a failure of unknown mode, this mode gets the row's share.
        """
        sample = self.sample
        masked = np.flatnonzero(sample.failed & (self.codes == NO_MODE))
        own_shares = np.broadcast_to(shares, len(self.codes))[masked]
        rows = np.r_[np.arange(len(self.codes)), masked]  # Each masked row again, as this mode's.
        own = np.r_[self.codes == list(self.families).index(mode), np.ones(len(masked), bool)]
        counts = np.r_[sample.counts, own_shares * sample.counts[masked]]
        counts[masked] *= 1 - own_shares
        lower = np.where(own, sample.lower[rows], middles(sample)[rows])
        upper = np.where(own, sample.upper[rows], np.inf)
        seen = Sample(lower, upper, counts, sample.entry[rows])
        return seen.take((counts > 0) & (own | (lower > seen.entry)))

    def solve(self, fixed: Values) -> Maximum:
        """Return the maximum, with these parameters held."""
        maximum = self._search(fixed)
        if maximum.intervals == "wald" and min(self.failures.values()) < FEW_FAILURES:
            maximum = maximum._replace(intervals="profile")
        return maximum._replace(notes=(*self._doubts(fixed), *maximum.notes))

    def redrawn(self, model: CompetingModes, rng: np.random.Generator) -> "ModesProblem":
        """Simulate the model under the sample's censoring, or else resample the parts."""
        sample = self.sample
        if self.masked or sample.between.any() or sample.size > _MOST_SIMULATED:
            counts = rng.multinomial(sample.size, sample.counts / sample.size).astype(float)
            drawn = replace(sample, counts=counts).take(counts > 0)
            return replace(self, sample=drawn, codes=self.codes[counts > 0])
        drawn = LawProblem(CompetingModes, sample, {}).redrawn(model, rng).sample
        hazards = np.cumsum([law.hazard(drawn.lower) for law in model.modes.values()], axis=0)
        codes = (hazards < rng.random(len(drawn.lower)) * hazards[-1]).sum(axis=0)
        return replace(self, sample=drawn, codes=np.where(drawn.failed, codes, NO_MODE))

    @cached_property
    def _terms(self) -> Terms:
        return Terms.of(self.sample, self.codes, self.families)

    @cached_property
    def _alone(self) -> dict[Mode, LawProblem]:
        known = max(sum(self.failures.values()), 1)
        return {
            mode: LawProblem(family, self.seen_by(mode, self.failures[mode] / known), {})
            for mode, family in self.families.items()
        }

    def _search(self, fixed: Values) -> Maximum:
        if not self.factors:
            self._check_joint_search()
        maxima = {mode: self._solve_alone(mode, _own(fixed, mode)) for mode in self.families}
        values: Values = {
            (mode, name): value
            for mode, maximum in maxima.items()
            for name, value in maximum.values.items()
        }
        if not self.factors:
            return self._search_together(fixed, values)
        height = sum(maximum.log_likelihood for maximum in maxima.values())
        notes = tuple(f"for {mode!r}, {note}" for mode in maxima for note in maxima[mode].notes)
        kinds = {maximum.intervals for maximum in maxima.values()}
        intervals = next(kind for kind in ("bootstrap", "profile", "wald") if kind in kinds)
        blocks = [maxima[mode].information for mode in maxima if self._has_free(mode, fixed)]
        known = [block for block in blocks if block is not None]
        joined = information.block_diagonal(known) if len(known) == len(blocks) else None
        return Maximum(values, height, notes, intervals, joined)

    def _search_together(self, fixed: Values, start: Values) -> Maximum:
        """Climb from the modes' own fits. Many rows are condensed, and the result is checked."""
        whole = replace(self, fixed=fixed)
        if len(self.codes) > MOST_ROWS:
            short = whole._condensed()
            found = _climb(ProblemSurface(short, start))
            exact = self.log_likelihood(found.values)
            if abs(exact - found.log_likelihood) < _AGREEMENT * self.sample.size:
                bend = ProblemSurface(short, found.values).information()
                return found._replace(log_likelihood=exact, information=bend)
        return _climb(ProblemSurface(whole, start))

    def _condensed(self) -> "ModesProblem":
        """Condense each mode's rows. The running parts go with the first mode's."""
        groups = np.where(self.sample.failed, self.codes, 0)
        parts = {code: condensed(self.sample.take(groups == code)) for code in np.unique(groups)}
        codes = [np.where(part.failed, code, NO_MODE) for code, part in parts.items()]
        columns = zip(*map(astuple, parts.values()), strict=True)
        sample = Sample(*map(np.concatenate, columns))
        return replace(self, sample=sample, codes=np.concatenate(codes))

    def _has_free(self, mode: Mode, fixed: Values) -> bool:
        return len(_own(fixed, mode)) < len(self.families[mode]._described())

    def _solve_alone(self, mode: Mode, fixed: Values) -> Maximum:
        try:
            return self._alone[mode].solve(fixed)
        except InputError as error:
            cause = str(error).split(". ")[0].removesuffix(".")  # Its remedy is for a single law.
            raise InputError(
                f"The mode {mode!r}, with {_counted(self.failures[mode])}, cannot be fitted. "
                f"{cause}. {REMEDY}"
            ) from None

    def _doubts(self, fixed: Values) -> tuple[str, ...]:
        """Return what the records leave to assumption."""
        notes = []
        for mode, family in self.families.items():
            free = len(family._described()) - len(_own(fixed, mode))
            if free > 1 and self.failures[mode] <= free:
                notes.append(
                    f"the {free} parameters of {mode!r} rest on {_counted(self.failures[mode])}, "
                    "so its law is little more than a guess: hold its shape with `fixed`"
                )
        if self.masked and len(self.families) > 1:
            notes.append(
                f"the mode is unknown for {_counted(self.masked)}, and each mode is taken to be as "
                "likely to go unrecorded"
            )
        return tuple(notes)

    def _check_joint_search(self) -> None:
        if not self.smooth:
            raise InputError(
                "A law with an onset needs an exact age and a mode for every failure. Give the "
                "modes laws with none, such as Weibull."
            )
        intervals = self._terms.intervals
        if intervals > MAX_INTERVALS:
            raise LimitError(
                f"{intervals:,} different intervals between checks pass the limit of "
                f"{MAX_INTERVALS:,} for a fit by mode. Round the ages of the checks."
            )


def middles(sample: Sample) -> Floats:
    """Return each row's age, or the middle of its interval."""
    return np.where(sample.failed, (sample.lower + sample.upper) / 2, sample.lower)


def values_of(law: CompetingModes) -> Values:
    """Return the parameters of every mode."""
    pairs = law.modes.items()
    return {(mode, name): value for mode, own in pairs for name, value in vars(own).items()}


def _counted(failures: int) -> str:
    return "1 failure" if failures == 1 else f"{failures:,} failures"


def _own(values: Values, mode: Mode) -> dict[str, float]:
    return {name: value for (owner, name), value in values.items() if owner == mode}


def _climb(surface: ProblemSurface) -> Maximum:
    """Return the maximum, from the point of a surface that is near it."""
    start = surface.point
    if not len(start):
        return Maximum(values_of(surface.model(start)), surface.log_likelihood(start))
    widths = surface.curvature.widths

    def point_at(move: Floats) -> Floats:
        return (start + widths * move).clip(*surface.bounds.T)

    found = scipy.optimize.minimize(
        lambda move: min(-surface.log_likelihood(point_at(move)), _WALL),
        np.zeros(len(start)),
        jac="3-point",
        method="L-BFGS-B",
        bounds=(surface.bounds - start[:, None]) / widths[:, None],
        options={"ftol": 1e-13, "gtol": 1e-5, "maxiter": 500, "maxcor": 30},
    )
    stuck = found.status == 1 or found.fun >= _WALL
    notes = ("the search did not converge",) if stuck else ()
    return Maximum(values_of(surface.model(point_at(found.x))), -found.fun, notes)
