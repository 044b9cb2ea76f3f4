"""Inference from evidence, over a fleet, with the units spread across threads."""

from dataclasses import dataclass

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import in_threads
from thesis_lab.core.errors import InputError
from thesis_lab.durations import time_grid
from thesis_lab.durations.data.evidence import Evidence, Timeline
from thesis_lab.durations.inference import few_readings, forward_backward, log_convolution, viterbi
from thesis_lab.durations.model_arrays import Ages, Chain


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the evidence says of each unit."""

    probabilities: Floats  # P(state | evidence), by row of the timeline
    norms: Floats  # log P(a row's evidence | that before), by row, less `Evidence.taken_out`
    log_likelihoods: Floats  # their sum, by unit
    impossible: Integers  # by unit, the first step that the model cannot produce, or −1
    ages: list[Ages]  # P(phase, age | evidence) at the last step, by unit, if asked for


def infer(
    chain: Chain, evidence: Evidence, *, smooth: bool = False, ages: bool = False
) -> Posterior:
    """Filter every unit, or smooth it. Impossible evidence is refused."""
    result = attempt(chain, evidence, smooth=smooth, ages=ages)
    refuse_impossible(evidence.timeline, result.impossible)
    return result


def attempt(
    chain: Chain, evidence: Evidence, *, smooth: bool = False, ages: bool = False
) -> Posterior:
    """Do as `infer`, but give a unit the probability 0 from its first impossible step on."""
    if not smooth and (found := few_readings.attempt(chain, evidence)):
        total = found.norms.sum(keepdims=True)
        return Posterior(found.probabilities, found.norms, total, np.array([-1]), [found.ages])
    timeline = evidence.timeline
    edges, laws = _arrays(chain, timeline.longest)
    result = Posterior(
        probabilities=np.empty_like(evidence.log_likelihoods),
        norms=np.full(timeline.starts[-1], -np.inf),
        log_likelihoods=np.empty(len(timeline)),
        impossible=np.empty(len(timeline), dtype=int),
        ages=[{}] * len(timeline),
    )

    def work(first: int, stop: int) -> None:
        size = timeline.longest
        phases = len(chain.sojourns)
        window = log_convolution.empty(phases, size)
        trace = forward_backward.Trace(
            entries=np.empty((size, phases)),
            exits=np.empty((size, chain.outside + 1)),
            norms=np.empty(size),
        )
        for unit in range(first, stop):
            rows = timeline.rows(unit)
            logs = _by_branch(chain, evidence.log_likelihoods[rows])
            out = np.empty_like(logs) if chain.by_next else result.probabilities[rows]
            stuck = forward_backward.forward(edges, laws, logs, window, trace, out)
            possible = stuck < 0
            reached = len(logs) if possible else stuck
            result.impossible[unit] = stuck
            result.norms[rows][:reached] = trace.norms[:reached]
            result.log_likelihoods[unit] = result.norms[rows].sum()
            if ages and possible:
                result.ages[unit] = _ages(window, laws)
            if smooth and possible:
                forward_backward.backward(edges, laws, logs, window, trace, out)
            if chain.by_next:
                result.probabilities[rows] = chain.merged(out.T).T

    in_threads(work, len(timeline))
    return result


def best_paths(chain: Chain, evidence: Evidence) -> Integers:
    """Return the position of the state on each unit's likeliest path, by row of the timeline."""
    timeline = evidence.timeline
    logs = evidence.log_likelihoods
    edges, laws = _arrays(chain, timeline.longest)
    if chain.by_next:
        edges, laws = viterbi.with_open_ends(edges, laws, chain.owner)
    arc = edges.source * len(chain.owner) + edges.branch_of[edges.target]  # by edge
    cuts = np.flatnonzero(np.diff(arc, prepend=-1, append=-1))  # where each arc's edges begin
    time_grid.check_size(timeline.longest, len(cuts), "The most probable path")
    paths = np.empty(len(logs), dtype=int)
    impossible = np.empty(len(timeline), dtype=int)

    def work(first: int, stop: int) -> None:
        for unit in range(first, stop):
            rows = timeline.rows(unit)
            own = _by_branch(chain, logs[rows])
            impossible[unit] = viterbi.best_path(edges, laws, cuts, own, paths[rows])

    in_threads(work, len(timeline))
    refuse_impossible(timeline, impossible)
    return chain.owner[paths]


def _by_branch(chain: Chain, logs: Floats) -> Floats:
    """Return one unit's evidence with a column for each branch, which is read as its state is."""
    return logs.take(chain.owner, axis=1) if chain.by_next else logs


def _arrays(chain: Chain, size: int) -> tuple[forward_backward.Edges, log_convolution.Laws]:
    """Return the chain as the kernels take it, for histories of up to `size` steps."""
    time_grid.check_size(size, len(chain.sojourns), "The evidence")
    with np.errstate(divide="ignore"):
        log_probability = np.log(chain.probability)
    edges = forward_backward.Edges(
        chain.branch_of, chain.source, chain.target, log_probability, chain.regime
    )
    tables = [sojourn.tables(size + 1) for sojourn in chain.sojourns]
    log_sf = np.array([table.log_sf for table in tables])
    log_mass = np.array([table.log_mass for table in tables])
    memoryless = np.array([sojourn.memoryless for sojourn in chain.sojourns])
    laws = log_convolution.Laws(log_sf, log_mass, np.exp(log_sf), np.exp(log_mass), memoryless)
    return edges, laws


def _ages(window: log_convolution.Window, laws: log_convolution.Laws) -> Ages:
    """Read the posterior off the window, where position equals age once the pass has ended."""
    ages = {}
    for phase, (first, stop) in enumerate(zip(window.first, window.stop, strict=True)):
        logs = window.logs[phase, first:stop] + laws.log_sf[phase, first:stop]
        values = np.exp(logs + window.offset[phase])
        if values.any():
            ages[phase] = np.concatenate([np.zeros(first), np.trim_zeros(values, "b")])
    return ages


def refuse_impossible(timeline: Timeline, steps: Integers) -> None:
    """Name the first unit that has an impossible step, if any has."""
    units = np.flatnonzero(steps >= 0)
    if len(units):
        others = f" So is that of {len(units) - 1:,} more units." if len(units) > 1 else ""
        raise InputError(
            f"The evidence {timeline.place(units[0], steps[units[0]])} is impossible under the "
            f"model, given what came before.{others} Check that reading, or allow for misreading "
            "with a Sensor."
        )
