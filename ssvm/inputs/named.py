"""Features that go by name, as in sklearn-crfsuite: a position is a dict, or a list of strings."""

from collections.abc import Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import kernel
from ssvm.compiled.rows import Rows
from ssvm.inputs.dicts import LISTS, batches
from ssvm.inputs.mismatch import report_lengths, report_unknown
from ssvm.inputs.vocabulary import UNKNOWN, Vocabulary

_SAMPLE = 1000  # names by which unknown features are judged


def has_named_features(sequences: Sequence[Any]) -> bool:
    """Tell whether the features go by name, from the first position that holds anything."""
    for x in sequences:
        if type(x) is list and x and type(x[0]) is dict:
            return True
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
            if not isinstance(position, LISTS) or getattr(position, "ndim", 1) == 0:
                return False
            for feature in position:
                return isinstance(feature, (str, bytes))
    return False


def encode(
    sequences: list[list[Any]], starts: IndexArray, known: Vocabulary | None
) -> tuple[Rows, Vocabulary]:
    """Return a row of features for each position, and the `known` or else a new vocabulary."""
    positions = list(chain.from_iterable(sequences))
    vocabulary = known or Vocabulary()
    counts = np.zeros(len(positions) + 1, np.int64)
    columns = []
    values = []
    vectors: dict[tuple[str, int], None] = {}
    for batch in batches(positions, starts, counts[1:]):
        columns.append(known.look_up(batch.names) if known else vocabulary.learn(batch.names))
        values.append(batch.values.copy())
        vectors |= batch.vectors
    if vectors:
        report_lengths(vectors, known)
    given = _joined(columns, np.int32)
    rows = known_entries(_joined(values, np.float64), given, counts, len(vocabulary))
    if known and 2 * len(rows.columns) <= len(given):
        sample = chain.from_iterable(
            zip(batch.names.strings(), batch.values.tolist(), strict=True)
            for batch in batches(positions, starts, np.empty(len(positions), np.int64))
        )
        report_unknown(len(rows.columns), len(given), list(islice(sample, _SAMPLE)), known)
    return rows, known or vocabulary.without_index()


def known_entries(
    values: Array, columns: IndexArray, counts: IndexArray, n_columns: int, all_ones: bool = False
) -> Rows:
    """Drop the entries whose column is UNKNOWN, in place. The other arguments are as in `Rows`.

    `counts` is a zero, and then the entries of each row. A row's columns stay in the order given,
    and may repeat, which only `to_csr` puts right.
    """
    size = _drop_unknown(values, columns, counts, all_ones)
    values = values if all_ones else values[:size]
    return Rows(values, columns[:size].view(np.uint32), counts, n_columns, False, all_ones)


@kernel
def _drop_unknown(values: Array, columns: IndexArray, counts: IndexArray, all_ones: bool) -> int:
    """Close up the entries whose column is not UNKNOWN, and return their number.

    `columns` is (n_entries,), like `values` unless `all_ones`. `counts` is (n_rows + 1,), and turns
    from a zero and each row's count into the rows' starts.
    """
    start = size = 0
    for row in range(1, len(counts)):
        for k in range(start, start + counts[row]):
            if not all_ones:
                values[size] = values[k]
            column = columns[size] = columns[k]
            size += column != UNKNOWN
        start = start + counts[row]
        counts[row] = size
    return size


def _joined(parts: list[Array], dtype: type) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])


def _holds_objects(x: Any) -> bool:
    return getattr(getattr(x, "dtype", None), "kind", "f") in "OUS" and np.ndim(x) > 0
