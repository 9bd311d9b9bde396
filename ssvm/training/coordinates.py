"""The coordinates in which the solver sees a model's features and weights."""

import copy
import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray, Weights
from ssvm.inputs.labels import Labels
from ssvm.models.base import Model
from ssvm.models.examples import Examples
from ssvm.training.rotation import Rotation, find_rotation, sample_rows
from ssvm.tuning import Tuning
from ssvm.weights.layout import TableLayout
from ssvm.weights.table import Table, checked_cells, put


@dataclasses.dataclass(frozen=True, eq=False)
class Coordinates:
    """A rotation for some of a model's tables of features, by the name of their weights.

    Where the bias is rotated along, the solver's model has none, and one more feature instead.
    """

    model: Model  # the user's
    size: tuple[int, int]  # its numbers of features and labels
    rotations: dict[str, Rotation] = dataclasses.field(default_factory=dict)

    @classmethod
    def fitted(
        cls, model: Model, size: tuple[int, int], samples: dict[str, Any], tuning: Tuning
    ) -> "Coordinates":
        """Find the rotations, from what `sample_tables` returns."""
        found = {
            name: find_rotation(sample, name == "emission" and bool(model.bias), tuning)
            for name, sample in samples.items()
        }
        return cls(model, size, {name: rotation for name, rotation in found.items() if rotation})

    @property
    def absorbs_bias(self) -> bool:
        """Tell whether the solver has one more feature than the user."""
        return any(rotation.constant for rotation in self.rotations.values())

    def layout(self) -> TableLayout:
        """Return the layout of the weights in the user's coordinates."""
        return self.model.layout(*self.size)

    def solver_layout(self) -> TableLayout:
        """Return the layout of the weights in the solver's coordinates."""
        return self._solver_model().layout(self.size[0] + self.absorbs_bias, self.size[1])

    def bind(self, inputs: Any, labels: Labels) -> Examples:
        """Return the training set, as the solver sees it."""
        for name, rotation in self.rotations.items():
            field = self.layout().features[name].field
            matrix = rotation.of_features(getattr(inputs, field))
            n_features = inputs.schema.n_features + rotation.constant
            schema = dataclasses.replace(inputs.schema, n_features=n_features)
            inputs = dataclasses.replace(inputs, **{field: matrix}, schema=schema)
        return self._solver_model().bind(inputs, labels)

    def table(self, weights: Weights | None = None, dtype: type = np.float64) -> Table:
        """Return the solver's table for the user's weights, or for zeros."""
        if weights:
            weights = dict(weights)
            if self.absorbs_bias:
                weights["emission"] = _with_column(weights["emission"], weights.pop("bias"))
            for name, rotation in self.rotations.items():
                weights[name] = rotation.of_weights(weights[name], self._axis(name), back=False)
        return self.solver_layout().table(weights, dtype)

    def weights(self, table: Table) -> Weights:
        """Return the user's weights for a table of the solver."""
        weights = self.solver_layout().weights(table)
        for name, rotation in self.rotations.items():
            weights[name] = rotation.of_weights(weights[name], self._axis(name), back=True)
        if self.absorbs_bias:
            emission: Any = weights.pop("emission")
            bias = (
                emission[:, -1:].toarray()[:, 0] if sparse.issparse(emission) else emission[:, -1]
            )
            weights = {"emission": emission[:, :-1], "bias": bias} | weights
        return weights

    def unrotated(self, table: Table) -> Table:
        """Return the table of the user's model, for one of the solver's."""
        return self.layout().table(self.weights(table))

    def rotated(self, cells: IndexArray, values: Array) -> Table:
        """Return the solver's table, for the nonzeros of a table of the user's model."""
        table = self.layout().table()
        put(table, *checked_cells(cells, values, table))
        return self.table(self.layout().weights(table))

    def arrays(self) -> list[Array]:
        """Return the arrays that define the rotations, for a hash."""
        arrays = []
        for rotation in self.rotations.values():
            for group in rotation.groups:
                arrays += [rotation.columns[group.columns], group.matrix]
        return arrays

    def _solver_model(self) -> Model:
        model: Any = copy.copy(self.model)
        if self.absorbs_bias:
            model.bias = False
        return model

    def _axis(self, name: str) -> int:
        return self.layout().features[name].axis


def _with_column(matrix: Any, column: Array) -> Any:
    if sparse.issparse(matrix):
        return sparse.hstack([matrix, sparse.csc_array(column[:, None])], format="csc")
    return np.c_[matrix, column]


def sample_tables(model: Model, inputs: Any, tuning: Tuning) -> dict[str, Any]:
    """Return a sample of the rows of each matrix of features, by the name of its weights."""
    samples = {}
    for name, table in model.layout(inputs.schema.n_features, 1).features.items():
        samples[name] = sample_rows(getattr(inputs, table.field), tuning)
        if table.not_rotated is not None:  # A column of zeros is left alone.
            samples[name] = samples[name] @ sparse.diags(1.0 * ~table.not_rotated)
    return samples
