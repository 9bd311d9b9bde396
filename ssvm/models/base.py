"""What the dual needs of a structure."""

import hashlib
from typing import Protocol

import numpy as np

from ssvm._typing import Array, FloatArray, IndexArray
from ssvm.models._difference import Difference
from ssvm.models._marginals import Marginals


class Oracle(Protocol):
    """A model bound to its training examples.

    An example is a run of *factors*, and a labelling gives each factor one integer *state*. Its
    joint features and its loss are sums over the factors. Below, `t` counts factors within an
    example, and a *potential* is the weights' score plus the loss.
    """

    @property
    def starts(self) -> IndexArray:
        """Example `i` has the factors `starts[i]:starts[i + 1]`."""

    @property
    def truth(self) -> IndexArray:
        """The true state of every factor."""

    @property
    def difference(self) -> Difference:
        """Where `add_features` collects."""

    @property
    def norm_per_loss(self) -> float:
        """How much squared norm a typical mistake adds to ψ, for each unit of its loss."""

    @property
    def feasible_set(self) -> Array:
        """A `digest` of what decides which labellings exist. While equal, marginals stay valid."""

    def max_oracle(self, example: int, table: FloatArray, states: IndexArray) -> None:
        """Write the labelling of highest potential into `states`."""

    def potential(self, table: FloatArray, t: int, state: int) -> float:
        """Return one factor's potential, in the example last given to `max_oracle`."""

    def away_oracle(
        self, example: int, table: FloatArray, marginals: Marginals, states: IndexArray
    ) -> None:
        """After `max_oracle`, write the labelling of lowest potential among those with mass."""

    def rejoins(self, state: int, other: int) -> bool:
        """Tell whether two labellings with these states at a factor can swap all later states."""

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        """Add `amount` times a state's features to `difference`; return as much of its loss."""


def digest(*arrays: Array) -> Array:
    """Return a hash of the arrays' shapes and contents, as an array of bytes."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(repr(array.shape).encode())
        hashed.update(np.ascontiguousarray(array).data)
    return np.frombuffer(hashed.digest(), np.uint8).copy()
