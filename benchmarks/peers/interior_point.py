"""The first-order chain as one sparse quadratic programme, solved by Clarabel.

Viterbi's recursion becomes constraints: the value of a label at a position is at least that of each
label before it, plus the step between them. This shares no code with ssvm.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse


class Optimum(NamedTuple):
    """The objective, its relative gap, and what Clarabel took to set up and solve the programme."""

    objective: float
    gap: float
    n_iterations: int
    seconds: float


def chain_optimum(
    X: Sequence[Any], y: Sequence[Any], reg_lambda: float, boundary: bool = True, rtol: float = 1e-9
) -> Optimum:
    """Solve `ChainCRF(boundary=boundary)`. Sequences of length one give `MultiClass()`."""
    matrix, bounds, n_weights = _constraints(X, y, boundary)
    n_values = matrix.shape[1] - n_weights
    curvature = sparse.diags(
        np.r_[np.full(n_weights, reg_lambda), np.zeros(n_values)], format="csc"
    )
    slopes = np.r_[np.zeros(matrix.shape[1] - len(X)), np.full(len(X), 1 / len(X))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_rel = rtol
    settings.tol_gap_abs = 1e-10
    cones = [clarabel.NonnegativeConeT(len(bounds))]
    solution = clarabel.DefaultSolver(curvature, slopes, matrix, bounds, cones, settings).solve()
    if "Solved" not in str(solution.status):
        raise RuntimeError(f"Clarabel ended with {solution.status}")
    gap = abs(1 - solution.obj_val_dual / solution.obj_val)
    return Optimum(solution.obj_val, gap, solution.iterations, solution.solve_time)


def _constraints(X: Sequence[Any], y: Sequence[Any], boundary: bool) -> tuple[Any, Any, int]:
    """Return A and b of `Ax ≤ b`, where x is the weights, the values, and each sequence's hinge."""
    features = np.concatenate(X)
    features = np.c_[features, np.ones(len(features))]
    classes, truth = np.unique(np.concatenate(y), return_inverse=True)
    n_labels = len(classes)
    n_positions, width = features.shape
    lengths = list(map(len, y))
    ends = np.cumsum(lengths)
    starts = ends - lengths
    edge = n_labels  # the label before and after a sequence
    pairs = n_labels * width + np.arange((n_labels + 1) ** 2).reshape(n_labels + 1, -1)
    n_weights = int(pairs.max()) + 1
    values = n_weights + np.arange(n_positions * n_labels).reshape(-1, n_labels)
    before = np.roll(truth, 1)
    before[starts] = edge
    inner = np.flatnonzero(before != edge)

    def rows(t: Any, previous: int, label: int, target: Any) -> tuple[Any, Any]:
        """A step from `previous` to `label` at positions t, less the true step, is ≤ `target`."""
        ones = np.ones((len(t), 1))
        closing = label == edge
        terms = [(target, -ones)]
        if previous != edge:
            terms.append((values[t if closing else t - 1, previous], ones))
        if boundary or edge not in (previous, label):
            true_pairs = pairs[truth[t], edge] if closing else pairs[before[t], truth[t]]
            terms += [(np.full(len(t), pairs[previous, label]), ones), (true_pairs, -ones)]
        if not closing:
            for own, sign in ((np.full(len(t), label), 1), (truth[t], -1)):
                terms.append((width * own[:, None] + np.arange(width), sign * features[t]))
        columns, data = (np.column_stack(part) for part in zip(*terms, strict=True))
        places = np.repeat(np.arange(len(t)), columns.shape[1]), columns.ravel()
        block = sparse.csr_array((data.ravel(), places), (len(t), values.max() + 1 + len(X)))
        return block, -1.0 * (truth[t] != label) * (not closing)

    parts = []
    for label in range(n_labels):
        parts.append(rows(starts, edge, label, values[starts, label]))
        parts += [
            rows(inner, previous, label, values[inner, label]) for previous in range(n_labels)
        ]
        parts.append(rows(ends - 1, label, edge, values.max() + 1 + np.arange(len(X))))
    blocks, bounds = zip(*parts, strict=True)
    matrix = sparse.csc_matrix(sparse.vstack(blocks))
    matrix.eliminate_zeros()
    return matrix, np.concatenate(bounds), n_weights
