"""The moves of a counted net, as a table for people."""

import pandas as pd

from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.standard import Exponential
from thesis_lab.petri.net import Net

CHOOSE = "choose "  # Before a move's name, that of the immediate transition which picks it.
_LEVELS = [0.5, 0.005, 0.995]


def move_table(net: Net) -> pd.DataFrame:
    """Return each move's share of its state's ways out, and the median and 99% of its delay."""
    rows = {}
    for name, move in net.transitions.items():
        if name.startswith(CHOOSE):
            continue
        choice = net.transitions.get(CHOOSE + name, move)
        law = Exponential(move.rate) if move.rate else move.delay
        delays = law.quantile(_LEVELS) if isinstance(law, Law) else [0, 0, 0]
        rows[name] = [next(iter(choice.inputs)), choice.weight or 1, *delays]
    columns = ["state", "share", "median", "shortest", "longest"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("move")
    table["share"] /= table.groupby("state")["share"].transform("sum")
    return table.drop(columns="state")
