"""What is known when a decision is due, and the same in words."""

from collections.abc import Sequence
from typing import NamedTuple

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import listed, per, plural, readable
from thesis_lab.maintenance.ledger import Ledger
from thesis_lab.networks import Machine
from thesis_lab.networks.interface import clock_of, unit_of, work_of
from thesis_lab.networks.scenario import Entry, Timeline

_MOST_QUOTED = 4


class Situation(NamedTuple):
    """What was seen and done up to now, and what will be done afterwards. Times count steps."""

    now: int
    evidence: list[Entry]
    done: list[Entry]
    then: list[Entry]

    def in_words(self, ledger: Ledger) -> list[str]:
        """Return what was understood, and then what is assumed."""
        prices, rate = ledger.prices, per(unit_of(ledger.machine))
        later = [entry for entry in self.then if entry[0] < self.now + ledger.steps]
        afterwards = _quoted(ledger, later, "{value} on {name}", "no further action")
        if beyond := len(self.then) - len(later):
            afterwards += f", leaving out {plural(beyond, 'action')} past the horizon"
        if prices.repairs:
            afterwards += "; components that have a repair still get it, at its cost"
        lines = [
            f"Now: {ledger.text(self.now)} from the start. "
            f"Seen: {_quoted(ledger, self.evidence, '{name} {value}', 'nothing')}. "
            f"Done: {_quoted(ledger, self.done, '{value} on {name}', 'nothing')}.",
            f"Costs are over the next {ledger.text(ledger.steps)}: {readable(prices.stop)} {rate} "
            f"stopped and {readable(prices.scrap)} {rate} of scrap. An action takes effect a step "
            "later, and stops nothing. The choice is made with no further inspection.",
            f"Afterwards: {afterwards}.",
        ]
        if closed := [
            name for name in ledger.machine.components if not prices.useful_actions(name)
        ]:
            lines.append(f"No action with a cost is open on {listed(closed)}.")
        return lines


def checked_situation(
    machine: Machine, time: float, evidence: Timeline, done: Timeline, then: Timeline
) -> Situation:
    """Return the situation, unless the past and the future are mixed up."""
    clock = clock_of(machine)
    found = Situation(
        clock.steps(time, "The time"),
        clock.entries(evidence, "evidence"),
        clock.entries(done, "actions done"),
        clock.entries(then, "actions to follow"),
    )
    now = clock.time(found.now)
    if late := [step for step, _, _ in found.evidence if step > found.now]:
        raise InputError(
            f"The evidence at {clock.time(max(late))} comes after the time of the decision, {now}. "
            "Decide at that time or later."
        )
    if late := [step for step, _, _ in found.done if step > found.now]:
        raise InputError(
            f"An action done at {clock.time(max(late))} comes after the time of the decision, "
            f"{now}. Decide at that time or later, or give what is still to come in `then`."
        )
    if early := [step for step, _, _ in found.then if step <= found.now]:
        raise InputError(
            f"An action in `then`, at {clock.time(min(early))}, is not after the time of the "
            f"decision, {now}. Times count from the machine's time 0. Give past actions in `done`, "
            f"and a plan as periodic(plan, start={now})."
        )
    work_of(machine, [*found.done, *found.then])  # Checks those past the horizon too.
    return found


def _quoted(ledger: Ledger, entries: Sequence[Entry], form: str, otherwise: str) -> str:
    """Quote the entries nearest to now, in order of time, and count the rest."""
    nearest = sorted(entries, key=lambda entry: abs(entry[0] - ledger.first))[:_MOST_QUOTED]
    texts = [
        f"{form.format(name=name, value=value)} at {ledger.clock.time(step):,.12g}"
        for step, name, value in sorted(nearest, key=lambda entry: entry[0])
    ]
    more = f" and {len(entries) - len(nearest):,} more" if len(entries) > len(nearest) else ""
    return ", ".join(texts) + more or otherwise
