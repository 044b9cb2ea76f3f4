"""Whether taking coarse failure times as exact changes the answers of ``fit lifetimes``."""

import warnings
from argparse import Namespace
from copy import copy
from typing import Any

from thesis_lab.cli.fit.lifetime_answers import fixed_of
from thesis_lab.cli.records import read_records
from thesis_lab.cli.summary import Summary
from thesis_lab.core.errors import InputError, ResultWarning
from thesis_lab.core.wording import rounded

_MATTERS = 1.92  # A loss of log-likelihood that a test at 5% would notice.


def add_rounding_check(summary: Summary, options: Namespace) -> None:
    """Fit the times as intervals too, and put the difference first and last if it matters."""
    from thesis_lab.files.records.kinds.rounded import TAKEN_AS_EXACT
    from thesis_lab.lifetimes.fitting.law_fit import sample_of

    advice = [text for text in options.account.assumptions if text.startswith(TAKEN_AS_EXACT)]
    if not advice:
        return
    way = advice[0].removesuffix(".").split()[-1]
    fit: Any = summary.fit
    try:
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            records = read_records(copy(options), "lifetimes", rounded=way)
            other = type(fit.model).fit(**records, fixed=fixed_of(options))
    except InputError:  # So few periods leave nothing to compare with.
        return
    if other.log_likelihood - sample_of(other).log_likelihood(fit.model) < _MATTERS:
        return
    pairs = {f"the {name}": (other.params[name], fit.params[name]) for name in fit.params.index}
    if "forecast" in summary.tables:
        forecast = summary.tables["forecast"]["expected"]
        expected = other.forecast(forecast.index[0])["expected"].item()
        pairs["the first forecast"] = expected, forecast.iloc[0]
    changes = [f"{name} {rounded(new)}, not {rounded(old)}" for name, (new, old) in pairs.items()]
    summary.conclusion.insert(
        0,
        "Caution: these answers take the failure times as exact, and that matters here. If each "
        f"came at some time in its period, --rounded {way} is right, and makes "
        f"{'; '.join(changes)}.",
    )
    summary.conclusion.append(f"Before acting on any of this, run again with --rounded {way}.")
