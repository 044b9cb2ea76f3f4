"""What a machine will do after a known past, under any schedule: exactly, or by simulation."""

from collections.abc import Sequence

import numpy as np

from thesis_lab.networks.machines.exact import ExactAnswers
from thesis_lab.networks.machines.groups.layout import Memory
from thesis_lab.networks.machines.groups.variants import Totals, Variants, Work
from thesis_lab.networks.machines.sampling.totals import SampledFuture
from thesis_lab.networks.scenario import Entry

_SHARE_IN_A_SEARCH = 1 / 30  # of the work allowed for one pass, which leaves about two seconds


class Future:
    """The totals over some steps, none of which comes before the evidence or what was done.

    All times count steps. `sampling` is the runs and their seed, or None. `advice` ends a refusal.
    """

    def __init__(
        self,
        exact: ExactAnswers,
        steps: range,
        past: tuple[Sequence[Entry], Sequence[Entry]],
        sampling: tuple[int, int] | None,
        advice: str,
        is_search: bool,
    ) -> None:
        self.exact, self.steps, self.advice = exact, steps, advice
        self.evidence, self.done = map(list, past)
        self.variants = None
        self.sampled = SampledFuture(exact.design, steps, past, *sampling) if sampling else None
        share = _SHARE_IN_A_SEARCH if is_search else 1.0
        repairs = any(part.repair for part in exact.design.components.values())
        if sampling is None and (repairs or not exact.is_one_large_piece):
            with exact.recorded(steps.stop, self.evidence, self.done, advice) as record:
                self.variants = Variants(exact.design, record, steps.start, share)

    def totals(self, work: Work) -> Totals:
        """Return the expected steps in each status, and the expected repairs of each copy."""
        if self.variants is not None:
            with self.exact.explained(self.evidence, self.done, self.advice):
                return self.variants.totals(work)
        planned = [(step, copy, act) for copy, timeline in work.items() for step, act in timeline]
        if self.sampled is not None:
            return Totals(*self.sampled.totals(planned))
        actions, copies = [*self.done, *planned], self.exact.design.component_of
        laws = self.exact.statuses(self.steps[-1], self.evidence, actions, "exact", Memory())
        return Totals(laws[self.steps.start :].sum(axis=0), np.zeros(len(copies)))
