"""What is asked of the kinds of stored file that came after release 0.1.0."""

import pandas as pd

from probes.answers import attributes
from probes.predictions import TIMES, estimates, predict
from thesis_lab import petri


def _regression(fit):
    seal = fit.model_for({"part": "seal"})
    return estimates(fit) | {"seal": seal.sf(TIMES), "forecast": fit.forecast(20)["expected"]}


def _modes(fit):
    laws = {mode: law.quantile([0.1, 0.5]) for mode, law in fit.model.modes.items()}
    return estimates(fit) | {"sf": fit.model.sf([20, 60]), "modes": laws}


def _groups(fits):
    return {"fits": {name: estimates(fit) for name, fit in fits.fits.items()}}


def _continuous_sensor(sensor):
    return {"evidence": sensor.evidence(pd.Series({1: 19.0, 2: 24.5}))}


def _readings(fit):
    return {"weights": fit.model.weights, "fleet": fit.fleet(30).sort_index()}


def _grades(fit):
    return estimates(fit) | {"model": predict(fit.model), "fleet": fit.fleet(2).sort_index()}


def _machine(machine):
    actions = {16: {"diesel": "ASGO", "belt": "AGAN"}}
    return attributes(machine, "components", "step", "unit") | {
        "availability": machine.availability(80, actions),
        "scrap_rate": machine.scrap_rate(80, actions),
        "reliability": machine.reliability(80),
        "marginals": machine.marginals(40, {24: {"machine": "stopped"}}).iloc[-1],
        "mttf": machine.mttf(),
    }


def _net(net):
    parts = attributes(net, "marking", "transitions", "sensors", "patterns", "faults")
    return parts | {"simulate": petri.simulate(net, firings=8, rng=0)}


def _monitor(time, label, readings=None):
    """Ask where a monitor stands, and again after one more event."""

    def questions(monitor):
        before = attributes(monitor, "time", "events") | {"faults": monitor.at(time).faults}
        monitor.observe(time, label, readings)
        estimate = monitor.at(time + 0.5)
        return before | {"after": attributes(estimate, "faults", "log_likelihood", "unexplained")}

    return questions


def _net_fit(fit):
    return estimates(fit) | {
        "transitions": fit.model.transitions,
        "confint": fit.confint(0.9),
        "profile": fit.profile(fit.params.index[-1], fit.params.iloc[-1] * pd.Series([0.9, 1.1])),
        "unidentified": set(fit.unidentified),
    }


QUESTIONS = {
    "continuous_sensor": _continuous_sensor,
    "fit_groups": _groups,
    "fit_misread_grades": _grades,
    "fit_modes": _modes,
    "fit_readings": _readings,
    "fit_regression": _regression,
    "fit_repaired_grades": _grades,
    "limited_weibull": lambda law: {"sf": law.sf(TIMES), "hazard": law.hazard(TIMES)},
    "model_by_destination": lambda model: {"reliability": model.reliability(12)},
    "machine_with_gates": _machine,
    "net_with_delays": _net,
    "net_with_patterns": _net,
    "monitor_of_patterns": _monitor(9, "go", {"loaded": 1}),
    "monitor_from_any_marking": _monitor(3, None, {"loaded": 0}),
    "monitor_with_noise": _monitor(9, "go", {"loaded": 1}),
    "monitor_with_particles": _monitor(9, "out"),
    "fit_net": _net_fit,
    "fit_net_with_noise": _net_fit,
    "fit_net_with_delays": _net_fit,
}
