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


def score(predictions, truth):
    """Return the mean over engines of the RMSE, as HiMAP reports it, and the coverage."""
    squares = (predictions["mean_left"] - truth) ** 2
    covered = truth.between(predictions["life 5%"], predictions["life 95%"])
    return np.sqrt(squares.groupby(level=0).mean()).mean(), covered.mean()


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
    ours, our_share = score(fit.track(later).reindex(truth.index), truth)
    if np.lib.NumpyVersion(np.__version__) >= "2.4.0":
        report("RMSE", f"{ours:.1f} cycles; HiMAP's needs numpy before 2.4", "no larger", None)
        return
    parts = [their_predictions(model, history) for history in held_out.values()]
    # HiMAP counts to its first marker, one cycle after the last reading.
    theirs, their_share = score(pd.concat(parts).set_axis(truth.index), truth + 1)
    result = f"{ours:.1f} cycles against {theirs:.1f}"
    report("RMSE, against HiMAP after that iteration", result, "no larger", ours <= theirs)
    report("Coverage of the 90% interval", f"{our_share:.0%} against {their_share:.0%}", "", None)


if __name__ == "__main__":
    if find_spec("himap"):
        main()
    else:
        print("\nHiMAP's example is skipped: HiMAP is not installed.")
