"""Sequences that are DataFrames, whose columns go by their names."""

from typing import Any

import numpy as np

from ssvm.inputs.checks import is_frame
from ssvm.inputs.sequences import Schema


def without_frames(listed: list[Any], fitted: Schema | None) -> tuple[list[Any], list[str] | None]:
    """Turn DataFrames into arrays, or into dicts if they hold text. Also return their columns."""
    frames = {index: x for index, x in enumerate(listed) if is_frame(x) and len(x)}
    if not frames:
        return listed, None
    first = next(iter(frames.values()))
    is_numeric = all(dtype.kind in "biuf" for x in frames.values() for dtype in x.dtypes)
    if is_numeric and not all(isinstance(name, str) for name in first.columns):
        return listed, None
    columns = fitted.frame_columns if fitted and fitted.frame_columns else list(map(str, first))
    has_other_names = fitted and fitted.vocabulary and list(fitted.vocabulary) != columns
    converted = list(listed)
    for index, frame in frames.items():
        ordered = _in_order(frame, columns, index)
        if is_numeric and not has_other_names:
            converted[index] = ordered.to_numpy(na_value=np.nan)
        else:
            converted[index] = ordered.to_dict("records")
    return converted, columns


def _in_order(frame: Any, columns: list[str], index: int) -> Any:
    names = list(map(str, frame))
    if sorted(names) != sorted(set(columns)):
        raise ValueError(f"sequence {index} has the columns {names}; expected once each {columns}")
    return frame if names == columns else frame.iloc[:, list(map(names.index, columns))]
