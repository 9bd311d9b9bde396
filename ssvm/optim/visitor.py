"""The one loop over blocks, which serves a single process, each thread and each shard."""

import math

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.clock import CLOCK
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel
from ssvm.inputs.checks import require
from ssvm.optim.base import Iterate
from ssvm.optim.steps import BuiltInRule, Line, StepRule, start_rule

# How many visits ahead a block's data is sent for. Some visits are skipped, and take no time.
_PREFETCH_DISTANCE = 3


class Visitor:
    """A step rule with its state, the latest gap of each block, and the count of the work done."""

    def __init__(
        self, step: BuiltInRule | StepRule, n_blocks: int, lipschitz: float | None
    ) -> None:
        self._rule, self.step_constants = start_rule(step, n_blocks, lipschitz)
        self.block_gaps = np.zeros(n_blocks)
        self._slicer = Slicer()
        self.n_passes = self.n_visits = 0
        self.deadline = math.inf  # on the `CLOCK`. After it, a pass leaves out its other blocks.

    def is_late(self) -> bool:
        """Tell whether the deadline is over."""
        return CLOCK.now() > self.deadline

    def restore_constants(self, constants: FloatArray) -> None:
        """Take over those of an earlier run. They never fall."""
        present = self.step_constants
        require(
            constants.shape == present.shape and np.all(constants >= present),
            "its step constants do not fit the step rule",
        )
        present[:] = constants

    def visit(self, iterate: Iterate, blocks: IndexArray, n_before: int = 0) -> None:
        """Take the steps on some blocks of a pass, given how many of the pass came before them."""
        for start, stop in self._slicer.slices(len(blocks)):
            if self.is_late():
                return
            piece = blocks[start:stop]
            n_visits = self.n_visits + n_before + start
            visit_blocks(iterate, self._rule, piece, self.n_passes, n_visits, self.block_gaps)


@kernel
def visit_blocks(
    iterate: Iterate,
    rule: StepRule,
    blocks: IndexArray,
    n_pass: int,
    n_visits: int,
    block_gaps: FloatArray,
) -> None:
    """Take conditional gradient steps on the given blocks in turn, and note their gaps."""
    last = len(blocks) - 1
    for visit in range(len(blocks)):
        block = blocks[visit]
        visits_per_block = (n_visits + visit) / len(block_gaps)
        soon = blocks[min(visit + _PREFETCH_DISTANCE, last)]
        later = blocks[min(visit + 2 * _PREFETCH_DISTANCE, last)]
        iterate.prefetch(soon, later)
        block_gaps[block], n_directions = iterate.query(block)
        while n_directions:
            for index in range(n_directions):
                gap, curvature = iterate.direction(block, index)
                if gap > 0:
                    step = rule.size(Line(block, gap, curvature, n_pass, visits_per_block, iterate))
                    if not 0 <= step <= 1:
                        raise ValueError("the step rule returned a step outside [0, 1]")
                    if step > 0:
                        iterate.move(block, index, step)
            n_directions = iterate.requery(block, n_pass)
