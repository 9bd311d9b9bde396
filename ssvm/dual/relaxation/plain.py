"""The paper's plain steps on relaxed graphs, for `accelerate=False` and `step="predefined"`.

Each search starts afresh, and finds a labelling and an upper bound. The *slack* between the two
stays in the gap, since steps towards labellings cannot reach the optimum of the relaxation.
"""

from functools import partial
from typing import Any

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray, Snapshot
from ssvm.compiled.jit import kernel
from ssvm.compiled.threads import Threads
from ssvm.dual.marginals.blocks import MarginalBlocks, lead_over_truth
from ssvm.dual.problem import StructuredDual
from ssvm.models.examples import PairwiseOracle
from ssvm.optim.base import Bounds
from ssvm.optim.history import History
from ssvm.weights.table import Table

_STALL_PASSES = 10  # that must have raised the dual by less than the target


class SearchedBlocks(MarginalBlocks):
    """Marginals whose hinges are bounded by message passing from scratch."""

    def hinges(self, table: Table, threads: Threads) -> FloatArray:
        self._slacks = np.zeros(len(self._block_weights))
        return self._on_every_example(partial(_bounded_hinges, self._slacks), table, threads)

    def slack(self) -> float:
        """Return the weighted sum of the slacks in the last `hinges`."""
        return float(np.einsum("i,i", self._block_weights, self._slacks))


class StallingDual(StructuredDual):
    """The dual on `SearchedBlocks`, or a cluster of them. It notices when only slack is left."""

    blocks: Any
    _slack = 0.0  # how much of the last certified gap no pass can close

    def stall(self, history: History, target: float) -> str | None:
        if self._slack <= 0 or not target < history.gap <= target + self._slack:
            return None
        n_pass, _, _, dual, _ = history.rows[-1]
        if not any(
            row[0] <= n_pass - _STALL_PASSES and row[3] >= dual - target for row in history.rows
        ):
            return None
        return (
            "plain steps cannot reach the optimum of these graphs' relaxation. "
            "Set accelerate=True, with a step other than 'predefined'"
        )

    def snapshot_blocks(self) -> Snapshot:
        return super().snapshot_blocks() | {"slack": np.array([self._slack])}

    def restore_blocks(self, state: Snapshot) -> None:
        super().restore_blocks(state)
        self._slack = state["slack"].item()

    def _certify(self) -> Bounds:
        bounds = super()._certify()
        slack = self.blocks.slack()
        # What the passes could still close depends on the latest weights, and not on the best.
        self._slack = slack and bounds.primal - (self.primal.latest - slack)
        return bounds


@kernel
def _bounded_hinges(
    slacks: FloatArray,  # (n_examples,)
    oracle: PairwiseOracle,
    table: Table,
    states: IndexArray,  # (max_factors,): a buffer
    first: int,
    last: int,
    out: FloatArray,  # (n_examples,)
) -> None:
    """Write a bound on the hinge of each of the graphs first:last, and the slack in that bound."""
    for example in range(first, last):
        oracle.score_all(example, table)
        slacks[example] = oracle.graphs.maximize(oracle.graph_of(example), states)
        out[example] = lead_over_truth(oracle, example, states) + slacks[example]
