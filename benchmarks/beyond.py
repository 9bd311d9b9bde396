"""Probabilities, partial labels, updates, hidden states and transitions that see the input."""

import copy
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from benchmarks.measure import Row, duration, faster, seconds, side_by_side
from benchmarks.ocr import paper_model
from benchmarks.text import tagging
from ssvm import StructuredSVM, metrics
from ssvm.datasets import load_ocr, read_sequences
from ssvm.features import TextFeatures
from ssvm.inspection import plot_reliability
from ssvm.models import ChainCRF

LINKED = Path(__file__).resolve().parent.parent / "configs/conll2000_linked.template"
N_HELD_OUT = 500
N_BINS = 15
Data = tuple[list[Any], list[Any]]


def on_ocr(plot: Path | None) -> Iterator[Row]:
    """Use the paper's model. The peer gets the pixels that are on."""
    X, y = load_ocr(return_X_y=True)
    test = load_ocr("test", return_X_y=True)
    train = _shuffled(X, y)
    svm = paper_model()

    def as_items(words: Any) -> Any:
        return [[["b", *map(str, np.flatnonzero(row))] for row in word] for word in words]

    yield from _probabilities("OCR", svm, train, test, as_items)
    if plot:
        plot_reliability(svm, *test).figure.savefig(plot.with_name("reliability.png"), dpi=110)
    yield from _less_data("OCR", svm, train, lambda own: own.score(*test))
    kinds = [[np.isin(own, list("aeiou")) * 1 for own in labels] for labels in (y, test[1])]
    models = [StructuredSVM(ChainCRF(n_hidden_states=n), random_state=0) for n in (5, 1)]
    scores = [f"{own.fit(X, kinds[0]).score(test[0], kinds[1]):.1%}" for own in models]
    yield Row("OCR, vowel or consonant: five hidden states, against none", *scores)


def on_conll(folder: Path) -> Iterator[Row]:
    """Chunk from dicts, and then with B templates."""
    (words, y), (test_words, y_test) = (
        read_sequences(folder / f"{name}.txt.gz") for name in ("train", "test")
    )
    X, X_test = (list(map(tagging.describe, own)) for own in (words, test_words))
    train = _shuffled(X, y)
    svm = StructuredSVM(random_state=0)
    yield from _probabilities("Chunks", svm, train, (X_test, y_test), list)
    yield from _less_data(
        "Chunks", svm, train, lambda m: metrics.span_f1(y_test, m.predict(X_test))
    )
    cells = []
    for templates, reg_lambda in [(LINKED.read_text(), 0.003), (None, 0.001)]:
        svm = StructuredSVM(features=TextFeatures(templates), reg_lambda=reg_lambda, random_state=0)
        time = seconds(lambda svm=svm: svm.fit(words, y), 1)  # type: ignore[misc]
        cells.append(
            f"F1 {100 * metrics.span_f1(y_test, svm.predict(test_words)):.2f}, {duration(time)}"
        )
    yield Row("Chunks with B templates at λ = 0.003, against `TextFeatures()`", *cells)


def _shuffled(X: list[Any], y: list[Any]) -> Data:
    order = np.random.default_rng(0).permutation(len(X))
    return [X[k] for k in order], [list(y[k]) for k in order]


def _probabilities(name: str, svm: Any, train: Data, test: Data, for_peer: Any) -> Iterator[Row]:
    """The peer trains on the held-out sequences too."""
    from sklearn_crfsuite import CRF

    X, y = train
    items = for_peer(test[0])
    svm.fit(X[N_HELD_OUT:], y[N_HELD_OUT:]).calibrate(X[:N_HELD_OUT], y[:N_HELD_OUT])
    crf = CRF(**tagging.PEERS["L-BFGS"]).fit(for_peer(X), y)
    works = lambda: svm.predict_marginals(test[0]), lambda: crf.predict_marginals(items)
    ours, theirs = (_quality(work(), test[1]) for work in works)
    times = side_by_side(*works, rounds=5)
    yield faster(f"{name}: `predict_marginals`, against L-BFGS", times[0], times[1], (ours, theirs))


def _quality(marginals: Any, y: Any) -> str:
    """Labels that training lacks are left out."""
    pairs = [p for own in zip(marginals, y, strict=True) for p in zip(*own, strict=True)]
    true, top = np.transpose([(own[k], max(own.values())) for own, k in pairs if k in own])
    error = np.abs(
        np.bincount(np.minimum(top * N_BINS, N_BINS - 1).astype(int), top - (true == top))
    )
    loss = -np.log(np.maximum(true, 1e-15)).mean()
    return f"calibration error {error.sum() / len(top):.3f}, log loss {loss:.3f}"


def _less_data(name: str, svm: Any, train: Data, score: Callable[[Any], float]) -> Iterator[Row]:
    X, y = train
    rng = np.random.default_rng(0)
    half = len(train[0]) // 2
    hidden = [[label if rng.random() < 0.5 else None for label in own] for own in y]
    whole = clone(svm)
    partial = clone(svm).fit(X, hidden)
    first = clone(svm).fit(X[:half], y[:half])
    times = side_by_side(lambda: partial.fit(X, hidden), lambda: whole.fit(X, y), rounds=3)

    def updated(start: int, stop: int | None) -> Any:
        return copy.copy(first).partial_fit(X[start:stop], y[start:stop])

    before = f"{score(first):.2%}"
    cost = f"{times[0] / times[1]:.2g}× a full fit"
    yield Row(
        f"{name}: half the labels, against half the sequences",
        f"{score(partial):.2%}",
        before,
        cost,
    )
    after = f"{score(updated(half, None)):.2%}"
    yield Row(f"{name}: that half updated with the rest, against all", after, f"{score(whole):.2%}")
    worst = min(score(updated(k, k + 10)) for k in range(half, half + 100, 10))
    cost = f"{seconds(lambda: updated(half, half + 10), 5) / times[1]:.2g}× a full fit"
    yield Row(f"{name}: the worst of ten updates with ten sequences", f"{worst:.2%}", before, cost)
