"""Ammour (2017): its nets and logs, and its Monte-Carlo checks (chapters 1 to 4).

The nets are reconstructed from the thesis's prose, and checked against the values that it prints.
`ammour_draws` repeats those checks, and `slow_branch` has the example of chapter 6.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab import files, petri
from thesis_lab.core.checks import Seed
from thesis_lab.core.project import data_file
from thesis_lab.core.reading import read_toml


def net(name: str) -> petri.Net:
    """Return one of the nets in ``data/nets``.

    Examples
    --------
    >>> len(petri.state_space(net("small_protocol")))
    16
    """
    return files.load(data_file(f"nets/{name}.toml"))


def case(name: str) -> tuple[petri.Net, pd.DataFrame, float]:
    """Return the net, the log and the end of one of the thesis's examples, such as ``"MT1"``."""
    columns = _published()["logs"][name]
    model = net(columns.pop("net"))
    end = columns.pop("end")
    return model, pd.DataFrame(columns).replace({"label": {"": None}}), end


def estimate(name: str) -> pd.DataFrame:
    """Return a published state estimate, as a start."""
    table = pd.DataFrame(_published()["estimates"][name]).fillna(0)
    return table.astype(dict.fromkeys(table.columns.drop("probability"), int))


def sensor_layouts() -> dict[str, petri.Net]:
    """Return the net of example 1.3 under each of its three sets of sensors.

    Returns
    -------
    dict of str to thesis_lab.petri.Net
        Figure 1.5 (a), (b) and (c), by letter. The arcs and sensors are read from the logs that
        the example prints. It has no dates, so the rates play no part.

    Examples
    --------
    >>> list(sensor_layouts()["b"].sensors)
    ['P1', 'P2']
    """
    base = net("two_tokens")
    two_labels = {name: base.transitions[name] for name in ("T1", "T2", "T3", "T4")}
    one_label = two_labels | {"T2": replace(two_labels["T2"], label="e1")}
    return {
        "a": petri.Net(base.marking, two_labels, {"P1": ["P1"]}),
        "b": petri.Net(base.marking, one_label, {"P1": ["P1"], "P2": ["P2"]}),
        "c": petri.Net(base.marking, one_label, {"P2 + P3": ["P2", "P3"]}),
    }


def compare_sequences(example: str, ours: Iterable[str]) -> dict[str, int]:
    """Compare some firing sequences with those that an example lists.

    Parameters
    ----------
    example : str
        A key under ``sequences`` in ``data/ammour-2017.toml``.
    ours : iterable of str
        Sequences, such as ``"T1 T3"``.

    Returns
    -------
    dict of str to int
        How many of the ``listed`` sequences are among ours, and how many ``others`` we have.

    Examples
    --------
    >>> compare_sequences("example_2_1", ["T1", "T1 T3", "T1 T2"])
    {'listed': 2, 'others': 1}
    """
    sequences = list(ours)
    shared = set(sequences) & set(_published()["sequences"][example])
    return {"listed": len(shared), "others": len(sequences) - len(shared)}


def three_ways(name: str, runs: int, window: float, rng: Seed = None) -> pd.DataFrame:
    """Return each trajectory's probability by formula, by filter and by simulation.

    In these examples each trajectory has its own final marking, whose probability the filter gives.
    """
    model, log, end = case(name)
    listed = petri.trajectories(model, log, end, start="stationary")
    filtered = petri.diagnose(model, log, end, start="stationary").markings
    joined = listed.markings.merge(filtered, on=list(model.places), validate="1:1")
    table = listed.table.set_index("sequence")[["probability"]].set_axis(["formula"], axis=1)
    table["filter"] = table["formula"].map(joined.set_index("probability_x")["probability_y"])
    firings = petri.simulate_given(model, log, end, window=window, runs=runs, rng=rng)
    spelt = firings["transition"].astype(str).groupby(firings["run"]).agg(" ".join)
    table["simulation"] = spelt.value_counts(normalize=True).reindex(table.index, fill_value=0)
    return table.assign(standard_error=standard_error(table["formula"], runs))


def convergence(
    name: str, sizes: Sequence[int], draws: int, window: float, rng: Seed = None
) -> pd.DataFrame:
    """Return the root mean square error of the simulated fault probability, and its theory."""
    model, log, end = case(name)
    exact = petri.diagnose(model, log, end).faults["f"]
    runs = max(sizes) * draws
    firings = petri.simulate_given(model, log, end, window=window, runs=runs, rng=rng)
    faulty = np.isfinite(first_dates(firings, "f", runs)).reshape(draws, -1)
    errors = [np.sqrt(np.mean((faulty[:, :n].mean(axis=1) - exact) ** 2)) for n in sizes]
    theory = standard_error(exact, np.array(sizes))
    return pd.DataFrame({"measured": errors, "theory": theory}, pd.Index(sizes, name="runs"))


def simulated_dates(name: str, runs: int, window: float, rng: Seed = None) -> np.ndarray:
    """Return the fault's date in simulated runs that show a log of the small protocol.

    Its first event leaves one possible marking, so runs start there, which spares a rejection.
    """
    model, log, end = case(name)
    origin = log["time"].iloc[0]
    rest = log.iloc[1:].assign(time=log["time"] - origin)
    firings = petri.simulate_given(
        model, rest, end - origin, start={"P2": 1, "P3": 1}, window=window, runs=runs, rng=rng
    )
    return origin + first_dates(firings, "f", runs)


def simulated_risk(
    model: petri.Net,
    start: pd.DataFrame,
    fault: str,
    horizons: ArrayLike,
    runs: int,
    length: int | None = None,
    rng: Seed = None,
) -> pd.Series:
    """Return the share of simulated futures, of at most `length` firings, with a fault by then."""
    times = np.asarray(horizons, float)
    firings = petri.simulate(model, times.max(), firings=length, runs=runs, start=start, rng=rng)
    counts = np.searchsorted(np.sort(first_dates(firings, fault, runs)), times, side="right")
    return pd.Series(counts / runs, pd.Index(times, name="horizon"), name=fault)


def surviving_log(model: petri.Net, fault: str, end: float, rng: Seed = None) -> pd.DataFrame:
    """Return the log of the first simulated run that reaches `end` without a fault of a class."""
    firings = petri.simulate(model, end, runs=2000, rng=rng)
    survivors = np.flatnonzero(first_dates(firings, fault, 2000) == np.inf)
    return petri.measure(model, firings[firings["run"] == survivors[0]].drop(columns="run"))


def first_dates(firings: pd.DataFrame, fault: str, runs: int) -> np.ndarray:
    """Return the date of each run's first fault of a class, or infinity."""
    dates = firings[firings["fault"] == fault].groupby("run")["time"].min()
    return dates.reindex(range(runs), fill_value=np.inf).to_numpy()


def standard_error(probability: Any, runs: Any) -> Any:
    """Return √(p (1 − p) / runs)."""
    return np.sqrt(probability * (1 - probability) / runs)


def largest_gap(shares: ArrayLike, probabilities: ArrayLike, runs: ArrayLike) -> float:
    """Return the largest gap between simulated shares and their probabilities, in standard errors.

    The standard error is √(p (1 − p) / runs). Its p is kept five runs away from 0 and from 1,
    where a count is far from normal.

    Parameters
    ----------
    shares : array_like
        The share of runs with each outcome.
    probabilities : array_like
        The probability of each, in the same order.
    runs : array_like
        The number of runs behind all the shares, or behind each.

    Returns
    -------
    float
        Seldom over 4 if the probabilities are right.

    Examples
    --------
    >>> round(largest_gap([0.6, 0.2], [0.5, 0.2], runs=100), 6)
    2.0
    """
    exact = np.asarray(probabilities, float)
    sizes = np.asarray(runs, float)
    margin = np.minimum(5 / sizes, 0.5)
    errors = standard_error(exact.clip(margin, 1 - margin), sizes)
    return float(np.max(np.abs(np.asarray(shares, float) - exact) / errors))


def first_crossing(curve: pd.Series, level: float) -> float:
    """Return where a curve first passes a level, by linear interpolation.

    Parameters
    ----------
    curve : pandas.Series
        Values, indexed by increasing times.
    level : float
        The value to pass.

    Returns
    -------
    float
        A time, or infinity if the curve never passes the level.

    Examples
    --------
    >>> first_crossing(pd.Series([0, 1, 3], index=[0, 10, 20]), 2)
    15.0
    """
    above = np.flatnonzero(curve > level)
    if not len(above):
        return np.inf
    around = curve.iloc[max(above[0] - 1, 0) : above[0] + 1]
    return float(np.interp(level, around, around.index))


def _published() -> dict[str, Any]:
    return read_toml(data_file("ammour-2017.toml"), 1)
