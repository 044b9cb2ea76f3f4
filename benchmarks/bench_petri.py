"""Petri nets against the thesis's enumeration and against Storm."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import stormpy
from harness import heading, peak_megabytes, public, report, span, speedup, timed

from thesis_lab import Budget, petri
from thesis_lab.studies import ammour, sorter

MONITOR = """
from thesis_lab import petri
from thesis_lab.studies import ammour
monitor = petri.Monitor(ammour.net("small_protocol"))
for cycle in range({events} // 3):
    monitor.observe(4 * cycle + 1, "e1", {{"P2": 1}})
    monitor.observe(4 * cycle + 2, None, {{"P2": 0}})
    monitor.observe(4 * cycle + 4, "e2")
"""


def long_logs():
    """Check that an event costs the same, however many came before."""
    net = ammour.net("small_protocol")
    log = petri.measure(net, petri.simulate(net, firings=2_200_000, rng=0))
    assert len(log) >= 10**6
    times = [timed(lambda n=n: petri.diagnose(net, log[: 10**n]))[0] for n in (4, 5, 6)]
    ratio = max(times[1] / times[0], times[2] / times[1])
    result = f"{ratio:.1f} times the time at worst; {times[2]:.0f} µs an event"
    report("Ten times the events, from 10⁴ to 10⁶", result, "12", ratio <= 12)
    peak_megabytes(MONITOR.format(events=3))  # Compile.
    short, long = (peak_megabytes(MONITOR.format(events=n)) for n in (10**4, 10**6))
    result = f"{short:.0f} MB, then {long:.0f} MB"
    report("A monitor's process after 10⁴ and 10⁶ events", result, "flat", long < short + 5)


def sorting():
    """Time the case study."""
    table = sorter.cost(sorter.run(1000, rng=0), [*range(1, 15), 1000], Budget(seconds=20))
    listed = table.dropna()
    for cycles in (1, int(listed.index[-1])):
        what = f"Sorter, {cycles}-cycle log, against our enumeration"
        what += ", which stops there" * (cycles > 1)
        speedup(what, *listed.loc[cycles, ["filter", "enumeration"]], 100)
    whole = table.loc[1000, "filter"]
    report("Sorter, 1,000 cycles", span(whole), "about 1 s", whole < 1.5)
    net = ammour.net("wearing_sorter")
    log = ammour.surviving_log(net, "f", 22, rng=0)

    def estimate():
        result = petri.diagnose(net, log, 22)
        return result.markings, result.remaining_life("f").quantile(0.55)

    seconds = timed(estimate)[0]
    report("Section 5.5: state and remaining life", span(seconds), "under 1 s", seconds < 1)


def with_storm(net, cards):
    """Build the chain from a PRISM program, and answer both queries."""
    lines = [f"{p} : [0..{cards}] init {net.marking.get(p, 0)};" for p in net.places]
    for t in net.transitions.values():
        guard = " & ".join(f"{p}>0" for p in t.inputs)
        update = " & ".join(f"({p}'={p}{n:+})" for p, n in t.change.items())
        lines.append(f"[] {guard} -> {t.rate} : {update};")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kanban.sm")
        path.write_text("\n".join(["ctmc", "module kanban", *lines, "endmodule"]))
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    text = ";".join(f"P=? [F<={time} z4={cards}]" for time in (10, 100))
    queries = stormpy.parse_properties(text, program)
    model = stormpy.build_model(program, queries)
    return [stormpy.model_checking(model, q).get_value(model.initial_states[0]) for q in queries]


def kanban():
    """Time state spaces and first passage."""
    for cards in (3, 4):
        net = ammour.net("kanban")
        net = replace(net, marking=dict.fromkeys(net.marking, cards))
        ours, risks = timed(
            lambda n=net, c=cards: petri.state_space(n).time_to({"z4": c}).cdf([10, 100])
        )
        theirs, others = timed(lambda n=net, c=cards: with_storm(n, c))
        np.testing.assert_allclose(risks, others, atol=1e-7)
        speedup(f"Kanban, N = {cards}: state space and two queries, against Storm", ours, theirs, 1)
    if path := public("nets/Kanban-PT-00005.pnml"):
        count = f"len(petri.state_space(petri.read_pnml({str(path)!r})))"
        peak = peak_megabytes(f"from thesis_lab import petri\nassert {count} == 2546432")
        report("Kanban-PT-00005: 2,546,432 markings", f"{peak:,.0f} MB", "2,000 MB", peak < 2000)


if __name__ == "__main__":
    petri.diagnose(*ammour.case("MT3")).prognosis("f", 1), petri.trajectories(*ammour.case("MT3"))
    heading("Petri nets", "stormpy")
    long_logs(), sorting(), kanban()
