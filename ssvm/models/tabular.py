"""What the models share whose X is an ordinary table, with a row for each example."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array

from ssvm.inputs import frames
from ssvm.inputs.checks import PositionError, as_csr
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.inputs.validation import check_sequences, has_other_features
from ssvm.inputs.vocabulary import Vocabulary
from ssvm.models.base import Model


class TabularModel(Model, BaseEstimator):
    """A model whose X is a table.

    It is read as scikit-learn does, and kept as sequences of length one.
    """

    def read_inputs(self, X: Any, fitted: Schema | None) -> Sequences:
        columns = None
        if frames.is_frame(X):
            columns = _column_names(X, fitted)
            X = frames.in_order(X, columns, "X") if columns else X
            if columns and (has_other_features(fitted, columns) or (not fitted and _has_text(X))):
                return _read_by_name(X, fitted)
            X = frames.to_array(X) if columns else X
        X = as_csr("X", X) if sparse.issparse(X) and X.ndim == 2 else X
        matrix = check_array(X, "csr", dtype=(np.float64, np.float32), input_name="X")
        n_examples, n_features = matrix.shape
        if fitted and n_features != fitted.n_features:
            raise ValueError(
                f"X has {n_features} features, but StructuredSVM is expecting "
                f"{fitted.n_features} features as input"
            )
        schema = Schema(n_features, Vocabulary(columns) if columns else None, columns)
        return check_sequences(Sequences(matrix, np.arange(n_examples + 1), schema))


@contextmanager
def errors_by_row() -> Iterator[None]:
    """Name the row in an error about a table that is being read as one sequence."""
    try:
        yield
    except PositionError as error:
        raise ValueError(f"row {error.position}{error.detail}") from None


def _column_names(frame: Any, fitted: Schema | None) -> list[str] | None:
    """Return the names that the columns go by, in the order of the model, if they have any."""
    names = frames.column_names(frame)
    if not all(isinstance(name, str) for name in names):
        return None
    if fitted and fitted.frame_columns:
        return fitted.frame_columns
    return names if len(set(names)) == len(names) else None


def _has_text(frame: Any) -> bool:
    """Tell whether a cell is no number. As in scikit-learn, the string "1.5" is one."""
    if frames.is_numeric(frame):
        return False
    try:
        frames.to_array(frame).astype(float)
    except (TypeError, ValueError):
        return True
    return False


def _read_by_name(frame: Any, fitted: Schema | None) -> Sequences:
    with errors_by_row():
        read = check_sequences([frame], fitted)
    return Sequences(read.matrix, np.arange(len(frame) + 1), read.schema)
