"""Which likelihood a problem gets."""

from thesis_lab.petri.initial_marking import initial_law
from thesis_lab.petri.learning.exact.markov import MarkovLikelihood
from thesis_lab.petri.learning.likelihood import Likelihood, Problem
from thesis_lab.petri.learning.paths.replay import revealed_path
from thesis_lab.petri.learning.paths.revealed import RevealedLikelihood
from thesis_lab.petri.learning.paths.sampled import SampledLikelihood
from thesis_lab.petri.timing.affordable import is_affordable
from thesis_lab.petri.timing.delay import is_erlang


def likelihood_of(problem: Problem) -> Likelihood:
    """Return the exact likelihood where there is one."""
    if is_markov(problem):
        return MarkovLikelihood(problem)
    path = revealed_path(problem)
    return SampledLikelihood(problem) if path is None else RevealedLikelihood(problem, path)


def is_markov(problem: Problem) -> bool:
    """Return whether the net is a Markov chain of a modest size, whatever its free parameters."""
    table = problem.table
    net = table.given
    if not is_erlang(net) or any(table.names[i][1] == "shape" for i in table.free):
        return False
    return is_affordable(net, initial_law(net, problem.start).markings)
