"""The features of sequences, as the rest of the package holds them."""

from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.rows import Rows, as_rows, to_csr
from ssvm.inputs.checks import PositionError, as_list
from ssvm.inputs.matrices import stack_sequences
from ssvm.inputs.named import has_named_features
from ssvm.inputs.vocabulary import Vocabulary

_LARGEST = 1e100  # Sums of squares must stay finite.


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
        if function is np.hstack or (function is np.concatenate and kwargs.get("axis") == 1):
            return _side_by_side(list(map(_as_sequences, args[0])))
        return function.__wrapped__(*args, **kwargs)

    def rows(self) -> Rows:
        """Return the features as kernels read them."""
        return self._rows

    @cached_property
    def _rows(self) -> Rows:
        return as_rows(self.matrix)

    def entries(self) -> Rows:
        """Return the features for scoring alone.

        A row's columns may be in any order, and may repeat.
        """
        return self.rows()

    def split(self, values: Array) -> Array:
        """Cut one value for each position into a 1-D object array, with an array a sequence."""
        cuts = self.starts.tolist()
        pieces = map(values.__getitem__, map(slice, cuts, cuts[1:]))
        return np.fromiter(pieces, object, len(cuts) - 1)

    def take(self, positions: IndexArray) -> tuple["Sequences", IndexArray]:
        """Return some positions, which rise, with each unbroken stretch of them as a sequence.

        Also return the index of the sequence that each stretch is from.
        """
        owners = np.searchsorted(self.starts, positions, "right") - 1
        opens = (np.diff(positions, prepend=-2) > 1) | (np.diff(owners, prepend=-1) > 0)
        starts = np.r_[np.flatnonzero(opens), len(positions)]
        return Sequences(self.matrix[positions], starts, self.schema), owners[opens]

    def repeat(self, count: int) -> "Sequences":
        """Return sequences in which each of these stands `count` times in a row."""
        positions, starts = repeated(self.starts, count)
        return Sequences(self.matrix[positions], starts, self.schema)

    def check_values(self) -> None:
        """Refuse a value that is not finite, or too large, and name its place."""
        matrix = self.matrix
        values = matrix.data if sparse.issparse(matrix) else matrix.ravel()
        limit = min(float(np.finfo(values.dtype).max), _LARGEST)
        if -limit <= values.min(initial=0) and values.max(initial=0) <= limit:
            return
        bad = int(np.argmin(np.abs(values) <= limit))
        if sparse.issparse(matrix):
            row = int(np.searchsorted(matrix.indptr, bad, side="right")) - 1
            column = matrix.indices[bad]
        else:
            row, column = divmod(bad, matrix.shape[1])
        names = self.schema.vocabulary
        name = repr(list(names)[column]) if names else column
        raise PositionError.at(self.starts, row, f", feature {name} is {_describe(values[bad])}")


class NamedSequences(Sequences):
    """Checked features that came by name. They become a matrix only on demand.

    For one sentence, building the matrix would take longer than labelling it.
    """

    def __init__(self, entries: Rows, starts: IndexArray, schema: Schema) -> None:
        vars(self).update(_entries=entries, starts=starts, schema=schema)
        if not (entries.all_ones or np.vdot(entries.values, entries.values) <= _LARGEST**2):
            self.check_values()

    @cached_property
    def matrix(self) -> Any:
        """The features as a CSR matrix. Building it sorts the entries, which are then dropped."""
        return to_csr(vars(self).pop("_entries"))

    def entries(self) -> Rows:
        return vars(self).get("_entries") or self.rows()


def starts_of(sequences: Iterable[Sized]) -> IndexArray:
    """Return where each sequence begins when they stand end to end, and where the last ends."""
    return np.array([0, *accumulate(map(len, sequences))], np.int64)


def repeated(starts: IndexArray, count: int) -> tuple[IndexArray, IndexArray]:
    """Return the positions and the starts of sequences that each stand `count` times in a row."""
    lengths = np.diff(starts).repeat(count)
    new_starts = np.r_[0, np.cumsum(lengths)]
    shifts = starts[:-1].repeat(count) - new_starts[:-1]
    return np.arange(new_starts[-1]) + shifts.repeat(lengths), new_starts


def as_lists(sequences: list[Any], items: str) -> list[list[Any]]:
    """Return each sequence as a list."""
    numbered = enumerate(sequences)
    return [x if type(x) is list else as_list(x, f"sequence {k}", items) for k, x in numbered]


def _describe(value: float) -> str:
    if np.isnan(value):
        return "NaN"
    return "infinity" if np.isinf(value) else f"{value:g}, too large"


def _as_sequences(X: Any) -> Sequences:
    if isinstance(X, Sequences):
        return X
    listed = as_list(X, "the output of a transformer")
    if has_named_features(listed):
        raise ValueError(
            "to join features by name, pass them through PerPosition(DictVectorizer())"
        )
    matrix, starts = stack_sequences(listed, None)
    return Sequences(matrix, starts, Schema(matrix.shape[1]))


def _side_by_side(parts: list[Sequences]) -> Sequences:
    starts = parts[0].starts
    if not all(np.array_equal(part.starts, starts) for part in parts):
        raise ValueError("features can be joined only for sequences of the same lengths")
    if any(part.schema.linked for part in parts):
        raise ValueError("joined features have no names, so they cannot have B templates")
    matrices = [part.matrix for part in parts]
    if any(map(sparse.issparse, matrices)):
        matrix = sparse.hstack(list(map(sparse.csr_array, matrices)), format="csr")
    else:
        matrix = np.hstack(matrices)
    return Sequences(matrix, starts, Schema(matrix.shape[1]))
