"""A model bound to its training examples, and the oracles that the dual calls on them."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, IndexRange
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel
from ssvm.compiled.rows import Rows
from ssvm.compiled.threads import Threads
from ssvm.models.marginals import Marginals
from ssvm.weights.certificate import EXACT
from ssvm.weights.difference import Difference
from ssvm.weights.table import Table


class Oracle(Protocol):
    """A model at work on its training examples, with one table of weights and its own buffers.

    An example is a list of *factors*, and a labelling gives each factor one integer *state*. Its
    joint features and its loss are sums over the factors. Below, `t` counts factors within an
    example, and a *potential* is the weights' score plus the loss. Every labelling, such as
    `states`, `best` and `away`, has shape (n_factors,) or longer.
    """

    @property
    def starts(self) -> IndexArray:
        """Example `i` has the factors `starts[i]:starts[i + 1]`."""

    @property
    def truth(self) -> IndexArray:
        """The true state of every factor."""

    @property
    def difference(self) -> Difference:
        """The sum to which `add_features` adds."""

    def prefetch_example(self, example: int) -> None:
        """Start to load an example's data into the cache."""

    def max_oracle(self, example: int, table: Table, states: IndexArray) -> None:
        """Score an example, and write the labelling of highest potential into `states`."""

    def potential(self, t: int, state: int) -> float:
        """Return one factor's potential, in the example last given to `max_oracle`."""

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        """After `max_oracle`, write the labelling of lowest potential among those with mass.

        From then on, only states with mass need to have a `potential`.
        """

    def rejoins(self, state: int, other: int) -> bool:
        """Tell whether two labellings with these states at a factor can swap all later states."""

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        """Add `amount` times a state's features to `difference`. Return `amount` times its loss."""

    def sync_difference(self, table: Table) -> None:
        """Update any copies of weights, after `difference` was applied to the table."""

    def sync(self, table: Table) -> None:
        """Update any copies of weights, after the table has changed anywhere."""


class WindowedOracle(Oracle, Protocol):
    """An oracle that can also search a window of an example, and search again without scoring."""

    def best_again(
        self, example: int, marginals: Marginals, needs_mass: bool, states: IndexArray
    ) -> None:
        """After `max_oracle`, write the best labelling under the potentials as they are now.

        With `needs_mass`, it uses only states with mass.
        """

    def rise(self, first: int, last: int, best: IndexArray, away: IndexArray) -> float:
        """Return by how much one labelling's potential exceeds another's on factors first:last."""

    def set_rise(
        self, first: int, last: int, best: IndexArray, away: IndexArray, rise: float
    ) -> None:
        """Shift the potentials of the factors first:last, until `best` leads `away` by `rise`."""

    def window_oracle(
        self,
        example: int,
        first: int,
        last: int,
        table: Table,
        marginals: Marginals,
        best: IndexArray,
        away: IndexArray,
    ) -> None:
        """Call both oracles on the factors first:last, for labellings that agree at both ends."""


class PairwiseOracle(Oracle, Protocol):
    """An oracle of graphs that can also score one factor at a time, into its `Graphs`."""

    @property
    def graphs(self) -> Any:
        """The `Graphs`, whose buffers receive the scores."""

    def graph_of(self, example: int) -> int:
        """Return the index of an example's graph in `graphs`."""

    def score_all(self, example: int, table: Table) -> None:
        """Write the potentials of all nodes and edges of an example."""

    def score_node(self, example: int, node: int, table: Table, place: int) -> None:
        """Write the potentials of one node into row `place` of `graphs.unary`."""

    def score_edge(self, example: int, edge: int, table: Table, place: int) -> None:
        """Write the potentials of one edge into block `place` of `graphs.pairs`."""

    def curvature(self, example: int, t: int, preconditioner: FloatArray) -> float:
        """Bound half the preconditioned squared distance between the features of two states."""


class Cycles(NamedTuple):
    """Which of some graphs have cycles. Each array has shape (n_examples,)."""

    is_forest: Array
    is_relaxed: Array  # whether it has cycles, and is too large to enumerate
    n_nodes: IndexArray
    n_labels: int
    # As that of `FactoredExamples`, but the edges of a relaxed graph need not agree with its nodes
    check_marginals: Callable[[IndexArray, IndexArray, FloatArray], None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Examples:
    """A model bound to its training examples."""

    starts: IndexArray  # of their factors
    feasible_set: bytes  # a digest of whatever a stored dual point depends on
    # The sum of squares and the count of the nonzero features behind each leading row of the table
    totals: FloatArray  # (2, n_rows), or (2, 1) if all are indicators
    mistake_norm: float  # the squared norm that mistakes add to ψ, if all features had size 1
    mistake_loss: float  # the loss of those mistakes
    n_nonzeros: int  # the features that one pass reads
    worst_losses: FloatArray | None = None  # each one's hinge at zero weights, if that is known
    scope: str = EXACT  # of a certificate that the oracle gives
    has_away_oracle: bool = False  # for every example
    has_indicators: bool = True  # whether the table may end in rows for biases or transitions
    single_precision: bool = False  # whether the oracle may be given a float32 table

    @property
    def norm_per_loss(self) -> float:
        """The squared norm that a typical mistake adds to ψ, for each unit of its loss."""
        return float(self.mistake_norm / (self.mistake_loss or 1))

    def digest(self) -> bytes:
        """Return a hash of the training set."""
        return self.feasible_set


@dataclass(frozen=True, eq=False, kw_only=True)
class FactoredExamples(Examples):
    """Examples with a compiled `Oracle`."""

    truth: IndexArray
    oracle: Callable[[Table, Any], Oracle]  # makes one for a table, with scores of this type
    rows: Rows
    extras: Sequence[Array] = ()  # whatever else the objective depends on
    columns_per_move: int = 5  # of the table, that changing one factor's state may touch
    terms_per_state: int = 1  # the row terms that the features of one state may take
    # Raises unless these factors, states and masses are a feasible point
    check_marginals: Callable[[IndexArray, IndexArray, FloatArray], None]
    window_margin: int = 0  # for a `WindowedOracle`, the factors that it holds fixed at each end
    cycles: Cycles | None = None

    def digest(self) -> bytes:
        shape = np.frombuffer(self.feasible_set, np.uint8)
        rows = self.rows
        return digest(shape, self.truth, rows.values, rows.columns, rows.starts, *self.extras)


def loss_scales(loss: str, sizes: IndexArray) -> FloatArray:
    """Return what one wrong label costs in examples with these numbers of labels."""
    return np.ones(len(sizes)) if loss == "hamming" else 1 / np.maximum(sizes, 1)


def sums_by_example(values: FloatArray, starts: IndexArray) -> FloatArray:
    """Add up a value for each position, for examples that may be empty."""
    owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return np.bincount(owners, values, len(starts) - 1).astype(float)


def best_states(
    new_oracle: Callable[[Table, Any], Oracle], starts: IndexArray, table: Table, threads: Threads
) -> IndexArray:
    """Run the max-oracle on every example, and return the state of every factor."""
    states = np.zeros(starts[-1], np.int32)

    def decode(ranges: Iterator[IndexRange]) -> None:
        oracle = new_oracle(table, np.float64)
        for first, last in Slicer().slices_of(ranges):
            _maximize(oracle, table, first, last, states)

    threads.share(decode, starts)
    return states


@kernel
def _maximize(oracle: Oracle, table: Table, first: int, last: int, states: IndexArray) -> None:
    """Write the best states of examples first:last into `states`, of shape (n_all_factors,)."""
    for example in range(first, last):
        oracle.max_oracle(example, table, states[oracle.starts[example] :])


def digest(*arrays: Array) -> bytes:
    """Return a hash of the arrays' shapes and contents."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(repr(array.shape).encode())
        hashed.update(np.ascontiguousarray(array).data)
    return hashed.digest()
