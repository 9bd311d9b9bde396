"""One label for each example: the multiclass SVM of Crammer and Singer."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import softmax
from sklearn.utils import ClassifierTags, assert_all_finite, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from ssvm.compiled.arrays import Array, FloatArray, Weights
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import check_flag
from ssvm.inputs.labels import Labels, check_labels
from ssvm.inputs.sequences import Sequences
from ssvm.models.capabilities import Beliefs, HasMarginals, ScoresLabels, Storable
from ssvm.models.chain.model import Chain
from ssvm.models.examples import FactoredExamples
from ssvm.models.label_pairs import CostedModel
from ssvm.models.tabular import TabularModel, errors_by_row
from ssvm.weights.coefficients import Coefficients
from ssvm.weights.layout import TableLayout
from ssvm.weights.scoring import label_scores

_SCORES_AT_A_TIME = 2**22


class MultiClass(TabularModel, CostedModel, Storable, ScoresLabels, HasMarginals):
    """One label for each row of a table.

    A label y scores `emission[y]·x + bias[y]`. X is 2-D, dense or sparse, and y is 1-D.
    With this model, `StructuredSVM` is a scikit-learn classifier, and has `decision_function`.

    Parameters
    ----------
    bias : bool, default=True
    costs, class_weight, labels
        As in `ChainCRF`.
    """

    _plain_share = 0.0  # An example has one place, so two hinges would add up to this one.

    def __init__(
        self, bias: bool = True, *, costs: Any = None, class_weight: Any = None, labels: Any = None
    ) -> None:
        self.bias = bias
        self.costs = costs
        self.class_weight = class_weight
        self.labels = labels

    def _as_chain(self) -> Chain:
        """Return the chain whose oracle serves here. At length one it has no transitions."""
        chain = Chain(boundary=False, **self.get_params())
        chain._plain_share = self._plain_share
        return chain

    def check_parameters(self) -> None:
        check_flag("bias", self.bias)

    def set_tags(self, tags: Any) -> None:
        tags.estimator_type = "classifier"
        tags.classifier_tags = ClassifierTags()
        tags.input_tags.sparse = True

    def read_targets(self, y: Any, inputs: Sequences) -> Labels:
        if y is None:
            raise ValueError("MultiClass requires y to be passed, but the target y is None")
        if isinstance(y, list | tuple) and any(isinstance(label, str) for label in y):
            y = np.array(y, object)  # NumPy would make text of whatever stands among strings.
        y = column_or_1d(y, warn=True)
        if y.dtype != object:
            assert_all_finite(y, input_name="y")
            check_classification_targets(y)
        if len(y) != len(inputs):
            raise ValueError(f"X has {len(inputs)} rows but y has {len(y)} labels")
        with errors_by_row():
            labels = check_labels([y])
        return Labels(labels.classes, labels.codes, np.ones(len(y), int))

    def condense(
        self, inputs: Sequences, labels: Labels, weights: FloatArray
    ) -> tuple[Sequences, Labels, FloatArray]:
        """Merge equal examples and sort them, so that a weight of 2 is exactly a repetition."""
        matrix = inputs.matrix
        probe = np.random.default_rng(0).random(inputs.matrix.shape[1])
        keys = matrix @ probe if sparse.issparse(matrix) else np.einsum("ij,j", matrix, probe)
        order = np.lexsort((keys, labels.codes))
        order = order[weights[order] > 0]
        repeats = (np.diff(keys[order]) == 0) & (np.diff(labels.codes[order]) == 0)
        suspects = np.flatnonzero(repeats)
        differing = (matrix[order[suspects]] != matrix[order[suspects + 1]]).sum(axis=1)
        repeats[suspects] = np.ravel(differing) == 0
        firsts = np.flatnonzero(np.r_[True, ~repeats])
        kept = order[firsts]
        return (
            Sequences(matrix[kept], np.arange(len(kept) + 1), inputs.schema),
            Labels(labels.classes, labels.codes[kept], labels.lengths[kept]),
            np.add.reduceat(weights[order], firsts),
        )

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        return _without_transitions(self._as_chain().layout(n_features, n_labels))

    def bind(self, inputs: Sequences, labels: Labels) -> FactoredExamples:
        return self._as_chain().bind(inputs, labels)

    def decode(
        self, inputs: Sequences, weights: Coefficients, classes: Array, threads: Threads
    ) -> Array:
        step = _SCORES_AT_A_TIME // len(classes)
        if len(inputs) <= step:
            return classes[self.label_scores(inputs, weights).argmax(axis=1)]
        pieces = (inputs.matrix[start : start + step] for start in range(0, len(inputs), step))
        codes = [label_scores(piece, weights.named).argmax(axis=1) for piece in pieces]
        return classes[np.concatenate(codes)]

    def arrange(self, inputs: Sequences, decoded: Array) -> Array:
        return decoded

    def label_scores(self, inputs: Sequences, weights: Coefficients) -> FloatArray:
        return label_scores(inputs.matrix, weights.named)

    def beliefs(self, inputs: Sequences, weights: Coefficients, classes: Array) -> Beliefs:
        return _Softmax(self.label_scores(inputs, weights))


def _without_transitions(chain: TableLayout) -> TableLayout:
    """Return a chain's layout, less its "transition" weights."""

    def views(matrix: Array) -> Weights:
        return {name: array for name, array in chain.views(matrix).items() if name != "transition"}

    indicators = chain.indicators and _without_transitions(chain.indicators)
    return replace(chain, views=views, indicators=indicators)


class _Softmax(NamedTuple):
    """The `Beliefs` of examples that each have one label."""

    scores: FloatArray

    def probabilities(self, temperature: float) -> FloatArray:
        return softmax(self.scores / temperature, axis=1)
