"""Bipartite matchings."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.models.parts.contracts import PartModel


class Matching(PartModel):
    """A matching of n items on the left with m on the right, in which any item may stay alone.

    `x` has shape (n, m, n_features), and `x[i, j]` holds the features of pairing i with j. `y[i]`
    is the partner of i, or −1. The loss counts the wrong entries of y, and `score` is the share of
    right ones over all examples.

    Staying alone scores 0. So give the pairs a constant feature, whose weight learns how good a
    pair must be.
    """

    def part_features(self, x: Any) -> Any:
        """Return a row for each pair, and then a row of zeros for each item on the left."""
        x = x if sparse.issparse(x) else np.asarray(x)
        if x.ndim != 3:
            raise ValueError(f"x must have shape (n, m, n_features); got {x.shape}")
        n, m, n_features = x.shape
        pairs = x.reshape(n * m, n_features)
        if sparse.issparse(pairs):
            return sparse.vstack([pairs, sparse.coo_array((n, n_features))])
        return np.concatenate([pairs, np.zeros((n, n_features))])

    def parts(self, x: Any, y: Any) -> IndexArray:
        """Return for each item on the left its pair, or its row of zeros."""
        n, m, _ = np.shape(x)
        partners = np.asarray(y, np.int64)
        items = np.arange(n)
        return np.where(partners < 0, n * m + items, items * m + partners)

    def argmax(self, x: Any, scores: FloatArray) -> IndexArray:
        """Solve the assignment problem on what each pair gains over staying alone."""
        n, m, _ = np.shape(x)
        gains = np.maximum(scores[: n * m].reshape(n, m) - scores[n * m :, None], 0.0)
        items, partners = linear_sum_assignment(gains, maximize=True)
        y = np.full(n, -1)
        y[items] = np.where(gains[items, partners] > 0, partners, -1)
        return y

    def check_labelling(self, x: Any, y: Any) -> None:
        """Raise unless y gives each item on the left a partner of its own, or −1."""
        n, m, _ = np.shape(x)
        partners = np.asarray(y)
        if partners.shape != (n,) or (n and partners.dtype.kind not in "iu"):
            raise ValueError(
                f"y must be {n} integers, one for each row of x; got {partners.dtype} of shape "
                f"{partners.shape}"
            )
        taken: dict[int, int] = {}
        for item, partner in enumerate(partners.tolist()):
            if not -1 <= partner < m:
                raise ValueError(
                    f"y[{item}] is {partner}, but a partner is from 0 to {m - 1}, or -1"
                )
            if partner >= 0 and taken.setdefault(partner, item) != item:
                raise ValueError(f"partner {partner} is used twice: by {taken[partner]} and {item}")
