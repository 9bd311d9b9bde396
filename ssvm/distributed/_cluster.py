"""The shards as the dual's blocks and workers: their exchanges, and recovery from a lost one."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray, Shape, Snapshot
from ssvm.compiled.clock import CLOCK
from ssvm.compiled.threads import Threads
from ssvm.distributed._cells import Cells
from ssvm.distributed._remote import RemoteShards, WorkerLost
from ssvm.distributed._shard import Agreement
from ssvm.dual.face.newton import Face, joined
from ssvm.dual.method import Method, PassPlan
from ssvm.dual.point import Point
from ssvm.dual.workers import Exchange
from ssvm.optim.visitor import Visitor
from ssvm.weights.table import Table, clear, differing

T = TypeVar("T")
_BACKUP_EVERY = 4  # passes
_MAX_LOSSES_IN_A_ROW = 5


class Cluster:
    """The driver's side. It holds weights, and a few numbers for each example."""

    def __init__(
        self,
        shards: RemoteShards,
        agreements: list[Agreement],
        zeros: Table,
        n_nonzeros: int,
        method: Method,
    ) -> None:
        self.shards = shards
        self._agreements = agreements
        self.count = len(shards)
        work_per_weight = n_nonzeros // (self.count * math.prod(zeros.shape))
        wanted = max(work_per_weight, method.tuning.min_cluster_exchanges)
        self._n_exchanges = min(wanted, method.tuning.max_cluster_exchanges)
        self._sigma_prime = method.sigma_prime(self.count)
        self.starts = np.cumsum([0, *(len(agreed.block_weights) for agreed in agreements)])
        self._theirs = zeros  # the weights as the shards last received them
        self._backups: list[Snapshot] = []

    def update(self, table: Table) -> Cells:
        """Return what brings the shards' copies up to date."""
        cells = Cells(*differing(table, self._theirs)[:2])
        cells.put(self._theirs)
        return cells

    def state(self) -> None:
        """Return None: the marginals stay on the workers, so a warm start has only the weights."""

    def add_v(self, table: Table, preconditioner: FloatArray) -> float:
        parts = self.shards.call("v")
        clear(self._theirs)
        for cells, _ in parts:
            cells.add_to(table, preconditioner.take(cells.indices // table.width, mode="clip"))
        return sum(loss for _, loss in parts)

    def add_repair(self, table: Table) -> None:
        """Do what `RelaxedBlocks.add_repair` does, for shards of relaxed graphs."""
        for cells in self.shards.call("repair"):
            cells.add_to(table, 1.0)

    def slack(self) -> float:
        """Return the slack of all shards of relaxed graphs."""
        return sum(self.shards.call("slack"))

    def face(self, shape: Shape, most: int, whole: bool) -> Face | None:
        limit = most if whole else -(-most // self.count)
        faces = self.shards.call("face", dict.fromkeys(range(self.count), (limit, whole)))
        if None in faces:
            return None
        self._face_ends = np.cumsum([len(face.losses) for face in faces])
        return None if whole and self._face_ends[-1] > most else joined(faces)

    def shift(self, steps: FloatArray) -> FloatArray:
        parts = np.split(steps, self._face_ends[:-1])
        return np.concatenate(self.shards.call("shift", {k: (s,) for k, s in enumerate(parts)}))

    def hinges(self, table: Table, threads: Threads) -> FloatArray:
        everyone = dict.fromkeys(range(self.count), (self.update(table),))
        return np.concatenate(self.shards.call("hinges", everyone))

    def snapshot(self) -> Snapshot:
        """Fetch the shards' marginals, which also serve to rebuild a lost one."""
        self._back_up()
        return {
            f"shard{k}_{n}": a for k, state in enumerate(self._backups) for n, a in state.items()
        }

    def restore(self, state: Snapshot) -> None:
        prefixes = (f"shard{k}_" for k in range(self.count))
        self._backups = [
            {n.removeprefix(p): a for n, a in state.items() if n.startswith(p)} for p in prefixes
        ]
        self.shards.call("restore", {k: (backup,) for k, backup in enumerate(self._backups)})

    def _replace_lost(self) -> None:
        """Load the lost shards again, at their last backup or else at the start."""
        lost = self.shards.load_missing()
        try:
            self.shards.call("bind", {k: (self._agreements[k],) for k in lost})
            self.shards.call("restore", {k: (self._backups[k],) for k in lost if self._backups})
        except WorkerLost:
            self.shards.forget(lost)
            raise

    def exchanges(self, order: IndexArray, visitor: Visitor) -> Iterator[Exchange]:
        if visitor.n_passes and visitor.n_passes % _BACKUP_EVERY == 0:
            yield lambda point, plan: self._back_up()
        owners = np.searchsorted(self.starts, order, side="right") - 1
        # Each shard cuts its own part of the pass, so that all work at once even in a cyclic order.
        parts = [np.array_split(order[owners == k], self._n_exchanges) for k in range(self.count)]
        for exchange, pieces in enumerate(zip(*parts, strict=True)):
            yield partial(self._exchange, pieces, visitor, exchange / self._n_exchanges)

    def surviving(self, work: Callable[[], T], rebuild: Callable[[], None]) -> T:
        """Do the work. After a loss, v is summed afresh from the marginals that then exist."""
        for n_losses in range(_MAX_LOSSES_IN_A_ROW):
            try:
                if n_losses:
                    self._replace_lost()
                    rebuild()
                return work()
            except WorkerLost as loss:
                warnings.warn(f"{loss}; loading its partitions again", stacklevel=2)
        raise WorkerLost(f"{_MAX_LOSSES_IN_A_ROW} workers died in a row; they may lack memory")

    def _exchange(
        self, pieces: Any, visitor: Visitor, progress: float, point: Point, plan: PassPlan
    ) -> None:
        update = self.update(point.table)
        seconds = visitor.deadline - CLOCK.now()
        calls = {
            k: (piece - self.starts[k], update, plan, progress, seconds)
            for k, piece in enumerate(pieces)
        }
        answers = self.shards.call("visit", calls)
        for piece, (change, loss, gaps) in zip(pieces, answers, strict=True):
            change.add_to(point.table, 1 / self._sigma_prime)
            point.loss += loss
            visitor.block_gaps[piece] = gaps

    def _back_up(self) -> None:
        self._backups = self.shards.call("snapshot")
