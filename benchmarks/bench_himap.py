"""`fit_readings` against HiMAP's hidden semi-Markov model, on HiMAP's own example.

The example is one sensor of NASA's FD001 training engines, cut into 20 levels: 80 engines to learn
from and 20 to score, all run to failure. Both sides get those levels and nothing else.
Install the peer with ``pip install himap==1.4.0 "numpy<2.4"``, in an environment of its own: it
fits under a later numpy, but cannot predict. Its one iteration takes minutes.
"""

import contextlib
import io
import tempfile
import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
from harness import heading, report, speedup

from thesis_lab import durations

SETTINGS = {"n_states": 6, "n_durations": 200, "f_value": 21, "obs_state_len": 5}  # Its own.
MARKERS = SETTINGS["obs_state_len"]  # The rows that HiMAP adds to a history, to mean "failed".


def one_iteration(histories):
    """Return the processor time of one of HiMAP's EM iterations, and the model after it."""
    from himap.base import GaussianHSMM

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        model = GaussianHSMM(**SETTINGS, n_iter=1, random_state=0, results_parent_path=folder)
        start = time.process_time()
        model.fit(histories)
        return time.process_time() - start, model


def as_readings(histories):
    """Return HiMAP's histories as our table, without the markers of failure."""
    levels = {unit: pd.Series(values[:-MARKERS]) for unit, values in histories.items()}
    table = pd.concat(levels, names=["unit", "time"]).rename("level").reset_index()
    return table.assign(time=table["time"] + 1)


def their_predictions(model, history):
    """Return HiMAP's prediction at each reading of an engine, as its `prognostics` makes them.

    The states come from the whole history, so each prediction draws on later readings.
    """
    states, _ = model.predict(np.reshape(history, (-1, 1)))
    _, mean, upper, lower = model.RUL(states[:-MARKERS], max_samples=10 * model.max_len)
    return pd.DataFrame({"mean_left": mean, "life 5%": lower, "life 95%": upper})


def by_age(readings, later):
    """Return what the training engines of each age had left, with no use of the sensor."""
    lives = readings.groupby("unit")["time"].max()
    rows = []
    for age in later["time"].clip(upper=lives.max()):
        left = lives[lives >= age].to_numpy() - age
        rows.append([left.mean(), *np.quantile(left, [0.05, 0.95])])
    return pd.DataFrame(rows, columns=["mean_left", "life 5%", "life 95%"])


def score(what, predictions, truth):
    """Report the errors of predictions in the truth's order, and return HiMAP's measure of them."""
    predictions = predictions.set_axis(truth.index)
    squares = (predictions["mean_left"] - truth) ** 2
    by_engine = np.sqrt(squares.groupby(level="unit").mean()).mean()
    covered = truth.between(predictions["life 5%"], predictions["life 95%"]).mean()
    result = f"RMSE {by_engine:.1f} by engine, {np.sqrt(squares.mean()):.1f} pooled"
    report(what, f"{result}; coverage {covered:.0%}", "", None)
    return by_engine


def main():
    """Time and score both."""
    from himap.utils import load_data_cmapss

    training, held_out = load_data_cmapss(MARKERS, SETTINGS["f_value"])
    their_seconds, model = one_iteration(training)
    readings = as_readings(training)
    durations.fit_readings(readings, rng=1)  # Compile.
    start = time.process_time()
    fit = durations.fit_readings(readings, rng=0)
    seconds = time.process_time() - start
    heading("HiMAP's example", "himap")
    speedup("A whole fit, against one EM iteration", seconds, their_seconds, 20)

    later = as_readings(held_out)
    left = later.groupby("unit")["time"].transform("max") - later["time"]
    truth = left.set_axis(pd.MultiIndex.from_frame(later[["unit", "time"]]))
    ours = score("`fit_readings`", fit.track(later).reindex(truth.index), truth)
    score("Age alone", by_age(readings, later), truth)
    if np.lib.NumpyVersion(np.__version__) >= "2.4.0":
        report("HiMAP's error", "not measured: it needs numpy before 2.4", "", None)
        return
    parts = [their_predictions(model, history) for history in held_out.values()]
    # HiMAP counts to its first marker, one cycle after the last reading.
    theirs = score("HiMAP after that one iteration", pd.concat(parts), truth + 1)
    report("RMSE by engine, ours over HiMAP's", f"{ours / theirs:.2f}", "1", ours <= theirs)


if __name__ == "__main__":
    if find_spec("himap"):
        main()
    else:
        print("\nHiMAP's example is skipped: HiMAP is not installed.")
