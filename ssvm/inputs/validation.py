"""From any form of X to `Sequences`. Compiled code trusts whatever passes through here."""

from operator import attrgetter
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.compiled.threads import Threads
from ssvm.inputs import frames
from ssvm.inputs.checks import as_list, is_item_sequence
from ssvm.inputs.limits import MAX_LENGTH
from ssvm.inputs.matrices import HOW_TO_SPLIT, canonical, stack_sequences
from ssvm.inputs.named import encode, has_named_features
from ssvm.inputs.sequences import NamedSequences, Schema, Sequences, as_lists, starts_of
from ssvm.inputs.vocabulary import Vocabulary

_PIECE_BYTES = 2**23
_PLAIN_TYPES = {np.ndarray}, {list}


def check_sequences(X: Any, fitted: Schema | None = None) -> Sequences:
    """Validate and stack the features. `fitted` is the schema of a fitted model."""
    if isinstance(X, NamedSequences):
        sequences: Sequences = X
    elif isinstance(X, Sequences):
        sequences = Sequences(canonical(X.matrix), X.starts, X.schema)
    else:
        sequences = _read(X, fitted)
    _check_sizes(sequences, fitted)
    if fitted and isinstance(sequences, NamedSequences):  # They have checked their own values.
        return sequences
    sequences = Sequences(sequences.matrix, sequences.starts, sequences.schema)
    sequences.check_values()
    return sequences


def dense_pieces(X: Any, threads: Threads) -> list[list[Array]]:
    """Cut a list of arrays into pieces that fit the cache. Any other input gives no pieces."""
    if not isinstance(X, list) or len(X) < 2 or set(map(type, X)) != {np.ndarray}:
        return []
    starts = np.cumsum([0, *map(attrgetter("nbytes"), X)])
    ranges = threads.ranges(starts, _PIECE_BYTES) if starts[-1] > _PIECE_BYTES else []
    return [X[first:last] for first, last in ranges]


def _read(X: Any, fitted: Schema | None) -> Sequences:
    holds_objects = isinstance(X, np.ndarray) and X.size and not np.isscalar(X.flat[0])
    if frames.is_frame(X) or (getattr(X, "ndim", None) == 2 and not holds_objects):
        raise ValueError(HOW_TO_SPLIT)
    listed = as_list(X, "X")
    columns = None
    if set(map(type, listed)) not in _PLAIN_TYPES:
        listed = [x.items() if is_item_sequence(x) else x for x in listed]
        listed, columns = _without_frames(listed, fitted)
    if has_named_features(listed):
        return _from_names(listed, fitted, columns)
    matrix, starts = stack_sequences(listed, fitted.n_features if fitted else None)
    vocabulary = Vocabulary(columns) if columns else None
    return Sequences(matrix, starts, Schema(matrix.shape[1], vocabulary, columns))


def _without_frames(listed: list[Any], fitted: Schema | None) -> tuple[list[Any], list[str] | None]:
    """Turn DataFrames into arrays, or into dicts if they hold text. Also return their columns."""
    converted: list[Any] = [[] if frames.is_frame(x) and not len(x) else x for x in listed]
    found = {index: x for index, x in enumerate(converted) if frames.is_frame(x)}
    if not found:
        return converted, None
    names = frames.column_names(next(iter(found.values())))
    columns = fitted.frame_columns if fitted and fitted.frame_columns else list(map(str, names))
    has_names = all(isinstance(name, str) for name in names)
    if not has_names and len(set(names)) < len(names):
        return converted, None
    if not has_names and all(map(frames.is_numeric, found.values())):
        return converted, None
    ordered = {k: frames.in_order(frame, columns, f"sequence {k}") for k, frame in found.items()}
    is_numeric = all(map(frames.is_numeric, ordered.values()))
    as_arrays = is_numeric and not has_other_features(fitted, columns)
    for index, frame in ordered.items():
        converted[index] = frames.to_array(frame) if as_arrays else frames.to_records(frame)
    return converted, columns


def has_other_features(fitted: Schema | None, columns: list[str]) -> bool:
    """Tell whether a model's features differ from these columns, as when a column held text."""
    if not (fitted and fitted.vocabulary):
        return False
    return len(fitted.vocabulary) != len(columns) or list(fitted.vocabulary) != columns


def _from_names(listed: list[Any], fitted: Schema | None, columns: list[str] | None) -> Sequences:
    if fitted and fitted.vocabulary is None:
        raise ValueError("X has features by name, but the model was fitted on plain numbers")
    listed = as_lists(listed, "positions")
    starts = starts_of(listed)
    rows, vocabulary = encode(listed, starts, fitted.vocabulary if fitted else None)
    return NamedSequences(rows, starts, fitted or Schema(len(vocabulary), vocabulary, columns))


def _check_sizes(sequences: Sequences, fitted: Schema | None) -> None:
    starts = sequences.starts
    n_features = sequences.schema.n_features
    if fitted and n_features != fitted.n_features:
        raise ValueError(f"X has {n_features} features, but the model has {fitted.n_features}")
    if not fitted and not starts[-1]:
        raise ValueError("there is no data to fit: X has no sequence with a position in it")
    if not fitted and not n_features:
        raise ValueError(f"sequence {np.diff(starts).argmax()} has 0 features, like all the others")
    if starts[-1] > MAX_LENGTH and np.diff(starts).max() > MAX_LENGTH:
        longest = np.diff(starts).argmax()
        raise ValueError(f"sequence {longest} is over the limit of {MAX_LENGTH:,} positions")
