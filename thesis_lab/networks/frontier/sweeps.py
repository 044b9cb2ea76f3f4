"""The passes of `kernels` for large frontiers, a sweep at a time and on all the cores.

Only the frontiers between sweeps are stored. A sweep's tiles go in a fixed number of batches, each
with sums of its own, so that no result depends on the number of threads.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import in_threads
from thesis_lab.networks.frontier import tile_kernels as tiles
from thesis_lab.networks.frontier.kernels import normalise
from thesis_lab.networks.frontier.order import Sizes, joint_size
from thesis_lab.networks.frontier.stages import Stage, Step, lay_out
from thesis_lab.networks.frontier.tile_kernels import LANES, NEGLIGIBLE, Inputs, Tiling
from thesis_lab.networks.frontier.tiles import tile

_MOST_BATCHES = 16
_BATCH = 2**18  # A thread is worth starting for so many cells of frontier.
_FAINT = 1e-20  # Evidence that leaves less mass than this is scaled up, before anything underflows.
_NOTHING = np.empty(0)  # A kernel skips any output that is empty.


class Sweep(NamedTuple):
    """Stages that lead from work[source] to work[target]."""

    stages: np.ndarray
    terms: np.ndarray
    tiling: Tiling | None  # None for a single stage, which would not repay the copying.
    source: slice
    target: slice
    only_leaves: bool  # Whether it ends with the axes that it began with.

    def forward(self, inputs: Inputs, work: Floats) -> Floats:
        """Fill the target, and return the mass after each stage that has evidence."""
        frontiers = work[self.source], work[self.target]
        if self.only_leaves and (self._evidence(inputs) == 1).all():  # Each row sums to 1.
            work[self.target] = work[self.source]
            return np.zeros(len(self.stages))
        if self.tiling is None:
            return np.array([tiles.step_forward(self.stages[0], self.terms, inputs, *frontiers)])
        (totals,) = self._in_batches(tiles.forward_tiles, inputs, frontiers, [len(self.stages)])
        return totals

    def backward(
        self,
        inputs: Inputs,
        work: Floats,
        betas: Sequence[Floats],
        marginals: Floats,
        counts: Floats,
    ) -> None:
        """Take β from ``betas[0]`` back to ``betas[1]``, fill marginals, and add to any counts."""
        first = self.stages[0]
        last = self.stages[-1]
        cells = last["table"] + last["cells"] - first["table"] if len(counts) else 0
        lengths = [len(marginals), cells]
        frontiers = work[self.source], *betas
        by_state, by_cell = map(np.zeros, lengths)
        if self.tiling is None:
            tiles.step_back(first, self.terms, inputs, *frontiers, by_state, by_cell)
        elif len(counts) or not self.tiling.own_states.size or self._evidence(inputs).max() > 1:
            # These need α at each stage, the last so that scaled evidence cannot overflow β.
            by_state, by_cell = self._in_batches(tiles.backward_tiles, inputs, frontiers, lengths)
        else:
            frontiers = work[self.target], *betas
            (by_state,) = self._in_batches(tiles.transposed_tiles, inputs, frontiers, lengths[:1])
        for stage in map(Stage._make, self.stages.tolist()):
            states = slice(stage.column, stage.column + stage.states)
            total = by_state[states].sum()
            marginals[states] = by_state[states] / total if total > 0 else np.nan
            # A step under an action says nothing of the node's own table.
            if len(counts) and total > 0 and not inputs.actions[stage.node]:
                family = by_cell[stage.table - first["table"] :][: stage.cells]
                counts[stage.table : stage.table + stage.cells] += family / total

    def transpose(self, inputs: Inputs, later_beta: Floats, beta: Floats) -> None:
        """Take β back through its tiles, which needs no α."""
        self._in_batches(tiles.transposed_tiles, inputs, (_NOTHING, later_beta, beta), [0])

    def _evidence(self, inputs: Inputs) -> Floats:
        """Return the likelihoods of its nodes' states."""
        columns = zip(self.stages["column"], self.stages["states"], strict=True)
        return np.concatenate([inputs.likelihoods[first:][:count] for first, count in columns])

    def _in_batches(
        self,
        run: Callable[..., None],
        inputs: Inputs,
        frontiers: Sequence[Floats],
        lengths: list[int],
    ) -> list[Floats]:
        """Run a kernel on every tile, and return what it adds up in arrays of these lengths."""
        assert self.tiling is not None
        count = math.ceil(len(self.tiling.source.lanes) / LANES)
        cells = count * int(self.stages[-1]["end"])
        batches = max(1, min(_MOST_BATCHES, count, cells // _BATCH))
        cuts = [LANES * (count * batch // batches) for batch in range(batches + 1)]
        sums = [[np.zeros(length) for length in lengths] for _ in range(batches)]

        def run_batches(first: int, last: int) -> None:
            for batch in range(first, last):
                run(self.tiling, inputs, cuts[batch], cuts[batch + 1], *frontiers, *sums[batch])

        in_threads(run_batches, batches)
        return [np.sum(parts, axis=0) for parts in zip(*sums, strict=True)]


class TiledProgram(NamedTuple):
    """One slice. Its passes take and return what those of `kernels` do."""

    sweeps: list[Sweep]
    stages: np.ndarray  # of all the sweeps
    tables: Floats
    # The columns of each carried node, if every other node is a leaf in the last sweeps.
    carried_columns: list[slice] | None

    @property
    def carried(self) -> int:
        """The size of the joint law that it ends with."""
        return self.work_size - self.sweeps[-1].target.start

    @property
    def work_size(self) -> int:
        """The size of its stored frontiers together."""
        return self.sweeps[-1].target.stop

    def forward(
        self,
        likelihoods: Floats,
        actions: np.ndarray,
        work: Floats,
        alpha: Floats,
        alphas: Floats,
        marginals: Floats,
        log_likelihoods: Floats,
    ) -> tuple[Floats, int, int]:
        """Run a slice for each row of evidence, starting from `alpha`."""
        betas = self._two_betas() if len(marginals) else None
        for t in range(len(likelihoods)):
            work[: len(alpha)] = alpha
            if len(alphas):
                alphas[t] = alpha
            inputs = Inputs(self.tables, likelihoods[t].copy(), actions[t])
            log_scale, impossible_node = self._fill(inputs, work)
            if impossible_node >= 0:
                return alpha, t, impossible_node
            if betas is not None:
                betas[0, : self.carried] = 1  # Filtering knows of no later evidence.
                self._go_back(inputs, work, betas, marginals[t], _NOTHING)
            alpha = work[self.sweeps[-1].target]
            total = normalise(alpha)
            if total == 0:
                return alpha, t, int(self.stages[-1]["node"])
            log_likelihoods[t] = log_scale + math.log(total)
        return alpha.copy(), -1, -1

    def backward(
        self,
        likelihoods: Floats,
        actions: np.ndarray,
        work: Floats,
        alphas: Floats,
        beta: Floats,
        marginals: Floats,
        counts: Floats,
    ) -> Floats:
        """Fill the smoothed `marginals`, add to any expected `counts`, and return the first β."""
        betas = self._two_betas()
        for t in reversed(range(len(likelihoods))):
            betas[0, : len(beta)] = beta
            inputs = Inputs(self.tables, likelihoods[t].copy(), actions[t])
            is_quiet = not len(counts) and (likelihoods[t] == 1).all()
            if is_quiet and self.carried_columns and t + 1 < len(likelihoods):
                beta = self._go_back_quietly(inputs, work, alphas[t + 1], betas, marginals[t])
            else:
                work[self.sweeps[0].source] = alphas[t]
                self._fill(inputs, work)
                beta = self._go_back(inputs, work, betas, marginals[t], counts)
            tiles.forget_impossible(alphas[t], beta)
            normalise(beta)
        return beta.copy()

    def _fill(self, inputs: Inputs, work: Floats) -> tuple[float, int]:
        """Fill every stored frontier, scaling up in place any likelihoods that leave it faint.

        Return the logarithm of what was scaled away, and the node that left nothing, or −1.
        """
        log_scale = 0.0
        for sweep in self.sweeps:
            totals = sweep.forward(inputs, work)
            for s, stage in enumerate(map(Stage._make, sweep.stages.tolist())):
                evidence = inputs.likelihoods[stage.column : stage.column + stage.states]
                if totals[s] >= _FAINT or (evidence == 1).all():
                    continue
                if totals[s] < NEGLIGIBLE:
                    return -np.inf, stage.node
                evidence /= totals[s]
                log_scale += math.log(totals[s])
                totals = sweep.forward(inputs, work)
        return log_scale, -1

    def _go_back(
        self, inputs: Inputs, work: Floats, betas: Floats, marginals: Floats, counts: Floats
    ) -> Floats:
        """Take ``betas[0]`` back through a filled slice, and return the β that enters it."""
        later, earlier = betas
        for sweep in reversed(self.sweeps):
            sweep.backward(inputs, work, (later, earlier), marginals, counts)
            later, earlier = earlier, later
        return later[self.sweeps[0].source]

    def _go_back_quietly(
        self, inputs: Inputs, work: Floats, outgoing: Floats, betas: Floats, marginals: Floats
    ) -> Floats:
        """Go back through a slice without evidence, knowing only the α that it ends with."""
        later, earlier = betas
        posterior = np.multiply(outgoing, later[: len(outgoing)], out=earlier[: len(outgoing)])
        for columns in self.carried_columns or []:
            by_state = posterior.reshape(columns.stop - columns.start, -1)
            weights = by_state.sum(axis=1)
            marginals[columns] = weights / weights.sum() if weights.any() else np.nan
            posterior = by_state.sum(axis=0)
        for sweep in reversed(self.sweeps):
            if sweep.only_leaves:  # They change neither α nor β.
                work[sweep.source] = outgoing
                sweep.backward(inputs, work, (later, earlier), marginals, _NOTHING)
            else:
                sweep.transpose(inputs, later, earlier)
                later, earlier = earlier, later
        return later[self.sweeps[0].source]

    def _two_betas(self) -> Floats:
        """Return room for the β on each side of any sweep."""
        frontiers = [self.sweeps[0].source, *(sweep.target for sweep in self.sweeps)]
        return np.empty((2, max(each.stop - each.start for each in frontiers)))


def tiled_program(groups: list[list[Step]], sizes: Sizes, tables: Floats) -> TiledProgram:
    """Return the program that has a sweep for each group of steps."""
    sweeps = []
    source = slice(0, joint_size(groups[0][0].before, sizes))
    for steps in groups:
        target = slice(source.stop, source.stop + joint_size(steps[-1].after, sizes))
        tiling = tile(steps, sizes) if len(steps) > 1 else None
        stages, terms = (tiling.stages, tiling.terms) if tiling else lay_out(steps, sizes)
        only_leaves = steps[0].before == steps[-1].after
        sweeps.append(Sweep(stages, terms, tiling, source, target, only_leaves))
        source = target
    stages = np.concatenate([sweep.stages for sweep in sweeps])
    return TiledProgram(sweeps, stages, tables, _carried_columns(groups, sweeps, sizes))


def _carried_columns(
    groups: list[list[Step]], sweeps: list[Sweep], sizes: Sizes
) -> list[slice] | None:
    """Return the columns of the last frontier's axes, if the marginals need no other frontier."""
    outgoing = groups[-1][-1].after
    columns = {}
    for steps, sweep in zip(groups, sweeps, strict=True):
        if sweep.only_leaves and steps[0].before == outgoing:
            continue
        for step in steps:
            variable = step.scope[-1]
            if sweep.tiling is None or variable not in outgoing:
                return None
            columns[variable] = slice(step.column, step.column + sizes[variable.node])
    return [columns[axis] for axis in outgoing]
