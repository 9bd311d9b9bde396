"""Validation of the features of sequences. Compiled code trusts whatever passes through here."""

from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from operator import attrgetter
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.rows import Rows, as_matrix, as_rows
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import PositionError, as_csr, as_list, is_frame
from ssvm.inputs.limits import MAX_LENGTH
from ssvm.inputs.named import encode, has_named_features
from ssvm.inputs.vocabulary import Vocabulary

_PIECE_BYTES = 2**23
_ARRAYS, _LISTS = {np.ndarray}, {list}
_LARGEST = 1e100  # Sums of squares must stay finite.
_HOW_TO_SPLIT = (
    "X must hold one (length, n_features) array for each sequence, but it is one flat 2-D table. "
    "Split it with ssvm.features.to_sequences(X, y, lengths=...), or np.split; "
    "a single sequence goes in a list, [X]"
)


@dataclass(frozen=True)
class Schema:
    """What the columns of the features mean."""

    n_features: int
    vocabulary: Vocabulary | None = field(default=None, repr=False)
    frame_columns: list[str] | None = None  # if the sequences were DataFrames with named columns
    linked: tuple[str, ...] = ()  # how the names begin whose features also weigh transitions


@dataclass(frozen=True, eq=False)
class Sequences(Sequence[Any]):
    """The positions of all sequences, end to end. It reads as a list of matrices."""

    matrix: Any  # (n_positions, n_features), an array or a CSR matrix
    starts: IndexArray  # (n_sequences + 1,)
    schema: Schema

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[k] for k in chosen]
        return self.matrix[self.starts[chosen] : self.starts[chosen + 1]]

    def __mul__(self, factor: float) -> "Sequences":
        return Sequences(self.matrix * factor, self.starts, self.schema)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        """Put features side by side when NumPy is asked to, as it is by a `FeatureUnion`."""
        if function is not np.hstack and (function, kwargs.get("axis")) != (np.concatenate, 1):
            return function.__wrapped__(*args, **kwargs)
        parts = [part if isinstance(part, Sequences) else _as_part(part) for part in args[0]]
        if not all(np.array_equal(part.starts, self.starts) for part in parts):
            raise ValueError("features can be joined only for sequences of the same lengths")
        if any(part.schema.linked for part in parts):
            raise ValueError("joined features have no names, so they cannot have B templates")
        matrices = [part.matrix for part in parts]
        if any(map(sparse.issparse, matrices)):
            matrix = sparse.hstack(list(map(sparse.csr_array, matrices)), format="csr")
        else:
            matrix = np.hstack(matrices)
        return Sequences(matrix, self.starts, Schema(matrix.shape[1]))

    def rows(self) -> Rows:
        """Return the features as kernels read them."""
        return as_rows(self.matrix)

    def entries(self) -> Rows:
        """Return them for scoring, which minds neither the order of columns nor repeats."""
        return self.rows()

    def split(self, values: Array) -> Array:
        """Cut one value for each position into a 1-D object array, with an array a sequence."""
        cuts = self.starts.tolist()
        pieces = map(values.__getitem__, map(slice, cuts, cuts[1:]))
        return np.fromiter(pieces, dtype=object, count=len(self))


class NamedSequences(Sequences):
    """Checked features, as they came from names. For a sentence, a matrix costs more than they."""

    def __init__(self, entries: Rows, starts: IndexArray, schema: Schema) -> None:
        vars(self).update(_entries=entries, starts=starts, schema=schema)
        if not (entries.all_ones or np.vdot(entries.values, entries.values) <= _LARGEST**2):
            _check_values(self)

    @cached_property
    def matrix(self) -> Any:
        """It takes the place of the entries, since it sorts their columns."""
        return as_matrix(vars(self).pop("_entries"))

    def entries(self) -> Rows:
        return vars(self).get("_entries") or self.rows()


def check_sequences(X: Any, fitted: Schema | None = None) -> Sequences:
    """Validate and stack the features. `fitted` is the schema of a fitted model."""
    if isinstance(X, NamedSequences):
        sequences: Sequences = X
    elif isinstance(X, Sequences):
        sequences = Sequences(_canonical(X.matrix), X.starts, X.schema)
    else:
        of_dicts = isinstance(X, np.ndarray) and X.size and not np.isscalar(X.flat[0])
        if getattr(X, "ndim", None) == 2 and not of_dicts:
            raise ValueError(_HOW_TO_SPLIT)
        listed, frame_columns = _without_frames(as_list(X, "X"), fitted)
        read = _from_names if has_named_features(listed) else _from_numbers
        sequences = read(listed, fitted, frame_columns)

    starts, n_features = sequences.starts, sequences.schema.n_features
    if fitted and n_features != fitted.n_features:
        raise ValueError(f"X has {n_features} features, but the model has {fitted.n_features}")
    if not fitted and not starts[-1]:
        raise ValueError("there is no data to fit: X has no sequence with a position in it")
    if not fitted and not n_features:
        raise ValueError(f"sequence {np.diff(starts).argmax()} has 0 features, like all the others")
    if starts[-1] > MAX_LENGTH and (lengths := np.diff(starts)).max() > MAX_LENGTH:
        raise ValueError(
            f"sequence {lengths.argmax()} is over the limit of {MAX_LENGTH:,} positions"
        )
    if not (fitted and isinstance(sequences, NamedSequences)):
        _check_values(sequences := Sequences(sequences.matrix, starts, sequences.schema))
    return sequences


def starts_of(sequences: Iterable[Sized]) -> IndexArray:
    """Return where each begins when they stand end to end, and where the last ends."""
    return np.array([0, *accumulate(map(len, sequences))], np.int64)


def frequent_features(sequences: Sequences, min_count: int) -> Sequences:
    """Keep the named features that at least so many positions have."""
    schema, kept = frequent_schema(sequences.schema, feature_counts(sequences), min_count)
    return replace(sequences, matrix=sequences.matrix[:, kept], schema=schema)


def feature_counts(sequences: Sequences) -> IndexArray:
    """Return how many positions name each feature."""
    named = isinstance(sequences, Sequences) and sequences.schema.vocabulary
    if not (named and sparse.issparse(sequences.matrix)):
        raise ValueError("min_count needs features by name: dicts, lists of strings or text")
    return np.bincount(sequences.matrix.indices, minlength=sequences.schema.n_features)


def frequent_schema(schema: Schema, counts: Array, min_count: int) -> tuple[Schema, Array]:
    """Return the schema of the features that are frequent enough, and a mask of them."""
    if not (kept := counts >= min_count).any():
        raise ValueError(f"no feature occurs min_count={min_count} times")
    assert schema.vocabulary
    vocabulary = schema.vocabulary.subset(kept)
    return replace(schema, n_features=len(vocabulary), vocabulary=vocabulary), kept


def _as_part(X: Any) -> Sequences:
    if has_named_features(listed := as_list(X, "the output of a transformer")):
        raise ValueError(
            "to join features by name, pass them through PerPosition(DictVectorizer())"
        )
    return _from_numbers(listed, None, None)


def dense_pieces(X: Any, threads: Threads) -> list[list[Array]]:
    """Cut a list of arrays into pieces that fit the cache. Any other input gives no pieces."""
    if not isinstance(X, list) or set(map(type, X)) != _ARRAYS:
        return []
    starts = np.cumsum([0, *map(attrgetter("nbytes"), X)])
    runs = threads.runs(starts, _PIECE_BYTES) if starts[-1] > _PIECE_BYTES else []
    return [X[first:last] for first, last in runs]


def _without_frames(listed: list[Any], fitted: Schema | None) -> tuple[list[Any], list[str] | None]:
    """Turn DataFrames into arrays, or into dicts if they hold text. Columns go by their names."""
    if set(map(type, listed)) in (_ARRAYS, _LISTS):
        return listed, None
    listed = [as_list(x, "X") if type(x).__name__ == "ItemSequence" else x for x in listed]
    frames = {k: x for k, x in enumerate(listed) if is_frame(x) and len(x)}
    first = next(iter(frames.values()), None)
    if first is None:
        return listed, None
    numeric = all(dtype.kind in "biuf" for x in frames.values() for dtype in x.dtypes)
    if numeric and not all(isinstance(name, str) for name in first.columns):
        return listed, None
    columns = fitted.frame_columns if fitted and fitted.frame_columns else list(map(str, first))
    by_name = not numeric or bool(
        fitted and fitted.vocabulary and list(fitted.vocabulary) != columns
    )
    for index, frame in frames.items():
        names = list(map(str, frame))
        if sorted(names) != sorted(set(columns)):
            raise ValueError(
                f"sequence {index} has the columns {names}; expected once each {columns}"
            )
        frame = frame if names == columns else frame.iloc[:, list(map(names.index, columns))]
        listed[index] = frame.to_dict("records") if by_name else frame.to_numpy(na_value=np.nan)
    return listed, columns


def _from_names(listed: list[Any], fitted: Schema | None, columns: list[str] | None) -> Sequences:
    if fitted and fitted.vocabulary is None:
        raise ValueError("X has features by name, but the model was fitted on plain numbers")
    listed = as_lists(listed, "positions")
    starts = starts_of(listed)
    rows, vocabulary = encode(listed, starts, fitted.vocabulary if fitted else None)
    return NamedSequences(rows, starts, fitted or Schema(len(vocabulary), vocabulary, columns))


def as_lists(sequences: list[Any], items: str) -> list[list[Any]]:
    """Return each sequence as a list."""
    numbered = enumerate(sequences)
    return [x if type(x) is list else as_list(x, f"sequence {k}", items) for k, x in numbered]


def _from_numbers(listed: list[Any], fitted: Schema | None, columns: list[str] | None) -> Sequences:
    plain = _plain_arrays(listed)
    if plain and (not fitted or plain.schema.n_features == fitted.n_features) and not columns:
        return plain
    matrices = [_as_table(x, index) for index, x in enumerate(listed)]
    lengths = [matrix.shape[0] for matrix in matrices]
    filled = [index for index, length in enumerate(lengths) if length]
    n_features = fitted.n_features if fitted else matrices[filled[0]].shape[1] if filled else 0
    for index in filled:
        if (count := matrices[index].shape[1]) != n_features:
            other = "the model was fitted with" if fitted else f"sequence {filled[0]} has"
            raise ValueError(f"sequence {index} has {count} features, but {other} {n_features}")
    stacked = _stack([matrices[index] for index in filled] or [np.empty((0, n_features))])
    vocabulary = Vocabulary(columns) if columns else None
    return Sequences(stacked, np.cumsum([0, *lengths]), Schema(n_features, vocabulary, columns))


def _plain_arrays(listed: list[Any]) -> Sequences | None:
    """Stack 2-D float arrays, the usual input, with no Python code for each. Else return None."""
    if set(map(type, listed)) != _ARRAYS or listed[0].dtype not in (np.float32, np.float64):
        return None
    try:
        stacked = np.concatenate(listed, casting="no")
    except (TypeError, ValueError):
        return None
    is_table = stacked.ndim == 2
    return Sequences(stacked, starts_of(listed), Schema(stacked.shape[1])) if is_table else None


def _as_table(x: Any, index: int) -> Any:
    if type(x) is not np.ndarray:
        x = as_csr(f"sequence {index}", x) if sparse.issparse(x) else _as_array(x, index)
    if x.shape == (0,):
        return x
    if x.dtype.kind == "O":
        x = _as_array(x, index, np.float64)
    if x.dtype.kind not in "biuf":
        raise ValueError(f"sequence {index} must hold real numbers; got type {x.dtype}")
    if x.ndim == 1:
        raise ValueError(f"sequence {index} has only one dimension. {_HOW_TO_SPLIT}")
    if x.ndim != 2:
        raise ValueError(f"sequence {index} must have shape (length, n_features); got {x.shape}")
    return x


def _as_array(x: Any, index: int, dtype: type | None = None) -> Array:
    if np.ma.is_masked(x):
        raise ValueError(f"sequence {index} has masked values")
    try:
        return np.asarray(x, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sequence {index} is not a table of numbers: {error}") from None


def _float_type(dtypes: set[Any]) -> type:
    """Return float32 where that loses nothing."""
    return np.float32 if np.result_type(np.float32, *dtypes) == np.float32 else np.float64


def _canonical(matrix: Any) -> Any:
    """Return a matrix as `_stack` makes them, without a copy if it already is one."""
    matrix = matrix.astype(_float_type({matrix.dtype}), copy=False)
    if sparse.issparse(matrix) and not as_csr("X", matrix).has_canonical_format:
        return _stack([matrix])
    return matrix


def _stack(matrices: list[Any]) -> Any:
    """Copy the sequences into one matrix, which is sparse if any of them is."""
    dtype = _float_type({matrix.dtype for matrix in matrices})
    if all(isinstance(matrix, np.ndarray) for matrix in matrices):
        return np.concatenate(matrices, dtype=dtype)
    blocks = [x if sparse.issparse(x) else sparse.csr_array(x.astype(dtype)) for x in matrices]
    stacked = sparse.vstack(blocks, format="csr", dtype=dtype)
    stacked.sum_duplicates()
    return stacked


def _check_values(sequences: Sequences) -> None:
    matrix = sequences.matrix
    values = matrix.data if sparse.issparse(matrix) else matrix.ravel()
    limit = min(float(np.finfo(values.dtype).max), _LARGEST)
    if -limit <= values.min(initial=0) and values.max(initial=0) <= limit:
        return
    bad = int(np.argmin(np.abs(values) <= limit))
    if sparse.issparse(matrix):
        row, column = np.searchsorted(matrix.indptr, bad, side="right") - 1, matrix.indices[bad]
    else:
        row, column = divmod(bad, matrix.shape[1])
    value = values[bad]
    cause = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"{value:g}, too large"
    name = (
        repr(list(sequences.schema.vocabulary)[column]) if sequences.schema.vocabulary else column
    )
    raise PositionError.at(sequences.starts, int(row), f", feature {name} is {cause}")
