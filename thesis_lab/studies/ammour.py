"""Ammour (2017): its nets and logs, and its Monte-Carlo checks (chapters 1 to 4).

The nets are reconstructed from the thesis's prose, and checked against the values that it prints.
"""

from collections.abc import Sequence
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
    model, end = net(columns.pop("net")), columns.pop("end")
    return model, pd.DataFrame(columns).replace({"label": {"": None}}), end


def estimate(name: str) -> pd.DataFrame:
    """Return a published state estimate, as a start."""
    table = pd.DataFrame(_published()["estimates"][name]).fillna(0)
    return table.astype(dict.fromkeys(table.columns.drop("probability"), int))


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
    exact, runs = petri.diagnose(model, log, end).faults["f"], max(sizes) * draws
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
    settings: dict[str, Any] = {"window": window, "runs": runs, "rng": rng}
    firings = petri.simulate_given(model, rest, end - origin, start={"P2": 1, "P3": 1}, **settings)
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


def _published() -> dict[str, Any]:
    return read_toml(data_file("ammour-2017.toml"), 1)
