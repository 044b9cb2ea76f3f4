"""Inference from evidence, over a fleet, with the units spread across threads."""

from dataclasses import dataclass

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import in_threads
from thesis_lab.core.errors import InputError
from thesis_lab.durations import time_grid
from thesis_lab.durations.data.evidence import Evidence, Timeline
from thesis_lab.durations.inference import forward_backward, log_convolution, viterbi
from thesis_lab.durations.model_arrays import Ages, Chain


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the evidence says of each unit."""

    probabilities: Floats  # P(state | evidence), by row of the timeline
    log_likelihoods: Floats  # log P(evidence), by unit
    ages: list[Ages]  # P(phase, age | evidence) at the last step, by unit, if asked for


def infer(
    chain: Chain, evidence: Evidence, *, smooth: bool = False, ages: bool = False
) -> Posterior:
    """Filter every unit, or smooth it."""
    timeline, logs = evidence.timeline, evidence.log_likelihoods
    edges, laws = _arrays(chain, timeline.longest)
    result = Posterior(np.empty_like(logs), np.empty(len(timeline)), [{}] * len(timeline))
    impossible = np.empty(len(timeline), dtype=int)

    def work(first: int, stop: int) -> None:
        size, phases = timeline.longest, len(chain.sojourns)
        weights = log_convolution.empty(phases, size)
        trace = forward_backward.Trace(
            np.empty((size, phases)), np.empty((size, len(chain.states) + 1)), np.empty(size)
        )
        for unit in range(first, stop):
            rows = slice(timeline.starts[unit], timeline.starts[unit + 1])
            arguments = (edges, laws, logs[rows], weights, trace, result.probabilities[rows])
            impossible[unit] = forward_backward.forward(*arguments)
            if impossible[unit] < 0:
                result.log_likelihoods[unit] = trace.norms[: rows.stop - rows.start].sum()
                if ages:
                    result.ages[unit] = _ages(weights, laws)
                if smooth:
                    forward_backward.backward(*arguments)

    in_threads(work, len(timeline))
    _refuse_impossible(timeline, impossible)
    return result


def best_paths(chain: Chain, evidence: Evidence) -> Integers:
    """Return the position of the state on each unit's likeliest path, by row of the timeline."""
    timeline, logs = evidence.timeline, evidence.log_likelihoods
    arc = chain.source * len(chain.states) + chain.state_of[chain.target]
    cuts = np.flatnonzero(np.diff(arc, prepend=-1, append=-1))
    time_grid.check_size(timeline.longest, len(cuts), "The most probable path")
    edges, laws = _arrays(chain, timeline.longest)
    paths, impossible = np.empty(len(logs), dtype=int), np.empty(len(timeline), dtype=int)

    def work(first: int, stop: int) -> None:
        for unit in range(first, stop):
            rows = slice(timeline.starts[unit], timeline.starts[unit + 1])
            impossible[unit] = viterbi.best_path(edges, laws, cuts, logs[rows], paths[rows])

    in_threads(work, len(timeline))
    _refuse_impossible(timeline, impossible)
    return paths


def _arrays(chain: Chain, size: int) -> tuple[forward_backward.Edges, log_convolution.Laws]:
    time_grid.check_size(size, len(chain.sojourns), "The evidence")
    tables = [sojourn.tables(size + 1) for sojourn in chain.sojourns]
    log_sf, log_mass = (np.array(rows) for rows in zip(*tables, strict=True))
    memoryless = np.array([sojourn.memoryless for sojourn in chain.sojourns])
    with np.errstate(divide="ignore"):
        log_probability = np.log(chain.probability)
    return (
        forward_backward.Edges(
            chain.state_of, chain.source, chain.target, log_probability, chain.regime
        ),
        log_convolution.Laws(log_sf, log_mass, np.exp(log_sf), np.exp(log_mass), memoryless),
    )


def _ages(weights: log_convolution.Window, laws: log_convolution.Laws) -> Ages:
    """Read the posterior off the window, where position equals age once the pass has ended."""
    ages = {}
    for phase, (first, stop) in enumerate(zip(weights.first, weights.stop, strict=True)):
        logs = weights.logs[phase, first:stop] + laws.log_sf[phase, first:stop]
        values = np.exp(logs + weights.offset[phase])
        if values.any():
            ages[phase] = np.concatenate([np.zeros(first), np.trim_zeros(values, "b")])
    return ages


def _refuse_impossible(timeline: Timeline, steps: Integers) -> None:
    units = np.flatnonzero(steps >= 0)
    if len(units):
        others = f" So is that of {len(units) - 1:,} more units." if len(units) > 1 else ""
        raise InputError(
            f"The evidence {timeline.place(units[0], steps[units[0]])} is impossible under the "
            f"model, given what came before.{others} Check that reading, or allow for misreading "
            "with a Sensor."
        )
