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
from ssvm.models.table import TableLayout, checked_cells
from ssvm.training.rotation import Rotation, find_rotation, sample_rows
from ssvm.tuning import Tuning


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
            part: find_rotation(sample, part == "emission" and bool(model.bias), tuning)
            for part, sample in samples.items()
        }
        return cls(model, size, {part: rotation for part, rotation in found.items() if rotation})

    @property
    def absorbs_bias(self) -> bool:
        """Tell whether the solver has one more feature than the user."""
        return any(rotation.constant for rotation in self.rotations.values())

    def layout(self) -> TableLayout:
        """Return that of the user's model."""
        return self.model.layout(*self.size)

    def bind(self, inputs: Any, labels: Labels) -> Examples:
        """Return the training set, as the solver sees it."""
        for part, rotation in self.rotations.items():
            field = self.layout().features[part].field
            matrix = rotation.of_features(getattr(inputs, field))
            n_features = inputs.schema.n_features + rotation.constant
            schema = dataclasses.replace(inputs.schema, n_features=n_features)
            inputs = dataclasses.replace(inputs, **{field: matrix}, schema=schema)
        return self._solver_model().bind(inputs, labels)

    def table(self, weights: Weights | None = None, dtype: type = np.float64) -> Array:
        """Return the solver's table for the user's weights, or for zeros."""
        if weights:
            weights = dict(weights)
            if self.rotations and sparse.issparse(emission := weights.get("emission")):
                weights["emission"] = emission.toarray()  # type: ignore[union-attr]
            if self.absorbs_bias:
                weights["emission"] = np.c_[weights["emission"], weights.pop("bias")]
            for part, rotation in self.rotations.items():
                rotation.forward(self._vectors(weights, part))
        return self._solver_layout().table(weights, dtype)

    def weights(self, table: Array) -> Weights:
        """Undo `table`."""
        weights = self._solver_layout().views(table)
        for part, rotation in self.rotations.items():
            rotation.back(self._vectors(weights, part))
        if self.absorbs_bias:
            emission = weights.pop("emission")
            weights = {"emission": emission[:, :-1], "bias": emission[:, -1]} | weights
        return weights

    def unrotated(self, table: Array) -> Array:
        """Return the table of the user's model, for one of the solver's."""
        return self.layout().table(self.weights(table))

    def rotated(self, cells: IndexArray, values: Array) -> Array:
        """Undo `unrotated`, for a table given by its nonzeros."""
        table = self.layout().table()
        table.put(*checked_cells(cells, values, table))
        return self.table(self.layout().views(table))

    def arrays(self) -> list[Array]:
        """Return all that defines the rotations."""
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

    def _solver_layout(self) -> TableLayout:
        return self._solver_model().layout(self.size[0] + self.absorbs_bias, self.size[1])

    def _vectors(self, weights: Weights, part: str) -> Array:
        """Replace a part by a copy, and return a view of it with the features on the last axis."""
        weights[part] = weights[part].astype(np.float64)
        return np.moveaxis(weights[part], self.layout().features[part].axis, -1)


def sample_tables(model: Model, inputs: Any, tuning: Tuning) -> dict[str, Any]:
    """Return some rows of each table of features."""
    tables = model.layout(inputs.schema.n_features, 1).features.items()
    return {part: sample_rows(getattr(inputs, table.field), tuning) for part, table in tables}
