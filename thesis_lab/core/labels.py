"""Indexes for results."""

from collections.abc import Sequence
from typing import Any

import pandas as pd


def labelled(labels: Sequence[Sequence[Any]], names: Sequence[Any]) -> pd.MultiIndex:
    """Return an index whose levels are in order of appearance, which spares lookups a warning."""
    columns = [
        pd.Index([label[level] for label in labels], dtype=object, tupleize_cols=False)
        for level in range(len(names))
    ]
    codes, levels = zip(*map(pd.factorize, columns), strict=True)
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)
