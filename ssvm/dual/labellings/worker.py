"""A pass over kept labellings, batch by batch.

The oracle answers for a whole batch at the same weights, so that scoring is one compiled call which
threads can share. Each step is exact, so an answer that has become stale is only a worse direction.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.dual.labellings.blocks import LabellingBlocks
from ssvm.dual.labellings.iterate import LabellingIterate
from ssvm.dual.labellings.kept import keep
from ssvm.dual.method import Method, PassPlan
from ssvm.dual.point import Point
from ssvm.dual.workers import Exchange
from ssvm.models.parts.vectors import sparse_sum
from ssvm.optim.visitor import Visitor

T = TypeVar("T")


class BatchWorker:
    """The one worker of `LabellingBlocks`. Its weights do not depend on the number of threads."""

    count = 1

    def __init__(self, blocks: LabellingBlocks, method: Method) -> None:
        self._blocks = blocks
        self._threads = method.threads
        self._oracle = blocks.examples.oracle
        parts = blocks.examples.parts
        self._in_play = sparse_sum(int(parts.counts.max()))
        self._by_part = sparse_sum(int(parts.counts.max()))
        self._by_feature = sparse_sum(parts.rows.n_columns)
        # These make the paper's method.
        self._batch_size = self._most_kept = self._n_steps = self._n_searches = 1
        self._skips_settled = method.pairwise
        if method.pairwise:
            tuning = method.tuning
            by_share = len(blocks.block_weights) // tuning.least_batches
            self._batch_size = max(min(tuning.largest_batch, by_share), 1)
            self._most_kept = tuning.most_kept
            self._n_steps = tuning.steps_per_search
            self._n_searches = tuning.searches if self._oracle.reads_parts else 1

    def exchanges(self, order: IndexArray, visitor: Visitor) -> Iterator[Exchange]:
        yield partial(self.exchange, order, visitor, 0)

    def surviving(self, work: Callable[[], T], rebuild: Callable[[], None]) -> T:
        return work()

    def exchange(
        self, order: IndexArray, visitor: Visitor, n_before: int, point: Point, plan: PassPlan
    ) -> None:
        """Visit some blocks, which `n_before` visits of the pass precede."""
        order = order.astype(np.int64, copy=False)
        for start in range(0, len(order), self._batch_size):
            if visitor.is_late():
                return
            batch = order[start : start + self._batch_size]
            self._visit(batch, visitor, n_before + start, point, plan)

    def _visit(
        self, batch: IndexArray, visitor: Visitor, n_before: int, point: Point, plan: PassPlan
    ) -> None:
        """Score a batch, then search and step. Search again where the gap was worth a step."""
        distinct = np.unique(batch)
        scores = self._oracle.score(distinct, point.table.values, self._threads)
        self._search(distinct, scores)
        self._step(batch, scores, visitor, n_before, point, plan)
        gaps = visitor.block_gaps[distinct]
        for _ in range(self._n_searches - 1):
            unsettled = distinct[visitor.block_gaps[distinct] > plan.negligible_gap]
            if len(unsettled):
                self._search(unsettled, scores)
                self._step(unsettled, scores, visitor, n_before, point, plan)
        visitor.block_gaps[distinct] = gaps

    def _search(self, batch: IndexArray, scores: FloatArray) -> None:
        """Call the oracle on some distinct examples, and keep its answers."""
        found = self._oracle.search(batch, scores)
        self._blocks.kept = keep(self._blocks.kept, batch, found, self._most_kept, self._by_part)

    def _step(
        self,
        batch: IndexArray,
        scores: FloatArray,
        visitor: Visitor,
        n_before: int,
        point: Point,
        plan: PassPlan,
    ) -> None:
        """Take the steps on a batch. They refresh the scores of the kept parts."""
        iterate = LabellingIterate(
            kept=self._blocks.kept,
            parts=self._blocks.examples.parts,
            weights=point.table.values,
            scores=scores,
            block_weights=self._blocks.block_weights,
            preconditioner=plan.preconditioner,
            negligible_gap=float(plan.negligible_gap * self._skips_settled),
            n_steps=self._n_steps,
            loss=np.zeros(1),
            in_play=self._in_play,
            by_part=self._by_part,
            by_feature=self._by_feature,
            chosen=np.zeros(3, np.int64),
            line=np.zeros(3),
        )
        visitor.visit(iterate, batch, n_before)
        point.loss += iterate.loss[0]
