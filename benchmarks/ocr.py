"""The paper's model on the large split of the OCR data."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.model_selection import GridSearchCV, KFold

from benchmarks.measure import (
    Row,
    added_megabytes,
    faster,
    in_new_process,
    seconds,
    side_by_side,
    slower,
)
from benchmarks.peers import crfsuite
from benchmarks.peers.numpy_bcfw import BlockFrankWolfe
from ssvm import StructuredSVM, StructuredSVMCV, metrics
from ssvm.compiled.threads import ONE_THREAD
from ssvm.datasets import load_ocr
from ssvm.inputs.validation import check_sequences
from ssvm.models import ChainCRF

PAPER = ChainCRF(loss="normalized_hamming")


def paper_model(**params: Any) -> StructuredSVM:
    """Return the estimator that `ssvm-train` uses by default."""
    return StructuredSVM(PAPER, reg_lambda=0.01, random_state=0).set_params(**params)


def training(plot: Path | None) -> Iterator[Row]:
    """Compare fits with CRFsuite and with plain NumPy."""
    X, y = load_ocr("train", return_X_y=True)
    X_test, y_test = load_ocr("test", return_X_y=True)
    items = _items(X)
    test_items = _items(X_test)
    svm = paper_model().fit(X, y)
    weak = paper_model(reg_lambda=1 / len(X)).fit(X, y)

    def error(predicted: Any) -> str:
        return f"{1 - metrics.accuracy(y_test, predicted):.1%} error"

    def notes(ours: StructuredSVM, open_tagger: Any) -> tuple[str, str]:
        return error(ours.predict(X_test)), error(list(map(open_tagger().tag, test_items)))

    with (
        crfsuite.loaded("lbfgs", items, y) as (train_lbfgs, by_lbfgs),
        crfsuite.loaded("ap", items, y) as (train_perceptron, by_perceptron),
    ):
        works = lambda: svm.fit(X, y), lambda: weak.fit(X, y), train_lbfgs, train_perceptron
        ours, ours_weak, lbfgs, perceptron = side_by_side(*works, rounds=3)
        name = "OCR fit, λ = {}, against CRFsuite's {}".format
        yield faster(name(0.01, "L-BFGS"), ours, lbfgs, notes(svm, by_lbfgs))
        yield faster(name("1/n", "L-BFGS"), ours_weak, lbfgs, notes(weak, by_lbfgs))
        yield faster(name(0.01, "perceptron"), ours, perceptron, notes(svm, by_perceptron))

    peer = BlockFrankWolfe(X, y, 0.01)
    log = []
    for _ in range(svm.n_iter_):
        log.append((seconds(peer.run_pass, 1), peer.gap()))
    times, gaps = np.transpose(log)
    reached = f"gap {svm.dual_gap_:.1g}", f"gap {gaps[-1]:.1g}"
    yield faster(f"The same {svm.n_iter_} passes, against NumPy", ours, times.sum(), reached)
    if plot:
        _plot(plot, X, y, (times.cumsum(), gaps), {"perceptron": perceptron, "L-BFGS": lbfgs})

    added = in_new_process(_memory_of_a_first_fit)
    yield Row("Memory added by a first OCR fit", f"{added:.0f} MB")


def decoding() -> Iterator[Row]:
    """Time the decoder against a tagger, a matrix product and a training pass."""
    X, y = load_ocr("train", return_X_y=True)
    svm = paper_model().fit(X, y)
    items = _items(X)
    with crfsuite.loaded("ap", items, y) as (train, open_tagger):
        train()
        tagger = open_tagger()
        times = side_by_side(
            lambda: svm.predict(X), lambda: list(map(tagger.tag, items)), rounds=15
        )
    yield faster("`predict` on OCR, against CRFsuite's tagger", times[0], times[1])

    sequences = check_sequences(X)
    weights = svm.weights_["emission"].T.astype("f4")
    rows = sequences.rows()
    decoder = svm.model_.decoder(sequences, svm._weights, svm.classes_)
    passes: list[float] = []
    kernel, product, _ = side_by_side(
        lambda: decoder.states(rows, sequences.starts, ONE_THREAD),
        lambda: sequences.matrix @ weights,
        lambda: passes.append(seconds_a_pass(paper_model(), X, y, svm.n_iter_)),
        rounds=15,
    )
    yield slower("Its kernel, against the bare float32 product", kernel, product)
    yield slower("A training pass, against that kernel", float(np.median(passes)), kernel)


def selection() -> Iterator[Row]:
    """Choose λ on the OCR data."""
    yield choosing_lambda("OCR", *load_ocr("train", return_X_y=True), model=PAPER)


def choosing_lambda(name: str, X: Any, y: Any, **params: Any) -> Row:
    """Compare the warm-started path with a cold grid search, on the same three folds."""
    folds = KFold(3, shuffle=True, random_state=0)
    warm = StructuredSVMCV(cv=folds, random_state=0, **params)
    tried = warm.fit(X, y).cv_results_["reg_lambda"]  # That also compiles.
    cold = GridSearchCV(StructuredSVM(random_state=0, **params), {"reg_lambda": tried}, cv=folds)
    ours, theirs = side_by_side(lambda: warm.fit(X, y), lambda: cold.fit(X, y), rounds=3)
    chosen = f"λ = {warm.reg_lambda_:g}", f"λ = {cold.best_params_['reg_lambda']:g}"
    return faster(f"`StructuredSVMCV` on {name}, against `GridSearchCV`", ours, theirs, chosen)


def seconds_a_pass(svm: StructuredSVM, X: Any, y: Any, n_passes: int) -> float:
    """Return the mean time of the first passes, with their share of one certificate."""
    with warnings.catch_warnings(action="ignore"):
        svm.set_params(max_iter=n_passes, gap_every=n_passes).fit(X, y)
    return float(svm.history_["seconds"][-1] / n_passes)


def _items(words: Any) -> list[Any]:
    return crfsuite.as_items(map(np.flatnonzero, word) for word in words)


def _memory_of_a_first_fit() -> float:
    X, y = load_ocr("train", return_X_y=True)
    return added_megabytes(lambda: paper_model().fit(X, y))


def _plot(path: Path, X: Any, y: Any, numpy_curve: Any, crfsuite_times: dict[str, float]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for label, accelerate, tol in [("ssvm", True, 1e-5), ("ssvm, accelerate=False", False, 1e-3)]:
        history = paper_model(accelerate=accelerate, tol=tol, gap_every=3).fit(X, y).history_
        axes.loglog(history["seconds"], history["gap"], label=label)
    axes.loglog(*numpy_curve, label="block Frank-Wolfe in NumPy")
    for name, time in crfsuite_times.items():
        axes.axvline(time, color="0.5", linestyle=":")
        axes.text(0.95 * time, 1e-5, f"CRFsuite {name} ends", rotation=90, ha="right", color="0.3")
    axes.set(xlabel="seconds", ylabel="certified gap", title="OCR, large split, λ = 0.01")
    axes.set_xlim(right=1.3 * max(crfsuite_times.values()))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=120)
