"""Tables over labels: what a mistake costs and weighs, and which transitions are allowed."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.inputs import frames
from ssvm.inputs.checks import as_list, as_matrix, check_choice, check_number
from ssvm.inputs.tags import allowed_steps, is_span_label
from ssvm.models.base import Model
from ssvm.models.capabilities import WeighsClasses


@dataclass(frozen=True)
class NamedTable:
    """The values and the names of a DataFrame, in a form that opens without pandas."""

    values: list[list[float]]
    rows: list[Any]
    columns: list[Any]


def table_of_frame(frame: Any) -> NamedTable | Array:
    """Return a square DataFrame as a `NamedTable`, or as an array if it has no names.

    The rows are named by the index, or else by an extra first column, or else like the columns.
    """
    values = frames.to_array(frame)
    columns = frames.column_names(frame)
    rows = frames.row_names(frame)
    if rows is not None:
        return NamedTable(values.tolist(), rows, columns)
    if len(columns) == len(values) + 1:
        named = frames.to_records(frame)
        cells = [[row[name] for name in columns[1:]] for row in named]
        return NamedTable(cells, [row[columns[0]] for row in named], columns[1:])
    if columns == [f"column_{k}" for k in range(len(columns))]:  # as polars calls unnamed ones
        return values
    return NamedTable(values.tolist(), columns, columns)


class CostedModel(Model, WeighsClasses):
    """A model with `costs`, `class_weight`, and the `labels` that name their rows."""

    costs: Any
    class_weight: Any
    labels: Any
    # The plain hinge's share of the least class weight. All of it would leave weights of 0, and
    # half of it lost recall (docs/method.md).
    _plain_share = 0.9

    def cost_matrix(self, classes: Array) -> FloatArray:
        """Return the loss of each (true, predicted) pair."""
        if self.costs is None:
            return 1 - np.eye(len(classes))
        matrix = _by_classes("costs", self.costs, self.labels, classes)
        if (matrix < 0).any() or matrix.diagonal().any():
            raise ValueError("costs must be 0 on the diagonal, and nowhere negative")
        return matrix

    def label_weights(self, classes: Array, counts: FloatArray) -> FloatArray:
        """Return each label's class weight, which multiplies the hinge where it is the true one."""
        asked = {} if self.class_weight is None else self.class_weight
        if not isinstance(asked, Mapping):
            check_choice("class_weight", asked, ["balanced"], "a dict of labels' weights")
            mean = counts[counts > 0].mean()
            return mean / np.where(counts > 0, counts, mean)
        for label, weight in asked.items():
            check_number(f"class_weight[{label!r}]", weight, at_least=0, at_most=1e12)
        # A fold may lack some of the labels, but hardly all.
        if asked and asked.keys().isdisjoint(classes.tolist()):
            raise ValueError(f"class_weight names no label of y, such as {classes[0].item()!r}")
        return np.array([float(asked.get(label, 1)) for label in classes.tolist()])

    def hinge_weights(self, classes: Array, counts: FloatArray) -> FloatArray:
        """Split the class weights between a weighted hinge and a plain one, whose mean is the loss.

        In a weighted hinge alone, a heavy position's margin could hide its light neighbour's
        mistake.
        """
        weights = self.label_weights(classes, counts)
        least = weights.min()
        if not (self._plain_share and 0 < least < weights.max()):
            return weights[None]
        plain = np.full(len(weights), self._plain_share * least)
        return 2 * np.array([weights - plain, plain])

    def with_class_weights(self, classes: Array, counts: FloatArray) -> Model:
        if self.class_weight is None:
            return self
        model = copy.copy(self)
        weights = self.label_weights(classes, counts)
        model.class_weight = dict(zip(classes.tolist(), weights, strict=True))
        return model


def weights_by_position(by_hinge: FloatArray, codes: IndexArray, lengths: IndexArray) -> FloatArray:
    """Return the class weight of each position.

    `by_hinge` is (n_hinges, n_labels), and example i belongs to hinge `i % n_hinges`.
    """
    if len(by_hinge) == 1:
        return by_hinge[0][codes]
    hinges = np.arange(len(lengths)) % len(by_hinge)
    return by_hinge[hinges.repeat(lengths), codes]


def allowed_pairs(constraints: Any, order: Any, classes: Array) -> Array:
    """Return which transitions the constraints allow, as booleans by (from, to).

    A last row and column stand for the start and the end. `order` names the rows of a matrix.
    """
    if isinstance(constraints, str):
        check_choice("constraints", constraints, ["bio", "bioes"], "a matrix of allowed pairs")
        return allowed_steps(constraints, classes.tolist())
    allowed = np.ones((len(classes) + 1,) * 2, bool)
    if constraints is not None:
        matrix = _by_classes("constraints", constraints, order, classes)
        if not np.isin(matrix, (0, 1)).all():
            raise ValueError("constraints must hold only True (allowed) and False (forbidden)")
        allowed[:-1, :-1] = matrix
    return allowed


def allowed_in_layers(constraints: str, classes: Array, separator: str) -> Array:
    """Return `allowed_pairs` for labels with parts. Each layer of span tags follows the scheme."""
    labels = [str(label).split(separator) for label in classes.tolist()]
    layers = [
        np.array(layer)
        for layer in zip_longest(*labels, fillvalue="O")
        if all(map(is_span_label, layer))
    ]
    if not layers:
        return allowed_pairs(constraints, None, classes)  # which says why not
    return np.all([allowed_pairs(constraints, None, layer) for layer in layers], axis=0)


def _by_classes(name: str, table: Any, order: Any, classes: Array) -> FloatArray:
    """Return the rows and columns of a square table that belong to `classes`."""
    table = table_of_frame(table) if frames.is_frame(table) else table
    matrix = as_matrix(name, table.values if isinstance(table, NamedTable) else table)
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    size = len(matrix)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must be a square matrix; got shape {matrix.shape}")
    if isinstance(table, NamedTable):
        rows = table.rows
        columns = table.columns
    elif order is not None:
        rows = columns = as_list(order, "labels", "labels")
        if not len(set(rows)) == len(rows) == size:
            raise ValueError(f"labels must name each of the {size} rows of {name} once")
    elif size == len(classes):
        return matrix
    elif classes.dtype.kind in "iu" and classes[0] >= 0 and classes[-1] < size:
        rows = columns = list(range(size))
    else:
        raise ValueError(
            f"{name} has {size} rows, but y has {len(classes)} labels; "
            "name the rows with the model's `labels` parameter"
        )
    return matrix[np.ix_(_places(name, rows, classes), _places(name, columns, classes))]


def _places(name: str, axis: list[Any], classes: Array) -> list[int]:
    """Return the index of each class among the names of an axis.

    Some libraries allow only strings as a column's name, so a label also matches its string.
    """
    places = []
    for label in classes.tolist():
        if label not in axis and str(label) not in axis:
            raise ValueError(f"{name} has no row and column for the label {label!r}")
        places.append(axis.index(label if label in axis else str(label)))
    return places
