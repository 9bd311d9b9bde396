"""The contract of a model. No other package calls anything else on one.

It is internal, and may change. Users write a `StructuredModel`, which `custom` adapts to it.
The public models are also scikit-learn's `BaseEstimator`, for their parameters.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, Weights
from ssvm.compiled.threads import Threads
from ssvm.inputs.labels import Labels, check_labels
from ssvm.inputs.mismatch import report_padding
from ssvm.inputs.sequences import Schema, check_sequences
from ssvm.models.coefficients import Coefficients
from ssvm.models.examples import Examples
from ssvm.models.table import TableLayout

LOSSES = ("hamming", "normalized_hamming")


class Prior(NamedTuple):
    """Weights to which the solver's are added. Those without a feature get only a share of them."""

    weights: Weights
    share: float


class Model:
    """A structure. The defaults suit labelled sequences."""

    bias: bool  # whether "emission" has one beside it, which a rotation may take in
    n_hidden_states = 1
    get_params: Callable[..., dict[str, Any]]  # from `BaseEstimator`

    # Reading input

    def check_parameters(self) -> None:
        """Raise if a parameter is invalid."""

    def set_tags(self, tags: Any) -> None:
        """Tell scikit-learn what input the estimator takes."""
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True

    def read_inputs(self, X: Any, fitted: Schema | None) -> Any:
        """Validate X. The result has a length and a `schema`."""
        return check_sequences(X, fitted)

    def read_targets(self, y: Any, inputs: Any) -> Labels:
        """Validate y."""
        labels = check_labels(y)
        labels.check_lengths(np.diff(inputs.starts))
        report_padding(labels.classes, "y")
        return labels

    def read_partial_targets(self, y: Any, inputs: Any, unknown_label: Any) -> Labels:
        """Likewise, where some labels may be unknown."""
        if unknown_label is not None:
            raise ValueError("unknown_label works for a ChainCRF only")
        return self.read_targets(y, inputs)

    # Laying out weights

    def learn_structure(self, inputs: Any, labels: Labels) -> None:
        """Set the attributes, ending in "_", that depend on the data. They are saved."""

    def restore_structure(self, learnt: dict[str, Any], schema: Schema, classes: Array) -> None:
        """Take those attributes from a file, and raise if they do not fit."""

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        """Return where the weights stand in the table that the oracle reads."""
        raise NotImplementedError

    # Binding an oracle

    def condense(
        self, inputs: Any, labels: Labels, weights: FloatArray
    ) -> tuple[Any, Labels, FloatArray]:
        """Return an equivalent training set, for a solver that ignores the order of examples."""
        return inputs, labels, weights

    def with_class_weights(self, classes: Array, counts: Array, on_margins: bool) -> "Model":
        """Return a model that has its `class_weight` from these counts, not from its examples."""
        return self

    def evidence(self, inputs: Any) -> Array | None:
        """Return how much these inputs say about the weights, if the model can be updated."""
        return None

    def for_training(self, inputs: Any, n_labels: int, prior: Prior | None) -> "Model":
        """Return a model that has what it needs of the unrotated inputs, and of prior weights."""
        return self

    def bind(self, inputs: Any, labels: Labels) -> Examples:
        """Return the training set, as the dual needs it."""
        raise NotImplementedError

    # Decoding

    def decode(self, inputs: Any, weights: Coefficients, classes: Array, threads: Threads) -> Array:
        """Return the best labels of all examples, end to end."""
        raise NotImplementedError

    def arrange(self, inputs: Any, decoded: Array) -> Array:
        """Give those labels the form of y."""
        return inputs.split(decoded)

    def hits(self, truth: Labels, decoded: Array, classes: Array) -> Array:
        """Tell for each true label whether it was decoded."""
        truth.check_kind("y", classes, "the model")
        return decoded == truth.values()
