"""What a log says by cycle and by run, as the command and the template list it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, located, plain
from thesis_lab.core.wording import percent, plural, readable, rounded
from thesis_lab.petri import cycle_ends
from thesis_lab.petri.cycle_ends import CycleEnd
from thesis_lab.petri.diagnosis.impossible_rows import ALLOW_NOISE
from thesis_lab.petri.diagnosis.offline import Diagnosis, diagnose_log
from thesis_lab.petri.log_clock import unstated_tick
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise

AUTO = "auto"
NEVER = "never"
CHANCE = 0.01  # That a log which follows the net has any cycle listed as surprising.
_STRETCH = 20  # Events, in a log that has no cycle.
_LEAST_STRETCHES = 3
_MOST_SURPRISING = 10
_MANY_STRETCHES = 5
_LONG_RUN = 500  # Rows. The pass that follows mere counters costs more with each.


def surprise_limit(cycles: int) -> float:
    """Return the surprise that one of so many sound cycles passes with the probability `CHANCE`."""
    return float(np.log(max(cycles, 1) / CHANCE))


@contextmanager
def advising(advice: str) -> Iterator[None]:
    """Have the error for an impossible row give this advice, in place of the one for Python."""
    try:
        yield
    except InputError as error:
        error.args = (str(error).replace(ALLOW_NOISE, advice),)
        raise


class Findings:
    """The diagnosis of each run of a log, and their answers in common tables.

    `restart` is what ends a cycle. With `AUTO` it is guessed, and a long log in which nothing comes
    back is cut into stretches. `date` turns a time and a run into the file's own date. The other
    options are those of `diagnose`.

    Attributes
    ----------
    overall : dict
        The `Diagnosis` of each run, with no restart unless one was given. A lone run is None.
    by_cycle : dict
        The same, counting faults afresh in each cycle.
    noun : str
        What the rows of `cycles` are: "cycle", "stretch" or "run".
    doubtful : int
        How many alarms are.
    tick : float
        That of the log's clock, if it was taken as the noise's resolution. Otherwise 0.
    period : str
        Since when the faults of `overall` are counted, in words.
    cycles, alarms, unexplained, surprising : pandas.DataFrame
        Those of all the runs. Cycles count from 0 in each.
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
        self._date = date
        self.tick = unstated_tick(net, log, options.get("noise"))
        if self.tick:
            options["noise"] = replace(options.get("noise") or Noise(), resolution=self.tick)
        self._misses_events = bool(options.get("noise") and options["noise"].missed)
        runs = _runs(log)
        self._guessed = restart == AUTO and AUTO not in net.labels
        self.cycle_end: CycleEnd | None = restart
        if self._guessed:
            self.cycle_end = cycle_ends.suggest_cycle_end(net, log)
        elif restart == NEVER and NEVER not in net.labels:
            self.cycle_end = None
        restarts: dict[Any, Any] = dict.fromkeys(runs, self.cycle_end)
        self.noun = "cycle" if self.cycle_end else "run"
        if self._guessed and not self.cycle_end:
            cuts = {run: _stretch_ends(net, rows) for run, rows in runs.items()}
            if max(flags.sum() for flags in cuts.values()) >= _LEAST_STRETCHES:
                restarts = cuts
                self.noun = "stretch"

        def diagnose_each(restarts: dict[Any, Any], *, scored: bool) -> dict[Any, Diagnosis]:
            found = {}
            for run, rows in runs.items():
                with nullcontext() if run is None else located(f"run {run!r}"):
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
        self._past_the_limit = self.cycles[
            self.cycles["explained"] & (self.cycles["surprise"] > self.limit)
        ]
        self.surprising = self._past_the_limit.nlargest(_MOST_SURPRISING, "surprise")

    def _alarms_of(self, diagnosis: Diagnosis) -> pd.DataFrame:
        """Return a run's alarms, each with the probability that its cycle ended with."""
        alarms = diagnosis.alarms(self.threshold)
        pairs = zip(alarms["cycle"], alarms["fault"], strict=True)
        last = diagnosis.cycles.index[-1]
        finally_ = [diagnosis.cycles.at[min(cycle, last), fault] for cycle, fault in pairs]
        return alarms.assign(in_the_end=np.array(finally_, float))

    def _gathered(
        self, table_of: Callable[[Diagnosis], pd.DataFrame], time: str, *keys: str
    ) -> pd.DataFrame:
        """Stack a table of each run, with the date of its column `time`, indexed by `keys`."""
        tables = []
        for run, diagnosis in self.by_cycle.items():
            table = table_of(diagnosis).copy()
            if self._date:
                table.insert(0, "date", [self._date(moment, run) for moment in table[time]])
            tables.append(table if run is None else table.assign(run=run))
        index = [*keys] if None in self.by_cycle else ["run", *keys]
        stacked = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
        return stacked.set_index(index) if index else stacked

    def markings(self, run: Any = None, *, whole: bool = False) -> pd.DataFrame:
        """Return those at the end of a run, without the counts that would take long.

        Those are all that need a second pass if events may be missed, or if the run is long and
        they are not wanted `whole`.
        """
        diagnosis = self.overall[run]
        if self._misses_events or (len(diagnosis.history) > _LONG_RUN and not whole):
            return diagnosis._markings_followed()
        return diagnosis.markings

    def assumptions(self, option: str) -> list[str]:
        """Say what the user did not: the clock's tick, and the cycles that `option` would set."""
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
        """Return the conclusion: each fault's alarms, and what the net does not explain."""
        count = plural(len(self.cycles), self.noun, "stretches" if self.noun == "stretch" else "")
        scope = f"in {count}" if len(self.cycles) > 1 else "in the log"
        sentences = [self._of_fault(fault, scope) for fault in self.net.faults]
        if len(self.unexplained):
            stretches = plural(len(self.unexplained), "stretch", "stretches")
            sentences.append(
                f"The net and its noise do not explain {stretches} of the log, the first "
                f"{self._when(self.unexplained, 'start')}. No fault is counted there."
            )
        if self.cycles["explained"].mean() < 0.5:
            sentences.append(
                "Most of the log is unexplained, so a lack of alarms says little. Check that the "
                "net and the log have the same unit of time."
            )
        elif len(self.unexplained) >= _MANY_STRETCHES and not self._misses_events:
            sentences.append(
                "If the log misses or repeats rows, give the noise missed=0.01 and bounce=0.01, "
                "or your own: the faults of those cycles are then found too."
            )
        if self.cycles["explained"].any():
            sentences.append(self._of_surprise(count))
        return sentences

    def _of_fault(self, fault: str, scope: str) -> str:
        own = self.alarms[self.alarms["fault"] == fault]
        level = percent(self.threshold)
        if len(own):
            when = ("" if len(own) == 1 else "the first ") + self._when(own, "time")
            text = f"{plural(len(own), 'alarm')} of {fault!r} {scope}, {when}."
        else:
            text = f"No alarm of {fault!r} {scope}: its probability never reaches {level}."
        if doubtful := int(np.sum(own.get("doubtful", 0))):
            text += (
                f" {doubtful:,} {'is' if doubtful == 1 else 'are'} doubtful: the timing is very "
                "unlikely even for a fault, so look for a break in production."
            )
        if withdrawn := int((own["in_the_end"] < self.threshold).sum()):
            text += f" Later rows bring {withdrawn:,} back under {level}."
        if (explained := self.cycles["explained"].sum()) > 1:
            expected = self.cycles[fault].sum()
            share = f"{rounded(round(expected, 1))} of the {explained:,}"
            share += " that are explained" if explained < len(self.cycles) else ""
            text += f" By the probabilities, it occurred in about {share}."
        return text

    def _of_surprise(self, count: str) -> str:
        limit = f"a surprise of {self.limit:.1f}"
        passing = len(self._past_the_limit)
        if not self.cycles["explained"].all():
            count = f"{self.cycles['explained'].sum():,} that are explained"
        if len(self.cycles) == 1:
            verdict = "departs from" if passing else "does not contradict"
            surprise = self.cycles["surprise"].max()
            return f"The log as a whole {verdict} the net: its surprise is {surprise:.1f}."
        if not passing:
            return f"None of the {count} passes {limit}."
        text = (
            f"{passing:,} of the {count} {'passes' if passing == 1 else 'pass'} {limit}, which a "
            f"log that follows the net does once in {1 / CHANCE:.0f}. The most surprising begins "
            f"{self._when(self.surprising, 'start')}."
        )
        if passing > max(len(self.cycles) / 4, 4) and self.net.faults:
            text += " With so many, the net may not suit this machine: do not trust the alarms."
        return text

    def _when(self, table: pd.DataFrame, time: str) -> str:
        """Place the first row of a table."""
        row = table.reset_index().iloc[0]
        words = f"at {row['date']}" if self._date else f"at time {readable(row[time])}"
        return words if None in self.by_cycle else f"{words} in run {plain(row['run'])!r}"


def _runs(log: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    if "run" not in log or log.empty:
        return {None: log}
    return {plain(run): rows for run, rows in log.groupby("run", sort=False)}


def _stretch_ends(net: Net, rows: pd.DataFrame) -> np.ndarray:
    """Flag every twentieth event."""
    is_event = rows[list(net.sensors)].diff().fillna(0).any(axis=1).to_numpy()
    if "label" in rows:
        is_event = is_event | rows["label"].notna().to_numpy()
    return is_event & (is_event.cumsum() % _STRETCH == 0)
