"""A `PartModel`, as the rest of the package sees a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import as_list, as_vector
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Schema
from ssvm.models.examples import digest, sums_by_example
from ssvm.models.parts.base import Adapter, as_labellings, one_column
from ssvm.models.parts.contracts import PartModel
from ssvm.models.parts.examples import Found, PartExamples, score_parts, survey
from ssvm.models.parts.packing import PartInputs, named, naming, pack
from ssvm.models.parts.vectors import Vectors, as_vectors, sparse_sum, subtract
from ssvm.weights.coefficients import Coefficients
from ssvm.weights.layout import FeatureTable, TableLayout

_ROUNDING = 1e-9  # of the sum of the sizes of a loss's terms


@dataclass(frozen=True, eq=False, kw_only=True)
class TrueParts(Labels):
    """The true labellings. Their parts stand in `codes`, and so count as their positions."""

    items: list[Any]  # the inputs
    labellings: Array


class PartAdapter(Adapter):
    """The `Model` of a `PartModel`."""

    user_model: PartModel

    def read_inputs(self, X: Any, fitted: Schema | None) -> PartInputs:
        if isinstance(X, PartInputs):
            return X
        return pack(as_list(X, "X", "inputs"), self.user_model.part_features, fitted)

    def read_targets(self, y: Any, inputs: PartInputs) -> TrueParts:
        labellings = as_labellings(y, len(inputs))
        found = []
        for example, (x, truth) in enumerate(zip(inputs.items, labellings, strict=True)):
            with naming(example):
                self.user_model.check_labelling(x, truth)
                found.append(np.array(self.user_model.parts(x, truth)))
        truths = _as_counts(found, np.arange(len(inputs)), np.diff(inputs.starts))
        lengths = np.diff(truths.starts)
        return TrueParts(
            np.zeros(0), truths.indices, lengths, items=inputs.items, labellings=labellings
        )

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        return one_column(n_features, {"joint": FeatureTable("matrix", 0)})

    def bind(self, inputs: PartInputs, labels: Any) -> PartExamples:
        oracle = PartOracle(self.user_model, inputs, labels)
        oracle.check_truths()
        truths = oracle.truths
        return PartExamples(
            starts=truths.starts + np.arange(len(truths.starts)),  # as none may be empty
            feasible_set=digest(inputs.starts, truths.starts, truths.indices, oracle.part_losses),
            n_nonzeros=int(inputs.parts.rows.starts[-1]),
            scope=self.scope,
            parts=inputs.parts,
            oracle=oracle,
            oracle_name="argmax",
            **survey(inputs.parts, oracle),
        )

    def decode(
        self, inputs: PartInputs, weights: Coefficients, classes: Array, threads: Threads
    ) -> Array:
        scores = np.empty(inputs.starts[-1])
        vector = np.array(weights.named["joint"])
        decoded = np.empty(len(inputs), object)
        for start, stop in Slicer().slices(len(inputs)):
            score_parts(inputs.parts, np.arange(start, stop), vector, scores, threads)
            for example in range(start, stop):
                with naming(example):
                    rows = slice(inputs.starts[example], inputs.starts[example + 1])
                    decoded[example] = self.user_model.argmax(inputs.items[example], scores[rows])
        return decoded

    def hits(self, truth: Any, decoded: Array, classes: Array) -> Array:
        """Tell for each true part whether the decoded labelling has it, as often as the truth."""
        found = [self.user_model.parts(x, y) for x, y in zip(truth.items, decoded, strict=True)]
        true_parts = np.split(truth.codes, np.cumsum(truth.lengths)[:-1])
        return np.concatenate(list(map(_shares_found, true_parts, found)))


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
        found = []
        try:
            for example in batch.tolist():
                x = self._items[example]
                rows = self.rows_of(example)
                best = self._model.argmax(x, scores[rows] + self.part_losses[rows])
                found.append(np.array(self._model.parts(x, best)))
        except Exception as error:  # `naming` would take a fifth of the time of a small example.
            raise named(error, example) from error.__cause__
        return _as_counts(found, batch, self._parts.counts[batch])

    def changes(self, batch: IndexArray, found: Vectors) -> Found:
        """Return how the labellings with these parts differ from the truth, and their losses."""
        changes = subtract(found, self.truths, batch, self._scratch)
        owners = changes.owners()
        terms = (
            changes.values * self.part_losses[self._parts.firsts[batch][owners] + changes.indices]
        )
        losses = np.bincount(owners, terms, len(batch)).astype(float)
        if losses.min() < 0:
            is_negative = losses < -_ROUNDING * sums_by_example(np.abs(terms), changes.starts)
            if is_negative.any():
                k = is_negative.argmax()
                raise ValueError(
                    f"example {batch[k]}: part_losses gives a labelling the negative loss "
                    f"{losses[k]:.3g}. No labelling may cost less than the truth"
                )
        return Found(changes, np.maximum(losses, 0.0))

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


def _as_counts(found: list[Array], examples: IndexArray, n_parts: IndexArray) -> Vectors:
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


def _shares_found(true_parts: IndexArray, found: Any) -> FloatArray:
    """Return for each true part the share of its occurrences that are also in `found`."""
    wanted = np.bincount(true_parts)
    present = np.bincount(np.asarray(found, np.int64), minlength=len(wanted))
    return np.minimum(present[true_parts] / wanted[true_parts], 1.0)
