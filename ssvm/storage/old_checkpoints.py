"""Bringing checkpoints of versions 1 to 3 up to date. docs/model-file.md lists what changed."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.compiled.simd import round_up
from ssvm.models.label_pairs import NamedTable

# What `class_weight` scales. A run that began under one of the first two keeps its objective.
MARGINS = "the margins"
ONE_HINGE = "one hinge"
TWO_HINGES = "two hinges"
_BOUND = 1  # this and the next in "acceleration"
_MEAN_LOSS = 2
_MEAN_WEIGHTS = 1  # this and the next in "centre_and_means"
_MEAN_V = 2
_MOST_CELLS = 2**29  # of a table in which `MultiLabel` had a row for each edge


def old_weighting(header: dict[str, Any]) -> str:
    """Return what `class_weight` scaled in a run of version 1 or 2."""
    identity = header["identity"]
    has_weights = identity.get("class_weight") is not None
    if has_weights if header["version"] == 1 else header["on_margins"]:
        return MARGINS
    return ONE_HINGE if has_weights and identity.get("model") != "MultiClass" else TWO_HINGES


def model_with_weighting(
    model: Any, weighting: str, classes: Array, count_labels: Callable[[], FloatArray]
) -> Any:
    """Return a model whose `class_weight` gives the objective of this weighting."""
    if weighting == TWO_HINGES or model.class_weight is None:
        return model
    model = copy.copy(model)
    if weighting == ONE_HINGE:
        model._plain_share = 0.0
        return model
    weights = model.label_weights(classes, np.maximum(count_labels(), 1))
    costs = model.cost_matrix(classes) * weights[:, None]
    model.costs = NamedTable(costs.tolist(), classes.tolist(), classes.tolist())
    model.class_weight = None
    return model


def upgrade_version_1(arrays: Snapshot) -> None:
    """Add what a run without face steps and sizes has, and forget all bounds."""
    arrays.setdefault("metric", np.zeros(0, np.uint8))
    arrays.setdefault("face_budget", np.zeros(2, np.int64))
    for prefix in [name.removesuffix("states") for name in arrays if name.endswith("states")]:
        arrays[f"{prefix}trail_directions"] = np.zeros((0, 4), np.int64)
        arrays[f"{prefix}trail_moves"] = np.zeros((0, 3), np.int64)
    if "acceleration" in arrays:
        arrays["on_face"] = np.zeros(1, bool)
        arrays["recent_points"] = np.zeros((0, 1))
        arrays["guess_cells"] = arrays["cells_in_use"]
        arrays["guess_values"] = arrays["centre_and_means"][_MEAN_WEIGHTS]
        # The truth, with no loss and v = 0, takes the place of the earlier points in the mean.
        arrays["acceleration"][[_BOUND, _MEAN_LOSS]] = 0
        arrays["centre_and_means"][_MEAN_V] = 0


def upgrade_version_3(
    arrays: Snapshot, identity: dict[str, Any], weighting: str, model: Any
) -> bool:
    """Bring the arrays of a run of this fitted model to version 4.

    Tell whether its whole iterate can be taken over. If not, only α and the best weights can.
    """
    is_accelerated = "acceleration" in arrays
    arrays["slack"] = arrays["clock"][4:]
    arrays["clock"] = arrays["clock"][:4]
    is_whole = True
    _keep_means(arrays)

    has_edges = hasattr(model, "edges_") or hasattr(model, "n_edge_features_")
    if has_edges and "phases" not in arrays:
        arrays["phases"] = np.zeros(1)  # Any relaxed graphs go on with whole steps.
        is_whole = not is_accelerated
    if hasattr(model, "edges_"):
        for name in ("weight_cells", "best_cells", "cells_in_use", "guess_cells"):
            if name in arrays:
                arrays[name] = _moved_cells(arrays[name], identity["n_features"], model)
        is_whole = not is_accelerated
    if weighting == ONE_HINGE and identity.get("constraints") is not None:
        forget_bounds(arrays)  # A link that the constraints forbid had a wrong score.
        is_whole = False
    return is_whole


def forget_bounds(arrays: Snapshot) -> None:
    """Drop the history and the dual bound, which were for a slightly different objective."""
    for name in arrays.keys() & {"history", "scores"}:
        arrays[name] = arrays[name][:0]
    if "acceleration" in arrays:
        arrays["acceleration"][_BOUND] = 0


def _keep_means(arrays: Snapshot) -> None:
    """Turn the mean ψ of each example of a `StructuredModel` into its one kept labelling."""
    for prefix in [name.removesuffix("losses") for name in arrays if name.endswith("losses")]:
        n_examples = len(arrays[f"{prefix}losses"])
        arrays[f"{prefix}counts"] = np.ones(n_examples, np.int64)
        arrays[f"{prefix}masses"] = np.ones(n_examples)
        arrays[f"{prefix}values"] = -arrays[f"{prefix}values"]


def _moved_cells(cells: Array, n_features: int, model: Any) -> IndexArray:
    """Return where cells of a `MultiLabel` stand, now that its edges always share rows."""
    first_row = n_features + 1
    n_columns = max(model.n_labels_, 4)
    edge_stride = n_columns
    if (first_row + len(model.edges_)) * n_columns > _MOST_CELLS:
        n_columns = round_up(n_columns, 32)
        edge_stride = 4
    rows, columns = np.divmod(cells.astype(np.int64), round_up(n_columns, 8))
    edges, states = np.divmod((rows - first_row) * n_columns + columns, edge_stride)
    width = round_up(model.n_labels_, 8)
    return np.where(
        rows < first_row, rows * width + columns, first_row * width + 4 * edges + states
    )
