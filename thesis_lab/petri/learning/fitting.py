"""Learning a net's rates, weights and delays from logs, by maximum likelihood."""

from dataclasses import replace

import numpy as np

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, warn
from thesis_lab.core.fitting.fit import estimate_fields
from thesis_lab.core.frozen import FrozenDict
from thesis_lab.petri.firing_rule import check_net
from thesis_lab.petri.initial_marking import Start
from thesis_lab.petri.learning import misfit, sentences
from thesis_lab.petri.learning.choice import likelihood_of
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.learning.maximum import maximise
from thesis_lab.petri.learning.parameters import LEVELS, Fixed, ParameterTable
from thesis_lab.petri.learning.paths.sampled import SampledLikelihood
from thesis_lab.petri.learning.result import NetFit
from thesis_lab.petri.learning.runs import Ends, Logs, read_runs
from thesis_lab.petri.learning.surface import NetSurface
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise, check_noise


def fit(
    net: Net,
    log: Logs,
    end: Ends = None,
    *,
    start: Start = None,
    fixed: Fixed = (),
    noise: Noise | None = None,
    rng: Seed = None,
) -> NetFit:
    """Learn a net's rates, weights and delays from what its labels and sensors showed.

    It maximises the likelihood that `diagnose` computes, summed over the runs, so silent
    transitions are learned too. At the maximum, a rate is its transition's expected firings over
    its expected time enabled, both given the log. With general delays and hidden firings, a
    particle filter estimates the likelihood's slope, and ``method`` gives the error that this adds.

    Parameters
    ----------
    net : Net
        The structure. Its values are where the search starts, and may be far off. The weights of
        immediate transitions that share an input place keep their sum, unless one is held.
    log : pandas.DataFrame or list of pandas.DataFrame
        As in `diagnose`. Several runs, each from time 0, are a list or have a ``run`` column.
    end : float, list or mapping, optional
        Until when each run was watched: one time for all, a list in the order of the runs, or a
        mapping by run. By default, the time of its last row.
    start : mapping, str, list of tuple or pandas.DataFrame, optional
        The marking at which every run starts, as in `diagnose`.
    fixed : list, optional
        What keeps its value in `net`: a transition's name, or a pair such as ``("move", "shape")``.
    noise : Noise, optional
        The imperfections of the log, which are held as given.
    rng : int or numpy.random.Generator, optional
        Draws the starts of the search, and the particles.

    Returns
    -------
    NetFit
        Its ``model`` is the net with the learned values.

    Raises
    ------
    InputError
        If the net cannot produce the log, whatever its values.
    LimitError
        If too many markings are possible at once.

    Warns
    -----
    ResultWarning
        If a parameter is not identified, or if the log is too regular for an exponential delay.

    Examples
    --------
    Three stops in 60 hours up, and two repairs in 4 hours down:

    >>> import pandas as pd
    >>> from thesis_lab import petri
    >>> fail = petri.Transition({"up": 1}, {"down": 1}, rate=1, label="stop")
    >>> mend = petri.Transition({"down": 1}, {"up": 1}, rate=1, label="go")
    >>> net = petri.Net({"up": 1}, {"fail": fail, "mend": mend})
    >>> log = pd.DataFrame({"time": [20, 21, 51, 53, 63], "label": ["stop", "go"] * 2 + ["stop"]})
    >>> petri.fit(net, log, end=64, rng=0).params.round(2).to_dict()
    {('fail', 'rate'): 0.05, ('mend', 'rate'): 0.5}
    """
    generator = checks.generator(rng)
    table = ParameterTable(check_net(net), fixed)
    if not len(table.free):
        raise InputError(
            "Every parameter is held, so there is nothing to learn. Hold fewer, or ask diagnose "
            "for the log-likelihood of this net."
        )
    runs = read_runs(net, log, end)
    if isinstance(start, str) and start == "any":
        runs = replace(runs, logs=[each.begun_midway() for each in runs.logs])
    seed = int(generator.integers(2**31))
    result = _solve(Problem(table, runs, start, check_noise(noise, net), seed), noise, generator)
    for note in result.notes:
        warn(f"Net fit: {note}.")
    return result


@progress.task("Fitting the net")
def _solve(problem: Problem, noise: Noise | None, generator: np.random.Generator) -> NetFit:
    table = problem.table
    likelihood = likelihood_of(problem)
    if isinstance(likelihood, SampledLikelihood):
        maximum = likelihood.maximum(generator)
    else:
        maximum = maximise(likelihood, generator)
    point = maximum.peak.point
    surface = NetSurface(problem, point, maximum.information, maximum.doubtful, maximum.others)
    surface.likelihood = likelihood
    model = table.net(point)

    causes = sentences.causes(surface, maximum, likelihood.firings(point))
    notes = [
        *misfit.notes(model, problem, generator),
        *sentences.notes(surface, maximum, causes),
        *sentences.doubt_of_window(noise, table.given, model),
        *likelihood.notes(point),
    ]
    errors = surface.standard_errors()
    return NetFit(
        model=model,
        **estimate_fields(table.parameters, LEVELS, surface.best(), errors, surface),
        log_likelihood=float(maximum.peak.height),
        free_parameters=len(point),
        observations=problem.runs.events,
        method=likelihood.method,
        notes=tuple(notes),
        understood=sentences.understood(problem),
        unidentified=FrozenDict(causes),
    )
