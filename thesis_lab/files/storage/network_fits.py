"""What the likelihood of a network depends on, as plain values, and the way back."""

from typing import Any

import numpy as np

from thesis_lab.core.errors import InputError
from thesis_lab.files.storage.toml import Section
from thesis_lab.networks.learning.cases import MISSING, Cases
from thesis_lab.networks.learning.counts import Key
from thesis_lab.networks.learning.surface import CountsSurface, IncompleteSurface

Content = dict[str, Any]


def from_network(surface: CountsSurface | IncompleteSurface) -> Content:
    """Describe the counts of `networks.fit`, with the records if they have blanks."""
    counted = surface.counted if isinstance(surface, IncompleteSurface) else surface
    content: Content = {
        "tables": [
            key._asdict() | {"totals": totals, "allowed": counted.allowed[key]}
            for key, totals in counted.totals.items()
        ]
    }
    if isinstance(surface, IncompleteSurface):
        content["pseudo_count"] = surface.pseudo_count
        content["lengths"] = np.diff(surface.cases.starts)
        content["states"] = Section(zip(counted.network.nodes, surface.cases.states.T, strict=True))
    return content


def to_network(saved: Content, model: Any) -> CountsSurface | IncompleteSurface:
    """Build their likelihood around a network."""
    rows = {Key(row["node"], row["first"]): row for row in saved["tables"]}
    totals = {key: np.array(row["totals"], float) for key, row in rows.items()}
    allowed = {key: np.array(row["allowed"], bool) for key, row in rows.items()}
    counted = CountsSurface(model, totals, allowed)
    if "states" not in saved:
        return counted
    states = np.column_stack([saved["states"][name] for name in model.nodes]).astype(np.int64)
    starts = np.r_[0, np.cumsum(saved["lengths"])]
    sizes = [len(node.states) for node in model.nodes.values()]
    if starts[-1] != len(states) or (states < MISSING).any() or (states >= sizes).any():
        raise InputError("The stored records are not those of this network.")
    names = [f"stored history {number}" for number in range(1, len(starts))]
    return IncompleteSurface(counted, Cases(states, starts, names), saved["pseudo_count"])
