"""What every model must do. `capabilities` has what only some can.

No other package calls anything else on a model. Both contracts are internal, and may change: users
write a `PartModel` or a `StructuredModel`, which `parts` adapts. The public models are also
scikit-learn's `BaseEstimator`, for their parameters.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, Weights
from ssvm.compiled.threads import Threads
from ssvm.inputs.labels import Labels, check_labels
from ssvm.inputs.mismatch import report_padding
from ssvm.inputs.sequences import Schema
from ssvm.inputs.validation import check_sequences
from ssvm.models.examples import Examples
from ssvm.weights.coefficients import Coefficients
from ssvm.weights.layout import TableLayout

LOSSES = ("hamming", "normalized_hamming")


class Model:
    """A structure. The defaults suit labelled sequences."""

    bias: bool  # whether "emission" has one beside it, which a rotation may take in
    get_params: Callable[..., dict[str, Any]]  # from `BaseEstimator`
    has_classes = True  # whether y is made of labels from one list, and X of features

    @property
    def parameter(self) -> Any:
        """The object that users know the model as, and give to an estimator."""
        return self

    @property
    def is_users_own(self) -> bool:
        """Whether the structure's code is the user's."""
        return False

    @property
    def name(self) -> str:
        """The class that the user knows the model by."""
        return type(self).__name__

    # Reading input

    def check_parameters(self) -> None:
        """Raise if a parameter is invalid."""

    def set_tags(self, tags: Any) -> None:
        """Tell scikit-learn what input the estimator takes."""
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True

    def read_inputs(self, X: Any, fitted: Schema | None) -> Any:
        """Validate X, against the schema of a fitted model if one is given.

        The result has a length and a `schema`.
        """
        return check_sequences(X, fitted)

    def encoded(self, X: Any, fitted: Schema) -> Any:
        """Return an X that is to be read many times, in the form that is quickest to read."""
        return X

    def pieces(self, X: Any, threads: Threads) -> list[Any]:
        """Cut X into pieces that are faster to read and decode one by one.

        Return [] to keep it whole.
        """
        return []

    def read_targets(self, y: Any, inputs: Any) -> Labels:
        """Validate y against the inputs, and encode its labels."""
        return check_against_inputs(check_labels(y), inputs)

    # Laying out weights

    def learn_structure(self, inputs: Any, labels: Labels) -> None:
        """Set the fitted attributes that depend on the data, such as a graph's edges."""

    def learn_classes(self, classes: Array) -> None:
        """Set the fitted attributes that depend on the labels alone, such as the parts of labels.

        It is called again when an update or a cluster brings more labels.
        """

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        """Return where the weights stand in the table that the oracle reads."""
        raise NotImplementedError

    def projected(self, weights: Weights) -> Weights:
        """Return the nearest weights that training can reach, such as symmetric ones."""
        return weights

    def row_names(self, classes: Array) -> list[Any]:
        """Return what each row of the "emission" weights stands for."""
        return classes.tolist()

    # Binding an oracle

    def condense(
        self, inputs: Any, labels: Labels, weights: FloatArray
    ) -> tuple[Any, Labels, FloatArray]:
        """Merge equal examples and add their weights, for a solver that ignores their order."""
        return inputs, labels, weights

    def for_training(self, inputs: Any, classes: Array) -> "Model":
        """Return a model that has kept whatever it needs of the inputs in their original units.

        The solver may rotate them before `bind`.
        """
        return self

    def bind(self, inputs: Any, labels: Labels) -> Examples:
        """Return the training examples with their oracle."""
        raise NotImplementedError

    # Decoding

    def decode(self, inputs: Any, weights: Coefficients, classes: Array, threads: Threads) -> Array:
        """Return the best labels of all examples, end to end."""
        raise NotImplementedError

    def arrange(self, inputs: Any, decoded: Array) -> Array:
        """Give the decoded labels, which stand end to end, the form of y."""
        return inputs.split(decoded)

    def hits(self, truth: Labels, decoded: Array, classes: Array) -> Array:
        """Tell for each true label whether it was decoded."""
        truth.check_kind("y", classes, "the model")
        return decoded == truth.values()


def check_against_inputs(labels: Labels, inputs: Any) -> Labels:
    """Return the labels, if there is one for each position. Warn of any that looks like padding."""
    labels.check_lengths(np.diff(inputs.starts))
    report_padding(labels.classes, "y")
    return labels
