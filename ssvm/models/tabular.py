"""What the models share whose X is an ordinary table, with a row for each example."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array

from ssvm.inputs.checks import as_csr, is_frame
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.inputs.validation import check_sequences
from ssvm.inputs.vocabulary import Vocabulary
from ssvm.models.base import Model


class TabularModel(Model, BaseEstimator):
    """X is read as scikit-learn reads it, and kept as sequences of length one."""

    def read_inputs(self, X: Any, fitted: Schema | None) -> Sequences:
        named = is_frame(X) and all(isinstance(name, str) for name in X.columns)
        columns = list(X.columns) if named else None
        if columns and fitted and fitted.frame_columns:
            if sorted(columns) != sorted(fitted.frame_columns):
                raise ValueError(f"X has the columns {columns}; expected {fitted.frame_columns}")
            X = X[fitted.frame_columns]
        X = as_csr("X", X) if sparse.issparse(X) and X.ndim == 2 else X
        matrix = check_array(X, "csr", dtype=(np.float64, np.float32), input_name="X")
        n_examples, n_features = matrix.shape
        if fitted and n_features != fitted.n_features:
            raise ValueError(
                f"X has {n_features} features, but StructuredSVM is expecting "
                f"{fitted.n_features} features as input"
            )
        columns = columns if columns and len(set(columns)) == n_features else None
        schema = Schema(n_features, Vocabulary(columns) if columns else None, columns)
        return check_sequences(Sequences(matrix, np.arange(n_examples + 1), schema))
