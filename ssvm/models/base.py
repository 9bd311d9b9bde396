"""What the dual and the estimator need of a structure."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from sklearn.base import BaseEstimator

from ssvm._interrupts import Slicer
from ssvm._jit import kernel
from ssvm._labels import Labels, check_labels
from ssvm._limits import MAX_LABELS, MAX_WEIGHTS
from ssvm._rows import Rows
from ssvm._sequences import Schema, check_sequences
from ssvm._threads import Threads
from ssvm._typing import Array, FloatArray, IndexArray, Run, Weights
from ssvm.models._difference import Difference
from ssvm.models._marginals import Marginals
from ssvm.models._scores import copy_in_blocks, zero_table

LOSSES = ("hamming", "normalized_hamming")
# Behind a feature of this mean square, the dual bound needs v to match λw to many more digits.
LARGE_SIZE = 100
_ALIKE = 32
_FEATURES_PER_INDICATOR = 32  # Beside more features, a bias or transition would barely move.


class Oracle(Protocol):
    """A model at work on its training examples, with one table of weights and its own buffers.

    An example is a run of *factors*, and a labelling gives each factor one integer *state*. Its
    joint features and its loss are sums over the factors. Below, `t` counts factors within an
    example, and a *potential* is the weights' score plus the loss.
    """

    @property
    def starts(self) -> IndexArray:
        """Example `i` has the factors `starts[i]:starts[i + 1]`."""

    @property
    def truth(self) -> IndexArray:
        """The true state of every factor."""

    @property
    def difference(self) -> Difference:
        """Where `add_features` collects."""

    def expect(self, example: int) -> None:
        """Start to load an example's data into the cache."""

    def max_oracle(self, example: int, table: Array, states: IndexArray) -> float:
        """Write the labelling of highest potential. Return by how much it may fall short."""

    def potential(self, t: int, state: int) -> float:
        """Return one factor's potential, in the example last given to `max_oracle`."""

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        """After `max_oracle`, write the labelling of lowest potential among those with mass."""

    def window_oracle(
        self,
        example: int,
        first: int,
        last: int,
        table: Array,
        marginals: Marginals,
        best: IndexArray,
        away: IndexArray,
    ) -> None:
        """Call both oracles on factors first:last alone, for labellings that agree at the ends."""

    def rejoins(self, state: int, other: int) -> bool:
        """Tell whether two labellings with these states at a factor can swap all later states."""

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        """Add `amount` times a state's features to `difference`; return as much of its loss."""

    def follow(self, table: Array) -> None:
        """Hear that `difference` has been added to the table."""

    def reread(self, table: Array) -> None:
        """Hear that the table may have changed anywhere."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Examples:
    """A model bound to its training examples."""

    starts: IndexArray  # of their factors
    feasible_set: bytes  # a digest of whatever a stored dual point depends on
    # The sum of squares and the count of the nonzero features behind each leading row of the table
    totals: FloatArray  # (2, n_rows), or (2, 1) if all are indicators
    mistake_norm: float  # the squared norm that a mistake adds to ψ, over all places, in `sizes`
    mistake_loss: float  # the loss of those mistakes
    n_nonzeros: int  # the features that one pass reads
    has_away_oracle: bool = False
    single_precision: bool = False  # whether the oracle may be given a float32 table

    @property
    def norm_per_loss(self) -> float:
        """The scale of the features against that of the loss."""
        return float(self.mistake_norm / (self.mistake_loss or 1))

    @cached_property
    def sizes(self) -> FloatArray:
        """The mean square of the nonzero features behind each row of the table, for `of_row`.

        The last one serves the indicators. Where all are alike, one size saves work.
        """
        (squares, counts), n_factors = self.totals, self.starts[-1]
        if np.array_equal(squares, counts):
            return np.ones(1)
        own = min(_FEATURES_PER_INDICATOR * n_factors / counts.sum(), 1.0)
        sizes = np.r_[
            np.divide(squares, counts, out=np.full(len(counts), own), where=counts > 0), own
        ]
        alike = sizes.max() <= _ALIKE * sizes.min()
        return np.full(1, squares.sum() / counts.sum()) if alike else sizes

    def digest(self) -> bytes:
        """Return a hash of the training set."""
        return self.feasible_set


@dataclass(frozen=True, eq=False, kw_only=True)
class FactoredExamples(Examples):
    """Examples with a compiled `Oracle`."""

    truth: IndexArray
    oracle: Callable[[Array, Any], Oracle]  # makes one for a table, with scores of this type
    rows: Rows
    has_windows: bool = False  # whether `window_oracle` may be called

    def digest(self) -> bytes:
        shape = np.frombuffer(self.feasible_set, np.uint8)
        return digest(shape, self.truth, self.rows.values, self.rows.columns, self.rows.starts)


class Corner(NamedTuple):
    """A labelling's ψ, by its nonzeros, and its loss."""

    indices: IndexArray
    values: FloatArray
    loss: float


@dataclass(frozen=True, eq=False, kw_only=True)
class OpaqueExamples(Examples):
    """Examples with a max-oracle in plain Python."""

    corner: Callable[[int, FloatArray], Corner]


class FeatureTable(NamedTuple):
    """Where a matrix of features stands in the inputs, and its columns in their weights."""

    field: str
    axis: int


class Model(BaseEstimator):
    """A structure, as the estimator sees it. The defaults suit labelled sequences.

    Its weights are parts of one table, which is the form that its oracle reads.
    """

    def _check_parameters(self) -> None:
        """Raise if a parameter is invalid."""

    def _set_tags(self, tags: Any) -> None:
        """Tell scikit-learn what input the estimator takes."""
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True

    def _read_inputs(self, X: Any, fitted: Schema | None) -> Any:
        """Validate X. The result has a length and a `schema`."""
        return check_sequences(X, fitted)

    def _read_targets(self, y: Any, inputs: Any) -> Labels:
        """Validate y."""
        labels = check_labels(y)
        labels.check_lengths(np.diff(inputs.starts))
        return labels

    def _learn_structure(self, inputs: Any, labels: Labels) -> None:
        """Set the attributes, ending in "_", that depend on the data. They are saved."""

    def _condense(
        self, inputs: Any, labels: Labels, weights: FloatArray
    ) -> tuple[Any, Labels, FloatArray]:
        """Return an equivalent training set, for a solver that ignores the order of examples."""
        return inputs, labels, weights

    def _feature_tables(self) -> dict[str, FeatureTable]:
        """Return the features that may be rotated, by the name of their weights."""
        return {"emission": FeatureTable("matrix", 1)}

    def _n_table_rows(self, n_features: int, n_labels: int) -> int:
        raise NotImplementedError

    def _n_table_columns(self, n_labels: int) -> int:
        return n_labels

    def _views(self, table: FloatArray, n_features: int, n_labels: int) -> Weights:
        """Return the parts of the table that are weights, by name."""
        raise NotImplementedError

    def _bind(self, inputs: Any, labels: Labels) -> Examples:
        """Return the training set, as the dual needs it."""
        raise NotImplementedError

    def _decode(
        self, inputs: Any, weights: Weights, classes: Array, threads: Threads
    ) -> IndexArray:
        """Return the best labels of all examples, end to end, as indices into `classes`."""
        raise NotImplementedError

    def _arrange(self, inputs: Any, values: Array) -> Array:
        """Give labels that stand end to end the form of y."""
        return inputs.split(values)

    def _predict(self, inputs: Any, weights: Weights, classes: Array, threads: Threads) -> Array:
        return self._arrange(inputs, classes[self._decode(inputs, weights, classes, threads)])

    def _hits(
        self, inputs: Any, truth: Labels, weights: Weights, classes: Array, threads: Threads
    ) -> Array:
        """Tell for each true label whether it is predicted."""
        truth.check_kind("y", classes, "the model")
        return classes[self._decode(inputs, weights, classes, threads)] == truth.values()

    def _shapes(self, n_features: int, n_labels: int) -> dict[str, tuple[int, ...]]:
        """Return the shape of each named part of the weights. Refuse a model that is too large."""
        if n_labels > MAX_LABELS:
            raise ValueError(f"y has {n_labels} distinct labels; the limit is {MAX_LABELS}")
        shape = self._n_table_rows(n_features, n_labels), self._n_table_columns(n_labels)
        if math.prod(shape) > MAX_WEIGHTS:
            raise ValueError(
                f"the model has {math.prod(shape):,} weights; the limit is {MAX_WEIGHTS:,}"
            )
        views = self._views(np.broadcast_to(0.0, shape), n_features, n_labels)
        return {name: view.shape for name, view in views.items()}

    def _zero_table(self, n_features: int, n_labels: int, dtype: type) -> Array:
        n_rows = self._n_table_rows(n_features, n_labels)
        return zero_table(n_rows, self._n_table_columns(n_labels), dtype)

    def _table(
        self, n_features: int, n_labels: int, weights: Weights | None, dtype: type = np.float64
    ) -> Array:
        """Return the weights, or zeros, as the oracle reads them."""
        table = self._zero_table(n_features, n_labels, dtype)
        views = self._views(table, n_features, n_labels)
        for name, part in (weights or {}).items():
            copy_in_blocks(part, views[name])
        return table


def loss_scales(loss: str, sizes: IndexArray) -> FloatArray:
    """Return what one wrong label costs in examples with these numbers of labels."""
    return np.ones(len(sizes)) if loss == "hamming" else 1 / np.maximum(sizes, 1)


def best_states(examples: FactoredExamples, table: FloatArray, threads: Threads) -> IndexArray:
    """Run the max-oracle on every example, and return the state of every factor."""
    states = np.zeros(examples.starts[-1], np.int32)

    def decode(runs: Iterator[Run]) -> None:
        oracle = examples.oracle(table, np.float64)
        for first, last in Slicer().slices_of(runs):
            _maximize(oracle, table, first, last, states)

    threads.share(decode, examples.starts)
    return states


@kernel
def _maximize(oracle: Oracle, table: FloatArray, first: int, last: int, states: IndexArray) -> None:
    for example in range(first, last):
        oracle.max_oracle(example, table, states[oracle.starts[example] :])


def digest(*arrays: Array) -> bytes:
    """Return a hash of the arrays' shapes and contents."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(repr(array.shape).encode())
        hashed.update(np.ascontiguousarray(array).data)
    return hashed.digest()
