"""Segmenting a photograph
=======================

A graph joins the superpixels of a picture. This example needs scikit-image.

The pictures are a stereo pair from the Middlebury 2014 data set (Scharstein et al.), which comes
with scikit-image. Nobody drew the labels: they follow by a rule from the depth that its authors
measured with structured light. The model trains on the left picture, and is tested on the right.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Patch
from scipy import ndimage
from skimage import color, data, segmentation

from ssvm import StructuredSVM
from ssvm.models import GraphCRF

NAMES = ["background", "floor", "motorcycle"]
UNKNOWN = -1


def load_views() -> tuple[Any, Any]:
    """Return the left and the right view, each as a picture and a label for every pixel."""
    left, right, disparity = data.stereo_motorcycle()
    rows, columns = np.nonzero(np.isfinite(disparity))
    shifts = disparity[rows, columns]
    places = np.c_[rows, columns, np.ones(len(rows))]
    is_floor = rows > 460  # at first only the bottom, then all that lies in its plane
    for _ in range(3):
        plane = np.linalg.lstsq(places[is_floor], shifts[is_floor], rcond=None)[0]
        is_floor = abs(places @ plane - shifts) < 1.5
    labels = np.full((2, *disparity.shape), UNKNOWN)
    labels[0, rows, columns] = np.where(is_floor, 1, np.where(shifts > 33, 2, 0))
    # A point stands further left in the right view, where nearer ones hide those behind them.
    moved = np.maximum(columns - shifts.round().astype(int), 0)
    np.maximum.at(labels[1], (rows, moved), labels[0, rows, columns])
    return (left, labels[0]), (right, labels[1])


def as_graph(picture: Any, n_segments: int) -> tuple[Any, Any]:
    """Return the superpixel of each pixel, and their graph. All features are in raw units."""
    segments = segmentation.slic(picture, n_segments, start_label=0)
    numbers = np.arange(segments.max() + 1)
    channels = np.moveaxis(color.rgb2lab(picture), -1, 0)
    colours = np.transpose([ndimage.mean(c, segments, numbers) for c in channels])
    texture = ndimage.mean(ndimage.gaussian_gradient_magnitude(channels[0], 1), segments, numbers)
    heights = ndimage.mean(np.indices(segments.shape)[0], segments, numbers)

    across = np.c_[segments[:, :-1].ravel(), segments[:, 1:].ravel()]
    down = np.c_[segments[:-1].ravel(), segments[1:].ravel()]
    pairs = np.sort(np.r_[across, down])
    edges = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    first, second = edges.T
    likeness = np.exp(-np.linalg.norm(colours[first] - colours[second], axis=1) / 20)
    edge_features = np.c_[np.ones(len(edges)), likeness, heights[second] - heights[first]]
    return segments, (np.c_[colours, texture, heights], edges, edge_features)


def majority(segments: Any, labels: Any) -> Any:
    """Return the commonest label of each superpixel, or UNKNOWN if no pixel of it has one."""
    counts = np.zeros((segments.max() + 1, len(NAMES)))
    np.add.at(counts, (segments, labels), labels != UNKNOWN)
    return np.where(counts.any(axis=1), counts.argmax(axis=1), UNKNOWN)


def training_set(view: Any, n_graphs: int) -> tuple[Any, Any]:
    """Cut one picture into superpixels of several sizes."""
    picture, labels = view
    cut = [as_graph(picture, count) for count in np.linspace(300, 700, n_graphs, dtype=int)]
    return [graph for _, graph in cut], [majority(segments, labels) for segments, _ in cut]


def estimator() -> StructuredSVM:
    """Return the model. The difference in height changes its sign with an edge's direction."""
    model = GraphCRF(symmetric_edge_features=[0, 1], antisymmetric_edge_features=[2])
    return StructuredSVM(model, reg_lambda=1, rtol=0.01, unknown_label=UNKNOWN, random_state=0)


def main(n_graphs: int = 6) -> float:
    """Train with edges and without, draw the test picture, and return the share of right pixels."""
    left, (picture, truth) = load_views()
    X, y = training_set(left, n_graphs)
    segments, graph = as_graph(picture, 500)
    svm = estimator().fit(X, y)
    alone = estimator().set_params(model=GraphCRF()).fit([(x[0], []) for x in X], y)
    strokes = np.where(np.arange(len(graph[0])) % 10 == 0, majority(segments, truth), UNKNOWN)
    results = {
        "without edges": alone.predict([(graph[0], [])])[0][segments],
        "with edges": svm.predict([graph])[0][segments],
        "and every tenth label known": svm.predict([graph], known=[strokes])[0][segments],
    }
    accuracies = {name: np.mean((own == truth)[truth != UNKNOWN]) for name, own in results.items()}

    figure = plt.figure(figsize=(10, 5), layout="constrained")
    panels = figure.subplots(2, 3, subplot_kw={"xticks": [], "yticks": []}).ravel()
    panels[0].imshow(picture)
    panels[0].set_title("the test picture")
    panels[1].imshow(segmentation.mark_boundaries(picture, segments))
    panels[1].set_title("superpixels")
    shown = {"labels, from the measured depth": truth}
    shown |= {f"{name}: {accuracies[name]:.0%}": own for name, own in results.items()}
    for axes, (title, labels) in zip(panels[2:], shown.items(), strict=True):
        image = axes.imshow(np.ma.masked_equal(labels, UNKNOWN), vmin=0, vmax=2)
        axes.set_title(title)
    handles = [Patch(color=image.to_rgba(k), label=name) for k, name in enumerate(NAMES)]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return float(accuracies["with edges"])


if __name__ == "__main__":
    print(f"test accuracy {main():.1%}")
    plt.show()
