"""A pass over kept labellings, batch by batch.

The oracle answers for a whole batch at the same weights, so that scoring is one compiled call which
threads can share. Each step is exact, so an answer that has become stale is only a worse direction.
"""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.dual.labellings.blocks import LabellingBlocks
from ssvm.dual.labellings.iterate import LabellingIterate
from ssvm.dual.labellings.kept import keep
from ssvm.dual.method import Method, PassPlan
from ssvm.dual.point import Point
from ssvm.dual.workers import Exchange
from ssvm.models.parts.examples import Found
from ssvm.models.parts.vectors import sparse_sum
from ssvm.optim.visitor import Visitor

T = TypeVar("T")
# The paper's method: one example at a time, and one step from its mean to the oracle's answer.
_PLAIN: dict[str, Any] = {
    "largest_batch": 1,
    "largest_rare_batch": 1,
    "most_kept": 1,
    "searches": 1,
    "steps_per_search": 1,
}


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
        self._tuning = method.tuning
        self._is_pairwise = method.pairwise
        if not method.pairwise:
            self._tuning = dataclasses.replace(method.tuning, **_PLAIN)

    def exchanges(self, order: IndexArray, visitor: Visitor) -> Iterator[Exchange]:
        yield partial(self.exchange, order, visitor, 0)

    def surviving(self, work: Callable[[], T], rebuild: Callable[[], None]) -> T:
        return work()

    def exchange(
        self, order: IndexArray, visitor: Visitor, n_before: int, point: Point, plan: PassPlan
    ) -> None:
        """Visit some blocks, which `n_before` visits of the pass precede."""
        order = order.astype(np.int64, copy=False)
        tuning = self._tuning
        largest = tuning.largest_rare_batch if plan.has_rare_features else tuning.largest_batch
        size = max(min(largest, len(self._blocks.block_weights) // tuning.least_batches), 1)
        for start in range(0, len(order), size):
            if visitor.is_late():
                return
            self._visit(order[start : start + size], n_before + start, visitor, point, plan)

    def _visit(
        self, batch: IndexArray, n_before: int, visitor: Visitor, point: Point, plan: PassPlan
    ) -> None:
        """Score a batch, then search and step. Search again where the gap was worth a step.

        A search of parts reads only its own examples' scores. So one thread can step on half of the
        batch while another searches the other half, with the same result.
        """
        distinct = np.unique(batch)
        scores = self._oracle.score(distinct, point.table.values, self._threads)
        step = partial(self._step, scores, visitor, point, plan)
        has_halves = self._threads.n_workers > 1 and self._oracle.reads_parts
        has_halves = has_halves and len(distinct) == len(batch) >= self._tuning.least_shared_batch
        cuts = [0, len(batch) // 2, len(batch)] if has_halves else [0, len(batch)]
        waiting: list[Callable[[], Any]] = []  # the step that runs beside the next search
        for search in range(self._tuning.searches if self._oracle.reads_parts else 1):
            for start, stop in pairwise(cuts):
                blocks = batch[start:stop]
                if search:
                    blocks = blocks[visitor.block_gaps[blocks] > plan.negligible_gap]
                searching = partial(self._search, blocks, scores)
                found, *_ = self._side_by_side([searching, *waiting])
                waiting = [partial(step, blocks, found, n_before + start, not search)]
                if not has_halves:
                    waiting.pop()()
        self._side_by_side(waiting)

    def _side_by_side(self, works: list[Callable[[], Any]]) -> list[Any]:
        return self._threads.map(lambda work: work(), works)

    def _search(self, blocks: IndexArray, scores: FloatArray) -> tuple[IndexArray, Found] | None:
        """Return the distinct examples among some blocks, and the oracle's answers for them."""
        distinct = np.unique(blocks)
        return (distinct, self._oracle.search(distinct, scores)) if len(blocks) else None

    def _step(
        self,
        scores: FloatArray,
        visitor: Visitor,
        point: Point,
        plan: PassPlan,
        blocks: IndexArray,
        found: tuple[IndexArray, Found] | None,
        n_before: int,
        notes_gaps: bool,
    ) -> None:
        """Keep what a search has found, and take the steps. They refresh the kept parts' scores."""
        if found is None:
            return
        self._blocks.kept = keep(self._blocks.kept, *found, self._tuning.most_kept, self._by_part)
        iterate = LabellingIterate(
            kept=self._blocks.kept,
            parts=self._blocks.examples.parts,
            weights=point.table.values,
            scores=scores,
            rescores=self._oracle.reads_parts,
            block_weights=self._blocks.block_weights,
            preconditioner=plan.preconditioner,
            negligible_gap=float(plan.negligible_gap * self._is_pairwise),
            n_steps=self._tuning.steps_per_search,
            loss=np.array([point.loss]),  # One running sum does not depend on the halves.
            in_play=self._in_play,
            by_part=self._by_part,
            by_feature=self._by_feature,
            chosen=np.zeros(3, np.int64),
            line=np.zeros(3),
        )
        earlier_gaps = visitor.block_gaps[blocks]
        visitor.visit(iterate, blocks, n_before)
        point.loss = float(iterate.loss[0])
        if not notes_gaps:
            visitor.block_gaps[blocks] = earlier_gaps
