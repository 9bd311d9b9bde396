"""Structures as a user would write them: each as a `PartModel`, and as a `StructuredModel`.

An earlier release imports this module too, and has only the second contract.
"""

from typing import Any

import numba
import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from ufal.chu_liu_edmonds import chu_liu_edmonds

from ssvm import models

PartModel: Any = getattr(models, "PartModel", object)


class Parser(PartModel):
    """x is a sparse matrix with the row `head * (n + 1) + node`, and y has the n heads."""

    def part_features(self, x: Any) -> Any:
        return x

    def parts(self, x: Any, y: Any) -> Any:
        return y * (len(y) + 1) + np.arange(1, len(y) + 1)

    def argmax(self, x: Any, scores: Any) -> Any:
        size = round(len(scores) ** 0.5)
        by_node = scores.reshape(size, size).T.copy()
        by_node[:, 0] -= 1e4  # so that only one word takes the root
        return np.array(chu_liu_edmonds(by_node)[0][1:])


class Assignment(PartModel):
    """`x[i, j]` has the features of a pair, and y is a permutation."""

    def part_features(self, x: Any) -> Any:
        return x.reshape(-1, x.shape[-1])

    def parts(self, x: Any, y: Any) -> Any:
        return np.arange(len(y)) * x.shape[1] + y

    def argmax(self, x: Any, scores: Any) -> Any:
        return linear_sum_assignment(scores.reshape(x.shape[:2]), maximize=True)[1]


class Alignment(Assignment):
    """`x[i, j]` has the features of a pair of letters, and y lists the aligned pairs' indices."""

    def parts(self, x: Any, y: Any) -> Any:
        return y

    def argmax(self, x: Any, scores: Any) -> Any:
        return _align(scores.reshape(x.shape[:2]))


@numba.njit
def _align(gains: Any) -> Any:
    i, j = gains.shape
    best = np.zeros((i + 1, j + 1))
    for a in range(i):
        for b in range(j):
            best[a + 1, b + 1] = max(best[a, b + 1], best[a + 1, b], best[a, b] + gains[a, b])
    pairs = []
    while i and j:
        if best[i, j] == best[i - 1, j]:
            i -= 1
        elif best[i, j] == best[i, j - 1]:
            j -= 1
        else:
            i -= 1
            j -= 1
            pairs.append(i * gains.shape[1] + j)
    return np.array(pairs[::-1], np.int64)


class Joint(models.StructuredModel):
    """The same objective as one of the classes above, by its joint features.

    A labelling is the list of its parts here, which spares it some work.
    """

    def __init__(self, structure: Any) -> None:
        self.structure = structure

    def joint_feature(self, x: Any, y: Any) -> Any:
        rows = self.structure.part_features(x)[y]
        if not sparse.issparse(rows):
            return rows.sum(axis=0)
        return sparse.csr_array((rows.data, rows.indices, [0, rows.nnz]), (1, rows.shape[1]))

    def loss(self, y_true: Any, y: Any) -> float:
        return len(set(y_true.tolist()) ^ set(y.tolist())) / 2

    def inference(self, x: Any, w: Any) -> Any:
        return self._best(x, self.structure.part_features(x) @ w)

    def loss_augmented_inference(self, x: Any, y_true: Any, w: Any) -> Any:
        scores = self.structure.part_features(x) @ w + 0.5
        scores[y_true] -= 1
        return self._best(x, scores)

    def _best(self, x: Any, scores: Any) -> Any:
        return self.structure.parts(x, self.structure.argmax(x, scores))
