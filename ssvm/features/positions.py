"""Between flat tables, with a row for each position, and sequences."""

from collections.abc import Callable
from itertools import chain, pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.validation import check_is_fitted

from ssvm.compiled.arrays import IndexArray
from ssvm.features.base import SequenceTransformer
from ssvm.inputs import frames
from ssvm.inputs.checks import as_list
from ssvm.inputs.labels import check_partial_labels
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.inputs.vocabulary import Vocabulary

_BATCH_ROWS = 2048


def to_sequences(*tables: Any, lengths: Any = None, groups: Any = None) -> Any:
    """Cut flat tables, such as X and y, into lists of sequences.

    Parameters
    ----------
    *tables : arrays, sparse matrices, DataFrames, Series or lists
        Each has a row for each position.
    lengths : list of int, optional
        The length of each sequence, in order.
    groups : list, optional
        Instead of `lengths`, the id of each row's sequence. Sequences come in the order of their
        first rows, and rows keep their order.

    Returns
    -------
    A list of sequences for one table, or a tuple of such lists for several.
    """
    if not tables or (lengths is None) == (groups is None):
        raise ValueError("to_sequences takes at least one table, and either lengths or groups")
    selections = _by_groups(groups) if lengths is None else _by_lengths(lengths)
    n_rows = sum(map(len, selections))
    results = []
    for number, table in enumerate(tables):
        if (count := _length(table)) != n_rows:
            source = "groups has" if lengths is None else "the lengths sum to"
            raise ValueError(f"table {number} has {count} rows, but {source} {n_rows}")
        table = table.tocsr() if sparse.issparse(table) else table
        table = table.to_pylist() if _is_arrow_array(table) else table
        results.append([_take(table, rows) for rows in selections])
    return results[0] if len(tables) == 1 else tuple(results)


def _take(table: Any, rows: IndexArray) -> Any:
    return frames.take_rows(table, rows) if frames.is_frame(table) else _safe_indexing(table, rows)


def _is_arrow_array(table: Any) -> bool:
    return hasattr(table, "to_pylist") and not frames.is_frame(table)


def _by_lengths(lengths: Any) -> list[IndexArray]:
    lengths = np.asarray(lengths)
    if lengths.ndim != 1 or lengths.dtype.kind not in "iu" or (lengths < 0).any():
        raise ValueError("lengths must be a list of integers of at least 0")
    return [np.arange(start, stop) for start, stop in pairwise([0, *np.cumsum(lengths).tolist()])]


def _by_groups(groups: Any) -> list[IndexArray]:
    rows: dict[Any, list[int]] = {}
    for row, group in enumerate(groups.to_pylist() if _is_arrow_array(groups) else groups):
        if group is None or (not isinstance(group, str) and str(group) in ("nan", "<NA>", "NaT")):
            raise ValueError(f"groups has no id for row {row}")
        rows.setdefault(group, []).append(row)
    return list(map(np.array, rows.values()))


def _length(table: Any) -> int:
    return table.shape[0] if hasattr(table, "shape") else len(table)


class PerPosition(SequenceTransformer):
    """Apply a scikit-learn transformer to every position of every sequence.

    Parameters
    ----------
    transformer : transformer
        It sees all positions as the rows of one table, and all labels as one vector. If some
        labels are unknown, one that needs labels is fitted on the other positions alone.

    Attributes
    ----------
    transformer_ : transformer
        The fitted copy.
    """

    def __init__(self, transformer: Any) -> None:
        self.transformer = transformer

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the transformer on all positions."""
        table, _ = _flatten(X)
        labels = None if y is None else check_partial_labels(y, None)
        targets = labels.values() if labels and labels.unknown is None else None
        if labels and targets is None and _needs_labels(self.transformer):
            labelled = np.flatnonzero(labels.known() >= 0)
            table = _take(table, labelled)
            targets = labels.values()[labelled]
        self.transformer_ = clone(self.transformer).fit(table, targets)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit the transformer, and return the transformed sequences."""
        usual = TransformerMixin.fit_transform
        if getattr(type(self.transformer), "fit_transform", usual) is usual:
            return self.fit(X, y).transform(X)
        labels = None if y is None else check_partial_labels(y, None)
        if labels and labels.unknown is not None:
            return self.fit(X, y).transform(X)
        table, starts = _flatten(X)
        transformer = clone(self.transformer)
        transformed = transformer.fit_transform(table, labels and labels.values())
        self.transformer_ = transformer
        return self._as_sequences(transformed, starts)

    def transform(self, X: Any) -> Any:
        """Return the transformed sequences, as a read-only list of matrices."""
        check_is_fitted(self)
        table, starts = _flatten(X, list(getattr(self, "feature_names_in_", ())))
        if not starts[-1]:
            return [[] for _ in starts[1:]]
        return self._as_sequences(in_batches(self.transformer_.transform, table), starts)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the transformer's names of its columns."""
        return self.transformer_.get_feature_names_out(input_features)

    @property
    def n_features_in_(self) -> int:
        """As the transformer has it."""
        return self.transformer_.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        """As the transformer has them."""
        return self.transformer_.feature_names_in_

    def _as_sequences(self, table: Any, starts: IndexArray) -> Any:
        if _length(table) != starts[-1]:
            raise ValueError(f"the transformer made {_length(table)} rows of {starts[-1]}")
        numeric = isinstance(table, np.ndarray) and table.ndim == 2 and table.dtype.kind in "biuf"
        if not (numeric or sparse.issparse(table)):
            return to_sequences(table, lengths=np.diff(starts))
        try:
            names = dict.fromkeys(map(str, self.transformer_.get_feature_names_out()))
        except AttributeError:  # Names are optional in scikit-learn.
            names = {}
        are_usable = len(names) == table.shape[1]
        schema = Schema(table.shape[1], Vocabulary(names) if are_usable else None)
        return Sequences(table if numeric else table.tocsr(), starts, schema)


def in_batches(transform: Callable[[Any], Any], table: Any) -> Any:
    """Fill a dense result piece by piece, so that a transformer's temporaries stay small."""
    n_rows = _length(table)
    if n_rows <= _BATCH_ROWS or frames.is_frame(table):
        return transform(table)
    first = transform(table[:_BATCH_ROWS])
    is_dense = isinstance(first, np.ndarray) and first.dtype.kind == "f"
    if not is_dense or len(first) != _BATCH_ROWS:
        return transform(table)
    result = np.empty((n_rows, *first.shape[1:]), first.dtype)
    result[:_BATCH_ROWS] = first
    for start in range(_BATCH_ROWS, n_rows, _BATCH_ROWS):
        result[start : start + _BATCH_ROWS] = transform(table[start : start + _BATCH_ROWS])
    return result


def _flatten(X: Any, fitted_columns: list[str] | None = None) -> tuple[Any, IndexArray]:
    """Return the positions as one table, of the kind that the sequences are."""
    if isinstance(X, Sequences):
        return X.matrix, X.starts
    sequences = as_list(X, "X")
    for index, x in enumerate(sequences):
        if isinstance(x, (str, dict)) or not hasattr(x, "__len__"):
            raise ValueError(f"sequence {index} must be a list or a table of positions; got {x!r}")
    starts = np.cumsum([0, *map(_length, sequences)])
    filled = [x for x in sequences if _length(x)]
    shapes: Any = (getattr(x, "shape", ()) for x in sequences)
    widths = {shape[1]: index for index, shape in enumerate(shapes) if len(shape) == 2 and shape[0]}
    if len(widths) > 1:
        (width, index), (other_width, other), *_ = widths.items()
        raise ValueError(
            f"sequence {index} has {width} features, but sequence {other} has {other_width}"
        )
    if any(map(sparse.issparse, filled)):
        return sparse.vstack(list(map(sparse.csr_array, filled)), format="csr"), starts
    if filled and all(map(frames.is_frame, filled)):
        return _stack_frames(sequences, fitted_columns), starts
    if filled and all(isinstance(x, np.ndarray) for x in filled):
        return np.concatenate(filled), starts
    return list(chain.from_iterable(as_list(x, "a sequence") for x in filled)), starts


def _stack_frames(sequences: list[Any], fitted_columns: list[str] | None) -> Any:
    """Stack DataFrames by name, in the order of the fitted columns if they have those."""
    filled = {index: x for index, x in enumerate(sequences) if _length(x)}
    columns = list(map(str, frames.column_names(next(iter(filled.values())))))
    if fitted_columns and set(fitted_columns) == set(columns):
        columns = fitted_columns
    return frames.stacked([frames.in_order(x, columns, f"sequence {k}") for k, x in filled.items()])


def _needs_labels(transformer: Any) -> bool:
    """Tell whether a transformer is supervised, or has a part that is."""
    parts = [transformer, *transformer.get_params().values()]
    estimators = [part for part in parts if isinstance(part, BaseEstimator)]
    return any(get_tags(part).target_tags.required for part in estimators)
