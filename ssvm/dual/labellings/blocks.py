"""The dual's blocks as kept labellings: their state, their sum v, their face and their hinges."""

import warnings

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray, Shape, Snapshot
from ssvm.compiled.jit import kernel
from ssvm.compiled.threads import Threads
from ssvm.dual.face.newton import Face
from ssvm.dual.labellings.kept import NONE, Kept, at_truth, check_arrays, pool_of
from ssvm.models.parts.examples import PartExamples, Parts
from ssvm.models.parts.vectors import Vectors
from ssvm.weights.table import Table

_CERTIFIED = 256  # examples at a time


class LabellingBlocks:
    """The support of every example's α, as `Blocks`."""

    def __init__(
        self, examples: PartExamples, block_weights: FloatArray, state: Snapshot | None
    ) -> None:
        self.examples = examples
        self.block_weights = block_weights
        self.kept = pool_of(state or at_truth(len(block_weights)))
        self._has_warned = False

    def state(self) -> Snapshot:
        return self.kept.arrays()

    def snapshot(self) -> Snapshot:
        return self.kept.arrays()

    def restore(self, state: Snapshot) -> None:
        check_arrays(state, self.examples.parts.counts)
        self.kept = pool_of(state)

    def add_v(self, table: Table, preconditioner: FloatArray) -> float:
        used = self.kept.in_use()
        masses = self.block_weights[self.kept.owners[used]] * self.kept.masses[used]
        v = np.zeros((1, len(table.values)))
        _add_features(self.kept, self.examples.parts, used, -masses, np.zeros_like(used), v)
        table.values[:] += preconditioner[: len(table.values)] * v[0]
        return float(np.einsum("i,i", masses, self.kept.losses[used]))

    def face(self, shape: Shape, most: int, whole: bool) -> Face | None:
        """Return directions from each example's heaviest labelling to its others, heavy first."""
        kept = self.kept
        used = kept.in_use()
        used = used[kept.masses[used] > 0]
        used = used[np.argsort(-kept.masses[used], kind="stable")]
        firsts = np.unique(kept.owners[used], return_index=True)[1]
        if whole and len(used) - len(firsts) > most:
            return None
        self._gaining = gaining = np.delete(used, firsts)[:most]
        self._losing = losing = used[firsts][kept.owners[gaining]]
        directions = np.arange(len(gaining))
        weights = self.block_weights[kept.owners[gaining]]
        columns = np.zeros((len(gaining), shape[0]))
        _add_features(kept, self.examples.parts, gaining, weights, directions, columns)
        _add_features(kept, self.examples.parts, losing, -weights, directions, columns)
        labellings, states = np.unique(np.r_[gaining, losing], return_inverse=True)
        return Face(
            columns=columns,
            places=np.c_[directions, np.zeros_like(directions)],
            losses=weights * (kept.losses[gaining] - kept.losses[losing]),
            terms=np.c_[np.tile(directions, 2), states, np.repeat([1, -1], len(gaining))],
            masses=kept.masses[labellings],
        )

    def shift(self, steps: FloatArray) -> FloatArray:
        masses = self.kept.masses
        steps = np.maximum(steps, -masses[self._gaining])
        sources, source_of = np.unique(self._losing, return_inverse=True)
        taken = np.bincount(source_of, steps, len(sources))
        steps *= (masses[sources] / np.maximum(taken, masses[sources]))[source_of]
        masses[self._gaining] += steps
        masses[sources] = np.maximum(masses[sources] - taken, 0.0)
        return steps

    def hinges(self, table: Table, threads: Threads) -> FloatArray:
        """Threads share only the scoring: a user's oracle may not be safe to call from several."""
        oracle = self.examples.oracle
        n_examples = len(self.block_weights)
        hinges = np.empty(n_examples)
        for start in range(0, n_examples, _CERTIFIED):
            batch = np.arange(start, min(start + _CERTIFIED, n_examples))
            scores = oracle.score(batch, table.values, threads)
            found = oracle.search(batch, scores)
            shortfalls = np.empty(len(batch))
            _hinges(self.kept, self.examples.parts, batch, *found, scores, hinges, shortfalls)
            if shortfalls.any() and not self._has_warned:
                self._warn(batch[shortfalls.argmax()], shortfalls.max())
        return hinges

    def _warn(self, example: int, shortfall: float) -> None:
        self._has_warned = True
        warnings.warn(
            f"example {example} has a negative block gap, {-shortfall:.3g}: "
            f"{self.examples.oracle_name} does not maximise, so dual_gap_ certifies nothing. "
            "Try ssvm.models.check_model",
            stacklevel=2,
        )


@kernel
def _add_features(
    kept: Kept,
    parts: Parts,
    labellings: IndexArray,
    factors: FloatArray,
    targets: IndexArray,
    out: FloatArray,
) -> None:
    """Add `factors[k]` times the features of `labellings[k]`, less the truth's, to a row of `out`.

    The row is `targets[k]`. Those three are (n,), and `out` is (n_rows, n_features).
    """
    changes = kept.changes
    for k in range(len(labellings)):
        first = parts.firsts[kept.owners[labellings[k]]]
        for entry in range(changes.starts[labellings[k]], changes.starts[labellings[k] + 1]):
            factor = factors[k] * changes.values[entry]
            parts.rows.add_to(first + changes.indices[entry], factor, out[targets[k]])


@kernel
def _hinges(
    kept: Kept,
    parts: Parts,
    batch: IndexArray,
    changes: Vectors,
    losses: FloatArray,
    all_scores: FloatArray,
    hinges: FloatArray,
    shortfalls: FloatArray,
) -> None:
    """Write each example's highest potential, among the oracle's answer and the kept labellings.

    `hinges` is (n_examples,). `batch`, `losses` and `shortfalls` are (n_found,), and the last
    receives by how much a kept labelling beats the answer, or 0 if that could be rounding.
    """
    for k in range(len(batch)):
        scores = all_scores[parts.firsts[batch[k]] :]
        answer = losses[k] + changes.dot(k, scores)
        highest = answer
        size = losses[k] + changes.size_of_terms(k, scores)
        labelling = kept.latest[batch[k]]
        while labelling != NONE:
            highest = max(highest, kept.potential(labelling, scores))
            size = max(size, kept.losses[labelling] + kept.changes.size_of_terms(labelling, scores))
            labelling = kept.earlier[labelling]
        hinges[batch[k]] = highest
        shortfalls[k] = highest - answer if highest - answer > 1e-6 * size else 0.0
