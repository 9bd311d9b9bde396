"""Training examples whose labellings are vectors over parts, and the oracle that finds them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.rows import Rows
from ssvm.compiled.threads import Threads
from ssvm.models.examples import Examples
from ssvm.models.parts.vectors import Vectors

_SURVEYED = 64  # examples at a time
_SHARED_NONZEROS = 2**17  # Fewer are scored sooner than a thread wakes up.


@struct
class Parts(NamedTuple):
    """The features of all parts. Part `p` of example `i` is the row `firsts[i] + p`."""

    rows: Rows
    firsts: IndexArray  # (n_examples,)
    counts: IndexArray  # (n_examples,): each one's number of parts

    def score(self, row: int, weights: FloatArray) -> float:
        """Return ⟨row, weights⟩. Indicators need no product, and add up in two sums at once."""
        if not self.rows.all_ones:
            return self.rows.dot(row, weights)
        columns, _ = self.rows.entries(row)
        even = 0.0
        odd = weights[columns[-1]] if len(columns) % 2 else 0.0
        for k in range(len(columns) // 2):
            even += weights[columns[2 * k]]
            odd += weights[columns[2 * k + 1]]
        return even + odd


class Found(NamedTuple):
    """A labelling for each example of a batch."""

    changes: Vectors  # how often it has each part, less how often the truth has it
    losses: FloatArray  # (n_found,)


class LabellingOracle(Protocol):
    """A loss-augmented argmax, which is called on a batch of examples."""

    @property
    def reads_parts(self) -> bool:
        """Whether `search` reads the scores alone, so that it gains from refreshing a few."""

    def score(self, batch: IndexArray, weights: FloatArray, threads: Threads) -> FloatArray:
        """Return an array with a score for each row of the `Parts`, fresh for this batch."""

    def search(self, batch: IndexArray, scores: FloatArray) -> Found:
        """Return each example's labelling with the highest sum of scores plus loss."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PartExamples(Examples):
    """Examples with an oracle in plain Python."""

    parts: Parts
    oracle: LabellingOracle
    oracle_name: str  # of the user's method
    hash_data: Callable[[], bytes]  # It reads all features, which only a checkpoint is worth.

    def digest(self) -> bytes:
        return self.hash_data()


def survey(parts: Parts, oracle: LabellingOracle) -> dict[str, Any]:
    """Find each example's labelling of highest loss. Return the fields of `Examples` that follow.

    The features are measured on the parts in which that labelling and the truth differ.
    """
    n_examples = len(parts.firsts)
    zeros = np.zeros(len(parts.rows.starts) - 1)
    totals = np.zeros((2, parts.rows.n_columns))
    losses = np.empty(n_examples)
    for start in range(0, n_examples, _SURVEYED):
        batch = np.arange(start, min(start + _SURVEYED, n_examples))
        changes, losses[batch] = oracle.search(batch, zeros)
        _add_totals(parts, batch, changes, totals)
    return {
        "totals": totals if totals.any() else np.ones((2, 1)),
        "mistake_norm": float(totals[1].sum()),
        "mistake_loss": float(losses.sum()),
        "has_indicators": False,
        "worst_losses": losses,
        "has_away_oracle": True,  # The dual searches the labellings that it keeps.
    }


def score_parts(
    parts: Parts, batch: IndexArray, weights: FloatArray, scores: FloatArray, threads: Threads
) -> None:
    """Write the scores of all parts of some distinct examples into `scores`, of shape (n_rows,)."""
    pieces = [batch]
    if threads.n_workers > 1:
        firsts = parts.firsts[batch]
        work = np.cumsum(
            parts.rows.starts[firsts + parts.counts[batch]] - parts.rows.starts[firsts]
        )
        n_pieces = min(threads.n_workers, 1 + int(work[-1]) // _SHARED_NONZEROS)
        pieces = np.split(
            batch, np.searchsorted(work, work[-1] * np.arange(1, n_pieces) / n_pieces)
        )
    threads.map(lambda piece: _score(parts, piece, weights, scores), pieces)


@kernel
def _score(parts: Parts, batch: IndexArray, weights: FloatArray, scores: FloatArray) -> None:
    """Score the parts of a batch. `weights` is (n_features,), and `scores` is (n_rows,)."""
    for example in batch:
        first = parts.firsts[example]
        for row in range(first, first + parts.counts[example]):
            scores[row] = parts.score(row, weights)


@kernel
def _add_totals(parts: Parts, batch: IndexArray, changes: Vectors, totals: FloatArray) -> None:
    """Add the squares and the count of the changed parts' features to `totals` (2, n_features)."""
    for k in range(len(batch)):
        for entry in range(changes.starts[k], changes.starts[k + 1]):
            columns, values = parts.rows.entries(parts.firsts[batch[k]] + changes.indices[entry])
            for j in range(len(columns)):
                totals[0, columns[j]] += (changes.values[entry] * values[j]) ** 2
                totals[1, columns[j]] += values[j] != 0
