"""Who takes the steps of a pass: one worker, or several that exchange their changes.

Several follow CoCoA+: each takes cautious steps on its own copy, and their changes add up.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from ssvm.compiled.arrays import IndexArray
from ssvm.compiled.threads import Threads
from ssvm.dual.blocks import LocalBlocks
from ssvm.dual.directions import StepSettings
from ssvm.dual.point import Point
from ssvm.optim.visitor import Visitor

T = TypeVar("T")
# Workers exchange weights up to this often in a pass, and must do this much work in between.
_MAX_EXCHANGES, _MIN_WORK, _MIN_WORK_PER_WEIGHT, _MAX_WORKERS = 4, 1_000_000, 10, 8
# m workers that all correct the same error overshoot it m-fold, unless each multiplies its
# curvature. By m is always safe, and anything above m/2 still converges.
_CAUTION_PER_WORKER = 0.65


Exchange = Callable[[Point, StepSettings], None]  # steps on some blocks, and moves the point


class Workers(Protocol):
    """Threads, or the machines of a cluster."""

    count: int

    def exchanges(self, order: IndexArray, visitor: Visitor) -> Iterator[Exchange]:
        """Cut a pass into the pieces after which the workers meet."""

    def surviving(self, work: Callable[[], T], rebuild: Callable[[], None]) -> T:
        """Do work that needs the blocks. If some are lost, replace them, rebuild, and try again."""


def caution(n_workers: int) -> float:
    """Return by how much each worker multiplies its curvature."""
    return max(_CAUTION_PER_WORKER * n_workers, 1.0)


def useful_threads(threads: Threads, n_blocks: int, n_nonzeros: int, n_weights: int) -> int:
    """Return how many of the threads have enough to do to share a pass."""
    needed = _MAX_EXCHANGES * max(_MIN_WORK, _MIN_WORK_PER_WEIGHT * n_weights)
    return max(min(threads.n_workers, n_nonzeros // needed, n_blocks // 64, _MAX_WORKERS), 1)


class LocalWorkers:
    """Workers in this process. A shard of a cluster has one."""

    def __init__(self, blocks: LocalBlocks, threads: Threads, count: int) -> None:
        self._blocks, self._threads, self.count = blocks, threads, count

    def exchanges(self, order: IndexArray, visitor: Visitor) -> Iterator[Exchange]:
        n_before, n_exchanges = 0, 1 if self.count == 1 else min(self.count + 1, _MAX_EXCHANGES)
        for batch in np.array_split(order, n_exchanges):
            yield partial(self.exchange, batch, visitor, n_before)
            n_before += len(batch)

    def surviving(self, work: Callable[[], T], rebuild: Callable[[], None]) -> T:
        return work()

    def exchange(
        self, batch: IndexArray, visitor: Visitor, n_before: int, point: Point, steps: StepSettings
    ) -> None:
        """Visit a batch of blocks. One worker moves the point itself."""
        pieces = [batch]
        if self.count > 1:
            owners = np.unique(batch, return_inverse=True)[1] % self.count
            pieces = [batch[owners == worker] for worker in range(self.count)]
        self._blocks.reserve(pieces, steps.keeps_trail)

        def work(worker: int) -> Point:
            own = point.for_worker() if self.count > 1 else point
            iterate = self._blocks.iterate(own.table, own.working, worker, steps)
            visitor.visit(iterate, pieces[worker], n_before)
            own.loss += iterate.loss[0]
            return own

        moved = self._threads.map(work, range(self.count))
        if self.count > 1:
            point.table += sum(own.table - point.table for own in moved) / caution(self.count)
            point.loss += sum(own.loss for own in moved)
