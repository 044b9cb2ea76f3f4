"""The delays of ProM, pm4py and TINA that are not exponential.

ProM passes its parameters to Apache Commons Math and pm4py to scipy.stats, so the same list of
numbers may mean two laws. `_PARAMETERS` follows their sources: ProM's ``TimedTransition`` and
pm4py's ``random_variables``. TINA gives only an interval within which a transition must fire.
"""

import math
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes import Gamma, LogNormal
from thesis_lab.petri.pnml.account import Account, describe, listed, number
from thesis_lab.petri.pnml.tokens import Arcs

Fields = dict[str, Any]  # The arguments of `Transition` besides its arcs.

PROM = "ProM"
PM4PY = "pm4py"
OUR_POLICY = "race (enabling memory)"
_SHARED = {"deterministic": ["value"], "normal": ["mean", "deviation"]}
_PARAMETERS = {
    PROM: {
        **_SHARED,
        "uniform": ["low", "high"],
        "lognormal": ["log of the median", "shape"],
        "gamma": ["shape", "scale"],
    },
    PM4PY: {
        **_SHARED,
        "uniform": ["low", "width"],
        "lognormal": ["shape", "shift", "scale"],
        "gamma": ["shape", "shift", "scale"],
    },
}
_LEAST_DEVIATIONS = 3  # From 0 to the mean of a normal delay, which is then rarely negative.
_INFINITE = ("infty", "infinity")


class ForeignDelays:
    """Reads each delay, and at the end says what was assumed of them all."""

    def __init__(self, account: Account, tool: str, policy: str) -> None:
        self._account = account
        self._tool = tool
        self._policy = policy
        self._clocked: list[Element] = []
        self._read_as: dict[str, list[str]] = {}  # The transitions that each sentence is about.

    def from_parameters(self, law: str, text: str, node: Element, name: str) -> Fields:
        """Return the timing that a ``StochasticPetriNet`` block gives, or none if it is refused."""
        if self._account.ignores("distributionType"):
            return {}
        names = _PARAMETERS[self._tool].get(law)
        if names is None:
            return self._refuse(f"the {law[:40]} delay", node, law[:40])
        values = [number(part, f"A parameter of its {law} delay") for part in text.split(";")]
        if len(values) != len(names):
            raise InputError(
                f"The file is taken as {self._tool}'s, whose {law} delay has the parameters "
                f"{';'.join(names)}, not {text[:80]!r}. Write them so."
            )
        given = dict(zip(names, values, strict=True))
        if given.get("shift"):
            return self._refuse(f"a {law} delay with a shift", node, law)
        if law == "normal" and given["mean"] < _LEAST_DEVIATIONS * given["deviation"]:
            return self._refuse("a normal delay that is often negative", node, law)
        if law == "normal":
            self._assume("A normal delay becomes the gamma law of its mean and deviation", name)
        elif law != "deterministic":
            self._assume(f"A {law} delay is read as {self._tool}'s, {';'.join(names)}", name)
        if not self._policy:
            self._assume(f"No policy is given, so it is a {OUR_POLICY}", name)
        elif self._policy.lower().startswith("race") and self._policy.lower() != OUR_POLICY:
            what = f"the policy {self._policy!r}, with delays that are not exponential,"
            self._account.refuse(what, "the net", "executionPolicy")
        return self._timing(_delay(law, given), node)

    def from_interval(self, node: Element, name: str) -> Fields:
        """Return the timing that TINA's interval gives, or none if it is [0, ∞) or refused."""
        delay = node.find("delay[interval]")
        if delay is None:
            return {}
        bounds = [(bound.text or bound.tag).strip() for bound in delay.findall("interval/*")]
        self._account.discard(delay)
        is_endless = len(bounds) == 2 and bounds[1] in _INFINITE
        if (is_endless and bounds[0] == "0") or self._account.ignores("delay"):
            return {}
        if is_endless:
            return self._refuse("a firing interval with no end", node, bounds[1])
        if len(bounds) != 2:
            raise InputError(f"Its firing interval has {len(bounds)} bounds. Give it two.")
        low, high = (number(bound, "A bound of its firing interval") for bound in bounds)
        if low < high:
            self._assume("An interval has no law, so we assume that the delay is uniform", name)
        return self._timing((low, high), node)

    def finish(self, arcs_of: Mapping[Element, Arcs]) -> None:
        """Refuse the loops that another tool may count as a disabling, and note the assumptions."""
        borrowers: dict[str, set[Element]] = {}  # By place.
        for node, arcs in arcs_of.items():
            for place in (arcs.inputs.keys() & arcs.outputs.keys()) - arcs.reads.keys():
                borrowers.setdefault(place, set()).add(node)
        for node in self._clocked:
            if any(borrowers.get(place, set()) - {node} for place in arcs_of[node].inputs):
                what = "a clock that may restart when another firing puts its token back"
                self._refuse(what, node, "restart")
        self._account.notes += [f"{said}: {listed(of)}." for said, of in self._read_as.items()]

    def _timing(self, delay: Any, node: Element) -> Fields:
        if delay in (0, (0, 0)):
            return {"weight": 1.0}
        self._clocked.append(node)
        return {"delay": delay, "servers": 1}

    def _assume(self, sentence: str, name: str) -> None:
        self._read_as.setdefault(sentence, []).append(name)

    def _refuse(self, what: str, node: Element, name_to_ignore: str) -> Fields:
        self._account.refuse(what, describe(node), name_to_ignore)
        return {}


def _delay(law: str, given: dict[str, float]) -> Any:
    if law == "deterministic":
        return given["value"]
    if law == "uniform":
        return given["low"], given["high"] if "high" in given else given["low"] + given["width"]
    if law == "normal":
        return _gamma_like(given["mean"], given["deviation"])
    if law == "gamma":
        return Gamma(given["scale"], given["shape"])
    if "scale" in given:
        return LogNormal(given["scale"], given["shape"])
    with np.errstate(over="ignore"):
        return LogNormal(float(np.exp(given["log of the median"])), given["shape"])


def _gamma_like(mean: float, deviation: float) -> Gamma | float:
    if deviation < 0:
        raise InputError(f"The deviation of its normal delay is {deviation:g}. Make it positive.")
    if math.isclose(mean, mean + deviation):
        return mean
    shape = (mean / deviation) ** 2
    return Gamma(mean / shape, shape)
