"""A first guess at hidden states."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import IndexArray


def clustered_states(matrix: Any, codes: IndexArray, n_clusters: int) -> IndexArray:
    """Return the k-means cluster of each row, among the rows of its label."""
    from sklearn import config_context
    from sklearn.cluster import KMeans  # which is slow to import
    from sklearn.preprocessing import minmax_scale

    clusters = np.zeros(len(codes), np.int64)
    with config_context(transform_output="default"):
        scaled = matrix if sparse.issparse(matrix) else minmax_scale(matrix)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        means = KMeans(min(n_clusters, len(rows)), n_init=1, max_iter=20, random_state=0)
        with warnings.catch_warnings(action="ignore"):  # of too few distinct rows
            clusters[rows] = means.fit_predict(scaled[rows])
    return clusters
