"""What other packages need of an `Optimum` or a `NextAction`, beyond their public methods.

It imports no machine and no duration model. `planning` and `held_out` have their own interfaces.
"""

from thesis_lab.maintenance.firmness import cost_curve
from thesis_lab.maintenance.sentences import (
    NOTHING,
    WORDS,
    beyond_the_records,
    caveats,
    is_worthwhile,
)

__all__ = ["NOTHING", "WORDS", "beyond_the_records", "caveats", "cost_curve", "is_worthwhile"]
