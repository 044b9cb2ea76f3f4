"""When a transition fires: its rate, its delay, or its weight and priority, in each dialect.

ProM and pm4py write the same ``StochasticPetriNet`` block, but the parameter of an exponential
delay is its mean for ProM and its rate for pm4py. Only ProM also puts such a block on the net
itself, and only it writes ``trainingData`` or version 0.1.
"""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from thesis_lab.core import checks
from thesis_lab.petri.pnml import writer
from thesis_lab.petri.pnml.account import Account, blocks, describe, flag, listed, number
from thesis_lab.petri.pnml.foreign_delays import PM4PY, PROM, Fields, ForeignDelays
from thesis_lab.petri.pnml.own_delays import read_delay
from thesis_lab.petri.pnml.tokens import Arcs

_STOCHASTIC = "StochasticPetriNet"
_PROM_KEYS = ("distributionType", "distributionParameters", "priority", "weight")


class TimingReader:
    """Reads the timing of each transition, then checks what depends on all of them."""

    def __init__(self, root: Element, net: Element, account: Account) -> None:
        self._account = account
        self._is_untimed_tapaal = root.find("feature[@isStochastic='false']") is not None
        self._gives_means = _is_from_prom(net)
        self._time_unit = ""
        policy = ""
        for block in blocks(net, _STOCHASTIC):
            found = account.properties(block, "timeUnit", "executionPolicy")
            self._time_unit = found.get("timeUnit", "")
            # With exponential delays, the three kinds of race are one.
            policy = found.get("executionPolicy", "")
            if policy and not policy.lower().startswith("race"):
                account.refuse(f"the policy {policy!r}", "the net", "executionPolicy")
        self._delays = ForeignDelays(account, PROM if self._gives_means else PM4PY, policy)
        self._transitions = 0
        self._without_rate: list[str] = []
        self._means: list[str] = []
        self._unused_weights: dict[str, float] = {}
        self._timed_priorities: dict[str, float] = {}  # By the transition's description.
        self._immediate_priorities: list[float] = []

    def read(self, node: Element, name: str) -> Fields:
        """Return a transition's timing. A second one, in another dialect, is left to be refused."""
        self._transitions += 1
        interval = self._delays.from_interval(node, name)
        fields = self._ours(node) or self._prom(node, name) or self._plain(node)
        is_timed = not fields.keys().isdisjoint(("rate", "delay", "weight"))
        if interval and is_timed:
            self._account.refuse("a firing interval beside another delay", describe(node), "delay")
        elif interval:
            fields |= interval
        elif not is_timed:
            self._without_rate.append(name)
            fields["rate"] = 1.0
        return fields

    def finish(self, arcs_of: Mapping[Element, Arcs]) -> None:
        """Refuse the priorities that a race cannot honour, and note the assumptions."""
        lowest = min([*self._timed_priorities.values(), *self._immediate_priorities], default=0)
        for where, priority in self._timed_priorities.items():
            if priority > lowest:
                self._account.refuse("the priority of a timed transition", where, "priority")
        self._delays.finish(arcs_of)
        notes = self._account.notes
        if self._without_rate:
            notes.append(
                f"No rate is given for {len(self._without_rate):,} of {self._transitions:,} "
                f"transitions ({listed(self._without_rate)}), so they get rate 1, and times and "
                "probabilities mean nothing yet. Put <rate><value>0.5</value></rate> in each "
                "<transition> (a single server), or write the net as TOML with files.save and "
                "set the rates there."
            )
        if self._means:
            notes.append(
                "The file comes from ProM, so the parameter of an exponential delay is read as "
                f"its mean, not its rate: {listed(self._means)}."
            )
        if self._time_unit not in ("", "unspecified"):
            notes.append(f"Its unit of time is {self._time_unit!r}: give all times in that unit.")
        if len(set(self._unused_weights.values())) > 1:
            notes.append(
                "Timed transitions race by their delays, so their weights are set aside: "
                f"{listed(self._unused_weights)}."
            )

    def _ours(self, node: Element) -> Fields:
        fields: Fields = {}
        for block in blocks(node, writer.TOOL)[:1]:
            for firing in self._account.children(block, "firing")[:1]:
                for field in writer.NUMBER_FIELDS:
                    if field in firing.attrib:
                        fields[field] = number(firing.attrib.pop(field), f"Its {field}")
                for field in writer.TEXT_FIELDS:
                    if field in firing.attrib:
                        fields[field] = firing.attrib.pop(field)
            for delay in self._account.children(block, "delay")[:1]:
                fields["delay"] = read_delay(delay, self._account)
        return fields

    def _prom(self, node: Element, name: str) -> Fields:
        found: dict[str, str] = {}
        for block in blocks(node, _STOCHASTIC)[:1]:
            found = self._account.properties(block, *_PROM_KEYS)
        if not found:
            return {}
        found = {key: text for key, text in found.items() if text not in ("", "None")}
        law = found.get("distributionType", "undefined").lower()
        weight = number(found.get("weight", "1"), "Its weight")
        if law == "immediate":
            priority = number(found.get("priority", "1"), "Its priority")
            self._immediate_priorities.append(priority)
            return {"weight": weight, "priority": priority}
        priority = number(found.get("priority", "0"), "Its priority")
        if (law, priority) == ("deterministic", 1) and not self._gives_means:
            priority = 0  # pm4py gives 1 to every such delay.
        self._timed_priorities[describe(node)] = priority
        if law == "exponential":
            what = "The parameter of its exponential delay"
            parameter = checks.number(number(found.get("distributionParameters", ""), what), what)
            self._unused_weights[name] = weight
            if self._gives_means:
                self._means.append(name)
            return {"rate": 1 / parameter if self._gives_means else parameter, "servers": 1}
        if law != "undefined":
            parameters = found.get("distributionParameters", "")
            fields = self._delays.from_parameters(law, parameters, node, name)
            if "weight" in fields:  # A delay of 0.
                return {"weight": weight}
            if fields:
                self._unused_weights[name] = weight
            return fields
        if weight != 1 or "distributionParameters" in found:
            what = "a weight or parameters with no distributionType"
            self._account.refuse(what, describe(node), _STOCHASTIC)
        return {}

    def _plain(self, node: Element) -> Fields:
        """Read PIPE's children, or attributes of the same names."""
        self._check_distribution(node)
        rate = self._account.value(node, "rate")
        timed = flag(self._account.value(node, "timed"), "Its <timed>")
        priority = self._account.value(node, "priority")
        infinite = flag(self._account.value(node, "infiniteServer"), "Its <infiniteServer>")
        if timed is False:
            return {
                "weight": number(rate or "1", "Its rate"),
                "priority": number(priority or "1", "Its priority"),
            }
        if priority and timed is None:  # PIPE keeps one on a timed transition, and does not use it.
            self._timed_priorities[describe(node)] = number(priority, "Its priority")
        fields: Fields = {"rate": number(rate, "Its rate")} if rate else {}
        if not infinite and (rate, timed, infinite) != (None, None, None):
            fields["servers"] = 1
        return fields

    def _check_distribution(self, node: Element) -> None:
        """Take TAPAAL's attributes, which it writes even in a net that is not stochastic."""
        if "distribution" not in node.attrib:
            return
        law = node.attrib.pop("distribution").lower()
        if law == "exponential" and "rate" not in node.attrib:
            self._account.refuse(
                "an exponential delay with no rate", describe(node), "distribution"
            )
        elif law != "exponential" and not self._is_untimed_tapaal:
            what = f"the {law[:40]} delay (only exponential ones are read from attributes)"
            self._account.refuse(what, describe(node), "distribution")
        # The value is that of a constant delay. The others break ties of dates and of tokens.
        for name in ("value", "weight", "firingMode"):
            node.attrib.pop(name, None)


def is_invisible(node: Element, account: Account) -> bool:
    """Say whether ProM or pm4py marked a transition as one that no log shows."""
    marks = [account.value(node, "invisible")]
    for block in blocks(node, _STOCHASTIC):
        marks.append(account.properties(block, "invisible").get("invisible"))
    flags = [flag(mark, "Its mark of invisibility") for mark in marks]
    activities = [block.get("activity") for block in blocks(node, "ProM")]
    return any(flags) or "$invisible$" in activities


def _is_from_prom(net: Element) -> bool:
    if blocks(net, _STOCHASTIC):
        return True
    return any(
        block.get("version") == "0.1" or block.find("property[@key='trainingData']") is not None
        for block in net.iter("toolspecific")
        if block.get("tool") == _STOCHASTIC
    )
