"""What a plan rests on, beyond the costs that it was given."""

from thesis_lab.core.wording import evidence, setting
from thesis_lab.durations import InspectionFit
from thesis_lab.durations.interface import sudden_failures
from thesis_lab.maintenance.planning.judge import Judge
from thesis_lab.maintenance.planning.stock import MAX_CLASSES
from thesis_lab.maintenance.policies import Costs

NO_CALENDAR = (
    "The records' times are ages, so the plan takes each unit as it was at its last "
    "inspection, however long ago. With dates of installation it would age them to today."
)
SUDDEN = "Caution: the records point to units that fail without passing through every grade"
_PLAIN = 0.01  # A p-value.


def doubts_of(
    fit: InspectionFit, judge: Judge, costs: Costs, *, open_tail: bool
) -> tuple[str, ...]:
    """Return `Plan.doubts`."""
    stock = judge.stock
    doubts = _of_sudden_failures(fit)
    if stock.fleet.now is None:
        doubts.append(NO_CALENDAR)
    in_service = costs.preventive / (judge.life * stock.step)
    if not stock.evident and not judge.horizon and costs.downtime < in_service:
        doubts.append(
            "At this cost of `downtime`, leaving a unit failed is cheaper than keeping it in "
            "service, which favours never finding it. Check that cost."
        )
    if open_tail:
        doubts.append(
            "The records do not tell how long a new unit may last, so the cost in the long run is "
            "not estimable, and the horizon is the oldest age in them."
        )
    if fit.standard_errors.isna().any():
        doubts.append(
            "Some parameters are on a bound or not identified. The ranges hold them fixed, and "
            "may be too narrow."
        )
    if stock.merged:
        doubts.append(f"The units' covariates were gathered into {MAX_CLASSES} classes.")
    if stock.improving:
        doubts.append(
            "In the fitted model working units also improve, through works that the plan takes to "
            "go on and does not cost."
        )
    return tuple(doubts)


def _of_sudden_failures(fit: InspectionFit) -> list[str]:
    sudden = sudden_failures(fit)
    if sudden is None or sudden.p_value >= _PLAIN:
        return []
    remedy = setting("transitions", sudden.transitions)
    if len(fit.model.down) > 1:  # With transitions, a failed grade no longer takes the worse ones.
        remedy += f" and {setting('down', list(fit.model.down))}"
    return [
        f"{SUDDEN} ({evidence(sudden.p_value)}), which this model rules out. Inspections cannot "
        f"catch those, so the saving is likely to be overstated. Fit again with {remedy}."
    ]
