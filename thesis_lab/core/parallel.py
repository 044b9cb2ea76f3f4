"""Independent random tasks, which `joblib.parallel_config` can spread over cores or a cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed

Result = TypeVar("Result")


def seeded_map(
    task: Callable[[Any, np.random.Generator], Result],
    items: Sequence[Any],
    rng: Seed,
    what: str = "Simulating",
) -> list[Result]:
    """Call ``task(item, generator)`` on each item. The results do not depend on the workers.

    `what` names the work to a person who waits.
    """
    from joblib import Parallel, delayed

    seeds = np.random.SeedSequence(checks.generator(rng).integers(2**63)).spawn(len(items))

    # Counted as they are handed out, since not every backend can give results one by one.
    def calls(work: progress.Task) -> Iterator[Any]:
        for item, seed in zip(items, seeds, strict=True):
            yield delayed(task)(item, np.random.default_rng(seed))
            work.advance()

    with progress.task(what, len(items)) as work:
        return Parallel()(calls(work))
