"""When a fault first occurred, by smoothing.

A state says whether the fault has occurred, so P(it came by t | log) is the total of

    P(state at t | log) ∝ α(t) · β(t)

over the states where it has. α is the filter's belief, and β(t) the density of the rest of the log
from each state at t. A forward pass keeps α at each row, and a backward pass carries β.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.petri.diagnosis.belief import Belief, Step
from thesis_lab.petri.diagnosis.exact_filter import ExactFilter
from thesis_lab.petri.markov.first_passage import until_fault
from thesis_lab.petri.markov.log_weights import Edges, log_product, log_sum


class Interval(NamedTuple):
    """A belief and the `Step` that follows it. Its chain is built again, to spare memory."""

    belief: Belief
    chain_size: int
    gap: float
    instant: bool
    event: Edges | None
    reached: np.ndarray
    log_prior: Floats | None


def interval_of(belief: Belief, step: Step) -> Interval:
    """Keep of a step what the backward pass needs."""
    return Interval(belief, step.chain.size, *step[1:])


@progress.task("Dating the fault")
def first_occurrence(
    tracker: ExactFilter, intervals: list[Interval], final: Belief, times: Floats
) -> Floats:
    """Return P(the watched fault has occurred by each time | the rows of some intervals).

    Past their end it is a forecast.
    """
    markings = tracker.graph.markings(final.states)
    tags = tracker.graph.tags(final.states)
    future = times >= final.time
    risks = np.empty(len(times))
    if future.any():
        time_to_fault = until_fault(tracker.rules, markings, tags, final.log_probabilities)
        risks[future] = time_to_fault.cdf(times[future] - final.time)
    risks[~future] = _backward_pass(tracker, intervals, final, times[~future])
    return risks


def _backward_pass(
    tracker: ExactFilter, intervals: list[Interval], final: Belief, times: Floats
) -> Floats:
    """Return P(the fault has occurred by each time | log), for times before the log's end."""
    risks = np.empty(len(times))
    waiting = np.argsort(times).tolist()  # The latest is last.
    states = final.states
    log_beta = np.zeros(len(states))
    by_number = np.full(len(tracker.graph), -np.inf)  # (state of the graph)
    for interval in reversed(intervals):
        if not waiting:
            break
        belief = interval.belief
        log_prior = 0.0 if interval.log_prior is None else interval.log_prior
        chain = tracker.silent_chain(belief.states, interval.chain_size)

        # From the states that were kept to all those reached: a pruned one has β = 0.
        by_number[states] = log_beta
        log_beta = by_number[interval.reached]
        by_number[states] = -np.inf

        # Back through the event.
        if interval.event is not None:
            log_beta = log_product(log_beta, interval.event.transposed(), len(chain.states))
            if interval.instant:
                log_beta = chain.vanishing_visits(log_beta, backward=True)
            else:
                log_beta = chain.with_vanishing_flux(log_beta, backward=True)

        # Back through the gap, with a stop at each time asked for.
        if not interval.instant:
            advance = chain.generator.advance
            beta_offset = interval.gap  # The time of β, from the start of the interval.
            if times[waiting[-1]] >= belief.time:  # Most intervals hold no such time.
                log_alpha = chain.to_tangible(
                    chain.from_seeds(belief.log_probabilities + log_prior)
                )
                occurred = tracker.graph.occurred(chain.states)
            while waiting and times[waiting[-1]] >= belief.time:
                index = waiting.pop()
                offset = times[index] - belief.time
                log_beta = advance(log_beta, beta_offset - offset, backward=True)
                beta_offset = offset
                log_smoothed = advance(log_alpha, offset) + log_beta
                risks[index] = np.exp(log_sum(log_smoothed[occurred]) - log_sum(log_smoothed))
            log_beta = advance(log_beta, beta_offset, backward=True)
            log_beta = chain.to_tangible(log_beta, backward=True)

        states = belief.states
        log_beta = log_beta[: len(states)] + log_prior
        log_beta = log_beta - log_beta.max()
    return risks
