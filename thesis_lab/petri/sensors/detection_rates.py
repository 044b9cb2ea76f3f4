"""How well a set of sensors detects faults once dates are used, by simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.parallel import seeded_map
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise
from thesis_lab.petri.sensors.episodes import check_trial, score_episodes, simulate_episodes


def detection(
    net: Net,
    horizon: float,
    *,
    runs: int = 100,
    threshold: float = 0.5,
    restart: Mapping[str, int] | None = None,
    noise: Noise | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Estimate, for each class of fault, how often an alarm is right, and how late it comes.

    An alarm is raised when the fault's probability reaches `threshold`, just after an event or at
    the end of an episode. An episode is a run or, with `restart`, a whole cycle within one.

    Parameters
    ----------
    net : Net
        The model, with at least one fault.
    horizon : float
        The length of a run, in units of time.
    runs : int, default 100
        How many runs to simulate.
    threshold : float, default 0.5
        The probability that raises an alarm.
    restart : mapping of str to int, optional
        The sensors' readings whose return ends a cycle, such as ``{"conveyor": 0}``.
    noise : Noise, optional
        The flaws that are drawn into each log, and that its diagnosis allows for. The cycles are
        then those that the log shows.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a result that can be repeated.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``fault``, with the columns:

        - ``detection``: the share of faulty episodes with an alarm after the fault;
        - ``false_alarms``: the share of sound episodes with an alarm;
        - ``delay``: the mean time from a fault to its alarm;
        - ``brier``: the mean squared error of the probability at an episode's end;
        - the standard error of each, such as ``detection_error``;
        - ``episodes`` and ``faulty``: how many there were, and how many held the fault.

    Raises
    ------
    InputError
        If the net has no fault, or no run comes back to the readings of `restart`.

    Examples
    --------
    Only its length gives a jammed cycle away, so many are missed.

    >>> from thesis_lab.petri import Net, Transition, detection
    >>> transitions = {
    ...     "start": Transition({"idle": 1}, {"busy": 1}, rate=2),
    ...     "finish": Transition({"busy": 1}, {"idle": 1}, rate=1),
    ...     "slip": Transition({"busy": 1}, {"stuck": 1}, rate=0.1, fault="jam"),
    ...     "clear": Transition({"stuck": 1}, {"idle": 1}, rate=0.2),
    ... }
    >>> net = Net({"idle": 1}, transitions, sensors={"loaded": ["busy", "stuck"]})
    >>> table = detection(net, 500, runs=4, restart={"loaded": 0}, rng=0)
    >>> table.loc["jam", ["detection", "false_alarms"]].round(2).to_dict()
    {'detection': 0.48, 'false_alarms': 0.01}
    """
    trial = check_trial(net, horizon, threshold, restart, noise)
    generator = checks.generator(rng)
    firings = simulate_episodes(net, trial, runs, generator)
    return score_episodes(trial, firings, net, generator)


def rank_sensors(
    net: Net,
    horizon: float,
    candidates: Mapping[str, Sequence[str]] | None = None,
    *,
    runs: int = 100,
    threshold: float = 0.5,
    restart: Mapping[str, int] | None = None,
    noise: Noise | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Try each further sensor on the same simulated runs, and rank them, the most useful first.

    They are ranked by the Brier score summed over the faults, which needs no threshold, then by
    false alarms and by delay.

    Parameters
    ----------
    net : Net
        The model, with at least one fault and the sensors that it already has.
    horizon : float
        The length of a run, in units of time.
    candidates : mapping of str to sequence of str, optional
        For each candidate, the places that it counts or the transitions that it notices. By
        default each place, and each transition with no label and no fault, is one.
    runs : int, default 100
        How many runs to simulate.
    threshold : float, default 0.5
        The probability that raises an alarm.
    restart : mapping of str to int, optional
        The readings of the net's own sensors whose return ends a cycle.
    noise : Noise, optional
        The flaws that are drawn into each log, and that its diagnosis allows for. The cycles are
        then those that the log shows.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a result that can be repeated.

    Returns
    -------
    pandas.DataFrame
        The columns of `detection`, indexed by ``sensor`` and ``fault``. The sensor ``"none"`` is
        the net as it is.

    Raises
    ------
    InputError
        If a candidate is named ``"none"``, or mixes places and transitions.

    Examples
    --------
    >>> from thesis_lab.petri import Net, Transition, rank_sensors
    >>> transitions = {
    ...     "start": Transition({"idle": 1}, {"busy": 1}, rate=2),
    ...     "finish": Transition({"busy": 1}, {"idle": 1}, rate=1),
    ...     "slip": Transition({"busy": 1}, {"stuck": 1}, rate=0.1, fault="jam"),
    ...     "clear": Transition({"stuck": 1}, {"idle": 1}, rate=0.2),
    ... }
    >>> net = Net({"idle": 1}, transitions, sensors={"loaded": ["busy", "stuck"]})
    >>> candidates = {"blocked": ["stuck"]}
    >>> table = rank_sensors(net, 200, candidates, runs=2, restart={"loaded": 0}, rng=0)
    >>> table["brier"].round(2).to_dict()
    {('blocked', 'jam'): 0.0, ('none', 'jam'): 0.05}
    """
    trial = check_trial(net, horizon, threshold, restart, noise)
    generator = checks.generator(rng)
    firings = simulate_episodes(net, trial, runs, generator)
    if candidates is None:
        candidates = _default_candidates(net)
    if not isinstance(candidates, Mapping) or "none" in candidates:
        raise InputError(
            "The candidates must map names, other than 'none', to places or transitions."
        )
    nets = {"none": net}
    for name, parts in candidates.items():
        nets[name] = _with_sensor(net, name, checks.names(parts, f"Candidate {name!r}"))

    tables = seeded_map(
        partial(score_episodes, trial, firings),
        list(nets.values()),
        generator,
        "Trying the sensors",
    )
    table_of = dict(zip(nets, tables, strict=True))
    ranking = sorted(table_of, key=lambda name: _criteria(table_of[name]))
    return pd.concat({name: table_of[name] for name in ranking}, names=["sensor"])


def _default_candidates(net: Net) -> dict[str, list[str]]:
    unlabelled = [name for name, t in net.transitions.items() if not t.label and not t.fault]
    names = [*net.places, *unlabelled]
    return {name: [name] for name in names if (name,) not in net.sensors.values()}


def _with_sensor(net: Net, name: str, parts: tuple[str, ...]) -> Net:
    """Return the net with a sensor on some places, or with a new label on some transitions."""
    if set(parts) <= set(net.places):
        return replace(net, sensors={**net.sensors, f"{name} (candidate)": parts})
    if strangers := set(parts) - set(net.transitions):
        where = f"candidate {name!r}, which lists one kind only"
        raise unknown("place or transition", min(strangers), [*net.places, *net.transitions], where)
    transitions = dict(net.transitions)
    for part in parts:
        noticed = net.transitions[part]
        transitions[part] = replace(noticed, label=f"{noticed.label} and {name}")
    return replace(net, transitions=transitions)


def _criteria(table: pd.DataFrame) -> tuple[float, ...]:
    """Return what ranks a sensor, rounded so that equal scores tie."""
    return tuple(table[["brier", "false_alarms", "delay"]].sum().round(10))
