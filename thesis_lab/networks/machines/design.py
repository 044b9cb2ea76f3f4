"""A machine's description once it is checked, which is all that its engines need."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, located, unknown, warn
from thesis_lab.core.frozen import FrozenDict
from thesis_lab.core.wording import listed
from thesis_lab.networks.machines.clock import Clock
from thesis_lab.networks.machines.components import Component, copies, depended_on, links
from thesis_lab.networks.machines.gates import AnyOf, AtLeast, Gate, gates_in, names_in

STATUS = "machine"  # The node of the whole machine.
STATUSES = ("runs", "scrap", "stopped")  # What each of EFFECTS leads to.
_FEWEST_STEPS = 10  # in a median life. Below it, the mean life is some 5% too long.


class Design(NamedTuple):
    """Components, gates and time. The effects are in the gates, and None never holds."""

    components: Mapping[str, Component]
    stops: Gate | None
    scraps: Gate | None  # It makes scrap if this holds and `stops` does not.
    clock: Clock

    @property
    def component_of(self) -> dict[str, str]:
        """The component that each copy belongs to."""
        return {copy: name for name, group in copies(self.components).items() for copy in group}

    def over_copies(self, item: Gate | str | None) -> Gate | None:
        """Return the same condition as a gate that names only single copies."""
        copies_of = copies(self.components)

        def expanded(inner: Gate | str) -> Any:
            if isinstance(inner, Gate):
                return Gate(inner.k, *map(expanded, inner.items))
            if len(copies_of.get(inner, ())) > 1:
                return Gate(self.components[inner].spares + 1, *copies_of[inner])
            return inner

        if item is None:
            return None
        found = expanded(item)
        return found if isinstance(found, Gate) else Gate(1, found)


def checked_gate(given: Any, what: str) -> Gate | None:
    """Return a gate, from a gate or a single name."""
    if isinstance(given, str):
        return AnyOf(given)
    if given is not None and not isinstance(given, Gate):
        raise InputError(
            f"`{what}` must be a gate, such as AnyOf('belt', AllOf('mains', 'diesel')), "
            f"not {given!r}."
        )
    return given


def checked_design(parts: Any, stops: Gate | None, scraps: Gate | None, clock: Clock) -> Design:
    """Check a machine's fields together, and put the effects in place of a missing gate."""
    _check_components(parts)
    for what, gate in {"stops": stops, "scraps": scraps}.items():
        _check_gate(gate, parts, what)
    _warn_of_idle_parts(parts, stops, scraps)
    _warn_of_lasting_outages(parts)
    _warn_of_a_coarse_step(parts, clock)
    # "stop" is the default effect, which would hide all the scrap that such a part makes.
    stops = stops or _by_effect(parts, "stop", but=_components_in(scraps, parts))
    scraps = scraps or _by_effect(parts, "scrap", but=set())
    return Design(FrozenDict(parts), stops, scraps, clock)


def _check_components(parts: Any) -> None:
    if (
        not isinstance(parts, Mapping)
        or not parts
        or not all(isinstance(part, Component) for part in parts.values())
    ):
        raise InputError("A machine maps at least one name to a Component.")
    checks.names(list(parts), "The components")
    for name, group in copies(parts).items():
        with located(f"component {name!r}"):
            if name == STATUS:
                raise InputError("That name is kept for the whole machine.")
            if taken := [copy for copy in group if copy != name and copy in parts]:
                raise InputError(f"Its copy {taken[0]!r} is there 2 times. Rename the other one.")
            for other in links(parts[name]):
                if other not in parts or other == name:
                    raise unknown("component", other, [key for key in parts if key != name])


def _check_gate(top: Gate | None, parts: Mapping[str, Component], what: str) -> None:
    copies_of = copies(parts)
    known = dict.fromkeys([*parts, *(copy for group in copies_of.values() for copy in group)])
    for name in names_in(top):
        if name not in known:
            raise unknown("component", name, known, f"`{what}`")
    for gate in gates_in(top):
        name = str(gate.items[0])
        if len(gate.items) > 1 or isinstance(gate, AnyOf) or name not in parts:
            continue
        part = parts[name]
        meant = 0 if isinstance(gate, AtLeast) else part.count - 1
        if part.spares != meant:
            raise InputError(
                f"In `{what}`: {gate!r} does not count copies. {name!r} is one item, which fails "
                f"with {part.spares + 1} of its {part.count} copies. Give it spares={meant}, or "
                f"name each copy, as in '{name} 1', '{name} 2'."
            )


def _components_in(gate: Gate | None, parts: Mapping[str, Component]) -> set[str]:
    named = set(names_in(gate))
    return {name for name, group in copies(parts).items() if named & {name, *group}}


def _by_effect(parts: Mapping[str, Component], effect: str, but: set[str]) -> Gate | None:
    names = [name for name, part in parts.items() if part.effect == effect and name not in but]
    return AnyOf(*names) if names else None


def _warn_of_idle_parts(
    parts: Mapping[str, Component], stops: Gate | None, scraps: Gate | None
) -> None:
    """Warn of the parts whose effect a gate takes away, probably by an oversight."""
    named = {*names_in(stops), *names_in(scraps)}
    named |= depended_on(parts)
    idle = [
        copy
        for name, group in copies(parts).items()
        for copy in group
        if stops and parts[name].effect == "stop" and not named & {name, copy}
    ]
    if idle:
        warn(
            f"No gate names {listed(idle)}, whose failure therefore does nothing. Add it to "
            "`stops`, or give it effect='none' if that is meant."
        )
    scrapping = _components_in(scraps, parts)
    lost = [name for name in parts if parts[name].effect == "scrap" and name not in scrapping]
    if scraps and lost:
        warn(
            f"`scraps` takes the place of the effects, and does not name {listed(lost)}, which "
            "therefore makes no scrap. Add it to `scraps`, or give it effect='none'."
        )


def _warn_of_lasting_outages(parts: Mapping[str, Component]) -> None:
    """Warn of `needs` that was probably meant to idle a part, and breaks it."""
    for name, part in parts.items():
        supplies = [other for other in part.needs if parts[other].repair]
        if supplies and not part.repair:
            warn(
                f"{name!r} needs {supplies[0]!r} and has no repair, so one outage leaves it failed "
                "after the supply is back. If an outage only idles it, drop `needs` and name the "
                "supply in `stops`."
            )
            return


def _warn_of_a_coarse_step(parts: Mapping[str, Component], clock: Clock) -> None:
    with np.errstate(all="ignore"):
        left = {
            name: float(part.life.logsf(_FEWEST_STEPS * clock.step))
            for name, part in parts.items()
            if part.life is not None
        }
        shortest = min(left, key=left.__getitem__, default=None)
        if shortest is None or left[shortest] >= np.log(0.5):
            return
        life = parts[shortest].life
        mean = float(life.mean())
        # A failure is dated at the end of its step, which adds about half a step to a long life.
        ages = clock.step * np.arange(1000)
        stepped = clock.step * np.exp(life.logsf(ages)).sum()
    added = stepped - mean if life.logsf(ages[-1]) < -20 else clock.step / 2
    warn(
        f"A step of {clock.text(clock.step)} is coarse for {shortest!r}, whose mean life is "
        f"{clock.text(mean)}. A failure is dated at the end of its step, which makes that life "
        f"{added / mean:.0%} too long. Check that the law is in the machine's unit of time, or "
        "give the machine a shorter step."
    )
