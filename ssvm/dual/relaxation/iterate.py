"""The iterate of graphs of which some are relaxed."""

from typing import NamedTuple

from ssvm.compiled.arrays import FloatArray
from ssvm.compiled.jit import struct
from ssvm.dual.marginals.iterate import DualIterate
from ssvm.dual.relaxation.factor_steps import FactorSteps
from ssvm.dual.relaxation.messages import KeptMessages


@struct
class RelaxedIterate(NamedTuple):
    """An `Iterate` that visits relaxed graphs itself, and leaves exact ones to the plain iterate.

    Whole steps are the plain iterate's too, towards the labelling that the kept messages give.
    """

    plain: DualIterate
    messages: KeptMessages
    factor_steps: FactorSteps
    takes_factor_steps: bool

    @property
    def loss(self) -> FloatArray:
        """What the steps have added to Tr(bᵀα), with shape (1,)."""
        return self.plain.loss

    def query(self, block: int) -> tuple[float, int]:
        """Return a graph's gap, and the number of directions that are left to the step rule."""
        if not self.messages.is_relaxed[block] or self.plain.block_weights[block] == 0:
            return self.plain.query(block)
        if self.takes_factor_steps:  # Each has its exact line search, and needs no rule.
            return self.factor_steps.visit(self.plain, block), 0
        search = self.plain.search
        self.messages.search(search.oracle, block, search.table, search.best)
        return self.plain.towards_best(block)

    def prefetch(self, soon: int, later: int) -> None:
        self.plain.prefetch(soon, later)

    def requery(self, block: int, n_pass: int) -> int:
        return 0

    def direction(self, block: int, stretch: int) -> tuple[float, float]:
        return self.plain.direction(block, stretch)

    def decrease(self, step: float) -> float:
        return self.plain.decrease(step)

    def slope(self, step: float) -> float:
        return self.plain.slope(step)

    def move(self, block: int, stretch: int, step: float) -> None:
        self.plain.move(block, stretch, step)
