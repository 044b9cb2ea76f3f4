"""What a model or a fit of each kind predicts."""

import pandas as pd

from probes.answers import attributes
from thesis_lab import Fit, durations, lifetimes, networks, petri

TIMES = [0.5, 2, 5.5, 9]
HELD_OUT = pd.DataFrame(
    {
        "unit": ["A", "A", "B", "B"],
        "time": [2, 4, 3, 6],
        "state": ["ok", "worn", "ok", "ok"],
        "load": [50, 50, 75, 75],
        "site": ["hill", "hill", "coast", "coast"],
    }
)


def predict(subject):
    """Return the answers that follow from what is stored, with no search."""
    for kind, questions in QUESTIONS.items():
        if isinstance(subject, kind):
            return questions(subject)
    raise TypeError(f"There are no questions for a {type(subject).__name__}.")


def _law(law):
    names = ["sf", "cdf", "pdf", "hazard", "logsf", "logpdf"]
    curves = {name: getattr(law, name)(TIMES) for name in names}
    return curves | {"law": law, "mean": law.mean(), "quantile": law.quantile([0.1, 0.5])}


def _process(process):
    return {
        "process": process,
        "law": process.law,
        "expected_failures": process.expected_failures([3, 9], runs=200, rng=0),
    }


def _duration_model(model):
    return {
        **attributes(model, "states", "transitions", "sojourns", "initial", "step"),
        "down": set(model.down),
        "state_probabilities": model.state_probabilities(12).iloc[::4],
        "reliability": model.reliability(12).iloc[::4],
        "mttf": model.mttf(),
    }


def _profiles(profiles):
    evidence = {1: "ok", 3: "worn"}
    return {
        "weights": profiles.weights,
        "sojourns": {name: model.sojourns for name, model in profiles.models.items()},
        "reliability": profiles.reliability(8),
        "posterior": profiles.posterior(evidence),
        "log_likelihood": profiles.log_likelihood(evidence),
        "remaining_life": profiles.remaining_life(evidence),
    }


def _sensor(sensor):
    return {"table": sensor.table, "evidence": sensor.evidence({1: "ok", 2: "worn"})}


def _net(net):
    space = petri.state_space(net)
    law = space.markings.join(space.stationary())
    return {
        **attributes(net, "marking", "transitions", "sensors", "places", "labels", "faults"),
        "stationary": law.sort_values(list(net.places), ignore_index=True),
    }


def _monitor(monitor):
    estimate = monitor.at(9)
    return {
        **attributes(monitor, "time", "events", "net"),
        "at": attributes(estimate, "time", "faults", "markings", "log_likelihood", "pruned"),
        "prognosis": estimate.prognosis("jam", [2, 10]),
        "remaining_life": estimate.remaining_life("jam"),
    }


def _machine(machine):
    actions = {3: {"belt": "ASGO", "pump": "AGAN"}}
    return {
        "components": machine.components,
        "availability": machine.availability(6, actions),
        "scrap_rate": machine.scrap_rate(6, actions),
        "mttf": machine.mttf(),
    }


def _network(network):
    evidence = {"alarm": "on"}
    return {
        "marginals": network.marginals(evidence),
        "log_likelihood": network.log_likelihood(evidence),
    }


def _dynamic_network(network):
    evidence = {2: {"alarm": "on"}, 4: {"pump": {"up": 0.2, "down": 0.7}}}
    return {
        "marginals": network.marginals(5, evidence, {2: {"pump": "replace"}}),
        "filter": network.filter(5, evidence),
        "log_likelihood": network.log_likelihood(evidence),
    }


def estimates(fit):
    """Return what fitting the same records again must find."""
    numbers = ["params", "standard_errors", "log_likelihood", "aic", "bic"]
    return attributes(fit, *numbers, "free_parameters", "observations", "method")


def _fit(fit):
    answers = estimates(fit) | {"notes": fit.notes, "model": predict(fit.model)}
    if isinstance(fit, lifetimes.LikelihoodFit):
        return answers | {"intervals": fit.intervals, "wald": fit.confint(0.9, "wald")}
    answers |= {"confint": fit.confint(0.9), "summary": fit.summary()}
    if isinstance(fit, durations.InspectionFit):
        answers |= _inspection_fit(fit)
    return answers


def _inspection_fit(fit):
    answers = {
        "sensor": fit.sensor.table,
        "markov": attributes(fit.markov, "transitions", "sojourns"),
        "compare": fit.compare(),
        "models": [attributes(m, "transitions", "sojourns") for m in fit.models(2, rng=0)],
        "observed_and_expected": fit.observed_and_expected(4),
        "fleet": fit.fleet(2).sort_index(),  # Equal risks may come in any order.
        "fleet of others": fit.fleet(2, HELD_OUT, now=7),
        "score": fit.score(HELD_OUT),
    }
    if any("load" in str(label) for label in fit.params.index):
        answers["model_for"] = predict(fit.model_for({"load": 75, "site": "hill"}))
    return answers


def search(fit):
    """Return the answers for which a fit searches its stored records again."""
    if not isinstance(fit, lifetimes.LikelihoodFit):
        return {}
    name = fit.params.index[0]
    answers = {
        "profile": fit.profile(name, fit.params[name] * pd.Series([0.9, 1.1])),
        "bootstrap": fit.bootstrap(3),
        "bootstrap interval": fit.confint(0.8, "bootstrap", draws=3),
        "models": fit.models(2, rng=0),
    }
    # The profile intervals of a bathtub take from seconds to a minute.
    if not isinstance(fit.model, lifetimes.Bertholon | lifetimes.ThreePhase):
        answers |= {"profile interval": fit.confint(0.9, "profile"), "summary": fit.summary()}
    if isinstance(fit, lifetimes.RepairFit):
        answers["forecast"] = fit.forecast([2, 6], runs=200, draws=3)
    return answers


QUESTIONS = {
    Fit: _fit,
    lifetimes.Law: _law,
    lifetimes.Process: _process,
    durations.DurationModel: _duration_model,
    durations.Profiles: _profiles,
    durations.Sensor: _sensor,
    petri.Net: _net,
    petri.Monitor: _monitor,
    networks.Machine: _machine,
    networks.Network: _network,
    networks.DynamicNetwork: _dynamic_network,
}
