"""When a fault first occurred: smoothing, P(state at t | log) ∝ α(t) · β(t)."""

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.petri.diagnosis.exact_filter import Filter
from thesis_lab.petri.event_log import Log
from thesis_lab.petri.firing_rule import Rules
from thesis_lab.petri.markov.first_passage import until_fault
from thesis_lab.petri.markov.uniformisation import log_apply, log_sum


def first_occurrence(
    rules: Rules, start: tuple[Integers, Floats], log: Log, fault: int, times: Floats, prune: float
) -> Floats:
    """Return P(the fault has occurred by each time | log). Past the log's end it is a forecast."""
    tracker = Filter(rules, start, [fault], prune)
    beliefs, steps = [tracker.belief], []
    for row, shown in enumerate(log):
        # Regions are built again on the way back, which takes less memory than keeping them.
        step = tracker.observe(*shown, log.where(row))
        steps.append((step.region.size, *step[1:]))
        beliefs.append(tracker.belief)
    final, step = tracker.peek(log.end)
    steps.append((step.region.size, *step[1:]))

    result, rows = np.empty(len(times)), tracker.graph.states[final.states]
    result[times >= log.end] = until_fault(rules, rows[:, :-1], rows[:, -1], final.logs).cdf(
        times[times >= log.end] - log.end
    )
    waiting = [int(i) for i in np.argsort(times) if times[i] < log.end]
    states, beta = final.states, np.zeros(len(final.states))
    scratch = np.full(len(tracker.graph), -np.inf)
    for belief, (size, gap, instant, event, reached) in zip(
        beliefs[::-1], steps[::-1], strict=True
    ):
        if not waiting:
            break
        region = tracker.region(belief.states, size)
        scratch[states] = beta
        beta = scratch[reached]
        scratch[states] = -np.inf
        if event is not None:
            beta = log_apply(event[1], event[0], event[2], beta, len(region.order))
            beta = (region.visit if instant else region.stir)(beta, backward=True)
        if not instant:
            alpha = region.settle(region.place(belief.logs))
            occurred = tracker.graph.states[region.order, -1] & 1 == 1
            while waiting and times[waiting[-1]] >= belief.time:
                index = waiting.pop()
                elapsed = times[index] - belief.time
                beta, gap = region.flow.advance(beta, gap - elapsed, backward=True), elapsed
                both = region.flow.advance(alpha, elapsed) + beta
                result[index] = np.exp(log_sum(both[occurred]) - log_sum(both))
            beta = region.settle(region.flow.advance(beta, gap, backward=True), backward=True)
        states, beta = belief.states, beta[: len(belief.states)]
        beta = beta - beta.max()
    return result
