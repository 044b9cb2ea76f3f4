"""What a log says by cycle and by run, as the command and the template list it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.petri import cycle_ends
from thesis_lab.petri.cycle_ends import CycleEnd
from thesis_lab.petri.diagnosis.offline import Diagnosis, diagnose_log
from thesis_lab.petri.diagnosis.surprise import surprise_limit
from thesis_lab.petri.event_log import in_run, split_runs
from thesis_lab.petri.log_clock import unstated_tick
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise
from thesis_lab.petri.sentences import conclusion

AUTO = "auto"
NEVER = "never"
_STRETCH = 20  # Events, in a log that has no cycle.
_LEAST_STRETCHES = 3
_MOST_SURPRISING = 10
_LONG_RUN = 500  # Rows. The pass that follows mere counters costs more with each.


class Findings:
    """The alarms of a log, by cycle and by run, as ``thesis-lab diagnose`` lists them.

    Unlike `diagnose`, it takes several runs, and can guess the end of a cycle and the tick of the
    log's clock. `Findings.assumptions` says what it guessed.

    Parameters
    ----------
    net : Net
        The model.
    log : pandas.DataFrame
        As for `diagnose`. A column ``run`` may tell several runs apart.
    end : float, optional
        Until when each run was observed. By default, the time of its last row.
    restart : str or mapping, default "auto"
        The label or the readings that end a cycle, or ``"never"``. With ``"auto"`` they are
        guessed, and a long log in which nothing comes back is cut every 20 events.
    threshold : float, default 0.5
        The probability that raises an alarm.
    date : callable, optional
        Turns a time and a run into a date for the tables, as from `thesis_lab.files.dates_of`.
    **options : dict
        Those of `diagnose`, such as ``noise`` and ``rng``.

    Attributes
    ----------
    overall : dict
        The `Diagnosis` of each run, with no restart unless one was given. A lone run is None.
    by_cycle : dict
        The same, counting faults afresh in each cycle.
    period : str
        Since when the faults of `overall` are counted, in words.
    cycles, alarms, unexplained : pandas.DataFrame
        Those of all the runs. Cycles count from 0 in each.
    surprising : pandas.DataFrame
        The ten most surprising cycles, of those that chance would hardly give.

    Examples
    --------
    >>> from thesis_lab import files, petri
    >>> from thesis_lab.workbench import data_file
    >>> net = files.load(data_file("nets/sorter.toml"))
    >>> log = files.read(data_file("examples/sorter_log.csv"), "log", net=net)
    >>> found = petri.Findings(net, log)
    >>> len(found.cycles), found.cycles.columns[:3].tolist()
    (30, ['start', 'end', 'events'])
    """

    def __init__(
        self,
        net: Net,
        log: pd.DataFrame,
        end: float | None = None,
        *,
        restart: CycleEnd = AUTO,
        threshold: float = 0.5,
        date: Callable[[float, Any], str] | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(threshold, int | float) or not 0 < threshold <= 1:
            raise InputError(
                f"`threshold` is a probability above 0, such as 0.5, not {threshold!r}."
            )
        self.net = net
        self.threshold = threshold
        self.date = date
        self.tick = unstated_tick(net, log, options.get("noise"))
        if self.tick:
            options["noise"] = replace(options.get("noise") or Noise(), resolution=self.tick)
        self.misses_events = bool(options.get("noise") and options["noise"].missed)
        runs = split_runs(log)
        self._guessed = restart == AUTO and AUTO not in net.labels
        self.cycle_end = _cycle_end(net, log, restart)
        self.noun, restarts = self._cuts(runs)  # "cycle", "stretch" or "run"

        def diagnose_each(restarts: dict[Any, Any], *, scored: bool) -> dict[Any, Diagnosis]:
            found = {}
            for run, rows in runs.items():
                with in_run(run):
                    found[run] = diagnose_log(
                        net, rows, end, restart=restarts.get(run), scored=scored, **options
                    )
            return found

        self.by_cycle = diagnose_each(restarts, scored=True)
        cut_unasked = self._guessed and self.noun != "run" and net.faults
        self.overall = diagnose_each({}, scored=False) if cut_unasked else self.by_cycle
        self.period = "in the last cycle" if self.cycle_end and not self._guessed else "so far"
        self.cycles = self._gathered(lambda each: each.cycles.reset_index(), "start", "cycle")
        self.alarms = self._gathered(self._alarms_of, "time", "cycle")
        self.doubtful = int(np.sum(self.alarms.get("doubtful", 0)))
        self.unexplained = self._gathered(lambda each: each.unexplained, "start")
        self.limit = surprise_limit(len(self.cycles))
        self.past_the_limit = self.cycles[
            self.cycles["explained"] & (self.cycles["surprise"] > self.limit)
        ]
        self.surprising = self.past_the_limit.nlargest(_MOST_SURPRISING, "surprise")

    def _cuts(self, runs: dict[Any, pd.DataFrame]) -> tuple[str, dict[Any, Any]]:
        """Return what the runs are cut into, and the `restart` of each."""
        if self.cycle_end is not None:
            return "cycle", dict.fromkeys(runs, self.cycle_end)
        if self._guessed:
            ends = {run: _stretch_ends(self.net, rows) for run, rows in runs.items()}
            if max(flags.sum() for flags in ends.values()) >= _LEAST_STRETCHES:
                return "stretch", ends
        return "run", {}

    def _alarms_of(self, diagnosis: Diagnosis) -> pd.DataFrame:
        """Return a run's alarms, each with the probability that its cycle ended with."""
        alarms = diagnosis.alarms(self.threshold)
        pairs = zip(alarms["cycle"], alarms["fault"], strict=True)
        last = diagnosis.cycles.index[-1]
        in_the_end = [diagnosis.cycles.at[min(cycle, last), fault] for cycle, fault in pairs]
        return alarms.assign(in_the_end=np.array(in_the_end, float))

    def _gathered(
        self, table_of: Callable[[Diagnosis], pd.DataFrame], time: str, *keys: str
    ) -> pd.DataFrame:
        """Stack a table of each run, with the date of its column `time`, indexed by `keys`."""
        tables = []
        for run, diagnosis in self.by_cycle.items():
            table = table_of(diagnosis).copy()
            if self.date:
                table.insert(0, "date", [self.date(moment, run) for moment in table[time]])
            tables.append(table if run is None else table.assign(run=run))
        index = [*keys] if None in self.by_cycle else ["run", *keys]
        stacked = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
        return stacked.set_index(index) if index else stacked

    def markings(self, run: Any = None, *, whole: bool = False) -> pd.DataFrame:
        """Return the markings at the end of a run, without the counts that would take long.

        Places that nothing reads take a second pass. They are left out if events may be missed,
        or if the run has over 500 rows.

        Parameters
        ----------
        run : hashable, optional
            Its name, if the log has several.
        whole : bool, default False
            Whether to count them in a long run too.

        Returns
        -------
        pandas.DataFrame
            As `Diagnosis.markings`.

        Examples
        --------
        >>> from thesis_lab import files, petri
        >>> from thesis_lab.workbench import data_file
        >>> net = files.load(data_file("nets/sorter.toml"))
        >>> log = files.read(data_file("examples/sorter_log.csv"), "log", net=net)
        >>> print(petri.Findings(net, log).markings()["probability"].sum().round(9))
        1.0
        """
        diagnosis = self.overall[run]
        if self.misses_events or (len(diagnosis.history) > _LONG_RUN and not whole):
            return diagnosis._markings_followed()
        return diagnosis.markings

    def assumptions(self, option: str = "`restart`") -> list[str]:
        """Say what was guessed: the end of a cycle, and the tick of the clock.

        Parameters
        ----------
        option : str, optional
            What the reader would set to choose the cycles.

        Returns
        -------
        list of str
            A few sentences for each guess.

        Examples
        --------
        >>> from thesis_lab import files, petri
        >>> from thesis_lab.workbench import data_file
        >>> net = files.load(data_file("nets/sorter.toml"))
        >>> log = files.read(data_file("examples/sorter_log.csv"), "log", net=net)
        >>> print(*petri.Findings(net, log).assumptions())
        A cycle is taken to end when 'conveyor' turns to 0. To say otherwise, set `restart`.
        """
        of_tick = self.tick and (
            f"The log's clock ticks every {self.tick:.6g}, which is taken as the noise's "
            "resolution."
        )
        return [text for text in (self._of_cuts(option), of_tick) if text]

    def _of_cuts(self, option: str) -> str | None:
        if self.noun == "stretch":
            return (
                f"Nothing in the log seems to end a cycle, so each {_STRETCH} events count as one. "
                f"A fault near the end of one may raise no alarm. For cycles, set {option}."
            )
        if self._guessed and self.cycle_end:
            end = cycle_ends.in_words(self.cycle_end)
            return f"A cycle is taken to end when {end}. To say otherwise, set {option}."
        return None

    def sentences(self) -> list[str]:
        """Return the conclusion: each fault's alarms, and what the net does not explain.

        Returns
        -------
        list of str
            One for each finding.

        Examples
        --------
        >>> from thesis_lab import files, petri
        >>> from thesis_lab.workbench import data_file
        >>> net = files.load(data_file("nets/sorter.toml"))
        >>> log = files.read(data_file("examples/sorter_log.csv"), "log", net=net)
        >>> petri.Findings(net, log).sentences()[-1]
        'None of the 30 cycles passes a surprise of 8.0.'
        """
        return conclusion(self)


def _cycle_end(net: Net, log: pd.DataFrame, restart: CycleEnd) -> CycleEnd | None:
    if restart in net.labels or restart not in (AUTO, NEVER):
        return restart
    return cycle_ends.suggest_cycle_end(net, log) if restart == AUTO else None


def _stretch_ends(net: Net, rows: pd.DataFrame) -> np.ndarray:
    """Flag every twentieth event."""
    is_event = rows[list(net.sensors)].diff().fillna(0).any(axis=1).to_numpy()
    if "label" in rows:
        is_event = is_event | rows["label"].notna().to_numpy()
    return is_event & (is_event.cumsum() % _STRETCH == 0)
