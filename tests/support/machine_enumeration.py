"""Every history of a small machine, straight from the rules in the docstring of Component.

It reads only the public fields of a description, and shares no code with the engines. Times are in
the machine's unit. Evidence and actions are lists of (time, name, value).
"""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from thesis_lab.lifetimes import Exponential
from thesis_lab.networks import AllOf, AnyOf

STATUSES = ("runs", "scrap", "stopped")


class Enumeration:
    """A state holds (level, age) for each copy. The copy named `perfect` never fails."""

    def __init__(self, machine, perfect=None):
        self.machine, self.perfect = machine, perfect
        self.owner = {
            name if part.count == 1 else f"{name} {k}": name
            for name, part in machine.components.items()
            for k in range(1, part.count + 1)
        }
        self.copies = list(self.owner)
        self.parts = [machine.components[name] for name in self.owner.values()]
        self._statuses, self._moves = {}, {}

    def has_failed(self, item, state):
        if isinstance(item, str):
            failed = sum(
                part.states[level] == "failed"
                for copy, part, (level, _) in zip(self.copies, self.parts, state, strict=True)
                if item in (copy, self.owner[copy])
            )
            components = self.machine.components
            return failed > (components[item].spares if item in components else 0)
        flags = [self.has_failed(inner, state) for inner in item.items]
        if isinstance(item, AnyOf):
            return any(flags)
        return all(flags) if isinstance(item, AllOf) else sum(flags) >= item.k

    def named(self, item):
        if item is None:
            return set()
        if isinstance(item, str):
            return {self.owner.get(item, item)}
        return set().union(*map(self.named, item.items))

    def status(self, state):
        if state not in self._statuses:
            stops, scraps = self.machine.stops, self.machine.scraps
            effects = {
                name: part.effect
                for name, part in self.machine.components.items()
                if self.has_failed(name, state) and name not in self.named(scraps)
            }.values()
            stopped = self.has_failed(stops, state) if stops else "stop" in effects
            scrap = self.has_failed(scraps, state) if scraps else "scrap" in effects
            self._statuses[state] = "stopped" if stopped else "scrap" if scrap else "runs"
        return self._statuses[state]

    def seen(self, name, state):
        if name == "machine":
            return self.status(state)
        k = self.copies.index(name)
        return self.parts[k].states[state[k][0]]

    def start(self):
        laws = []
        for copy, part in zip(self.copies, self.parts, strict=True):
            law = part.initial
            if not isinstance(law, tuple):
                law = [law, *[0] * (len(part.states) - 2), 1 - law]
            law = [1] if copy == self.perfect else law
            laws.append([((level, part.age), p) for level, p in enumerate(law)])
        return joint(laws)

    def copy_step(self, k, state, action):
        part, (level, age), step = self.parts[k], state[k], self.machine.step
        last = len(part.states) - 1
        older = round(age + step, 9) if part.life and level < last else age
        if self.copies[k] == self.perfect:
            return [(state[k], 1)]
        if action == "AGAN":
            return [((0, 0), 1)]
        if action == "ASGO":
            return [((max(level - 1, 0), age), part.efficiency), (state[k], 1 - part.efficiency)]
        if any(self.has_failed(other, state) for other in part.needs):
            return [((last, older), 1)]
        if level == last:
            mended = (0, 0) if part.repaired == "new" else (last - 1, age)
            return [(mended, part.repair), (state[k], 1 - part.repair)]
        raised = [value for other, value in part.stress.items() if self.has_failed(other, state)]
        if part.life:
            survives = math.exp(part.life.logsf(age + step) - part.life.logsf(age))
            p = 1 - survives ** max(raised, default=1)
        else:
            p = max(np.atleast_1d(rate)[level] for rate in raised or [part.rate])
        return [((level + 1, older), float(p)), ((level, older), float(1 - p))]

    def step(self, state, time=None, actions=()):
        done = {name: action for when, name, action in actions if math.isclose(when, time)}
        chosen = tuple(done.get(copy, done.get(self.owner[copy])) for copy in self.copies)
        if (state, chosen) not in self._moves:
            laws = [self.copy_step(k, state, action) for k, action in enumerate(chosen)]
            self._moves[state, chosen] = joint(laws)
        return self._moves[state, chosen]

    def likelihood(self, state, time, evidence):
        found = 1.0
        for when, name, value in evidence:
            if math.isclose(when, time):
                by_state = {value: 1} if isinstance(value, str) else value
                found *= by_state.get(self.seen(name, state), 0)
        return found

    def posterior(self, horizon, evidence=(), actions=()):
        """Return P(state, worst status so far | all the evidence) at each step to the horizon.

        Return None if the evidence is impossible.
        """
        step = self.machine.step
        last = round(max([horizon, *(when for when, _, _ in evidence)]) / step)
        forward = []
        arriving = {(state, 0): p for state, p in self.start().items()}
        for k in range(last + 1):
            law = defaultdict(float)
            for (state, worst), p in arriving.items():
                if weight := p * self.likelihood(state, k * step, evidence):
                    law[state, max(worst, STATUSES.index(self.status(state)))] += weight
            forward.append(law)
            arriving = defaultdict(float)
            for (state, worst), p in law.items() if k < last else ():
                for after, q in self.step(state, k * step, actions).items():
                    arriving[after, worst] += p * q
        self.evidence_probability = total = sum(forward[-1].values())
        if not total:
            return None
        laws, later = [], {}
        for k in reversed(range(last + 1)):
            ahead = dict.fromkeys((state for state, _ in forward[k]), 1.0)
            for state in ahead if k < last else ():
                moves = self.step(state, k * step, actions)
                ahead[state] = sum(q * later.get(after, 0) for after, q in moves.items())
            laws.append({key: p * ahead[key[0]] / total for key, p in forward[k].items()})
            later = {s: p * self.likelihood(s, k * step, evidence) for s, p in ahead.items()}
        return laws[::-1][: round(horizon / step) + 1]

    def curve(self, laws, name, value):
        return [sum(p for (s, _), p in law.items() if self.seen(name, s) == value) for law in laws]

    def marginals(self, laws):
        states = {copy: part.states for copy, part in zip(self.copies, self.parts, strict=True)}
        return {
            (name, value): self.curve(laws, name, value)
            for name, values in (states | {"machine": STATUSES}).items()
            for value in values
        }

    def reliability(self, laws, until="scrap"):
        bad = STATUSES.index(until)
        return [sum(p for (_, worst), p in law.items() if worst < bad) for law in laws]

    def importance(self, time, actions=()):
        """Return the measures by copy. Birnbaum's is None where its condition is impossible."""
        law = self.posterior(time, (), actions)[-1]
        table = {}
        for copy in self.copies:
            cell = defaultdict(float)
            for (state, _), p in law.items():
                cell[self.status(state) != "runs", self.seen(copy, state) == "failed"] += p
            down = cell[True, True] + cell[True, False]
            failed, working = (cell[True, own] + cell[False, own] for own in (True, False))
            ideal = Enumeration(self.machine, perfect=copy)
            (runs,) = ideal.curve(ideal.posterior(time, (), actions)[-1:], "machine", "runs")
            table[copy] = {
                "improvement": runs - (1 - down),
                "birnbaum": cell[True, True] / failed - cell[True, False] / working
                if failed and working
                else None,
                "diagnostic": cell[True, True] / down,
            }
        return table

    def mttf(self, until="scrap", most=1500):
        """Solve for the mean over the reachable states, or return None if they are too many.

        Ages end where a part's chance of surviving to them is negligible.
        """

        def alive(state):
            return STATUSES.index(self.status(state)) < STATUSES.index(until)

        start = {state: p for state, p in self.start().items() if alive(state)}
        states, number, rows = list(start), {s: k for k, s in enumerate(start)}, []
        for state in states:
            rows.append(defaultdict(float))
            for after, p in self.step(state).items():
                after = self.forgetting(after)
                if alive(after) and after not in number:
                    number[after] = len(states)
                    states.append(after)
                rows[-1][number.get(after, -1)] += p
            if len(states) > most:
                return None
        if not states:
            return 0.0
        moves = sparse.lil_array((len(states), len(states) + 1))  # The last column is failure.
        for k, row in enumerate(rows):
            moves[k, list(row)] = list(row.values())
        moves = moves.tocsc()
        doomed = np.arange(len(states) + 1) == len(states)
        while ((reaching := moves @ doomed > 0) != doomed[:-1]).any():
            doomed[:-1] = reaching
        if not doomed.all():
            return math.inf
        steps = spsolve(sparse.eye(len(states), format="csc") - moves[:, :-1], np.ones(len(states)))
        return self.machine.step * sum(p * steps[number[state]] for state, p in start.items())

    def forgetting(self, state):
        """With no action to come, drop the ages that cannot matter, so that the states are few."""
        kept = []
        for part, (level, age) in zip(self.parts, state, strict=True):
            stays_old = part.repair and part.repaired == "old"
            if isinstance(part.life, Exponential) or (level and not stays_old):
                age = 0
            elif part.life and not stays_old and part.life.logsf(age) < -35:
                age = round(age - self.machine.step, 9)
            kept.append((level, age))
        return tuple(kept)


def joint(laws):
    found = defaultdict(float)
    for outcome in itertools.product(*([pair for pair in law if pair[1] > 0] for law in laws)):
        found[tuple(own for own, _ in outcome)] += math.prod(p for _, p in outcome)
    return found
