"""What is asked of the kinds of stored file that came after release 0.1.0."""

import pandas as pd

from probes.predictions import TIMES, estimates, predict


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
}
