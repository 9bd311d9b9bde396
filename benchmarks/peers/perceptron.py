"""The averaged perceptron on trees (Collins, 2002), wholly compiled, with ssvm's own decoder."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np

from ssvm.models.parts import tree


def _for_numba(kernel: Any, **callees: Any) -> Any:
    """Compile a kernel's source with plain numba, since only kernels can call a kernel."""
    return numba.njit(FunctionType(kernel.__wrapped__.__code__, vars(tree) | callees))


_chu_liu_edmonds = _for_numba(tree._chu_liu_edmonds, _contract=_for_numba(tree._contract))


def averaged_perceptron(X: list[Any], y: list[Any], n_passes: int = 10) -> Callable[[], Any]:
    """Stack matrices of indicators. Return a function that trains, and gives the mean weights."""
    columns = np.concatenate([x.indices for x in X]).astype(np.uint32)
    starts = np.r_[0, np.cumsum(np.concatenate([np.diff(x.indptr) for x in X]))].astype(np.uint64)
    first_arcs = np.cumsum([0, *(x.shape[0] for x in X)])
    first_words = np.cumsum([0, *map(len, y)])
    rng = np.random.default_rng(0)
    order = np.concatenate([rng.permutation(len(X)) for _ in range(n_passes)])
    data = columns, starts, first_arcs, first_words, np.concatenate(y)
    return lambda: _train(*data, order, X[0].shape[1])


@numba.njit
def _train(
    columns: Any, starts: Any, first_arcs: Any, first_words: Any, truth: Any, order: Any, size: int
) -> Any:
    weights = np.zeros(size)
    lags = np.zeros(size)  # Each update times its step, from which the mean follows.
    for step, sentence in enumerate(order):
        n = first_words[sentence + 1] - first_words[sentence]
        arcs = np.empty((2 * n, n + 1))
        for head in range(n + 1):
            for node in range(1, n + 1):
                arc = first_arcs[sentence] + head * (n + 1) + node
                score = 0.0
                for k in range(starts[arc], starts[arc + 1]):
                    score += weights[columns[k]]
                arcs[node, head] = score
        heads = np.zeros(n, np.int64)
        groups = np.zeros((4, 2 * n), np.int64)
        _chu_liu_edmonds(arcs, np.empty(arcs.shape, np.int64), groups, heads)
        for node in range(1, n + 1):
            true_head = truth[first_words[sentence] + node - 1]
            if heads[node - 1] != true_head:
                for head, sign in ((true_head, 1.0), (heads[node - 1], -1.0)):
                    arc = first_arcs[sentence] + head * (n + 1) + node
                    for k in range(starts[arc], starts[arc + 1]):
                        weights[columns[k]] += sign
                        lags[columns[k]] += sign * step
    return weights - lags / len(order)
