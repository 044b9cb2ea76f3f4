"""From a model to a decision: when to inspect, renew and overhaul."""

from thesis_lab.maintenance.asset import Asset
from thesis_lab.maintenance.held_out.result import Replay, replay
from thesis_lab.maintenance.next_action import NextAction
from thesis_lab.maintenance.optimum import Optimum
from thesis_lab.maintenance.overhaul import overhaul_period
from thesis_lab.maintenance.planning.planner import plan
from thesis_lab.maintenance.planning.result import Plan
from thesis_lab.maintenance.policies import (
    ConditionBased,
    Corrective,
    Costs,
    Performance,
    Periodic,
    Predictive,
)
from thesis_lab.maintenance.replacement import replacement_age
from thesis_lab.maintenance.schedules import Workshop
from thesis_lab.maintenance.uncertainty import sensitivity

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
