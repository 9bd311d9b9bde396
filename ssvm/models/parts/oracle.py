"""A `PartModel`'s argmax at work on training examples, with their truths and losses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import as_vector
from ssvm.inputs.labels import Labels
from ssvm.models.parts.contracts import PartModel
from ssvm.models.parts.examples import Found, Parts, score_parts
from ssvm.models.parts.packing import PartInputs, named, naming
from ssvm.models.parts.vectors import Vectors, as_vectors, sparse_sum, subtract

_ROUNDING = 1e-9  # of the sum of the sizes of a loss's terms


@dataclass(frozen=True, eq=False, kw_only=True)
class TrueParts(Labels):
    """The true labellings. Their parts stand in `codes`, and so count as their positions."""

    items: list[Any]  # the inputs
    labellings: Array


class PartOracle:
    """A user's `argmax` on the training examples, as a `LabellingOracle`."""

    reads_parts = True

    def __init__(self, model: PartModel, inputs: PartInputs, labels: TrueParts) -> None:
        self.truths = as_vectors(labels.lengths, labels.codes, np.ones(len(labels.codes)))
        self._model = model
        self._items = inputs.items
        self._parts = inputs.parts
        self._starts = inputs.starts.tolist()
        self._scores = np.zeros(inputs.starts[-1])
        self._scratch = sparse_sum(int(inputs.parts.counts.max()))
        self.part_losses = np.empty(inputs.starts[-1])
        for example, truth in enumerate(labels.labellings):
            with naming(example):
                self.part_losses[self.rows_of(example)] = self._losses_of(example, truth)

    def rows_of(self, example: int) -> slice:
        """Return where an example's parts stand among all."""
        return slice(self._starts[example], self._starts[example + 1])

    def score(self, batch: IndexArray, weights: FloatArray, threads: Threads) -> FloatArray:
        score_parts(self._parts, batch, weights, self._scores, threads)
        return self._scores

    def search(self, batch: IndexArray, scores: FloatArray) -> Found:
        return self.changes(batch, self.best_parts(batch, scores))

    def best_parts(self, batch: IndexArray, scores: FloatArray) -> Vectors:
        """Call `argmax` on the scores plus the losses. Return the parts of its answers."""
        counts = self._parts.counts[batch]
        ends = counts.cumsum().tolist()
        augmented = np.empty(ends[-1])
        _add_losses(self._parts, batch, scores, self.part_losses, augmented)
        argmax = self._model.argmax
        parts = self._model.parts
        found = []
        start = 0
        try:
            for example, end in zip(batch.tolist(), ends, strict=True):
                x = self._items[example]
                found.append(np.array(parts(x, argmax(x, augmented[start:end]))))
                start = end
        except Exception as error:  # `naming` would take a fifth of the time of a small example.
            raise named(error, example) from error.__cause__
        return as_counts(found, batch, counts)

    def changes(self, batch: IndexArray, found: Vectors) -> Found:
        """Return how the labellings with these parts differ from the truth, and their losses."""
        changes = subtract(found, self.truths, batch, self._scratch)
        losses = np.empty(len(batch))
        _sum_losses(self._parts, batch, changes, self.part_losses, losses)
        if losses.min() < 0:
            raise ValueError(
                f"example {batch[losses.argmin()]}: part_losses gives a labelling the negative "
                f"loss {losses.min():.3g}. No labelling may cost less than the truth"
            )
        return Found(changes, losses)

    def check_truths(self) -> None:
        """Raise unless `argmax` finds a labelling without loss, when the scores ask for one."""
        everyone = np.arange(len(self._items))
        losses = self.search(everyone, -2 * self.part_losses).losses
        missed = np.flatnonzero(losses > _ROUNDING * np.abs(self.part_losses).max(initial=0))
        if len(missed):
            raise ValueError(
                f"example {missed[0]}: argmax can never return the truth. With scores that favour "
                f"it, the answer has a loss of {losses[missed[0]]:.3g}. {len(missed):,} of the "
                f"{len(everyone):,} examples are like that: correct them, or leave them out"
            )

    def _losses_of(self, example: int, truth: Any) -> FloatArray:
        """Return the loss on each part of an example."""
        n_parts = self._parts.counts[example]
        true_parts = self.truths.indices[
            self.truths.starts[example] : self.truths.starts[example + 1]
        ]
        given = self._model.part_losses(self._items[example], truth)
        if given is None or not n_parts:
            losses = np.full(n_parts, 0.5)
            losses[true_parts] = -0.5
        else:
            losses = as_vector("part_losses", given, n_parts, broadcast=False)
        check_repeats(true_parts, losses)
        return losses


def check_repeats(parts: IndexArray, losses: FloatArray) -> None:
    """Raise if a labelling has a part more than once, and that part carries a loss."""
    with_loss = parts[losses[parts] != 0].tolist()
    if len(set(with_loss)) < len(with_loss):
        part = np.bincount(with_loss).argmax()
        raise ValueError(
            f"a labelling has part {part} more than once, so part_losses must give it 0"
        )


def as_counts(found: list[Array], examples: IndexArray, n_parts: IndexArray) -> Vectors:
    """Check what `parts` has returned for some examples, and return it as vectors of ones."""
    for k, parts in enumerate(found):
        if parts.ndim != 1 or (parts.dtype.kind not in "iu" and len(parts)):
            raise ValueError(
                f"example {examples[k]}: parts must return a flat list of integers; got "
                f"{parts.dtype} of shape {parts.shape}"
            )
    lengths = list(map(len, found))
    indices = np.concatenate(found, dtype=np.int64, casting="unsafe")
    vectors = as_vectors(lengths, indices, np.ones(len(indices)))
    is_outside = (indices < 0) | (indices >= n_parts.repeat(lengths))
    if is_outside.any():
        k = vectors.owners()[is_outside.argmax()]
        raise ValueError(
            f"example {examples[k]}: parts returned the index {indices[is_outside.argmax()]}, "
            f"which is out of range for the {n_parts[k]} rows of part_features"
        )
    return vectors


@kernel
def _add_losses(
    parts: Parts, batch: IndexArray, scores: FloatArray, losses: FloatArray, out: FloatArray
) -> None:
    """Write `scores + losses`, both (n_rows,), for the parts of a batch end to end into `out`."""
    count = 0
    for example in batch:
        for row in range(parts.firsts[example], parts.firsts[example] + parts.counts[example]):
            out[count] = scores[row] + losses[row]
            count += 1


@kernel
def _sum_losses(
    parts: Parts, batch: IndexArray, changes: Vectors, part_losses: FloatArray, out: FloatArray
) -> None:
    """Write each labelling's loss into `out` (n_found,), and 0 if it is negative by rounding."""
    for k in range(len(batch)):
        losses = part_losses[parts.firsts[batch[k]] :]
        loss = changes.dot(k, losses)
        out[k] = 0.0 if -_ROUNDING * changes.size_of_terms(k, losses) <= loss < 0 else loss
