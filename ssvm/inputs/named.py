"""Features that go by name, as in sklearn-crfsuite: a dict, or a list of strings, a position."""

from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count, repeat
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array
from ssvm.inputs.checks import PositionError
from ssvm.inputs.mismatch import report_lengths, report_unknown
from ssvm.inputs.vocabulary import UNKNOWN, Vocabulary

_LISTS = (list, tuple, set, frozenset, np.ndarray)
_SAMPLE = 1000  # names by which unknown features are judged


def known_features(values: Array, columns: Array, starts: Array, vocabulary: Vocabulary) -> Any:
    """Return a CSR matrix of the entries whose column is not UNKNOWN."""
    if columns.min(initial=0) == UNKNOWN:
        known = columns != UNKNOWN
        starts = starts - np.searchsorted(np.flatnonzero(~known), starts)
        values, columns = values[known], columns[known]
    if starts[-1] <= np.iinfo(np.int32).max:
        starts = starts.astype(np.int32)  # or else SciPy would widen the columns
    matrix = sparse.csr_array((values, columns, starts), (len(starts) - 1, len(vocabulary)))
    matrix.sum_duplicates()
    return matrix


def has_named_features(sequences: Sequence[Any]) -> bool:
    """Tell from the first position that holds anything."""
    for x in sequences:
        if isinstance(x, Mapping):
            raise ValueError("X holds dicts, but must hold a list of them for each sequence: [X]")
        if not isinstance(x, (list, tuple, str)) and not _holds_objects(x):
            if getattr(x, "shape", (1,))[:1] == (0,):
                continue
            return False
        for position in x:
            if isinstance(position, str):
                raise ValueError(
                    "X holds bare strings. For sequences of words, "
                    "use StructuredSVM(features=ssvm.features.TextFeatures())"
                )
            if isinstance(position, Mapping):
                return True
            if not isinstance(position, _LISTS):
                return False
            for feature in position:
                return isinstance(feature, (str, bytes))
    return False


def encode(sequences: Sequence[Any], vocabulary: Vocabulary | None) -> tuple[Any, Vocabulary]:
    """Return a CSR matrix with a row for each position, and its vocabulary."""
    columns, starts, found = array("i"), array("q", [0]), _Features()
    seen: dict[str, int] = defaultdict(count().__next__)
    look_up = partial(map, seen.__getitem__) if vocabulary is None else vocabulary.look_up
    first_names: list[str] = []
    for index, x in enumerate(sequences):
        for t, position in enumerate(x):
            try:
                found.add_position(position)
            except (ValueError, OverflowError) as error:
                raise PositionError(index, t, f": {error}") from None
            starts.append(len(found.values))
        columns.extend(look_up(found.names))
        first_names += found.names[: _SAMPLE - len(first_names)]
        found.names.clear()
    report_lengths(found.vectors, vocabulary)
    if vocabulary is not None:
        sample = list(zip(first_names, found.values, strict=False))
        report_unknown(np.asarray(columns), sample, vocabulary)
    wide = np.asarray(found.values)
    with np.errstate(over="ignore"):
        narrow = wide.astype(np.float32)
    chosen = narrow if np.array_equal(narrow, wide) else wide
    vocabulary = Vocabulary(seen) if vocabulary is None else vocabulary
    return known_features(chosen, np.asarray(columns), np.asarray(starts), vocabulary), vocabulary


def _holds_objects(x: Any) -> bool:
    return getattr(getattr(x, "dtype", None), "kind", "f") in "OUS" and np.ndim(x) > 0


class _Features:
    """Collects the names and values of positions."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.values = array("d")
        self.vectors: dict[tuple[str, int], None] = {}  # their names and lengths, in order

    def add_position(self, position: Any) -> None:
        if type(position) is dict or isinstance(position, Mapping):
            self._add_dict("", position)
        elif isinstance(position, _LISTS):
            listed = _in_order(position)
            self.names += listed if set(map(type, listed)) == {str} else map(_as_text, listed)
            self.values.extend(repeat(1.0, len(listed)))
        else:
            raise ValueError(f"expected a dict or a list of strings; got {position!r}")

    def _add_dict(self, prefix: str, features: Mapping[Any, Any]) -> None:
        names, values = self.names, self.values
        for key, value in features.items():
            name = f"{prefix}{key.decode() if isinstance(key, bytes) else key}"
            if isinstance(value, (str, bytes)):
                names.append(f"{name}:{value if type(value) is str else _as_text(value)}")
                values.append(1.0)
            elif isinstance(value, (float, int, np.bool_, Real)):
                names.append(name)
                values.append(float(value))
            elif isinstance(value, Mapping):
                self._add_dict(f"{name}:", value)
            elif isinstance(value, _LISTS):
                self._add_list(name, _in_order(value))
            else:
                raise ValueError(
                    f"feature {name!r} is {value!r}; expected text, a number, a dict or a list"
                )

    def _add_list(self, name: str, items: Any) -> None:
        for k, item in enumerate(items):
            self._add_dict("", {name if isinstance(item, (str, bytes)) else f"{name}:{k}": item})
        if len(items) and isinstance(items[-1], Real):
            self.vectors[name, len(items)] = None


def _in_order(items: Any) -> Any:
    """The order of a set changes from one process to the next, and the columns would with it."""
    return sorted(items, key=str) if isinstance(items, (set, frozenset)) else items


def _as_text(value: Any) -> str:
    if not isinstance(value, (str, bytes)):
        raise ValueError(f"a list of features holds only strings; got {value!r}")
    return value.decode() if isinstance(value, bytes) else str(value)
