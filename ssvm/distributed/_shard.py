"""What a worker holds: some of the examples, their share of the dual, and a copy of the weights."""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.compiled.clock import CLOCK
from ssvm.compiled.threads import ONE_THREAD
from ssvm.distributed._cells import Cells
from ssvm.distributed._partitions import read_partitions
from ssvm.dual.choice import new_blocks, new_workers
from ssvm.dual.face.newton import Face
from ssvm.dual.method import PassPlan
from ssvm.dual.point import Point
from ssvm.inputs.frequency import feature_counts
from ssvm.inputs.sequences import Schema
from ssvm.inputs.vocabulary import UNKNOWN
from ssvm.models.base import Model
from ssvm.models.capabilities import Storable, has_latent_truth
from ssvm.models.examples import Examples
from ssvm.optim.visitor import Visitor
from ssvm.training.coordinates import Coordinates, sample_tables
from ssvm.training.settings import Settings
from ssvm.weights.certificate import RELAXATION
from ssvm.weights.table import Table, clear, dense_table, differing, put

NOT_ON_A_CLUSTER = (
    "a cluster trains without unknown labels, hidden states and transitions that see the input"
)


@dataclasses.dataclass(frozen=True, eq=False)
class Summary:
    """What the driver must know of a shard to agree on labels and features."""

    model: Model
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
    block_weights: FloatArray


class Shard:
    """One worker's part of a run."""

    def __init__(self, partitions: list[Any], first_number: int, settings: Settings) -> None:
        self._settings = settings
        labelled = read_partitions(partitions, first_number, settings)
        self._size = len(labelled.inputs) if labelled else 0
        if not labelled:
            return
        self._model, self._features, self._inputs, self._labels = labelled
        # Arrays of structure would be learnt from this shard's examples alone.
        has_own_arrays = isinstance(self._model, Storable) and self._model.structure().arrays
        if has_own_arrays or has_latent_truth(self._model, self._labels):
            raise ValueError(NOT_ON_A_CLUSTER)

    def size(self) -> int:
        """Return the number of examples. A shard with none can do nothing else."""
        return self._size

    def summary(self) -> Summary:
        return Summary(
            model=self._model,
            features=self._features,
            schema=self._inputs.schema,
            classes=self._labels.classes,
            n_examples=len(self._inputs),
            samples=sample_tables(self._model, self._inputs, self._settings.tuning),
        )

    def counts(self, weights: FloatArray | None) -> FloatArray:
        return self._labels.counts(weights)

    def feature_counts(self) -> IndexArray:
        return feature_counts(self._inputs)

    def bind(self, agreed: Agreement) -> Examples:
        """Take over the common labels and features. Return the statistics of the examples."""
        inputs = self._inputs
        labels = self._labels
        coordinates = agreed.coordinates
        if agreed.columns is not None:
            matrix = widened(inputs.matrix, agreed.columns, coordinates.size[0])
            inputs = dataclasses.replace(inputs, matrix=matrix, schema=Schema(matrix.shape[1]))
        if len(labels.classes):
            labels = labels.among(agreed.classes)
        examples = coordinates.bind(inputs, labels)
        given = coordinates.model.bind(inputs, labels) if coordinates.rotations else examples
        del self._inputs, self._labels, self._features
        method = self._settings.method
        self._blocks: Any = new_blocks(examples, agreed.block_weights, None, method)
        self._is_relaxed = examples.scope == RELAXATION  # Other shards may differ.
        self._workers = new_workers(self._blocks, method, 1)
        self._visitor = Visitor(self._settings.step_rule, len(agreed.block_weights), 1.0)
        self._table = coordinates.table()
        self._moving: Table | None = None  # the copy that steps move, and that is then put back
        return Examples(
            starts=examples.starts[-1:],
            feasible_set=given.digest(),
            totals=examples.totals,
            mistake_norm=examples.mistake_norm,
            mistake_loss=examples.mistake_loss,
            n_nonzeros=examples.n_nonzeros,
            worst_losses=examples.worst_losses,
            scope=examples.scope,
            has_away_oracle=examples.has_away_oracle,
            has_indicators=examples.has_indicators,
            single_precision=examples.single_precision,
        )

    def visit(
        self, blocks: IndexArray, update: Cells, plan: PassPlan, progress: float, seconds: float
    ) -> tuple[Cells, float, FloatArray]:
        """Step for at most so many seconds. Return the change in weights and loss, and the gaps.

        `progress` is the share of the pass that lies behind.
        """
        self._receive(update)
        if self._moving is None:
            self._moving = self._table.copy()
        point = Point(self._moving)
        visitor = self._visitor
        visitor.deadline = CLOCK.now() + seconds
        visitor.n_passes = plan.n_pass
        visitor.n_visits = int((plan.n_pass + progress) * len(visitor.block_gaps))
        self._workers.exchange(blocks, visitor, 0, point, plan)
        cells, new, old = differing(self._moving, self._table)
        put(self._moving, cells, old)
        moved = Cells(cells, new - old)
        return moved, float(point.loss), visitor.block_gaps[blocks]

    def _receive(self, update: Cells) -> None:
        update.put(self._table)
        if self._moving is not None:
            update.put(self._moving)

    def face(self, most: int, whole: bool) -> Face | None:
        return self._blocks.face(self._table.shape, most, whole)

    def shift(self, steps: FloatArray) -> FloatArray:
        return self._blocks.shift(steps)

    def hinges(self, update: Cells) -> FloatArray:
        self._receive(update)
        return self._blocks.hinges(self._table, ONE_THREAD)

    def v(self) -> tuple[Cells, float]:
        """Return this shard's part of v and of Tr(bᵀα), and forget the copy of the weights."""
        clear(self._table)
        self._moving = None
        loss = self._blocks.add_v(self._table, np.ones(1))
        cells = Cells(*self._table.nonzeros())
        clear(self._table)
        return cells, loss

    def repair(self) -> Cells:
        """Return what the repair of this shard's marginals adds to v."""
        table = dense_table(np.zeros(self._table.shape))
        if self._is_relaxed:
            self._blocks.add_repair(table)
        return Cells(*table.nonzeros())

    def slack(self) -> float:
        return self._blocks.slack() if self._is_relaxed else 0.0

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
    kept_matrix = sparse.csr_array(matrix)
    kept = columns != UNKNOWN
    if not kept.all():
        kept_matrix = kept_matrix[:, kept]
        columns = columns[kept]
    return sparse.csr_array(
        (kept_matrix.data, columns[kept_matrix.indices], kept_matrix.indptr),
        (kept_matrix.shape[0], n_features),
    )
