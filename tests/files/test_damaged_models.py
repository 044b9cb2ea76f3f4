"""A damaged model file gives a model or an InputError, and never another exception."""

import contextlib
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from machine_cases import plant
from mutations import damaged_bytes, damaged_toml, damaged_xml
from net_cases import jam
from pnml_dialects import DIALECTS
from scipy import stats

from thesis_lab import InputError, durations, files, lifetimes, petri
from thesis_lab.files.storage import models
from thesis_lab.studies import sensors

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")

TESTS = Path(__file__).parents[1]
RELEASED = TESTS / "released/0.1.0/models"
STORED = sorted(RELEASED.glob("*.toml"))
FITS = [path for path in STORED if path.name.startswith("fit_")]
NETS = [*sorted(RELEASED.glob("*.pnml")), *sorted((TESTS / "petri/pnml_files").iterdir())]


def fuzz(load, raw, path, damage, examples):
    @settings(max_examples=examples)
    @given(st.randoms(use_true_random=True))
    def run(random):
        path.write_bytes(random.choice([damage, damage, damage, damaged_bytes])(raw, random))
        with contextlib.suppress(InputError):
            assert load(path) is not None

    run()


def graded(**options):
    table = files.read(TESTS / "files/cases/inspections/one_improves.csv", "inspections")
    grades = ["good", "fair", "poor"]
    return durations.fit_inspections(table, grades=grades, step=1, rng=0, **options)


def noisy_monitor():
    monitor = petri.Monitor(jam(), noise=petri.Noise(missed=0.01, bounce=0.1))
    for time, label, loaded in [(1, "go", 1), (2, None, 7), (3, "go", 1), (4, "go", 1)]:
        monitor.observe(time, label, {"loaded": loaded})
    return monitor


HOURS = [60, 85, 120, 140, 14, 22, 31, 45]
PARTS = ["belt"] * 4 + ["seal"] * 4
# What release 0.1.0 could not store.
LATER = {
    "fault tree": plant,
    "groups": lambda: lifetimes.fit_groups(HOURS, PARTS, [0, 0, 0, 1] * 2),
    "regression": lambda: lifetimes.Weibull.fit(
        HOURS, [0, 0, 0, 1] * 2, covariates={"part": PARTS}
    ),
    "modes": lambda: lifetimes.fit_modes(HOURS, PARTS),
    "limited": lambda: lifetimes.LimitedWeibull(scale=30, shape=0.5, share=0.1),
    "continuous sensor": lambda: durations.ContinuousSensor(
        {"ok": stats.t(5, 20, 2), "down": None}
    ),
    "readings": lambda: durations.fit_readings(sensors.simulate(6, rng=0), states=3, profiles=2),
    "misread grades": lambda: graded(improvements="misread"),
    "noisy monitor": noisy_monitor,
    "particle monitor": lambda: particle_monitor(),
    "repaired grades": lambda: graded(improvements="repair"),
    "net fit": lambda: fitted_net(),
}


def particle_monitor():
    load = petri.Transition({"empty": 1}, {"full": 1}, delay=(1, 2), fault="late")
    press = petri.Transition({"full": 1}, {"empty": 1}, delay=3.0, label="out")
    net = petri.Net({"empty": 1}, {"load": load, "press": press})
    monitor = petri.Monitor(net, particles=200, rng=0)
    monitor.restart(2.5)
    return monitor


def fitted_net():
    fail = petri.Transition({"up": 1}, {"down": 1}, rate=1, label="stop")
    mend = petri.Transition({"down": 1}, {"up": 1}, rate=4)
    net = petri.Net({"up": 1}, {"fail": fail, "mend": mend}, {"working": ["up"]})
    log = petri.measure(net, petri.simulate(net, 8, runs=2, rng=0))
    return petri.fit(net, log, 8, start={"up": 1}, noise=petri.Noise(missed=0.01), rng=0)


def test_every_kind_is_fuzzed(tmp_path):
    for name, make in LATER.items():
        files.save(make(), tmp_path / f"{name}.toml")
    paths = [*STORED, *tmp_path.iterdir()]
    assert {tomllib.loads(path.read_text("utf-8"))["kind"] for path in paths} == set(models._KINDS)


@pytest.mark.parametrize("name", LATER)
def test_later_models_and_fits(name, tmp_path):
    path = tmp_path / "m.toml"
    files.save(LATER[name](), path)
    fuzz(files.load, path.read_bytes(), path, damaged_toml, 40)


@pytest.mark.parametrize("source", STORED, ids=lambda path: path.stem)
def test_format_1(source, tmp_path):
    fuzz(files.load, source.read_bytes(), tmp_path / "m.toml", damaged_toml, 12)


@pytest.mark.parametrize("source", FITS, ids=lambda path: path.stem)
def test_fits_of_format_2(source, tmp_path):
    path = tmp_path / "m.toml"
    files.save(files.load(source), path)
    fuzz(files.load, path.read_bytes(), path, damaged_toml, 12)


@pytest.mark.parametrize("source", NETS, ids=lambda path: path.stem)
def test_pnml_files(source, tmp_path):
    fuzz(files.load, source.read_bytes(), tmp_path / "n.pnml", damaged_xml, 40)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_pnml_dialects(dialect, tmp_path):
    def load(path):
        return petri.read_pnml(path, labels="names")

    net = petri.Net(dict.fromkeys(jam().places, 1), jam().transitions)
    fuzz(load, DIALECTS[dialect].write(net).encode(), tmp_path / "n.pnml", damaged_xml, 40)
