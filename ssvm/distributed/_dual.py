"""The dual with its blocks on a cluster: CoCoA+ over the shards, and recovery from a lost one."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ssvm._face import Face, joined
from ssvm._threads import Threads
from ssvm._typing import FloatArray, IndexArray, Shape, Snapshot
from ssvm.distributed._remote import RemoteShards, WorkerLost
from ssvm.distributed._shard import Agreement, Cells
from ssvm.dual import Method, StructuredDual
from ssvm.models.base import Examples
from ssvm.optim.base import Certificate, Visit

T = TypeVar("T")
_BACKUP_EVERY, _MAX_LOSSES_IN_A_ROW = 4, 5
# Partitions may be unlike each other, and then their copies of the weights soon drift apart. So
# they exchange more often than threads do, as far as the work in between pays for it.
_MIN_EXCHANGES, _MAX_EXCHANGES = 4, 16


class ClusterBlocks:
    """The shards, as far as the dual treats them as its `Blocks`."""

    def __init__(
        self, shards: RemoteShards, agreements: list[Agreement], shape: tuple[int, ...]
    ) -> None:
        self.shards, self._agreements = shards, agreements
        self.starts = np.cumsum([0, *(len(agreed.shares) for agreed in agreements)])
        self._theirs = np.zeros(shape)  # the weights as the shards last received them
        self._backups: list[Snapshot] = []

    def update(self, table: FloatArray) -> Cells:
        """Return what brings the shards' copies up to date."""
        cells = Cells.where(table != self._theirs, table)
        cells.put(self._theirs)
        return cells

    def state(self) -> None:
        """The marginals stay on the workers, so a warm start has only the weights."""

    def add_shares(self, table: FloatArray, gains: FloatArray) -> float:
        parts, self._theirs[:], v = self.shards.call("shares"), 0, np.zeros_like(table)
        for cells, _ in parts:
            cells.add_to(v, 1.0)
        table += gains.take(np.arange(len(table)), mode="clip")[:, None] * v
        return sum(loss for _, loss in parts)

    def face(self, shape: Shape, most: int, whole: bool) -> Face | None:
        limit = most if whole else -(-most // len(self.shards))
        faces = self.shards.call("face", dict.fromkeys(range(len(self.shards)), (limit, whole)))
        if None in faces:
            return None
        self._face_ends = np.cumsum([len(face.losses) for face in faces])
        return None if whole and self._face_ends[-1] > most else joined(faces)

    def shift(self, steps: FloatArray) -> FloatArray:
        parts = np.split(steps, self._face_ends[:-1])
        return np.concatenate(self.shards.call("shift", {k: (s,) for k, s in enumerate(parts)}))

    def hinges(self, table: FloatArray, out: FloatArray, threads: Threads) -> None:
        everyone = dict.fromkeys(range(len(self.shards)), (self.update(table),))
        out[:] = np.concatenate(self.shards.call("hinges", everyone))

    def snapshot(self) -> Snapshot:
        """Fetch the shards' marginals, which also serve to rebuild a lost one."""
        self._backups = self.shards.call("snapshot")
        return {
            f"shard{k}_{n}": a for k, state in enumerate(self._backups) for n, a in state.items()
        }

    def restore(self, state: Snapshot) -> None:
        prefixes = (f"shard{k}_" for k in range(len(self.shards)))
        self._backups = [
            {n.removeprefix(p): a for n, a in state.items() if n.startswith(p)} for p in prefixes
        ]
        self.shards.call("restore", {k: (backup,) for k, backup in enumerate(self._backups)})

    def replace_lost(self) -> None:
        """Load the lost shards again, at their last backup or else at the start."""
        lost = self.shards.load_missing()
        try:
            self.shards.call("bind", {k: (self._agreements[k],) for k in lost})
            self.shards.call("restore", {k: (self._backups[k],) for k in lost if self._backups})
        except WorkerLost:
            self.shards.forget(lost)
            raise


class ClusterDual(StructuredDual):
    """The driver's side. It holds weights, and a few numbers for each example."""

    def __init__(
        self,
        cluster: ClusterBlocks,
        examples: Examples,
        table: FloatArray,
        shares: FloatArray,
        reg_lambda: float,
        method: Method,
    ) -> None:
        self._cluster, self._block_gaps = cluster, np.zeros(len(shares))
        super().__init__(examples, table, shares, reg_lambda, method, None)

    def run_pass(self, blocks: IndexArray, visit: Visit) -> None:
        work_per_weight = self.examples.n_nonzeros // (self._n_workers * self._table.size)
        n_exchanges = min(max(work_per_weight, _MIN_EXCHANGES), _MAX_EXCHANGES)
        owners = np.searchsorted(self._cluster.starts, blocks, side="right") - 1
        # Each shard cuts its own part of the pass, so that all work at once even in a cyclic order.
        parts = [np.array_split(blocks[owners == k], n_exchanges) for k in range(self._n_workers)]
        for exchange, pieces in enumerate(zip(*parts, strict=True)):
            self._surviving(partial(self._exchange, pieces, exchange / n_exchanges))

    def end_pass(self, block_gaps: FloatArray) -> float:
        block_gaps[:] = self._block_gaps
        guess = super().end_pass(block_gaps)
        if self._n_passes % _BACKUP_EVERY == 0:
            self._surviving(self._cluster.snapshot)
        return guess

    def certify(self) -> Certificate:
        return self._surviving(super().certify)

    def try_zeros(self) -> float:
        return self._surviving(super().try_zeros)

    def snapshot(self) -> Snapshot:
        return self._surviving(super().snapshot)

    def restore(self, state: Snapshot) -> None:
        super().restore(state)
        self._block_gaps[:] = state["block_gaps"]

    def _step_on_face(self, block_gaps: FloatArray) -> bool:
        return self._surviving(partial(super()._step_on_face, block_gaps))

    def _new_blocks(self, state: Any) -> Any:
        return self._cluster

    def _useful_workers(self) -> int:
        return len(self._cluster.shards)

    def _exchange(self, pieces: tuple[IndexArray, ...], progress: float) -> None:
        update, clock = (
            self._cluster.update(self._table),
            (self._n_passes, self._n_passes + progress),
        )
        common = (
            self._gains() * self._caution,
            self._negligible_gap,
            self._budget.limit > 0,
            self._working is not self._table,
            clock,
        )
        calls = {
            k: (update, piece - self._cluster.starts[k], *common) for k, piece in enumerate(pieces)
        }
        for piece, (change, loss, gaps) in zip(
            pieces, self._cluster.shards.call("visit", calls), strict=True
        ):
            change.add_to(self._table, 1 / self._caution)
            self._loss += loss
            self._block_gaps[piece] = gaps

    def _surviving(self, work: Callable[[], T]) -> T:
        """Do the work. After a loss, v is summed afresh from the marginals that then exist."""
        for n_losses in range(_MAX_LOSSES_IN_A_ROW):
            try:
                if n_losses:
                    self._cluster.replace_lost()
                    self._rebuild_from_blocks()
                return work()
            except WorkerLost as loss:
                warnings.warn(f"{loss}; loading its partitions again", stacklevel=2)
        raise WorkerLost(f"{_MAX_LOSSES_IN_A_ROW} workers died in a row; they may lack memory")
