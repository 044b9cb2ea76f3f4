"""A model of every kind, and a fit of every kind, to be stored."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from thesis_lab import durations, lifetimes, networks, petri
from thesis_lab.durations import ByContext, ByPrevious, DurationModel, Table
from thesis_lab.lifetimes import Exponential, Gamma, GeneralizedRenewal, LogNormal, Weibull
from thesis_lab.networks import Component, Node
from thesis_lab.petri import Transition

JUMPS = {"ok": {"worn": 0.8, "failed": 0.2}, "worn": {"failed": 1}}
LINKS = {"ok": ["worn", "failed"], "worn": ["failed"]}
REPAIRED = JUMPS | {"failed": {"ok": 1}}
LEVELS = np.linspace(0.03, 0.97, 20)


def wear(scale=6):
    sojourns = {"ok": Weibull(scale, 2.5), "worn": Weibull(scale / 2, 2)}
    return DurationModel(JUMPS, sojourns, "ok", ["failed"], step=0.5)


def pump():
    sojourns = {"ok": Weibull(6, 3), "worn": stats.uniform(1, 3), "failed": Table([0.2, 0.5, 0.3])}
    return DurationModel(REPAIRED, sojourns, {"ok": 0.9, "worn": 0.1}, ["failed"])


def seal(context):
    again = ByContext({"mild": Weibull(5, 3), "harsh": Weibull(2, 3)})
    jumps = ByContext({"mild": JUMPS["ok"], "harsh": {"worn": 0.4, "failed": 0.6}})
    sojourns = {
        "ok": ByPrevious({None: Weibull(7, 3), "failed": again}),
        "worn": Gamma(1, 2),
        "failed": LogNormal(1.5, 0.5),
    }
    initial = ByContext({"mild": "ok", "harsh": {"ok": 0.7, "worn": 0.3}})
    return DurationModel(REPAIRED | {"ok": jumps}, sojourns, initial, ["failed"], context=context)


def with_sojourns(ok, worn):
    return replace(wear(), sojourns={"ok": ok, "worn": worn})


def profiles():
    return durations.Profiles({"fast": wear(3), "slow": wear(9)}, {"fast": 0.35, "slow": 0.65})


def inspector():
    rows = {"ok": {"ok": 0.9, "worn": 0.1}, "worn": {"ok": 0.15, "worn": 0.85}}
    return durations.Sensor(rows | {"failed": {"failed": 1}})


def cell():
    """Return a small net with timed transitions only."""
    transitions = {
        "start": Transition({"idle": 1}, {"busy": 1}, rate=2.0, label="go"),
        "finish": Transition({"busy": 1}, {"idle": 1}, rate=1.0),
        "slip": Transition({"busy": 1}, {"stuck": 1}, rate=0.1, fault="jam"),
        "clear": Transition({"stuck": 1}, {"idle": 1}, rate=0.2),
    }
    return petri.Net({"idle": 1}, transitions, {"loaded": ["busy", "stuck"]})


def line():
    """Return a net that uses every argument of a transition, and names that need escaping."""
    transitions = {
        "load": Transition({"stock": 2}, {"test": 1}, 1.5, label="a<b", inhibitors={"rework": 2}),
        "pass": Transition({"test": 1}, {"prêt": 1}, weight=3, priority=2),
        "reject": Transition({"test": 1}, {"rework": 1}, weight=1, priority=2, fault="flaw"),
        "outranked": Transition({"test": 1}, {"stock": 2}, weight=5),
        "mend & check": Transition({"rework": 1}, {"prêt": 1}, 0.4, servers=1),
        "drop": Transition({"prêt": 1}, {"rework": 1}, 0.05, fault="drop"),
        "ship": Transition({"prêt": 1}, {"stock": 2}, 0.8, label="out", servers=2),
    }
    sensors = {"held": ["prêt", "rework"], "stocked": ["stock"]}
    return petri.Net({"stock": 6}, transitions, sensors)


def monitor():
    made = petri.Monitor(cell())
    made.observe(0.4, "go", {"loaded": 1})
    made.observe(6.1, readings={"loaded": 0})
    return made


def machine():
    belt = Component(
        [0.01, 0.02], stress={"oven": [0.02, 0.05]}, actions=["AGAN", "ASGO"], efficiency=0.7
    )
    components = {
        "cooling": Component(0.01, effect="scrap", initial=0.95),
        "oven": Component(0.04, effect="scrap", needs=["cooling"]),
        "pump": Component(0.03, count=3, spares=1),
        "belt": belt,
    }
    return networks.Machine(components)


def alarm():
    return Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])


def network():
    return networks.Network([Node("pump", ["up", "down"], [0.7, 0.3]), alarm()])


def dynamic_network():
    table = [[0.9, 0.1], [0.2, 0.8]]
    options = {"previous": ["pump"], "initial": [0.8, 0.2], "actions": {"replace": [1, 0]}}
    return networks.DynamicNetwork([Node("pump", ["up", "down"], table, **options), alarm()])


def three_phase():
    return lifetimes.ThreePhase(0.03, 6, 4, 3, early_scale=20, early_shape=0.5, early_end=2)


MODELS = {
    "exponential": lambda: Exponential(0.2),
    "weibull": lambda: Weibull(6, 2.5),
    "lognormal": lambda: LogNormal(5, 0.6),
    "gamma": lambda: Gamma(2, 3),
    "weibull3": lambda: lifetimes.Weibull3(5, 2, 1.5),
    "bertholon": lambda: lifetimes.Bertholon(0.04, 5, 4, 3),
    "three_phase": three_phase,
    "renewal": lambda: lifetimes.Renewal(LogNormal(3, 0.5)),
    "power_law": lambda: lifetimes.PowerLaw(4, 1.8),
    "kijima1": lambda: GeneralizedRenewal(4, 2.5, 0.3),
    "kijima2": lambda: GeneralizedRenewal(4, 2.5, 0.6, kind=2),
    "pump": pump,
    "scipy_sojourns": lambda: with_sojourns(stats.gamma(3, scale=2), stats.geom(0.3)),
    "table_sojourns": lambda: with_sojourns(Table([0.1, 0.2, 0.7], step=2), Table([0.4, 0.6])),
    "onset_sojourns": lambda: with_sojourns(three_phase(), lifetimes.Weibull3(2, 2, 1)),
    "numbered_states": lambda: DurationModel({1: {2: 1}}, {1: Exponential(0.3)}, 1, [2]),
    "context_fixed": lambda: seal("harsh"),
    "context_drawn": lambda: seal({"mild": 0.7, "harsh": 0.3}),
    "context_by_step": lambda: seal(["mild", "mild", "harsh"]),
    "context_by_time": lambda: seal(pd.Series({0: "mild", 5: "harsh"})),
    "profiles": profiles,
    "sensor": inspector,
    "cell": cell,
    "line": line,
    "monitor": monitor,
    "machine": machine,
    "network": network,
    "dynamic_network": dynamic_network,
}


def draw_records():
    """Return the records to be fitted. They are stored, so later simulators play no part."""
    rng = np.random.default_rng(0)
    lives = three_phase().sample(45, rng=rng).round(3) + 0.001
    ends = rng.uniform(8, 20, 45).round(3)
    parts = pd.DataFrame({"time": np.minimum(lives, ends), "censored": lives > ends})
    repairs = GeneralizedRenewal(4, 2.5, 0.3).simulate(18, systems=4, rng=rng)
    inspections = _inspections(rng)
    sojourns = profiles().simulate(70, horizon=14, rng=rng).drop(columns="profile")
    sequences = durations.to_sequences(wear(4).simulate(20, horizon=9, rng=rng), step=0.5)
    return {
        "parts": parts.round(3),
        "repairs": repairs.round(3),
        "sojourns": sojourns,
        "sequences": sequences.reset_index(),
        "inspections": inspections,
        "alarms": dynamic_network().simulate(8, runs=12, rng=rng).reset_index(),
        "lives": _with_modes(parts.round(3)),
    }


def _with_modes(parts):
    modes = np.where(parts["time"] < 6, "seal", np.resize(["seal", "wear", "wear"], len(parts)))
    sites = np.resize(["coast", "hill"], len(parts))
    return parts.assign(mode=np.where(parts["censored"], "", modes), site=sites)


def _inspections(rng):
    jumps = JUMPS | {"ok": {"worn": 0.6, "failed": 0.4}}
    rows = []
    for unit in range(70):
        load = rng.choice([40, 60, 80])
        site = rng.choice(["coast", "hill", "town"])
        scale = 6 * np.exp((60 - load) / 100) * {"coast": 0.7, "hill": 1.2, "town": 1}[site]
        stays = replace(wear(scale), transitions=jumps).simulate(1, rng=rng)
        entries = stays["duration"].fillna(0).cumsum().shift(fill_value=0)
        for time in np.arange(rng.choice([1, 1.5, 2]), rng.uniform(7, 14), 1.5):
            state = stays["state"][entries <= time].iloc[-1]
            rows.append((f"P{unit}", time, state, load, site))
            if state == "failed":
                break
    table = pd.DataFrame(rows, columns=["unit", "time", "state", "load", "site"])
    readings = inspector().simulate(table[["unit", "time", "state"]], rng=rng)
    return table.assign(misread=readings.to_numpy())


def records(release, name):
    return pd.read_csv(release / "records" / f"{name}.csv")


def _law(law, **options):
    def fit(release):
        parts = records(release, "parts")
        return law.fit(parts["time"], parts["censored"], rng=1, **options)

    return fit


def _between_checks(release):
    lower = [0, 2, 4, 6, 8, 5]
    upper = [2, 4, 6, 8, np.inf, 5]
    return Weibull.fit(lower, upper=upper, counts=[2, 7, 11, 6, 4, 1], rng=1)


def _late_entry(release):
    parts = records(release, "parts").query("time > 3")
    entry = np.resize([0, 1, 2.5], len(parts))
    return LogNormal.fit(parts["time"], parts["censored"], entry=entry, rng=1)


def _repairs(process, **options):
    def fit(release):
        rows = records(release, "repairs")
        history = {"system": rows["system"], "censored": rows["censored"]}
        return process.fit(rows["time"], **history, rng=1, **options)

    return fit


def _sojourns(function, **options):
    def fit(release):
        return function(records(release, "sojourns"), down=["failed"], step=0.5, **options)

    return fit


def _inspected(change=lambda table: table, links=LINKS, **options):
    def fit(release):
        table = change(records(release, "inspections"))
        table = table[["unit", "time", "state", *options.get("covariates", ())]].join(
            table.filter(["installed"])
        )
        return durations.fit_inspections(table, links, **{"step": 0.5, "rng": 1} | options)

    return fit


def _misread(table):
    return table.assign(state=table["misread"])


def _met_late(table):
    return table[table["time"] > 3]


def _some_ages_unknown(table):
    unknown = table["unit"].str[-1].isin(["0", "1", "2"])
    table = table.assign(time=table["time"] + 100, installed=np.where(unknown, np.nan, 100))
    return table[~unknown | (table["time"] > 103)]


def _renewed(table):
    """Put the units two by two in one place, the second after the first."""
    number = table["unit"].str[1:].astype(int)
    table = table.assign(unit=number // 2, time=table["time"] + 15 * (number % 2))
    renewals = pd.DataFrame({"unit": table["unit"].unique(), "time": 15, "state": "new"})
    return pd.concat([table, renewals]).sort_values(["unit", "time"], ignore_index=True)


def _network(columns, **options):
    def fit(release):
        table = records(release, "alarms")
        table = table.set_index(list(table.columns[:2]))
        return networks.fit(dynamic_network(), table[columns], rng=1, **options)

    return fit


FITS = {
    "fit_exponential": _law(Exponential),
    "fit_weibull": _law(Weibull),
    "fit_lognormal": _law(LogNormal),
    "fit_gamma": _law(Gamma),
    "fit_weibull3": lambda _: lifetimes.Weibull3.fit(3 + Weibull(4, 2).quantile(LEVELS), rng=1),
    "fit_bertholon": _law(lifetimes.Bertholon),
    "fit_three_phase": _law(lifetimes.ThreePhase),
    "fit_fixed_shape": _law(Weibull, fixed={"shape": 2}),
    "fit_fixed_onset": _law(lifetimes.Bertholon, fixed={"onset": 5}),
    "fit_between_checks": _between_checks,
    "fit_late_entry": _late_entry,
    "fit_renewal": _repairs(lifetimes.Renewal, law=Gamma),
    "fit_power_law": _repairs(lifetimes.PowerLaw),
    "fit_kijima1": _repairs(GeneralizedRenewal),
    "fit_kijima2": _repairs(GeneralizedRenewal, kind=2, q_max=2, fixed={"shape": 2.5}),
    "fit_sojourns": _sojourns(durations.fit),
    "fit_sojourns_mixed": _sojourns(durations.fit, law={"ok": LogNormal, "worn": Exponential}),
    "fit_sojourns_tables": _sojourns(durations.fit, law=Table, prior=1, transitions=LINKS),
    "fit_sojourns_regression": _sojourns(durations.fit, method="regression"),
    "fit_profiles": _sojourns(durations.fit_profiles, rng=1),
    "fit_inspections": _inspected(),
    "fit_inspections_inferred": _inspected(links=None, law=Exponential, step=None),
    "fit_inspections_on_a_bound": _inspected(misread={"worn": ["failed"]}),
    "fit_inspections_mixed": _inspected(law={"ok": LogNormal, "worn": Gamma}, exact=True),
    "fit_inspections_covariates": _inspected(covariates=["load", "site"]),
    "fit_inspections_misread": _inspected(_misread, misread={"ok": ["worn"], "worn": ["ok"]}),
    "fit_inspections_misread_fixed": _inspected(
        _misread, misread={"ok": {"worn": 0.1}, "worn": ["ok"]}
    ),
    "fit_inspections_sensor": _inspected(_misread, sensor=inspector(), initial="ok"),
    "fit_inspections_ages_unknown": _inspected(_met_late, ages="unknown"),
    "fit_inspections_installed": _inspected(_some_ages_unknown),
    "fit_inspections_survivors": _inspected(
        lambda table: _met_late(table).groupby("unit").filter(lambda rows: len(rows) > 1),
        survivors=True,
    ),
    "fit_inspections_renewed": _inspected(_renewed, renewal="new", down=["failed"]),
    "fit_inspections_everything": _inspected(
        lambda table: _some_ages_unknown(_misread(table)),
        law={"ok": Weibull, "worn": Exponential},
        misread={"ok": ["worn"], "worn": ["ok"]},
        covariates=["site", "load"],
    ),
    "fit_network": _network(["pump", "alarm"]),
    "fit_network_prior": _network(["pump", "alarm"], method="mean", prior=2),
    "fit_network_hidden": _network(["alarm"], fixed=["alarm"]),
}
