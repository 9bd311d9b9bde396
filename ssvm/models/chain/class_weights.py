"""Class weights in a chain's oracle. docs/method.md has the objective.

A *link* is the transition into a position, with its triple. It counts with the least weight of the
positions that it joins. For each heavier one it counts again with the *excess* of that weight, and
with the other positions held to their true labels, or else as the true link, if the constraints
forbid that one.
"""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import FloatArray
from ssvm.compiled.jit import struct
from ssvm.models.chain.states import history_of, label_of, pack


@struct
class EqualWeights(NamedTuple):
    """Stands in for `ClassWeights` in a chain without any, which then never compiles them."""

    weight: float = 1.0

    def of_position(self, oracle: Any, example: int, row: int) -> float:
        return 1.0

    def of_link(self, oracle: Any, example: int, row: int) -> float:
        return 1.0

    def unit(self, t: int) -> float:
        return 1.0

    def weigh_scores(self, oracle: Any, example: int, start: int, stop: int) -> None:
        pass

    def add_excess(self, oracle: Any, example: int, row: int, label: int, amount: float) -> float:
        return 0.0


@struct
class ClassWeights(NamedTuple):
    """A weight for each true label.

    Each method takes the `ChainOracle` that holds this struct. A `row` counts positions through all
    sequences.
    """

    weights: FloatArray  # (n_hinges, n_labels). The examples take the hinges in turn
    units: FloatArray  # (max_length,): the weight of each link in the sequence last scored

    def of_position(self, oracle: Any, example: int, row: int) -> float:
        """Return the weight of a position."""
        return self.weights[example % len(self.weights), label_of(oracle.truth[row])]

    def of_link(self, oracle: Any, example: int, row: int) -> float:
        """Return the weight of the link into a position."""
        least = self.of_position(oracle, example, row)
        for earlier in range(max(row - oracle.order, oracle.starts[example]), row):
            least = min(least, self.of_position(oracle, example, earlier))
        return least

    def unit(self, t: int) -> float:
        """Return the factor by which the lattice's scores at a position count."""
        return self.units[t]

    def weigh_scores(self, oracle: Any, example: int, start: int, stop: int) -> None:
        """Apply the class weights and their excesses to the lattice's scores of rows start:stop.

        The scores are left divided by the weight of their link, so that no transition needs
        scaling.
        """
        lattice = oracle.lattice
        for t in range(stop - start):
            row = start + t
            weight = self.of_position(oracle, example, row)
            unit = self.of_link(oracle, example, row)
            self.units[t] = unit
            lattice.rescalings[t] = unit / self.of_link(oracle, example, min(row + 1, stop - 1))
            for label in range(lattice.n_labels):
                lattice.scores[t, label] *= weight / unit
            for later in range(row, min(row + oracle.order + 1, oracle.starts[example + 1])):
                excess = weight - self.of_link(oracle, example, later)
                if excess <= 0:
                    continue
                for label in range(lattice.n_labels):
                    link = oracle.link_score(self._held(oracle, later, row, label))
                    lattice.scores[t, label] += excess / unit * link

    def add_excess(self, oracle: Any, example: int, row: int, label: int, amount: float) -> float:
        """Add the features of the links in which a position has an excess. Return their loss."""
        loss = 0.0
        for later in range(row, min(row + oracle.order + 1, oracle.starts[example + 1])):
            excess = self.of_position(oracle, example, row) - self.of_link(oracle, example, later)
            state = self._held(oracle, later, row, label)
            if excess > 0:
                loss += oracle.add_link(state, amount * excess)
        return loss

    def _held(self, oracle: Any, row: int, wrong_row: int, label: int) -> int:
        """Return the state at `row` with `label` at `wrong_row`. If forbidden, the true state."""
        state = self._one_wrong(oracle, row, wrong_row, label)
        if oracle.link_score(state) > -np.inf:
            return state
        return oracle.truth[row]

    def _one_wrong(self, oracle: Any, row: int, wrong_row: int, label: int) -> int:
        """Return the state at `row` if all labels were true, except for `label` at `wrong_row`."""
        truth = oracle.truth[row]
        if row == wrong_row:
            return pack(history_of(truth), label)
        digit = 1 if row == wrong_row + 1 else oracle.lattice.n_labels + 1
        change = (label - label_of(oracle.truth[wrong_row])) * digit
        return pack(history_of(truth) + change, label_of(truth))
