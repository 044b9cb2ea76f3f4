from .asset import Asset
from .held_out.result import Replay, replay
from .next_action import NextAction
from .optimum import Optimum
from .overhaul import overhaul_period
from .planning.planner import plan
from .planning.result import Plan
from .policies import (
    ConditionBased,
    Corrective,
    Costs,
    Performance,
    Periodic,
    Predictive,
)
from .replacement import replacement_age
from .schedules import Workshop
from .uncertainty import sensitivity

__all__ = [
    "Asset",
    "ConditionBased",
    "Corrective",
    "Costs",
    "NextAction",
    "Optimum",
    "Performance",
    "Periodic",
    "Plan",
    "Predictive",
    "Replay",
    "Workshop",
    "overhaul_period",
    "plan",
    "replacement_age",
    "replay",
    "sensitivity",
]
