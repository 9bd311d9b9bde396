"""Kernel features: a nonlinear model at the price of a linear one."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import sklearn  # which loads its modules on first use
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from ssvm.features.base import SequenceTransformer
from ssvm.features.positions import in_batches
from ssvm.inputs.checks import check_number, names_in
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.inputs.validation import check_sequences


class KernelFeatures(SequenceTransformer):
    """`PerPosition(Nystroem())` with the RBF kernel: in float32, scaled, and able to be saved.

    Parameters
    ----------
    n_components : int, default=1000
        The positions drawn as landmarks. If the data has fewer, all are taken.
    gamma : float or None, default=None
        The kernel is `exp(−gamma ‖x − x'‖²)`. None means 1 / n_features.
    scale : float, default=1
        The length of a feature vector, which weighs it against the transitions.
    random_state : int or None, default=None

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
    projection_ : ndarray of shape (n_components, n_components)
        Takes the kernel values to the features.
    n_features_in_ : int
    columns_ : list of str or None
        The names of the columns, if the sequences were DataFrames. Later ones go by these.
    """

    columns_: list[str] | None = None

    def __init__(
        self,
        n_components: int = 1000,
        gamma: float | None = None,
        scale: float = 1.0,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.gamma = gamma
        self.scale = scale
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Draw the landmarks."""
        check_number("n_components", self.n_components, Integral, at_least=1)
        check_number("scale", self.scale, above=0)
        sequences = check_sequences(X)
        if sequences.schema.vocabulary and not sequences.schema.frame_columns:
            raise ValueError("kernel features need columns of numbers, not features by name")
        table = sequences.matrix.astype(np.float32, copy=False)
        n_components = min(self.n_components, table.shape[0])
        nystroem = sklearn.kernel_approximation.Nystroem(
            gamma=self.gamma, n_components=n_components, random_state=self.random_state
        )
        landmarks = nystroem.fit(table).components_
        self.columns_ = sequences.schema.frame_columns
        self.components_ = landmarks.toarray() if sparse.issparse(landmarks) else landmarks
        self.projection_ = (self.scale * nystroem.normalization_.T).astype(np.float32, order="C")
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Draw the landmarks, and return the features."""
        return self.fit(X).transform(X)

    @property
    def n_features_in_(self) -> int:
        """The columns of the input."""
        return self.components_.shape[1]

    @property
    def feature_names_in_(self) -> Any:
        """`columns_`, as scikit-learn has them."""
        return names_in(self.columns_)

    def transform(self, X: Any) -> Any:
        """Return the features, as a read-only list of arrays."""
        check_is_fitted(self)
        sequences = check_sequences(X, Schema(self.n_features_in_, None, self.columns_))

        def features(rows: Any) -> Any:
            kernel = sklearn.metrics.pairwise.rbf_kernel
            return kernel(rows.astype(np.float32), self.components_, self.gamma) @ self.projection_

        empty = np.zeros((0, len(self.projection_)), np.float32)
        matrix = in_batches(features, sequences.matrix) if sequences.starts[-1] else empty
        return Sequences(matrix, sequences.starts, Schema(matrix.shape[1]))
