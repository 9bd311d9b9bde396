"""The names and values of positions: a dict, or a list of strings, for each.

`_Features` defines what they mean. A kernel takes the usual, flat kind ten times as fast, and
leaves any position that is not wholly of that kind to `_Features`.
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import repeat
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled import objects
from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel, locking_kernel
from ssvm.inputs.checks import PositionError
from ssvm.inputs.vocabulary import BATCH_WORDS, Names, end_name

LISTS = (list, tuple, set, frozenset, np.ndarray)
_NUMBERS = (float, bool, int, np.float64, np.float32, np.int64, np.int32, np.bool_)
_TYPES = np.array(list(map(id, (dict, list, str, *_NUMBERS))), np.int64)
_DICT, _LIST, _TEXT, _FIRST_NUMBER = range(4)
_CURSOR, _KEY, _VALUE, _SIZE = range(4)
_WORDS_PER_POSITION = 128
_SLOW_RUN = 256
_COLON = ord(":")


class Batch(NamedTuple):
    """The features of some positions. Its arrays are valid until the next batch is made."""

    names: Names
    values: FloatArray
    vectors: dict[tuple[str, int], None]  # the names and lengths of vectors of numbers, in order


def batches(positions: list[Any], starts: IndexArray, counts: IndexArray) -> Iterator[Batch]:
    """Yield the features of all positions in batches, and write their numbers into `counts`.

    `starts` gives the sequences, to name the place of an error.
    """
    words = np.empty(min(_WORDS_PER_POSITION * len(positions), BATCH_WORDS), np.uint64)
    text = words.view(np.uint8)[None]
    values = np.empty(len(words))
    first = 0
    scratch = np.empty(4, np.int64)
    while first < len(positions):
        last = first
        if objects.IS_AVAILABLE:
            arguments = id(positions), first, _TYPES, scratch, text, values, counts
            last, n_names, n_bytes = _read_flat(*arguments)
        if last > first:
            yield Batch(Names(words[: n_bytes // 8], n_names), values[:n_names], {})
        else:
            found = _Features()
            last = min(first + _SLOW_RUN, len(positions))
            for row in range(first, last):
                try:
                    counts[row] = found.add_position(positions[row])
                except (ValueError, OverflowError) as error:
                    raise PositionError.at(starts, row, f": {error}") from None
            yield Batch(Names.of(found.names), np.array(found.values), found.vectors)
        first = last


@locking_kernel
def _read_flat(
    positions: int,
    first: int,
    kinds: IndexArray,
    scratch: IndexArray,
    text: Array,
    values: FloatArray,
    counts: IndexArray,
) -> tuple[int, int, int]:
    """Pack the features of the positions from `first` on, until one is not flat or `text` is full.

    `positions` is the `id` of a list. The names go into `text` (1, n_bytes), their values into
    `values` (n_bytes / 8,), and each position's number into `counts` (n_positions,). `kinds` is
    `_TYPES`, and `scratch` (4,). Return the next position, and the names and the bytes written.
    """
    n_names = 0
    cursor = 0
    at = np.int64(scratch.ctypes.data)
    key_at = at + 8 * _KEY
    value_at = at + 8 * _VALUE
    for row in range(first, len(counts)):
        position = objects.list_item(positions, row)
        n_before = n_names
        before = cursor
        kind = objects.type_of(position)
        scratch[_CURSOR] = 0
        if kind == kinds[_DICT]:
            while cursor >= 0 and objects.next_of_dict(position, at, key_at, value_at):
                cursor = _write(scratch[_KEY], kinds, scratch, text, cursor)
                value = 1.0
                if cursor >= 0 and objects.type_of(scratch[_VALUE]) == kinds[_TEXT]:
                    text[0, cursor] = _COLON
                    cursor = _write(scratch[_VALUE], kinds, scratch, text, cursor + 1)
                else:
                    value = _number(scratch[_VALUE], kinds)
                cursor = end_name(text, cursor) if cursor >= 0 and value == value else -1
                values[n_names] = value
                n_names = n_names + 1
        elif kind == kinds[_LIST]:
            while cursor >= 0 and n_names - n_before < objects.list_size(position):
                name = objects.list_item(position, n_names - n_before)
                cursor = _write(name, kinds, scratch, text, cursor)
                cursor = end_name(text, cursor) if cursor >= 0 else -1
                values[n_names] = 1.0
                n_names = n_names + 1
        else:
            cursor = -1
        if cursor < 0:
            return row, n_before, before
        counts[row] = n_names - n_before
    return len(counts), n_names, cursor


@kernel
def _write(item: int, kinds: IndexArray, scratch: IndexArray, text: Array, cursor: int) -> int:
    """Append the UTF-8 of the string with this `id` to `text` (1, n_bytes), at `cursor`.

    Return the new cursor, or −1 if it is no string or leaves under 16 bytes of room. `kinds` is
    `_TYPES`, and `scratch` (4,).
    """
    if objects.type_of(item) != kinds[_TEXT]:
        return -1
    source = objects.utf8_of(item, np.int64(scratch.ctypes.data) + 8 * _SIZE)
    if (source == 0 and objects.has_failed()) or cursor + scratch[_SIZE] + 16 > text.shape[1]:
        return -1
    objects.copy_bytes(np.int64(text.ctypes.data) + cursor, source, scratch[_SIZE])
    return cursor + scratch[_SIZE]


@kernel
def _number(item: int, kinds: IndexArray) -> float:
    """Return the value of the object with this `id`, or NaN unless its type is a number in `kinds`.

    `kinds` is `_TYPES`, of shape (n_types,).
    """
    kind = objects.type_of(item)
    for k in range(_FIRST_NUMBER, len(kinds)):
        if kind == kinds[k]:
            value = objects.float_of(item)
            return np.nan if value == -1 and objects.has_failed() else value
    return np.nan


class _Features:
    """Collects the names and values of positions."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.values: list[float] = []
        self.vectors: dict[tuple[str, int], None] = {}

    def add_position(self, position: Any) -> int:
        """Append the features of one position, and return their number."""
        n_before = len(self.names)
        if isinstance(position, Mapping):
            self._add_dict("", position)
        elif isinstance(position, LISTS) and getattr(position, "ndim", 1) > 0:
            listed = _in_order(position)
            self.names += map(_as_text, listed)
            self.values += repeat(1.0, len(listed))
        else:
            raise ValueError(f"expected a dict or a list of strings; got {position!r}")
        return len(self.names) - n_before

    def _add_dict(self, prefix: str, features: Mapping[Any, Any]) -> None:
        names = self.names
        values = self.values
        for key, value in features.items():
            name = f"{prefix}{key.decode() if isinstance(key, bytes) else key}"
            if isinstance(value, np.ndarray) and value.ndim == 0:
                value = value.item()
            if isinstance(value, (str, bytes)):
                names.append(f"{name}:{value if type(value) is str else _as_text(value)}")
                values.append(1.0)
            elif isinstance(value, (float, int, np.bool_, Real, Decimal)):
                names.append(name)
                values.append(float(value))
            elif isinstance(value, Mapping):
                self._add_dict(f"{name}:", value)
            elif isinstance(value, LISTS):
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
    """Sort a set, whose order would otherwise change from one process to the next."""
    return sorted(items, key=str) if isinstance(items, (set, frozenset)) else items


def _as_text(value: Any) -> str:
    if not isinstance(value, (str, bytes)):
        raise ValueError(f"a list of features holds only strings; got {value!r}")
    return value.decode() if isinstance(value, bytes) else str(value)
