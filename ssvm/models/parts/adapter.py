"""A `PartModel`, as the rest of the package sees a model."""

from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import as_list
from ssvm.inputs.sequences import Schema
from ssvm.models.examples import digest
from ssvm.models.parts.base import Adapter, as_labellings, one_column
from ssvm.models.parts.contracts import PartModel
from ssvm.models.parts.examples import PartExamples, score_parts, survey
from ssvm.models.parts.oracle import PartOracle, TrueParts, as_counts
from ssvm.models.parts.packing import PartInputs, naming, pack
from ssvm.weights.coefficients import Coefficients
from ssvm.weights.layout import FeatureTable, TableLayout


class PartAdapter(Adapter):
    """The `Model` of a `PartModel`."""

    user_model: PartModel

    def read_inputs(self, X: Any, fitted: Schema | None) -> PartInputs:
        return pack(as_list(X, "X", "inputs"), self.user_model.part_features, fitted)

    def read_targets(self, y: Any, inputs: PartInputs) -> TrueParts:
        labellings = as_labellings(y, len(inputs))
        found = []
        for example, (x, truth) in enumerate(zip(inputs.items, labellings, strict=True)):
            with naming(example):
                self.user_model.check_labelling(x, truth)
                found.append(np.array(self.user_model.parts(x, truth)))
        truths = as_counts(found, np.arange(len(inputs)), np.diff(inputs.starts))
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
        rows = inputs.parts.rows
        shape = inputs.starts, truths.starts, truths.indices, oracle.part_losses
        return PartExamples(
            starts=truths.starts + np.arange(len(truths.starts)),  # as none may be empty
            feasible_set=digest(*shape),
            hash_data=lambda: digest(*shape, rows.values, rows.columns, rows.starts),
            n_nonzeros=int(rows.starts[-1]),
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


def _shares_found(true_parts: IndexArray, found: Any) -> FloatArray:
    """Return for each true part the share of its occurrences that are also in `found`."""
    wanted = np.bincount(true_parts)
    present = np.bincount(np.asarray(found, np.int64), minlength=len(wanted))
    return np.minimum(present[true_parts] / wanted[true_parts], 1.0)
