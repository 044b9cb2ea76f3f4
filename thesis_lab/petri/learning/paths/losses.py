"""What to say of the rows that the particles of a fit could not explain."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.wording import plural
from thesis_lab.petri.diagnosis.offline import diagnose
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.learning.paths.sweep import Sweep
from thesis_lab.petri.learning.runs import as_table

_MOST_THIN = 0.01  # Of the rows.
_REMEDY = (
    "Fixed and uniform delays are not learned: check them, or give a law such as Gamma in their "
    "place. Give the log's flaws, and the tick of its clock, as noise=petri.Noise(...)"
)


def check_order(problem: Problem) -> None:
    """Refuse a log whose rows no delays could put in that order, as `diagnose` does."""
    net = problem.table.given
    rate = problem.runs.events / problem.runs.duration
    transitions = {
        name: each if each.weight else replace(each, rate=rate, delay=None)
        for name, each in net.transitions.items()
    }
    untimed = replace(net, transitions=transitions)
    for run, log in enumerate(problem.runs.logs):
        with problem.runs.locating(run), suppress(LimitError):
            diagnose(untimed, as_table(net, log), start=problem.start)


def too_many(problem: Problem, sweeps: Sequence[Sweep]) -> InputError:
    """Return the error for a net that does not follow the log at all."""
    worst = next(sweep for sweep in sweeps if sweep.abandoned)
    return InputError(
        f"No values were found with which the net follows the log: {len(worst.lost):,} of its "
        f"first {len(worst.heights):,} rows stay unexplained, from "
        f"{_where(problem, *worst.lost[0])}. {_REMEDY}."
    )


def notes(problem: Problem, sweeps: Sequence[Sweep]) -> list[str]:
    """Name the rows that were lost, and those that few particles explain if they are many."""
    found = []
    if lost := sorted({place for sweep in sweeps for place in sweep.lost}):
        found.append(
            f"{plural(len(lost), 'row')} that no particle explains had to be left out, which may "
            f"bias the estimates. The first is {_where(problem, *lost[0])}. {_REMEDY}"
        )
    thin = sorted(set(sweeps[0].thin) & set(sweeps[-1].thin))
    if len(thin) > _MOST_THIN * problem.runs.events:
        found.append(
            f"hardly any particle explains {plural(len(thin), 'row')}, so the estimates may be "
            f"biased. The first is {_where(problem, *thin[0])}. Check that the net suits the log "
            "there, and give the log's flaws as noise=petri.Noise(...)"
        )
    return found


def _where(problem: Problem, run: int, row: int) -> str:
    log = problem.runs.logs[run]
    if row == len(log.times):
        return f"the silence until time {log.end:.12g}"
    place = problem.runs.where(run, row)
    return place[0].lower() + place[1:]
