"""The exact filter, as a check on a lattice."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import ResultWarning
from thesis_lab.petri.diagnosis.offline import diagnose
from thesis_lab.petri.diagnosis.result import Diagnosis
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.learning.runs import as_table
from thesis_lab.petri.net import Net


def filtered(problem: Problem, point: Floats, run: int, ample: Collection[str] = ()) -> Diagnosis:
    """Diagnose one run under the net at a point. Some stores may be known to be `ample`."""
    net = _bare(problem.table.net(point), ample if problem.start is None else ())
    log = problem.runs.logs[run]
    with problem.runs.locating(run), warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        table = as_table(net, log)
        return diagnose(net, table, log.end, start=problem.start, noise=problem.noise, rng=0)


def _bare(net: Net, stores: Collection[str]) -> Net:
    """Leave out the faults and some stores, which cost the filter time and change no density."""
    # A transition that lost all its inputs would have one server, however many it had.
    needed = {p for t in net.transitions.values() if {*t.inputs} <= {*stores} for p in t.inputs}

    def kept(tokens: Mapping[str, int]) -> dict[str, int]:
        return {place: n for place, n in tokens.items() if place not in stores or place in needed}

    transitions = {
        name: replace(each, inputs=kept(each.inputs), outputs=kept(each.outputs), fault=None)
        for name, each in net.transitions.items()
    }
    return Net(kept(net.marking), transitions, net.sensors)
