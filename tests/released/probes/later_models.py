"""A model or a fit of each kind that came after release 0.1.0, under the names of `later`."""

from dataclasses import replace

import pandas as pd
from scipy import stats

from probes import models
from thesis_lab import durations, lifetimes, petri
from thesis_lab.lifetimes import LogNormal, Weibull
from thesis_lab.networks import AllOf, AnyOf, AtLeast, Component, Machine
from thesis_lab.petri import Monitor, Noise, Pattern, Transition

HOURS = [60, 85, 120, 140, 14, 22, 31, 45]
PARTS = ["belt"] * 4 + ["seal"] * 4
RUNNING = [0, 0, 0, 1] * 2


def plant():
    """Return a machine with each kind of gate, ageing, both kinds of repair and a step."""
    parts = {
        "mains": Component(0.01, repair=0.2),
        "diesel": Component([0.03, 0.05], repair=0.1, repaired="old", actions=["AGAN", "ASGO"]),
        "pump": Component(0.02, count=3, spares=1, repair=0.05, needs=["mains"]),
        "belt": Component(life=Weibull(200, 2.5), age=40, stress={"pump": 2}),
        "fan": Component(life=LogNormal(150, 0.5), repair=0.3),
    }
    stops = AnyOf("pump", AllOf("mains", "diesel"))
    return Machine(parts, stops=stops, scraps=AtLeast(2, "belt", "fan", "diesel"), step=8, unit="h")


def press():
    """Return a net with a delay of each form: a law, a range and a number."""
    transitions = {
        "load": Transition({"empty": 1}, {"full": 1}, delay=(1, 2)),
        "slip": Transition({"empty": 1}, {"full": 1}, delay=Weibull(3, 2), fault="slip"),
        "press": Transition({"full": 1}, {"empty": 1}, delay=3.0, label="out"),
    }
    return petri.Net({"empty": 1}, transitions)


def with_patterns():
    patterns = {
        "twice": Pattern(["slip", "slip"]),
        "at once": Pattern(["start", "slip"], adjacent=True),
        "both": Pattern(["clear", "finish"], ordered=False),
    }
    return replace(models.cell(), patterns=patterns)


def _watched(net, **options):
    monitor = Monitor(net, **options)
    for time, label, loaded in [(1, "go", 1), (2, None, 0), (3, "go", 1), (7, None, 0)]:
        monitor.observe(time, label, {"loaded": loaded})
    return monitor


def noisy_monitor():
    noise = Noise(missed=0.02, spurious=0.01, bounce=0.1, lag=0.05, window=0.1)
    monitor = _watched(models.cell(), noise=noise)
    monitor.observe(8, "go", {"loaded": 1})
    monitor.observe(8.05, "go", {"loaded": 1})
    monitor.observe(8.5, readings={"loaded": 0})
    return monitor


def particle_monitor():
    monitor = Monitor(press(), particles=200, rng=0)
    monitor.observe(4.4, "out")
    return monitor


def _net_fit(mend, **options):
    def fit(_):
        fail = Transition({"up": 1}, {"down": 1}, rate=1, label="stop")
        transitions = {"fail": fail, "mend": Transition({"down": 1}, {"up": 1}, **mend)}
        net = petri.Net({"up": 1}, transitions, {"working": ["up"]})
        log = petri.measure(net, petri.simulate(net, 12, runs=2, rng=0))
        return petri.fit(net, log, 12, rng=0, **options)

    return fit


def _graded(improvements):
    def fit(release):
        table = models.records(release, "inspections").head(120)
        table = table[["unit", "time"]].assign(state=table["misread"])
        options = {"grades": ["ok", "worn", "failed"], "improvements": improvements}
        return durations.fit_inspections(table, step=0.5, rng=0, **options)

    return fit


def _readings(release):
    table = pd.read_csv(release / "project" / "data" / "examples" / "compressors.csv")
    units = table["unit"].unique()[:7]
    table = table[table["unit"].isin(units)].rename(columns={"hours": "time"})
    table = table[(table["unit"] != units[0]) | (table["time"] < 600)]
    table = table[["unit", "time", "temperature", "vibration"]]
    return durations.fit_readings(table, running=[units[0]], states=3, profiles=2, rng=0)


def _by_destination(_):
    stays = durations.ByNext({"worn": Weibull(6, 3), "failed": Weibull(2, 1)})
    return models.with_sojourns(stays, Weibull(3, 2))


# Each takes a release's folder.
MODELS = {
    "continuous_sensor": lambda _: durations.ContinuousSensor(
        {"ok": stats.t(5, 20, 2), "worn": stats.norm(25, 3), "down": None}
    ),
    "fit_groups": lambda _: lifetimes.fit_groups(HOURS, PARTS, RUNNING),
    "fit_misread_grades": _graded("misread"),
    "fit_modes": lambda _: lifetimes.fit_modes(HOURS, PARTS),
    "fit_readings": _readings,
    "fit_regression": lambda _: Weibull.fit(HOURS, RUNNING, covariates={"part": PARTS}),
    "fit_repaired_grades": _graded("repair"),
    "limited_weibull": lambda _: lifetimes.LimitedWeibull(scale=30, shape=0.5, share=0.1),
    "model_by_destination": _by_destination,
    "machine_with_gates": lambda _: plant(),
    "net_with_delays": lambda _: press(),
    "net_with_patterns": lambda _: with_patterns(),
    "monitor_of_patterns": lambda _: _watched(with_patterns()),
    "monitor_from_any_marking": lambda _: Monitor(models.cell(), start="any"),
    "monitor_with_noise": lambda _: noisy_monitor(),
    "monitor_with_particles": lambda _: particle_monitor(),
    "fit_net": _net_fit({"rate": 4}),
    "fit_net_with_noise": _net_fit({"rate": 4}, start={"up": 1}, noise=Noise(missed=0.01)),
    "fit_net_with_delays": _net_fit({"delay": Weibull(0.4, 2)}, fixed=["fail"]),
}
