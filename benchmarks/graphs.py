"""Graphs with cycles. `works` uses only public names, so that any release can run it."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from sklearn.base import clone
from sklearn.datasets import make_multilabel_classification

from benchmarks.measure import Row, added_megabytes, duration, in_new_process, side_by_side
from benchmarks.tasks import Task
from examples.grids import patch_features
from ssvm import StructuredSVM
from ssvm.models import GraphCRF, MultiLabel, grid_edges

N_PASSES = 10  # on one large graph
PATIENCE = 10  # the baseline's time limit, over ssvm's time


def snakes(path: Path, part: str = "train") -> Task:
    """Read the snakes of Nowozin et al. (2011): each grid's shape, and all colours and labels."""
    arrays = np.load(path)
    shapes = arrays[f"{part}_shape"].astype(int)
    cuts = np.cumsum(shapes.prod(axis=1))[:-1]
    colours = arrays[f"{part}_colour"]
    background = int(np.bincount(colours).argmax())
    grids = (own.reshape(shape) for own, shape in zip(np.split(colours, cuts), shapes, strict=True))
    X = [patch_features(grid, background) for grid in grids]
    return X, np.split(arrays[f"{part}_label"], cuts)


def noisy_images(count: int, side: int, n_labels: int, noise: float) -> Task:
    """Simulated: smooth regions, whose pixels show their label through Gaussian noise."""
    rng = np.random.default_rng(0)
    fields = ndimage.gaussian_filter(rng.normal(size=(count, n_labels, side, side)), (0, 0, 3, 3))
    y = list(fields.argmax(axis=1).reshape(count, -1))
    edges = grid_edges(side, side)
    return [(rng.normal(np.eye(n_labels)[labels], noise), edges) for labels in y], y


def panel(snakes_file: Path | None) -> Iterator[tuple[str, StructuredSVM, Task]]:
    """Yield each task with its estimator."""
    svm = StructuredSVM(GraphCRF(), rtol=0.01, random_state=0)
    if snakes_file:
        yield "Snakes, λ = 0.05", clone(svm).set_params(reg_lambda=0.05), snakes(snakes_file)
    yield "50 images of 24 × 24, 3 labels, noise 1", svm, noisy_images(50, 24, 3, 1.0)
    yield "100 images of 16 × 16, 5 labels, noise 0.7", svm, noisy_images(100, 16, 5, 0.7)
    yield "40 images of 20 × 20, 4 labels, noise 0.4", svm, noisy_images(40, 20, 4, 0.4)
    X, Y = make_multilabel_classification(150, 20, n_classes=20, n_labels=4, random_state=0)
    full = clone(svm).set_params(model=MultiLabel("full"))
    yield '`MultiLabel("full")`, 20 labels, simulated', full, (X / 5, Y)


def works(snakes_file: Path | None) -> Iterator[tuple[str, Any]]:
    """Yield the fits and predictions that are compared with a release."""
    for name, svm, task in panel(snakes_file):
        yield f"{name}, `rtol=0.01`", partial(_fit, svm, task)
        if snakes_file and name.startswith("Snakes"):
            yield (
                "Snakes, predicting the test grids",
                partial(_score, svm, snakes(snakes_file, "test")),
            )


def _fit(svm: StructuredSVM, task: Task, seed: int = 0) -> str:
    svm.set_params(random_state=seed).fit(*task)
    return f"{svm.n_iter_} passes, gap {svm.dual_gap_ / svm.primal_objective_:.2%}"


def _score(svm: StructuredSVM, task: Task, seed: int) -> str:
    return f"{svm.score(*task):.2%} right"


def rows(snakes_file: Path | None) -> Iterator[Row]:
    """Compare with plain steps. Then measure the default tolerance, threads and one large graph."""
    for name, svm, task in panel(snakes_file):
        yield _against_plain_steps(name, svm, task)
    if snakes_file:
        yield from _on_snakes(snakes(snakes_file))
    (small, small_memory), (large, large_memory) = (
        in_new_process(_one_graph, n) for n in (100, 317)
    )
    work = "One grid of 100,489 nodes and 4 labels, against one of 10,000"
    yield Row(f"{work}: a pass", duration(large), duration(small), f"{large / small:.3g}×")
    cells = f"{large_memory:.0f} MB", f"{small_memory:.0f} MB"
    yield Row(f"{work}: added memory", *cells, f"{large_memory / small_memory:.3g}×")


def _against_plain_steps(name: str, svm: StructuredSVM, task: Task) -> Row:
    """Give the paper's method, with TRW-S as its oracle, several times the time that ssvm takes."""
    plain = clone(svm).set_params(accelerate=False, max_iter=10**6)
    notes = []
    with warnings.catch_warnings(action="ignore"):
        for fitted in (svm, plain):
            outcome = _fit(fitted, task)
            seconds = fitted.history_["seconds"][-1]  # which leaves out compiling
            notes.append(f"{duration(seconds)}, {outcome}")
            plain.set_params(max_time=PATIENCE * seconds)
    return Row(f"{name}, `rtol=0.01`, against `accelerate=False`", *notes)


def _on_snakes(task: Task) -> Iterator[Row]:
    for reg_lambda in (0.05, 0.001):
        svm = StructuredSVM(GraphCRF(), reg_lambda=reg_lambda, random_state=0).fit(*task)
        outcome = f"{svm.n_iter_} passes, {svm.dual_objective_:.4f} to {svm.primal_objective_:.4f}"
        seconds = duration(svm.history_["seconds"][-1])
        yield Row(f"Snakes, λ = {reg_lambda}, to a gap of 0.001", f"{seconds}, {outcome}")
    X = task[0] * 5
    two, one = side_by_side(
        *(lambda n=n: svm.set_params(n_jobs=n).predict(X) for n in (2, 1)), rounds=5
    )
    yield Row(
        "Snakes, `predict` with two threads", duration(two), duration(one), f"{one / two:.2g}×"
    )


def _one_graph(side: int) -> tuple[float, float]:
    """Return the seconds of a pass, and the megabytes that the fit adds."""
    svm = StructuredSVM(GraphCRF(), reg_lambda=1, max_iter=N_PASSES, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        svm.fit(*noisy_images(1, 10, 4, 0.7))
        task = noisy_images(1, side, 4, 0.7)
        began = time.perf_counter()
        megabytes = added_megabytes(lambda: svm.fit(*task))
    return (time.perf_counter() - began) / N_PASSES, megabytes
