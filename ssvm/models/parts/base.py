"""What the adapters of both contracts have in common."""

from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.inputs.checks import as_list
from ssvm.models.base import Model
from ssvm.models.capabilities import Storable
from ssvm.weights.certificate import EXACT, YOUR_ORACLE
from ssvm.weights.layout import FeatureTable, TableLayout


class Adapter(Model, Storable):
    """A `PartModel` or a `StructuredModel`, as a `Model`.

    It is a separate object, so that the names of `Model` cannot clash with the user's.
    """

    bias = False
    has_classes = False

    def __init__(self, user_model: Any) -> None:
        self.user_model = user_model

    @property
    def name(self) -> str:
        return type(self.user_model).__name__

    @property
    def parameter(self) -> Any:
        return self.user_model

    @property
    def is_users_own(self) -> bool:
        return not type(self.user_model).__module__.startswith(f"{__package__}.")

    @property
    def scope(self) -> str:
        """The scope of a certificate, which rests on the user's oracle unless that is built in."""
        return YOUR_ORACLE if self.is_users_own else EXACT

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return self.user_model.get_params(deep)

    def arrange(self, inputs: Any, decoded: Array) -> Array:
        return decoded


def as_labellings(y: Any, n_examples: int) -> Array:
    """Return y as a 1-D object array, if it has a labelling for each example."""
    labellings = np.fromiter(as_list(y, "y", "labellings"), object)
    if len(labellings) != n_examples or not n_examples:
        raise ValueError(f"X has {n_examples} examples and y has {len(labellings)}")
    return labellings


def one_column(n_weights: int, features: dict[str, FeatureTable]) -> TableLayout:
    """Return the layout of one vector of weights, which is named "joint"."""
    return TableLayout(n_weights, 1, lambda table: {"joint": table[:, 0]}, features, False)
