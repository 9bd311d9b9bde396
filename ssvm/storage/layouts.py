"""The layout of a training file, as the first release stored it in models and pickles."""

from typing import Any

_WIDEST = 2**24  # columns, which no line that can be read exceeds


def upgraded_layout(stored: Any) -> Any:
    """Return a stored layout with the fields of today's `Layout`."""
    if not (isinstance(stored, dict) and "n_inputs" in stored):
        return stored
    return {"format": stored["format"]} | _columns(**stored)


def _columns(
    format: str, label_column: Any, sequence_column: Any, n_inputs: Any, inputs: Any, numeric: Any
) -> dict[str, Any]:
    """Return the roles. Every column was a feature, except for the label and one sequence id."""
    if n_inputs is None:
        return {}
    if format == "conllu":
        return {"width": 10, "label": label_column, "features": [1], "numeric": [False]}
    names = None
    sequence = [] if sequence_column is None else [sequence_column]
    if inputs:
        names = [sequence_column, *inputs, label_column]
        sequence = [0]
        label_column = n_inputs + 1
    width = min(n_inputs, _WIDEST) + 1 + len(sequence)
    features = [k for k in range(width) if k != label_column and k not in sequence]
    return {
        "names": names,
        "width": width,
        "label": label_column,
        "sequence": sequence,
        "features": features,
        "numeric": numeric or [False] * len(features),
    }
