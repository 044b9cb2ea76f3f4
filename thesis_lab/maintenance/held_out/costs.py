"""The cost rates of replayed policies, and their uncertainty over units.

The ranges come from the Bayesian bootstrap (Rubin 1981), which gives the units random weights, the
same under every policy. A good rule lets few units fail, and often none, which does not show that
none can. So one imagined unit joins them, which serves the mean time and fails with probability ½:
that is Jeffreys' prior on the share of failures.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Floats
from thesis_lab.maintenance.held_out.rules import Outcomes, Prices

RISK = "risk threshold"
AGE = "fixed age"
FAILURE = "run to failure"

_DRAWS = 4000


def compare(
    policies: Mapping[str, Outcomes], prices: Prices, level: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Return each policy's cost rate, failures and life used, and the risk rule's saving."""
    failed = np.array([outcomes.failed for outcomes in policies.values()])  # (policy, unit)
    served = np.array([outcomes.served for outcomes in policies.values()])  # (policy, unit)
    with np.errstate(divide="ignore"):
        rates = pd.Series(prices.of(failed).sum(axis=1) / served.sum(axis=1), list(policies))
        draws = pd.DataFrame(_drawn_rates(failed, served, prices, rng), columns=rates.index)
    savings = 1 - rates[RISK] / rates
    lower, upper = _range(rates, draws, level)
    least, most = _range(savings, 1 - draws.rdiv(draws[RISK], axis=0), level)
    table = {
        "cost_rate": rates,
        "lower": lower,
        "upper": upper,
        "failures": failed.sum(axis=1),
        "life_used": served.sum(axis=1) / policies[FAILURE].served.sum(),
        "saving": savings,
        "saving_lower": least,
        "saving_upper": most,
    }
    return pd.DataFrame(table).rename_axis("policy")


def _drawn_rates(
    failed: np.ndarray, served: Floats, prices: Prices, rng: np.random.Generator
) -> Floats:
    """Return cost rates by (draw, policy)."""
    costs = prices.of(failed)
    mean_served = served.mean(axis=1)
    never_renews = failed.all(axis=1)
    rates = np.empty((_DRAWS, len(failed)))
    for draw in range(_DRAWS):
        weights = rng.exponential(size=failed.shape[1])
        imagined = rng.exponential()
        share_failed = np.where(never_renews, 1, rng.beta(0.5, 0.5, len(failed)))
        cost = costs @ weights + imagined * prices.of(share_failed)
        rates[draw] = cost / (served @ weights + imagined * mean_served)
    return rates


def _range(estimates: pd.Series, draws: pd.DataFrame, level: float) -> tuple[pd.Series, pd.Series]:
    """Return the central range of the draws, stretched if need be to hold the estimate."""
    lower = draws.quantile((1 - level) / 2, interpolation="lower")
    upper = draws.quantile((1 + level) / 2, interpolation="higher")
    return np.minimum(lower, estimates), np.maximum(upper, estimates)
