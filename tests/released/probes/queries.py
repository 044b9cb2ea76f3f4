"""The public queries of each family. Each function takes a release's folder."""

import numpy as np
import pandas as pd

from probes import models
from probes.answers import attributes
from thesis_lab import durations, files, lifetimes, maintenance, networks, petri
from thesis_lab.lifetimes import GeneralizedRenewal, PowerLaw, Weibull
from thesis_lab.maintenance import ConditionBased, Corrective, Periodic, Predictive

LOG = pd.DataFrame({"time": [0.4, 6.1, 6.5], "label": ["go", None, "go"], "loaded": [1, 0, 1]})


def lifetimes_without_a_law(release):
    parts = models.records(release, "parts")
    rows = models.records(release, "repairs")
    history = {"system": rows["system"], "censored": rows["censored"]}
    return {
        "kaplan_meier": lifetimes.kaplan_meier(parts["time"], parts["censored"]),
        "late entry": lifetimes.kaplan_meier([3, 5, 8, 9], entry=[0, 1, 4, 2], counts=[1, 2, 1, 3]),
        "mean_cumulative": lifetimes.mean_cumulative(rows["time"], **history),
        "trend_test": lifetimes.trend_test(rows["time"], **history),
    }


def lifetimes_searches(release):
    parts = models.records(release, "parts")
    ranking = lifetimes.rank(parts["time"], parts["censored"], rng=0)
    best = lifetimes.hybrid_search(lambda x: 1 + ((x - [1, 2]) ** 2).sum(), [(-5, 5)] * 2, rng=0)
    return {
        "rank": ranking.assign(fit=[type(fit.model) for fit in ranking["fit"]]),
        "turnbull": lifetimes.kaplan_meier([0, 1, 2, 4], upper=[2, 3, 5, np.inf]),
        "profile": Weibull.fit(parts["time"], parts["censored"]).profile("shape"),
        "hybrid_search": attributes(best, "x", "fun"),
    }


def durations_prediction(release):
    pump = models.pump()
    curves = ["state_probabilities", "reliability", "availability", "hazard", "maintainability"]
    return {name: getattr(pump, name)(10) for name in curves} | {
        "transition_probabilities": pump.transition_probabilities(4),
        "remaining_sojourn": pump.remaining_sojourn(4, 5),
        "mttf": pump.mttf(),
        "mttr": pump.mttr(),
        "remaining_life": pump.remaining_life(),
        "backward_elimination": durations.backward_elimination(pump, [2, 4]),
        "unrolled_elimination": durations.unrolled_elimination(pump, [2, 4]),
    }


def durations_evidence(release):
    pump, sensor = models.pump(), models.inspector()
    readings = {"unit": ["A", "A", "B"], "time": [2, 5, 3], "reading": ["ok", "worn", "ok"]}
    cases = {
        "one unit": sensor.evidence({2: "ok", 4: "worn", 5: "worn"}),
        "known states": {2: "ok", 5: "worn"},
        "fleet": sensor.evidence(pd.DataFrame(readings)),
    }
    names = ["filter", "smooth", "most_probable_path", "log_likelihood", "remaining_life"]
    return {
        f"{name} of {case}": getattr(pump, name)(evidence)
        for case, evidence in cases.items()
        for name in names
    } | {"evidence": cases}


def durations_tools(release):
    records = models.records(release, "sojourns")
    sequences = durations.to_sequences(records.head(8).fillna(0.5), step=0.5)
    table = durations.Table([0.1, 0.2, 0.7], step=2)
    regression = durations.weibull_regression(Weibull(5, 2).sf(range(12)))
    nothing_down = durations.fit(records.fillna(0.5), law=durations.Table, down=(), step=0.5)
    return {
        "to_sequences": sequences,
        "to_records": durations.to_records(sequences, step=0.5),
        "table": [table.sf(3), table.cdf(4), table.logsf(2), table.quantile(0.2), table.mean()],
        "kl_divergence": durations.kl_divergence(table, durations.Table([0.3, 0.3, 0.4], step=2)),
        "weibull_regression": attributes(regression, "law", "statistic"),
        "fit with nothing down": set(nothing_down.model.down),
    }


def networks_machine(release):
    machine = models.machine()
    evidence = {4: {"belt": "worn"}}
    return {
        "reliability": machine.reliability(5),
        "until stopped": [machine.reliability(5, until="stopped"), machine.mttf(until="stopped")],
        "factored": machine.availability(5, method="factored"),
        "marginals": machine.marginals(4, evidence),
        "culprits": machine.culprits(4, evidence=evidence),
        "importance": machine.importance(5),
        "states": {name: part.states for name, part in machine.components.items()},
        "network": machine.network.marginals(2),
    }


def networks_tools(release):
    factors = models.network().factors()
    return {
        "factors": factors,
        "eliminate": networks.eliminate(factors, ["pump"], evidence={"alarm": 1}),
        "noisy_or": networks.noisy_or([0.8, 0.5], 0.1),
        "interpolated": networks.interpolated(0.9, 0.1, [0.5, 0.7]),
        "failure_rates": networks.failure_rates(["oven", "air", "oven"], 500),
    }


def petri_diagnosis(release):
    answers = {}
    for start in (None, "stationary"):
        result = petri.diagnose(models.cell(), LOG, 8, start=start)
        names = ["time", "faults", "history", "markings", "log_likelihood", "pruned"]
        answers[f"from {start}"] = attributes(result, *names) | {
            "fault_date": result.fault_date("jam", [1, 2, 7]),
            "prognosis": result.prognosis("jam", [3, 10]),
            "remaining_life": result.remaining_life("jam"),
        }
    monitor = models.monitor()
    monitor.restart()
    monitor.observe(6.5, "go", {"loaded": 1})
    verdict = petri.diagnosability(models.cell(), "jam")
    return answers | {"restarted": monitor.at(9).faults, "diagnosability": verdict}


def petri_state_space(release):
    space = petri.state_space(models.cell())
    return attributes(space, "markings", "tangible", "firings", "h_max") | {
        "generator": space.generator().toarray(),
        "stationary": space.stationary(),
        "transient": space.transient([0.5, 2]),
        "time_to": space.time_to({"stuck": 1}),
        "change": models.line().transitions["load"].change,
    }


def petri_thesis_methods(release):
    found = petri.trajectories(models.cell(), LOG, 8)
    future = petri.continuations(models.cell(), "jam", rho=0.05, delta=5)
    return attributes(found, "table", "beliefs", "faults", "markings") | {
        "fault_date": found.fault_date("jam", [1, 7]),
        "continuations": attributes(future, "faulty", "cut"),
        "prognosis": future.prognosis([1, 4]),
        "remaining_life": attributes(future.remaining_life(0.1), "lower", "upper", "case"),
    }


def _optimum(optimum):
    return attributes(optimum, "policy", "cost_rate", "baseline", "table", "proven", "pays")


def _asset():
    times = {"preventive_time": 0.1, "repair_time": 0.5}
    costs = maintenance.Costs(preventive=200, failure=1500, inspection=10, downtime=300, **times)
    return maintenance.Asset(models.wear(), costs, models.inspector())


def maintenance_of_an_asset(release):
    asset = _asset()
    policies = [Corrective(), Periodic(4), ConditionBased(1, "worn"), Predictive(2, 0.2)]
    return {type(policy).__name__: asset.evaluate(policy, rng=0) for policy in policies} | {
        "best period": _optimum(asset.optimize(Periodic)),
        "best threshold": _optimum(asset.optimize(ConditionBased, [1, 2], min_availability=0.9)),
        "best risk": _optimum(asset.optimize(Predictive, [2, 3], risks=[0.1, 0.3], rng=0)),
    }


def maintenance_of_a_machine(release):
    prices = {"AGAN": 40, "ASGO": 15}
    shop = maintenance.Workshop(models.machine(), 12, stop=400, scrap=200, actions=prices)
    schedule = [(4, "oven", "AGAN"), (8, "belt", "ASGO")]
    best = shop.optimize([6])
    return {
        "evaluate": shop.evaluate(schedule),
        "compare": shop.compare({"none": [], "some": schedule}),
        "optimize": _optimum(best),
        "periodic": shop.periodic(best.policy),
    }


def maintenance_searches(release):
    def age(law):
        return maintenance.replacement_age(law, 200, 1500)

    fit = files.load(release / "models" / "fit_between_checks.toml")
    return {
        "replacement_age": _optimum(age(Weibull(6, 2.5))),
        "never pays": attributes(age(lifetimes.Exponential(0.2)), "policy", "cost_rate", "pays"),
        "minimal repair": _optimum(maintenance.overhaul_period(PowerLaw(4, 2), 900, 200)),
        "kijima": _optimum(maintenance.overhaul_period(GeneralizedRenewal(4, 3, 0.5), 600, 200)),
        "sensitivity": maintenance.sensitivity(fit, age, 3, rng=0),
    }


def files_read(release):
    data = release / "project" / "data"
    net = files.load(data / "nets" / "sorter.toml")
    inspections = release / "records" / "inspections.csv"
    return {
        "lifetimes": files.read(data / "examples" / "fans.csv", "lifetimes"),
        "repairs": files.read(data / "examples" / "valve_seats.csv", "repairs"),
        "inspections": files.read(data / "examples" / "pumps.csv", "inspections"),
        "log": files.read(data / "examples" / "sorter_log.csv", "log", net=net),
        "covariates": files.read(inspections, "inspections", keep=["load"], ignore=["misread"]),
        "sojourns": files.read(release / "records" / "sojourns.csv", "sojourns"),
        "sequences": files.read(release / "records" / "sequences.csv", "sequences"),
    }


def seeded_lifetimes(release):
    process = GeneralizedRenewal(4, 2.5, 0.3)
    return {
        "sample": Weibull(6, 2).sample(4, rng=0),
        "to a horizon": process.simulate(9, systems=2, rng=0),
        "to a count": process.simulate(failures=3, rng=0),
    }


def seeded_durations(release):
    return {
        "model": models.pump().simulate(2, horizon=15, rng=0),
        "profiles": models.profiles().simulate(3, rng=0),
        "sensor": models.inspector().simulate(pd.Series(["ok", "worn"] * 6), rng=0),
        "table": durations.Table([0.3, 0.3, 0.4]).sample(5, rng=0),
        "asset": _asset().simulate(ConditionBased(1, "worn"), 300, rng=0),
    }


def seeded_networks(release):
    return {
        "static": models.network().simulate(6, rng=0),
        "dynamic": models.dynamic_network().simulate(4, 2, rng=0),
    }


def seeded_petri(release):
    net = models.cell()
    firings = petri.simulate(models.line(), 6, rng=0)
    trial = {"runs": 4, "restart": {"loaded": 0}, "rng": 0}
    return {
        "simulate": firings,
        "runs": petri.simulate(net, firings=3, runs=2, rng=0),
        "measure": petri.measure(models.line(), firings),
        "simulate_given": petri.simulate_given(net, LOG.head(1), 1, window=0.3, runs=20, rng=0),
        "detection": petri.detection(net, 60, **trial),
        "rank_sensors": petri.rank_sensors(net, 60, {"stuck": ["stuck"]}, **trial),
    }


SEARCHES = [lifetimes_searches, maintenance_searches]
QUERIES = {
    query.__name__: query
    for query in [
        *SEARCHES,
        lifetimes_without_a_law,
        durations_prediction,
        durations_evidence,
        durations_tools,
        networks_machine,
        networks_tools,
        petri_diagnosis,
        petri_state_space,
        petri_thesis_methods,
        maintenance_of_an_asset,
        maintenance_of_a_machine,
        files_read,
        seeded_lifetimes,
        seeded_durations,
        seeded_networks,
        seeded_petri,
    ]
}
