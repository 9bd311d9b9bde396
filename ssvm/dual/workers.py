"""Who takes the steps of a pass: one worker, or several that exchange their changes.

Several follow CoCoA+: each takes shorter steps on its own copy, and their changes add up.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from ssvm.compiled.arrays import IndexArray, Shape
from ssvm.dual.blocks import LocalBlocks
from ssvm.dual.method import Method, PassPlan
from ssvm.dual.point import Point
from ssvm.optim.visitor import Visitor
from ssvm.weights.table import add_to_cells, differing

T = TypeVar("T")
Exchange = Callable[[Point, PassPlan], None]  # steps on some blocks, and moves the point


class Workers(Protocol):
    """Threads, or the machines of a cluster."""

    count: int

    def exchanges(self, order: IndexArray, visitor: Visitor) -> Iterator[Exchange]:
        """Cut a pass into the pieces after which the workers exchange their changes."""

    def surviving(self, work: Callable[[], T], rebuild: Callable[[], None]) -> T:
        """Do work that needs the blocks. If some are lost, replace them, rebuild, and try again."""


def useful_threads(method: Method, n_blocks: int, n_nonzeros: int, shape: Shape) -> int:
    """Return how many threads have enough work to share a pass, on a table of this shape."""
    if not method.accelerate:
        return 1
    tuning = method.tuning
    per_exchange = max(tuning.work_per_exchange, tuning.work_per_weight * shape[0] * shape[1])
    by_work = n_nonzeros // (tuning.max_exchanges * per_exchange)
    by_blocks = n_blocks // tuning.blocks_per_worker
    return max(min(method.threads.n_workers, by_work, by_blocks, tuning.max_workers), 1)


class LocalWorkers:
    """Workers in this process. A shard of a cluster has one."""

    def __init__(self, blocks: LocalBlocks, method: Method, count: int) -> None:
        self.count = count
        self._blocks = blocks
        self._method = method

    def exchanges(self, order: IndexArray, visitor: Visitor) -> Iterator[Exchange]:
        most = self._method.tuning.max_exchanges
        n_before = 0
        for batch in np.array_split(order, 1 if self.count == 1 else min(self.count + 1, most)):
            yield partial(self.exchange, batch, visitor, n_before)
            n_before += len(batch)

    def surviving(self, work: Callable[[], T], rebuild: Callable[[], None]) -> T:
        return work()

    def exchange(
        self, batch: IndexArray, visitor: Visitor, n_before: int, point: Point, plan: PassPlan
    ) -> None:
        """Visit a batch of blocks, which `n_before` visits of the pass precede.

        A single worker moves the point itself. Several move copies, whose changes are then added.
        """
        pieces = [batch]
        if self.count > 1:
            owners = np.unique(batch, return_inverse=True)[1] % self.count
            pieces = [batch[owners == worker] for worker in range(self.count)]
        self._blocks.reserve(pieces, plan)

        def work(worker: int) -> Point:
            table = point.table.copy() if self.count > 1 else point.table
            iterate = self._blocks.iterate(table, worker, plan)
            visitor.visit(iterate, pieces[worker], n_before)
            return Point(table, iterate.loss[0])

        moved = self._method.threads.map(work, range(self.count))
        point.loss += sum(result.loss for result in moved)
        if self.count > 1:
            changes = [differing(result.table, point.table) for result in moved]
            for cells, new, old in changes:
                add_to_cells(point.table, cells, (new - old) / self._method.sigma_prime(self.count))
