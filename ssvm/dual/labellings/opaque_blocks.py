"""The dual's blocks for a model in plain Python, which has no factors to keep marginals on.

Each example's part of v is stored as a sparse vector, and the steps are the plain ones.
"""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray, Shape, Snapshot
from ssvm.compiled.threads import Threads
from ssvm.dual.method import PassPlan
from ssvm.inputs.checks import require
from ssvm.models.examples import Corner, OpaqueExamples
from ssvm.weights.table import Table

_TRUTH = Corner(np.zeros(0, np.int64), np.zeros(0), 0.0)


class OpaqueBlocks:
    """The mean ψ and the mean loss of every example under α, as `Blocks`."""

    def __init__(
        self, examples: OpaqueExamples, block_weights: FloatArray, state: list[Corner] | None
    ) -> None:
        self._examples = examples
        self.block_weights = block_weights
        self._warned = False
        self.means = list(state) if state else [_TRUTH] * len(block_weights)

    def state(self) -> list[Corner]:
        return self.means

    def snapshot(self) -> Snapshot:
        indices, values, losses = zip(*self.means, strict=True)
        lists = {"indices": np.concatenate(indices), "values": np.concatenate(values)}
        return lists | {"lengths": np.array(list(map(len, indices))), "losses": np.array(losses)}

    def restore(self, state: Snapshot) -> None:
        lengths = state["lengths"]
        losses = state["losses"]
        require(
            lengths.shape == losses.shape == self.block_weights.shape and losses.min() >= 0,
            "it does not have a length and a loss ≥ 0 for each example",
        )
        require(
            lengths.min() >= 0 and lengths.sum() == len(state["values"]),
            "its lengths do not add up to its values",
        )
        cells = state["indices"]
        require(
            len(cells) == lengths.sum() and np.all(cells >= 0),
            "it does not have an index ≥ 0 for each value",
        )
        require(np.all(cells < self._examples.n_weights), "an index lies past the weights")
        cuts = np.cumsum(lengths)[:-1]
        indices = np.split(state["indices"], cuts)
        values = np.split(state["values"], cuts)
        require(
            all(len(set(listed.tolist())) == len(listed) for listed in indices),
            "an example lists an index twice",
        )
        self.means = list(map(Corner, indices, values, losses.tolist()))

    def reserve(self, pieces: list[IndexArray], plan: PassPlan) -> None:
        """Do nothing, since vectors are made as they are needed."""

    def add_v(self, table: Table, preconditioner: FloatArray) -> float:
        for weight, mean in zip(self.block_weights, self.means, strict=True):
            table.values[mean.indices] += weight * preconditioner[0] * mean.values
        return float(self.block_weights @ [mean.loss for mean in self.means])

    def iterate(self, table: Table, worker: int, plan: PassPlan) -> Any:
        return _Iterate(self, table.values, plan.preconditioner[0])

    def face(self, shape: Shape, most: int, whole: bool) -> None:
        """Return None, since plain steps leave no directions to come back to."""

    def shift(self, steps: FloatArray) -> FloatArray:
        raise AssertionError("there is no face to move on")

    def hinges(self, table: Table, threads: Threads) -> FloatArray:
        """Use one thread: a user's oracle may not be safe to call from several."""
        hinges = np.empty(len(self.means))
        for example in range(len(hinges)):
            corner, gap = self.query(example, table.values)
            hinges[example] = _hinge(corner, table.values) - min(gap, 0)
        return hinges

    def query(self, example: int, w: FloatArray) -> tuple[Corner, float]:
        """Call the oracle. Return its answer, and how far that scores above the example's mean."""
        corner = self._examples.corner(example, w)
        mean = self.means[example]
        gap = _hinge(corner, w) - _hinge(mean, w)
        scale = sum(c.loss + np.abs(c.values * w[c.indices]).sum() for c in (corner, mean))
        if gap < -1e-6 * scale and not self._warned:
            self._warned = True
            warnings.warn(
                f"example {example} has a negative block gap, {gap:.3g}: loss_augmented_inference "
                "does not maximise, so dual_gap_ certifies nothing. Try ssvm.models.check_model",
                stacklevel=2,
            )
        return corner, gap


def _hinge(corner: Corner, w: FloatArray) -> float:
    return corner.loss - float(corner.values @ w[corner.indices])


@dataclass
class _Iterate:
    """The `Iterate` over the stored means."""

    blocks: OpaqueBlocks
    weights: FloatArray
    preconditioner: float
    loss: FloatArray = field(default_factory=lambda: np.zeros(1))

    def prefetch(self, soon: int, later: int) -> None:
        """Do nothing, since Python is too slow to wait for memory."""

    def query(self, block: int) -> tuple[float, int]:
        self._corner, gap = self.blocks.query(block, self.weights)
        self._gap = self.blocks.block_weights[block] * gap
        return self._gap, int(self._gap > 0)

    def requery(self, block: int, n_pass: int) -> int:
        return 0

    def direction(self, block: int, part: int) -> tuple[float, float]:
        ends = self.blocks.means[block], self._corner
        self._indices = np.union1d(ends[0].indices, ends[1].indices)
        self._mean, self._move = np.zeros((2, len(self._indices)))
        for vector, end in zip((self._mean, self._move), ends, strict=True):
            vector[np.searchsorted(self._indices, end.indices)] = end.values
        self._move -= self._mean
        self._curvature = (
            self.blocks.block_weights[block] ** 2 * (self._move @ self._move) * self.preconditioner
        )
        return self._gap, self._curvature

    def decrease(self, step: float) -> float:
        return step * (self._gap - step * self._curvature / 2)

    def slope(self, step: float) -> float:
        return step * self._curvature - self._gap

    def move(self, block: int, part: int, step: float) -> None:
        weight = self.blocks.block_weights[block]
        loss = self.blocks.means[block].loss
        added = step * (self._corner.loss - loss)
        mean = self._mean + step * self._move
        self.blocks.means[block] = Corner(self._indices, mean, loss + added)
        self.weights[self._indices] += step * weight * self.preconditioner * self._move
        self.loss[0] += weight * added
