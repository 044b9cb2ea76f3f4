"""Independent random tasks, which `joblib.parallel_config` can spread over cores or a cluster."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed

Result = TypeVar("Result")


def seeded_map(
    task: Callable[[Any, np.random.Generator], Result], items: Sequence[Any], rng: Seed
) -> list[Result]:
    """Call ``task(item, generator)`` on each item. The results do not depend on the workers."""
    from joblib import Parallel, delayed

    seeds = np.random.SeedSequence(checks.generator(rng).integers(2**63)).spawn(len(items))
    pairs = zip(items, map(np.random.default_rng, seeds), strict=True)
    return Parallel()(delayed(task)(item, generator) for item, generator in pairs)
