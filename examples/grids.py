"""Features on edges
=================

A path of ten cells winds through a grid. A node knows only whether it is on the path, and must be
labelled by how far along it is. An edge knows the path's direction at both of its ends.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ssvm import StructuredSVM
from ssvm.models import GraphCRF, grid_edges

SHAPE = (6, 7)
LENGTH = 10
MOVES = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])


def make_grid(rng: np.random.Generator) -> tuple[Any, Any]:
    """Return a sample with 42 nodes, 11 labels and 180 edge features, and its labels."""
    while True:
        moves = rng.integers(4, size=LENGTH)
        walk = rng.integers(SHAPE) + np.cumsum([(0, 0), *MOVES[moves]], axis=0)
        # The last move leads off the path too. Into it, it could close a ring, which has no start.
        cells = walk[:-1]
        avoids_itself = len(np.unique(walk, axis=0)) > LENGTH
        if avoids_itself and (cells >= 0).all() and (cells < SHAPE).all():
            break
    labels = np.zeros(SHAPE, int)
    colours = np.full(SHAPE, 4)
    labels[*cells.T] = np.arange(1, LENGTH + 1)
    colours[*cells.T] = moves
    _, edges, features = patch_features(colours, 4)
    return (np.eye(2)[np.sign(labels.ravel())], edges, features), labels.ravel()


def patch_features(colours: Any, background: int) -> tuple[Any, Any, Any]:
    """Describe a cell by the colours of its 3 × 3 patch, and an edge by both ends and its way."""
    wide = np.eye(5)[np.pad(colours, 1, constant_values=background)]
    patches = np.lib.stride_tricks.sliding_window_view(wide, (3, 3), (0, 1)).reshape(-1, 45)
    height, width = colours.shape
    edges, directions = grid_edges(height, width, return_features=True)
    features = np.einsum("ed,ef->edf", directions, patches[edges].reshape(-1, 90))
    return patches, edges, features.reshape(-1, 180)


def make_grids(count: int, seed: int) -> tuple[Any, Any]:
    """Return X and y."""
    rng = np.random.default_rng(seed)
    X, y = zip(*(make_grid(rng) for _ in range(count)), strict=True)
    return X, y


def estimator() -> StructuredSVM:
    """Return the model for this task."""
    return StructuredSVM(GraphCRF(), reg_lambda=0.005, tol=0.03, random_state=0)


def main(n_examples: int = 200) -> float:
    """Train, draw some predictions, and return the test accuracy."""
    svm = estimator().fit(*make_grids(n_examples, 0))
    X_test, y_test = make_grids(100, 1)
    figure = plt.figure(figsize=(9, 4.2), layout="constrained")
    panels = figure.subplots(2, 4, subplot_kw={"xticks": [], "yticks": []})
    for row, name, grids in zip(
        panels, ("true", "predicted"), (y_test, svm.predict(X_test)), strict=True
    ):
        row[0].set_ylabel(name)
        for axes, labels in zip(row, grids, strict=False):
            axes.imshow(np.ma.masked_equal(labels.reshape(SHAPE), 0), vmin=1, vmax=LENGTH)
    return svm.score(X_test, y_test)


if __name__ == "__main__":
    print(f"test accuracy {main():.2%}")
    plt.show()
