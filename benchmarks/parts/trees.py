"""`Tree` on a treebank: against an averaged perceptron, on two threads, and at a large size."""

import gzip
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Row, duration, faster, in_new_process, peak_megabytes, side_by_side
from benchmarks.peers.perceptron import averaged_perceptron
from ssvm import StructuredSVM
from ssvm.features import ArcFeatures
from ssvm.models import Tree

PARAMS: dict[str, Any] = {"reg_lambda": 0.01, "rtol": 0.02, "random_state": 0}
LARGE = 200_000  # words


def read(path: Path) -> tuple[list[Any], list[Any]]:
    """Return the word, tag and morphology of each word of a CoNLL-U file, and the heads."""
    sentences = []
    heads = []
    for block in gzip.decompress(path.read_bytes()).decode().strip().split("\n\n"):
        rows = [line.split("\t") for line in block.split("\n")]
        rows = [row for row in rows if row[0].isdigit()]
        sentences.append([[row[1], row[3], row[5]] for row in rows])
        heads.append(np.array([int(row[6]) for row in rows]))
    return sentences, heads


def matrices(sentences: list[Any]) -> list[Any]:
    """Return each sentence's arcs as a sparse matrix."""
    return [x.reshape(-1, x.shape[-1]) for x in ArcFeatures().fit_transform(sentences)]


def rows(folder: Path) -> Iterator[Row]:
    """Both sides get the features ready-made. The perceptron gets them stacked, too."""
    sentences, y = read(folder / "train.conllu.gz")
    test_sentences, y_test = read(folder / "test.conllu.gz")
    X = matrices(sentences)
    X_test = matrices(test_sentences)
    one = StructuredSVM(Tree(), **PARAMS).fit(X, y)
    two = StructuredSVM(Tree(), n_jobs=2, **PARAMS)
    from_words = StructuredSVM(Tree(), features=ArcFeatures(), **PARAMS)
    perceptron = averaged_perceptron(X, y)
    weights = perceptron()
    fits = partial(one.fit, X, y), partial(two.fit, X, y), partial(from_words.fit, sentences, y)
    ours, shared, whole, theirs = side_by_side(*fits, perceptron, rounds=5)
    right = [
        Tree().argmax(x, x @ weights) == heads for x, heads in zip(X_test, y_test, strict=True)
    ]
    yield Row(
        "Trees, against ten passes of the perceptron",
        f"{duration(ours)}, {one.n_iter_} passes, {one.score(X_test, y_test):.1%} right",
        f"{duration(theirs)}, {np.concatenate(right).mean():.1%} right",
        f"{ours / theirs:.2f}×",
    )
    yield Row("Trees, with making the features", duration(whole))
    are_equal = np.array_equal(one.coef_, two.coef_)
    notes = "the same weights" if are_equal else "other weights", ""
    yield faster("Trees on two threads, against one", shared, ours, notes)
    yield Row(f"Trees on {LARGE:,} words", in_new_process(_large, folder))


def _large(folder: Path) -> str:
    """Train on copies of the treebank, each with words of its own."""
    sentences, y = read(folder / "train.conllu.gz")
    n_copies = -(-LARGE // sum(map(len, y)))
    X = [
        [[f"{copy}{word}", *rest] for word, *rest in sentence]
        for copy in range(n_copies)
        for sentence in sentences
    ]
    n_sentences = np.searchsorted(np.cumsum(list(map(len, X))), LARGE) + 1
    svm = StructuredSVM(Tree(), features=ArcFeatures(), **PARAMS)
    svm.fit(X[:n_sentences], (y * n_copies)[:n_sentences])
    took = duration(svm.history_["seconds"][-1])
    return f"{svm.n_iter_} passes in {took}, a peak of {peak_megabytes():.0f} MB"
