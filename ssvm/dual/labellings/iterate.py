"""Pairwise steps among an example's kept labellings: from the worst with mass to the best.

If the example has only its mean and the oracle's answer, that is the paper's plain step.
"""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import struct
from ssvm.dual.labellings.kept import NONE, Kept
from ssvm.models.parts.examples import Parts
from ssvm.models.parts.vectors import SparseSum
from ssvm.weights.difference import of_row

_BEST, _AWAY, _STEPS_LEFT = range(3)  # in `chosen`
_LEAD, _GAP, _CURVATURE = range(3)  # in `line`


@struct
class LabellingIterate(NamedTuple):
    """The `Iterate` over kept labellings. It calls no oracle, and scores their parts afresh."""

    kept: Kept
    parts: Parts
    weights: FloatArray  # (n_features,)
    scores: FloatArray  # (n_rows of `parts`,)
    rescores: bool  # Else the parts are the features, and `scores` is `weights`.
    block_weights: FloatArray  # (n_examples,)
    preconditioner: FloatArray  # as for `of_row`
    negligible_gap: float
    n_steps: int  # at most, in a visit
    loss: FloatArray  # (1,): Tr(bᵀα), to which the steps add
    in_play: SparseSum  # lists the parts in which any of the example's labellings differ
    by_part: SparseSum  # the best labelling less the away one
    by_feature: SparseSum  # the features of `by_part`
    chosen: IndexArray  # (3,)
    line: FloatArray  # (3,): the best's lead over the away one, and the direction's two numbers

    def prefetch(self, soon: int, later: int) -> None:
        """Do nothing, since the batch has just been scored."""

    def query(self, block: int) -> tuple[float, int]:
        self.in_play.clear()
        labelling = self.kept.latest[block]
        while self.rescores and labelling != NONE:
            self.kept.changes.add_to(labelling, 0.0, self.in_play)
            labelling = self.kept.earlier[labelling]
        gap = self.choose(block)
        self.chosen[_STEPS_LEFT] = self.n_steps
        return gap, int(gap > self.negligible_gap)

    def requery(self, block: int, n_pass: int) -> int:
        self.chosen[_STEPS_LEFT] -= 1
        gap = self.choose(block)  # which also leaves fresh scores for the next search
        return int(gap > self.negligible_gap and self.chosen[_STEPS_LEFT] > 0)

    def choose(self, block: int) -> float:
        """Score the parts in play, and choose the best and the away labelling. Return the gap."""
        first = self.parts.firsts[block]
        scores = self.scores[first:]
        for k in range(self.in_play.n_listed[0]):
            part = self.in_play.listed[k]
            scores[part] = self.parts.score(first + part, self.weights)
        highest = -np.inf
        lowest = np.inf
        mean = 0.0
        labelling = self.kept.latest[block]
        while labelling != NONE:
            potential = self.kept.potential(labelling, scores)
            mean += self.kept.masses[labelling] * potential
            if potential > highest:
                highest = potential
                self.chosen[_BEST] = labelling
            if potential < lowest and self.kept.masses[labelling] > 0:
                lowest = potential
                self.chosen[_AWAY] = labelling
            labelling = self.kept.earlier[labelling]
        self.line[_LEAD] = highest - lowest
        return self.block_weights[block] * (highest - mean)

    def direction(self, block: int, index: int) -> tuple[float, float]:
        self.by_part.clear()
        self.kept.changes.add_to(self.chosen[_BEST], 1.0, self.by_part)
        self.kept.changes.add_to(self.chosen[_AWAY], -1.0, self.by_part)
        self.by_feature.clear()
        for k in range(self.by_part.n_listed[0]):
            part = self.by_part.listed[k]
            amount = self.by_part.values[part]
            if amount != 0:
                columns, values = self.parts.rows.entries(self.parts.firsts[block] + part)
                for j in range(len(columns)):
                    self.by_feature.add(columns[j], amount * values[j])
        norm = 0.0
        for k in range(self.by_feature.n_listed[0]):
            feature = self.by_feature.listed[k]
            norm += of_row(self.preconditioner, feature) * self.by_feature.values[feature] ** 2
        movable = self.block_weights[block] * self.kept.masses[self.chosen[_AWAY]]
        self.line[_GAP] = movable * self.line[_LEAD]
        self.line[_CURVATURE] = movable * movable * norm
        return self.line[_GAP], self.line[_CURVATURE]

    def decrease(self, step: float) -> float:
        return step * (self.line[_GAP] - step * self.line[_CURVATURE] / 2)

    def slope(self, step: float) -> float:
        return step * self.line[_CURVATURE] - self.line[_GAP]

    def move(self, block: int, index: int, step: float) -> None:
        best = self.chosen[_BEST]
        away = self.chosen[_AWAY]
        mass = step * self.kept.masses[away]
        self.kept.masses[away] -= mass
        self.kept.masses[best] += mass
        moved = self.block_weights[block] * mass
        self.loss[0] += moved * (self.kept.losses[best] - self.kept.losses[away])
        for k in range(self.by_feature.n_listed[0]):
            feature = self.by_feature.listed[k]
            factor = moved * of_row(self.preconditioner, feature)
            self.weights[feature] -= factor * self.by_feature.values[feature]
