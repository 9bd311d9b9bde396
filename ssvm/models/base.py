"""What the dual needs of a structure."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ssvm._typing import Array, IndexArray
from ssvm.models._difference import Difference
from ssvm.models._marginals import Marginals


class Oracle(Protocol):
    """A model at work on its training examples, with one table of weights and its own buffers.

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

    def expect(self, example: int) -> None:
        """Start to load an example's data into the cache."""

    def max_oracle(self, example: int, table: Array, states: IndexArray) -> None:
        """Write the labelling of highest potential into `states`."""

    def potential(self, t: int, state: int) -> float:
        """Return one factor's potential, in the example last given to `max_oracle`."""

    def away_oracle(self, example: int, marginals: Marginals, states: IndexArray) -> None:
        """After `max_oracle`, write the labelling of lowest potential among those with mass."""

    def rejoins(self, state: int, other: int) -> bool:
        """Tell whether two labellings with these states at a factor can swap all later states."""

    def add_features(self, example: int, t: int, state: int, amount: float) -> float:
        """Add `amount` times a state's features to `difference`; return as much of its loss."""

    def follow(self, table: Array) -> None:
        """Hear that `difference` has been added to the table."""


@dataclass(frozen=True, eq=False)
class Examples:
    """A model bound to its training examples. See `Oracle` for the terms."""

    starts: IndexArray
    truth: IndexArray
    oracle: Callable[[Array], Oracle]  # makes one for a table, in that table's precision
    feasible_set: bytes  # a digest of what decides which labellings exist
    norm_per_loss: float  # the squared norm that a typical mistake adds to ψ, per unit of loss
    mean_loss: float  # of an example that is wrong everywhere
    n_nonzeros: int  # the features that one pass reads


def digest(*arrays: Array) -> bytes:
    """Return a hash of the arrays' shapes and contents."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(repr(array.shape).encode())
        hashed.update(np.ascontiguousarray(array).data)
    return hashed.digest()
