"""Which blocks, and which problem around them, suit a model's examples."""

from typing import Any

from ssvm.compiled.arrays import FloatArray
from ssvm.dual.blocks import DualState, LocalBlocks
from ssvm.dual.labellings.blocks import LabellingBlocks
from ssvm.dual.labellings.worker import BatchWorker
from ssvm.dual.marginals.blocks import MarginalBlocks
from ssvm.dual.method import Method
from ssvm.dual.problem import StructuredDual
from ssvm.dual.relaxation.blocks import FactorState, RelaxedBlocks
from ssvm.dual.relaxation.plain import SearchedBlocks, StallingDual
from ssvm.dual.relaxation.problem import RelaxedDual
from ssvm.dual.workers import LocalWorkers
from ssvm.models.examples import Examples, FactoredExamples
from ssvm.models.parts.examples import PartExamples
from ssvm.weights.certificate import RELAXATION


def usable_state(state: DualState | None, examples: Examples, method: Method) -> Any:
    """Return the blocks of an earlier run if this run can start from them, and else None."""
    if state is None or state.feasible_set != examples.feasible_set:
        return None
    if isinstance(state.blocks, FactorState) and not method.pairwise:
        return None
    return state.blocks


def new_blocks(
    examples: Examples, block_weights: FloatArray, state: Any, method: Method
) -> LocalBlocks | LabellingBlocks:
    """Return the blocks that suit the examples, at `state` or else at the truth."""
    if isinstance(examples, PartExamples):
        return LabellingBlocks(examples, block_weights, state)
    assert isinstance(examples, FactoredExamples)
    if examples.scope != RELAXATION:
        return MarginalBlocks(examples, block_weights, state, method)
    kind = RelaxedBlocks if method.pairwise else SearchedBlocks
    return kind(examples, block_weights, state, method)


def new_workers(
    blocks: LocalBlocks | LabellingBlocks, method: Method, count: int
) -> LocalWorkers | BatchWorker:
    """Return up to `count` workers for the blocks of `new_blocks`."""
    if isinstance(blocks, LabellingBlocks):
        return BatchWorker(blocks, method)
    return LocalWorkers(blocks, method, count)


def dual_type(examples: Examples, method: Method) -> type[StructuredDual]:
    """Return the class of the problem around the blocks of `new_blocks`."""
    if examples.scope != RELAXATION:
        return StructuredDual
    return RelaxedDual if method.pairwise else StallingDual
