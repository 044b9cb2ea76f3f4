"""What the main calls load, and what they show while a person waits."""

import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from thesis_lab import files, petri
from thesis_lab.core import progress
from thesis_lab.petri import Net, Transition, race
from thesis_lab.workbench import data_file

SLOW_PARTS = {"scipy.optimize", "scipy.sparse", "scipy.special", "scipy.stats", "matplotlib"}
PARTICLES = "thesis_lab.petri.particles.tracker"


def modules_after(*words):
    code = (
        "import sys; from thesis_lab.cli import main; "
        "assert main(sys.argv[1:]) == 0; print(*sys.modules, file=sys.stderr)"
    )
    command = [sys.executable, "-c", code, *map(str, words)]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())


def test_an_exact_diagnosis_loads_no_particles_and_no_slow_part_of_scipy():
    net = data_file("nets/sorter.toml")
    loaded = modules_after("diagnose", net, data_file("examples/sorter_log.csv"))
    assert "thesis_lab.petri.diagnosis.exact_filter" in loaded
    assert loaded & {PARTICLES, *SLOW_PARTS} == set()


def test_counting_a_net_runs_no_kernel():
    loaded = modules_after("fit", "net", data_file("examples/press_sound.csv"))
    assert "thesis_lab.petri.learning.counting" in loaded
    assert loaded & {"numba", "scipy.optimize", "scipy.stats"} == set()


@pytest.fixture
def tasks(monkeypatch):
    """The last task of each name."""
    seen = {}

    @contextmanager
    def task(what, total=None, **options):
        seen[what] = progress.Task(what, total, **options)
        yield seen[what]

    monkeypatch.setattr(progress, "task", task)
    return seen


def test_a_diagnosis_counts_its_rows_and_a_ranking_its_sensors_and_runs(tasks):
    net = files.load(data_file("nets/sorter.toml"))
    petri.diagnose(net, files.read(data_file("examples/sorter_log.csv"), "log", net=net))
    assert str(tasks["Following the log"]) == "Following the log: 60 of 60"
    petri.rank_sensors(net, 5, {"switch": ["P9"]}, runs=3, rng=0)
    assert str(tasks["Trying the sensors"]) == "Trying the sensors: 2 of 2"
    assert str(tasks["Diagnosing the runs"]) == "Diagnosing the runs: 3 of 3"


def test_a_simulation_that_stops_for_room_or_for_ctrl_c_draws_the_same_runs(monkeypatch):
    arrive = Transition({}, {"belt": 1}, rate=5)
    leave = Transition({"belt": 1}, {}, delay=4.0)  # Some twenty clocks at once.
    net = Net({"belt": 0}, {"arrive": arrive, "leave": leave})
    whole = petri.simulate(net, 10, runs=7, rng=0)
    monkeypatch.setattr(race, "_FIRST_ROOM", 1)
    monkeypatch.setattr(race, "_BATCH", 2)
    assert petri.simulate(net, 10, runs=7, rng=0).equals(whole)
    for _, run in whole.groupby("run"):
        arrivals, departures = (run["time"][run["transition"] == name] for name in net.transitions)
        np.testing.assert_allclose(departures, arrivals[arrivals <= 6] + 4)
