"""What a worker holds: some of the examples, their share of the dual, and a copy of the weights."""

import dataclasses
import os
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.compiled.threads import ONE_THREAD
from ssvm.datasets import read_sequences
from ssvm.distributed._cells import Cells
from ssvm.dual.blocks import new_blocks
from ssvm.dual.directions import StepSettings
from ssvm.dual.face import Face
from ssvm.dual.point import Point
from ssvm.dual.workers import LocalWorkers
from ssvm.inputs.checks import as_list, is_frame
from ssvm.inputs.sequences import Schema, feature_counts
from ssvm.inputs.vocabulary import UNKNOWN
from ssvm.models.chain.model import Chain
from ssvm.models.choice import AnyModel, as_model
from ssvm.models.examples import Examples
from ssvm.models.table import nonzeros
from ssvm.optim.visitor import Visitor
from ssvm.training.coordinates import Coordinates, sample_tables
from ssvm.training.data import read_examples
from ssvm.training.latent import has_latent_truth

NOT_ON_A_CLUSTER = (
    "a cluster trains without unknown labels, hidden states and transitions that see the input"
)


@dataclasses.dataclass(frozen=True, eq=False)
class Summary:
    """What the driver must know of a shard to agree on labels and features."""

    model: AnyModel
    features: Any
    schema: Schema
    classes: Array
    n_examples: int
    samples: dict[str, Any]  # some rows of each table of features


@dataclasses.dataclass(frozen=True, eq=False)
class Agreement:
    """What all shards have in common, and where this one's features stand among all."""

    coordinates: Coordinates
    classes: Array
    columns: IndexArray | None
    shares: FloatArray
    pairwise: bool
    step: Any


class Shard:
    """One worker's part of a run."""

    def __init__(self, partitions: list[Any], model: AnyModel, features: Any) -> None:
        X, y = map(_joined, zip(*map(_load, partitions), strict=True))
        self._model = clone(model)
        features = features and clone(features).set_params(min_count=1)  # The driver counts.
        self._features, self._inputs, self._labels = read_examples(self._model, X, y, features)
        linked = isinstance(self._model, Chain) and self._model.transition_pairs_ is not None
        if linked or has_latent_truth(as_model(self._model), self._labels):
            raise ValueError(NOT_ON_A_CLUSTER)

    def summary(self) -> Summary:
        classes, inputs = self._labels.classes, self._inputs
        sizes = len(inputs), sample_tables(as_model(self._model), inputs)
        return Summary(self._model, self._features, inputs.schema, classes, *sizes)

    def counts(self, weights: FloatArray | None) -> FloatArray:
        return self._labels.counts(weights)

    def feature_counts(self) -> IndexArray:
        return feature_counts(self._inputs)

    def bind(self, agreed: Agreement) -> Examples:
        """Take over the common labels and features. Return the statistics of the examples."""
        inputs, labels, coordinates = self._inputs, self._labels, agreed.coordinates
        if agreed.columns is not None:
            matrix = widened(inputs.matrix, agreed.columns, coordinates.size[0])
            inputs = dataclasses.replace(inputs, matrix=matrix, schema=Schema(matrix.shape[1]))
        if len(labels.classes):
            labels = labels.among(agreed.classes)
        examples = coordinates.bind(inputs, labels)
        given = coordinates.model.bind(inputs, labels) if coordinates.rotations else examples
        del self._inputs, self._labels, self._features
        self._blocks = new_blocks(examples, agreed.shares, None, agreed.pairwise)
        self._table, self._visitor = coordinates.table(), Visitor(agreed.step, len(inputs), 1.0)
        self._own: Point | None = None  # the copy that steps move, and that is then put back
        statistics: dict[str, Any] = {
            field.name: getattr(examples, field.name) for field in dataclasses.fields(Examples)
        }
        statistics.update(starts=examples.starts[-1:], feasible_set=given.digest())
        return Examples(**statistics)

    def visit(
        self, blocks: IndexArray, update: Cells, steps: StepSettings, single: bool, clock: Any
    ) -> tuple[Cells, float, FloatArray]:
        """Take steps on a copy of the weights. Return what moved, the added loss and the gaps."""
        self._receive(update)
        if self._own is None or self._own.single_precision != single:
            self._own = Point(self._table, single).for_worker()
        visitor, own, self._own.loss = self._visitor, self._own, 0.0
        visitor.n_passes, visitor.n_visits = clock[0], int(clock[1] * len(visitor.block_gaps))
        LocalWorkers(self._blocks, ONE_THREAD, 1).exchange(blocks, visitor, 0, own, steps)
        moved = Cells.changed(own.table, self._table)
        self._receive(Cells(moved.indices, self._table.take(moved.indices)))
        return moved, float(own.loss), visitor.block_gaps[blocks]

    def _receive(self, update: Cells) -> None:
        for table in (self._table, *((self._own.table, self._own.working) if self._own else ())):
            update.put(table)

    def face(self, most: int, whole: bool) -> Face | None:
        return self._blocks.face(self._table.shape, most, whole)

    def shift(self, steps: FloatArray) -> FloatArray:
        return self._blocks.shift(steps)

    def hinges(self, update: Cells) -> FloatArray:
        self._receive(update)
        out = np.empty((len(self._visitor.block_gaps), 2))
        self._blocks.hinges(self._table, out, ONE_THREAD)
        return out

    def shares(self) -> tuple[Cells, float]:
        """Return this shard's part of v and of Tr(bᵀα), and forget the copy of the weights."""
        self._table[:], self._own = 0, None
        loss = self._blocks.add_shares(self._table, np.ones(1))
        cells = Cells(*nonzeros(self._table))
        self._table[:] = 0
        return cells, loss

    def snapshot(self) -> Snapshot:
        state = self._blocks.snapshot() | {"rule": self._visitor.step_constants}
        return {name: array.copy() for name, array in state.items()}

    def restore(self, state: Snapshot) -> None:
        self._blocks.restore({name: array.copy() for name, array in state.items()})
        self._visitor.restore_constants(state["rule"])


def widened(matrix: Any, columns: IndexArray | None, n_features: int) -> Any:
    """Return a shard's features with each column at its place among all."""
    if columns is None:
        return matrix
    own, kept = sparse.csr_array(matrix), columns != UNKNOWN
    if not kept.all():
        own, columns = own[:, kept], columns[kept]
    return sparse.csr_array(
        (own.data, columns[own.indices], own.indptr), (own.shape[0], n_features)
    )


def _load(partition: Any) -> tuple[Any, Any]:
    if isinstance(partition, (str, os.PathLike)):
        return read_sequences(partition)
    if not isinstance(partition, (tuple, list)) or len(partition) != 2:
        raise ValueError(
            f"a partition must be a path or give (X, y); got {type(partition).__name__}"
        )
    return partition[0], partition[1]


def _joined(parts: tuple[Any, ...]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if sparse.issparse(parts[0]):
        return sparse.vstack(parts, format="csr")
    if is_frame(parts[0]):
        return import_module("pandas").concat(parts)
    return [item for part in parts for item in as_list(part, "a partition")]
