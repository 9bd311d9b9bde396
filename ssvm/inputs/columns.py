"""Sequences that are DataFrames, whose columns go by their names."""

from typing import Any

from ssvm.inputs import frames
from ssvm.inputs.sequences import Schema


def without_frames(listed: list[Any], fitted: Schema | None) -> tuple[list[Any], list[str] | None]:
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
    """Tell whether a model's features are not simply these columns, as with text in one of them."""
    if not (fitted and fitted.vocabulary):
        return False
    return len(fitted.vocabulary) != len(columns) or list(fitted.vocabulary) != columns
