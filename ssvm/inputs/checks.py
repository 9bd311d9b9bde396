"""Checks of single arguments, with messages that name the argument and what it accepts."""

import math
from collections.abc import Collection, Iterable, Mapping, Set
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import FloatArray
from ssvm.inputs.frames import is_frame, to_array


class PositionError(ValueError):
    """Bad input at one position of one sequence. Both count from 0."""

    def __init__(self, sequence: int, position: int, detail: str) -> None:
        """`detail` continues a sentence that names the place."""
        super().__init__(sequence, position, detail)
        self.sequence = sequence
        self.position = position
        self.detail = detail

    def __str__(self) -> str:
        return f"sequence {self.sequence}, position {self.position}{self.detail}"

    @classmethod
    def at(cls, starts: Any, row: int, detail: str) -> "PositionError":
        """Return the error for a row of sequences that stand end to end."""
        sequence = int(np.searchsorted(starts, row, side="right")) - 1
        return cls(sequence, int(row - starts[sequence]), detail)


def check_choice(name: str, value: object, choices: Collection[str], otherwise: str = "") -> None:
    """Require one of the given strings. `otherwise` names what else the caller accepts."""
    if not (isinstance(value, str) and value in choices):
        options = ", ".join(map(repr, choices)) + (f", or {otherwise}" if otherwise else "")
        raise ValueError(f"{name} must be one of {options}; got {value!r}")


def check_flag(name: str, value: object) -> None:
    """Require a boolean."""
    if not isinstance(value, (bool, np.bool_)):
        raise ValueError(f"{name} must be True or False; got {value!r}")


def check_number(
    name: str,
    value: Any,
    kind: type = Real,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Require a finite number of the given kind, `Real` or `Integral`, within the bounds."""
    if (
        isinstance(value, kind)
        and not isinstance(value, bool)
        and -math.inf < value < math.inf  # type: ignore[operator]
        and (above is None or value > above)  # type: ignore[operator]
        and (at_least is None or value >= at_least)  # type: ignore[operator]
        and (at_most is None or value <= at_most)  # type: ignore[operator]
    ):
        return
    bounds = {"above": above, "of at least": at_least, "at most": at_most}
    limits = " and".join(
        f" {words} {bound}" for words, bound in bounds.items() if bound is not None
    )
    noun = "an integer" if kind is Integral else "a finite number"
    raise ValueError(f"{name} must be {noun}{limits}; got {value!r}")


def require(holds: Any, fault: str) -> None:
    """Refuse stored data unless a condition holds. The reader adds the file's name to `fault`."""
    if not holds:
        raise ValueError(fault)


def are_distinct(names: Any, kind: Any) -> bool:
    """Tell whether a stored value is a non-empty list of distinct names of the type `kind`."""
    if not isinstance(names, list):
        return False
    has_type = all(issubclass(found, kind) for found in set(map(type, names)))
    return has_type and len(set(names)) == len(names) > 0


def as_generator(random_state: Any) -> np.random.Generator:
    """Return a generator for a `random_state`. As in scikit-learn, None draws on `np.random`."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return np.random.default_rng((random_state or np.random).randint(2**31 - 1, size=4))
    check_number("random_state, unless None or a generator,", random_state, Integral, at_least=0)
    return np.random.default_rng(random_state)


def is_item_sequence(value: object) -> bool:
    """Tell whether this is python-crfsuite's `ItemSequence`, which is no iterable."""
    return type(value).__name__ == "ItemSequence"


def as_list(collection: Any, name: str, items: str = "sequences") -> list[Any]:
    """Return the items in their order, whatever index they carry. A DataFrame gives its rows."""
    if type(collection) is list:
        return collection.copy()
    if is_item_sequence(collection):
        return collection.items()
    if is_frame(collection):
        return list(to_array(collection))
    if hasattr(collection, "to_pylist"):  # Arrow's arrays would give Arrow's scalars.
        return collection.to_pylist()
    is_iterable = isinstance(collection, Iterable) and getattr(collection, "ndim", 1) != 0
    if not is_iterable or isinstance(collection, (str, bytes, Mapping, Set)):
        raise ValueError(f"{name} must be a list of {items}; got {type(collection).__name__}")
    return list(collection)


def names_in(columns: list[Any] | None) -> Any:
    """Return `feature_names_in_`, which exists only after a fit on columns that all have names."""
    if not columns or not all(isinstance(name, str) for name in columns):
        raise AttributeError("feature_names_in_ needs a fit on DataFrames with named columns")
    return np.array(columns, dtype=object)


def as_vector(name: str, value: Any, size: int | None = None, broadcast: bool = True) -> FloatArray:
    """Return a value as a new vector of finite floats, of `size` or else not empty.

    With `broadcast` and a size, a single number fills the vector.
    """
    vector = _as_floats(name, value)
    if vector.ndim == 0 and size and broadcast:
        vector = np.full(size, vector)
    if vector.ndim != 1 or len(vector) != (size or len(vector)) or not len(vector):
        length = f"length {size}" if size else "at least one number"
        raise ValueError(f"{name} must be a vector of {length}; got shape {vector.shape}")
    if not np.isfinite(vector).all():
        index = np.isfinite(vector).argmin()
        raise ValueError(f"{name} has {_describe(vector[index])} at index {index}")
    return vector


def check_sample_weight(sample_weight: Any, n_examples: int) -> FloatArray:
    """Return a weight for each example."""
    weights = as_vector("sample_weight", 1 if sample_weight is None else sample_weight, n_examples)
    if weights.min() < 0:
        raise ValueError(f"sample_weight is negative at index {weights.argmin()}")
    if not weights.any():
        raise ValueError("sample_weight must have at least one weight that is not zero")
    return weights


def as_matrix(name: str, value: Any) -> Any:
    """Return a finite, non-empty float64 copy: a 2-D array, or a CSR array without duplicates."""
    matrix = value if sparse.issparse(value) else _as_floats(name, value)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise ValueError(f"{name} must be a matrix with rows and columns; got shape {matrix.shape}")
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(as_csr(name, matrix), copy=True)
        matrix.data = _as_floats(name, matrix.data)
        matrix.sum_duplicates()
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        entries = sparse.coo_array(matrix)
        k = np.isfinite(entries.data).argmin()
        place = f"row {entries.row[k]}, column {entries.col[k]}"
        raise ValueError(f"{name} has {_describe(entries.data[k])} at {place}")
    return matrix


def as_csr(name: str, x: Any) -> Any:
    """Convert a sparse matrix to CSR, and check its indices, which SciPy does not."""
    if x.format in ("csr", "csc") and x.ndim == 2 and x.indices.size:
        bound = x.shape[x.format == "csr"]
        if x.indices.min() < 0 or x.indices.max() >= bound or (x.indptr[1:] < x.indptr[:-1]).any():
            raise ValueError(f"{name} is a sparse matrix with indices outside its shape")
    return x.tocsr()


def _as_floats(name: str, value: Any) -> FloatArray:
    try:
        if value is None or np.asarray(value).dtype.kind == "c":
            raise TypeError(f"got {'None' if value is None else 'complex ones'}")
        return np.asarray(value).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None


def _describe(value: float) -> str:
    return "NaN" if math.isnan(value) else "infinity"
