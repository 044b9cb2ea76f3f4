"""The best age or period in words, for someone who has to decide."""

import math
from typing import TYPE_CHECKING, NamedTuple

from thesis_lab.core.fitting.fit import title
from thesis_lab.core.wording import per, percent, rounded, with_unit
from thesis_lab.lifetimes import Exponential, GeneralizedRenewal
from thesis_lab.lifetimes.laws.interface import may_never_fail

if TYPE_CHECKING:
    from thesis_lab.maintenance.optimum import Optimum

NEAR = 0.02  # A cost within this share of the least is as good in practice.
LEAST_SAVING = 0.005  # A smaller one is not worth a word.


class Words(NamedTuple):
    """How one kind of preventive work is spoken of."""

    time: str
    work: str
    advice: str
    refusal: str


NOTHING = "do nothing"
WORDS = {
    "age": Words(
        "age",
        "planned replacement",
        "Replace each part at an age of {}, or at failure if that comes first.",
        "Replace parts only when they fail",
    ),
    "period": Words(
        "period",
        "overhauling",
        "Overhaul each system every {}, and repair it in between.",
        "Repair failures, and plan no overhaul",
    ),
}


def conclusion(best: "Optimum", unit: str) -> list[str]:
    """Return the advice, then how firm it is."""
    words = WORDS[best.table.index.name]
    if is_worthwhile(best):
        sentences = [_advice(best, words, unit), _latitude(best, words, unit)]
        sentences += _firmness_of_advice(best, words, unit)
    else:
        sentences = [_refusal(best, words, unit), _firmness_of_refusal(best, words, unit)]
    sentences += caveats(best)
    if best.method == "too slow":
        sentences.append(
            "How firm this is was not computed, as refitting a law with an onset to so many "
            "records is slow. Choose a law with no onset, or give draws=200 in Python."
        )
    if best.policy_range is not None:
        sentences += [_assumption(best.model), _narrowness(best)]
    sentences.append(beyond_the_records(best, unit))
    return [sentence for sentence in sentences if sentence]


def caveats(best: "Optimum") -> list[str]:
    """Return the doubts of the ranges, and the held values that all of it rests on."""
    if not best.held:
        return list(best.doubts)
    held = " and ".join(f"{title(name)} = {value:g}" for name, value in best.held.items())
    return [*best.doubts, f"This decision rests on holding {held}, which the records did not give."]


def is_worthwhile(best: "Optimum") -> bool:
    """Tell whether the saving is enough to be advised."""
    return best.saving >= LEAST_SAVING


def beyond_the_records(best: "Optimum", unit: str) -> str:
    """Say so if no unit in the records lasted until the time advised."""
    if best.oldest is None or best.policy <= best.oldest or not is_worthwhile(best):
        return ""
    return (
        f"The best {best.table.index.name}, {_time(best.policy, unit)}, lies beyond the oldest age "
        f"in the records, {_time(best.oldest, unit)}. It rests on the model alone: fit again as "
        "the units age."
    )


def _assumption(model: object) -> str:
    name = type(model).__name__
    if isinstance(model, Exponential):
        return (
            "But the exponential law assumes that parts do not age, and so can never favour a "
            "replacement. Fit a Weibull law to let the records speak."
        )
    return f"These bounds take the form of the {name} model as right, and the costs as known."


def _narrowness(best: "Optimum") -> str:
    if not isinstance(best.model, GeneralizedRenewal) or "q" in best.held:
        return ""
    return (
        "Bounds from Kijima's models run narrow: on simulated records of 20 failures, those of 95% "
        "held the true period only 86% of the time."
    )


def _time(time: float, unit: str) -> str:
    return with_unit(rounded(time), unit)


def _cost(rate: float, unit: str) -> str:
    return f"{rounded(rate)} {per(unit)}"


def _advice(best: "Optimum", words: Words, unit: str) -> str:
    if best.baseline_age == math.inf:
        without = f"with no {words.work}"
    else:
        without = (
            f"that repairs alone cost once a system has run {_time(best.baseline_age, unit)} with "
            "no overhaul"
        )
    advice = words.advice.format(_time(best.policy, unit or "units of time"))
    if best.established is False:
        advice = f"If the fitted model is right, {advice[0].lower()}{advice[1:]}"
    return (
        f"{advice} That costs {_cost(best.cost_rate, unit)}, {percent(best.saving)} less "
        f"than the {rounded(best.baseline)} {without}."
    )


def _latitude(best: "Optimum", words: Words, unit: str) -> str:
    return (
        f"Under the {'model' if best.oldest is None else 'fitted model'}, any {words.time} "
        f"{_span(*best.near_best, unit)} costs within {NEAR:.0%} of the least."
    )


def _span(low: float, high: float, unit: str) -> str:
    if high == math.inf:
        return f"from {_time(low, unit)} upward" if low else "at all"
    return f"from {rounded(low)} to {_time(high, unit)}" if low else f"up to {_time(high, unit)}"


def _confidence(best: "Optimum") -> str:
    return f"{100 * best.level:g}% confidence, {best.method}"


def _firmness_of_advice(best: "Optimum", words: Words, unit: str) -> list[str]:
    if best.policy_range is None or best.saving_range is None:
        return []
    worst, most = best.saving_range
    if best.established:
        given = "If what was held is right, the" if best.held else "The"
        saving = f"{given} records establish that it pays: the saving is {_shares(worst, most)}"
    elif worst > 0:
        saving = (
            "The records do not establish that it pays, although the model's own bounds on the "
            f"saving are {_shares(worst, most)}"
        )
    else:
        saving = (
            f"The records do not establish that it pays: it may save {percent(most)}, or cost "
            f"{loss(worst)}"
        )
    times = f"The true best {words.time} may be anywhere {_span(*best.policy_range, unit)}"
    if best.doubts:
        times = f"Those bounds allow a best {words.time} anywhere {_span(*best.policy_range, unit)}"
    if best.policy_range[1] == math.inf:
        times += f", or {words.work} may not pay at all"
    return [f"{saving} ({_confidence(best)}).", f"{times}."]


def loss(saving: float) -> str:
    """Say how much more a policy costs, given its negative saving."""
    if saving > -1:
        return f"{percent(-saving)} more"
    return f"{rounded(1 - saving, 2)} times as much" if saving > -100 else "far more"


def _shares(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys([percent(low), percent(high)]))


def _refusal(best: "Optimum", words: Words, unit: str) -> str:
    if best.baseline == 0:
        if not may_never_fail(best.model):
            return f"{words.refusal}: in the long run, failures cost nothing."
        return (
            f"{words.refusal}. Under this law some parts never fail, so a part that has lasted "
            "is the safest, and a new one only brings back the risk. In the long run that holds "
            "only as long as nothing else wears the parts out."
        )
    if best.pays:
        found = f"even the best {words.time}, {_time(best.policy, unit)}, saves next to nothing"
    else:
        found = f"no {words.time} pays" if best.proven else f"no {words.time} was found to pay"
    cost = f"That costs {_cost(best.baseline, unit)}"
    if best.baseline_age < math.inf:
        cost += f" at an age of {_time(best.baseline_age, unit)}"
    if best.baseline_age == best.oldest:
        cost += ", the oldest in the records"
    return f"{words.refusal}: at these costs {found}. {cost}."


def _firmness_of_refusal(best: "Optimum", words: Words, unit: str) -> str:
    if best.policy_range is None or best.most_saving is None:
        return ""
    if best.most_saving < LEAST_SAVING:
        allowed = "within the fit's bounds" if best.doubts else "that the records allow"
        return (
            f"Under no model {allowed} would {words.work} save as much as "
            f"{percent(LEAST_SAVING)} ({_confidence(best)})."
        )
    return (
        f"The records do not rule out that {words.work} pays: it could save up to "
        f"{percent(best.most_saving)}, with a best {words.time} "
        f"{_span(*best.policy_range, unit)} ({_confidence(best)})."
    )
