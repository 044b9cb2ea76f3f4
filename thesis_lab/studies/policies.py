"""Our own study of when inspections pay, on Petiet's machine. No paper gives these results.

Inspections *pay* if a policy that uses them costs less than the best renewal by age alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Seed
from thesis_lab.durations import DurationModel, Sensor
from thesis_lab.lifetimes import Weibull
from thesis_lab.maintenance import Asset, ConditionBased, Corrective, Optimum, Periodic, Predictive
from thesis_lab.maintenance.policies import Performance, Policy
from thesis_lab.studies import petiet

#: The kinds of policy that use inspections.
INSPECTING = ("condition-based", "predictive")
# At "green" every reading calls for a renewal. That is renewal by age, with a wasted inspection.
_THRESHOLDS = ("orange", "red")
_PERIODS_IN_MEAN_LIVES = np.geomspace(1 / 50, 1.5, 100)


def machine(scale: float, shape: float) -> DurationModel:
    """Return Petiet's machine, with a Weibull law of this scale and shape for its stay in "ok".

    Examples
    --------
    >>> round(machine(600, 20).mttf(), 1)
    672.7
    """
    model = petiet.machine()
    return replace(model, sojourns={**model.sojourns, "ok": Weibull(scale, shape)})


def sensor() -> Sensor:
    """Return Petiet's three-colour sensor, except that a failure is plain to see."""
    return Sensor({**petiet.sensor().table, "failed": {"stopped": 1}})


def tune(asset: Asset, risks: Sequence[float], *, rng: Seed = None) -> dict[str, Optimum]:
    """Find the cheapest periodic, condition-based and predictive policies.

    Parameters
    ----------
    asset : Asset
        A machine that is read by `sensor`, and whose time is in whole steps.
    risks : sequence of float
        Those to try for the predictive policy.
    rng : int or numpy.random.Generator, optional
        The source of the sampling that some predictive policies need.

    Returns
    -------
    dict of str to Optimum
        The best of each kind. Every age is tried for the periodic policy, so a policy that beats it
        owes that to its readings. The other two are searched on grids, and may be improved on.
    """
    return {
        "periodic": asset.optimize(Periodic),
        "condition-based": _best_condition_based(asset),
        "predictive": asset.optimize(Predictive, risks=risks, rng=rng),
    }


def judge(
    asset: Asset,
    optima: Mapping[str, Optimum],
    cycles: int,
    predictive_cycles: int,
    *,
    rng: Seed = None,
) -> pd.DataFrame:
    """Compute and simulate the corrective policy and each tuned one.

    Parameters
    ----------
    asset : Asset
        The machine on which to judge them. They may have been tuned on another.
    optima : mapping of str to Optimum
        As from `tune`.
    cycles : int
        The number of lives to simulate under each policy but the predictive.
    predictive_cycles : int
        The number under that one. Each life needs its own filter, which is far slower.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    pandas.DataFrame
        A row for each ``kind``, with its ``policy`` and computed performance. ``saving`` is
        1 − cost / periodic cost, and ``pays`` says whether that exceeds three standard errors.
        ``simulated`` is the simulation's cost, with its standard ``error``, and ``gap`` is its
        distance from the computed cost, in standard errors. It is missing if too few lives failed.
    """
    generator = np.random.default_rng(rng)
    chosen = {"corrective": Corrective()} | {kind: best.policy for kind, best in optima.items()}
    by_age = asset.evaluate(chosen["periodic"]).cost_rate
    rows = {}
    for kind, policy in chosen.items():
        computed = asset.evaluate(policy, rng=generator)
        lives = predictive_cycles if isinstance(policy, Predictive) else cycles
        drawn = asset.simulate(policy, lives, rng=generator)
        rows[kind] = {
            "policy": policy,
            "cost_rate": computed.cost_rate,
            "availability": computed.availability,
            "failure_rate": computed.failure_rate,
            "exact": computed.exact,
            "saving": 1 - computed.cost_rate / by_age,
            "pays": by_age - computed.cost_rate > 3 * computed.cost_error,
            "simulated": drawn.cost_rate,
            "error": drawn.cost_error,
            "gap": _gap(computed, drawn),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("kind")


def _gap(computed: Performance, drawn: Performance) -> float:
    # With under about 25 failures, a simulation cannot estimate its own error.
    if drawn.failure_rate <= 5 * drawn.failure_error:
        return np.nan
    joint_error = np.hypot(computed.cost_error, drawn.cost_error)
    return abs(computed.cost_rate - drawn.cost_rate) / joint_error


def _best_condition_based(asset: Asset) -> Optimum:
    """Search the condition-based policies whose decision depends on the reading."""
    periods = np.unique(np.ceil(asset.model.mttf() * _PERIODS_IN_MEAN_LIVES))
    candidates: list[Policy] = [Corrective()]
    candidates += [ConditionBased(period, level) for period in periods for level in _THRESHOLDS]
    table = pd.DataFrame([vars(policy) | vars(asset.evaluate(policy)) for policy in candidates])
    costs = table["cost_rate"].to_numpy()
    best = costs.argmin()
    return Optimum(candidates[best], costs[best], baseline=costs[0], table=table, proven=False)
