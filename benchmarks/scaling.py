"""More threads, more data, longer sequences and more labels."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.kernel_approximation import RBFSampler

from benchmarks.measure import Row, added_megabytes, faster, in_new_process, side_by_side, slower
from benchmarks.ocr import paper_model, seconds_a_pass
from ssvm import StructuredSVM
from ssvm.datasets import load_ocr, read_sequences
from ssvm.features import PerPosition, TextFeatures
from ssvm.training.data import UsersSet
from ssvm.training.fit import Training
from ssvm.training.settings import Settings


def threads() -> Iterator[Row]:
    """Compare two threads with one, on 1,000 dense kernel features of the OCR data."""
    X, y = load_ocr("train", return_X_y=True)
    kernel = PerPosition(RBFSampler(gamma=0.025, n_components=1000, random_state=0))
    X = [4 * x for x in kernel.fit_transform(X)]
    two, one = (paper_model(reg_lambda=0.001, n_jobs=n_jobs).fit(X, y) for n_jobs in (2, 1))
    times = side_by_side(lambda: two.fit(X, y), lambda: one.fit(X, y), rounds=5)
    passes = f"{two.n_iter_} passes", f"{one.n_iter_} passes"
    yield faster("Two threads against one: fit, 1,000 dense features", times[0], times[1], passes)
    times = side_by_side(lambda: two.predict(X), lambda: one.predict(X), rounds=45)
    yield faster("Two threads against one: `predict`", times[0], times[1])
    duals = [
        Training(Settings.of(svm), UsersSet(X, y, None)).dual(0.001, svm.weights_)
        for svm in (two, one)
    ]
    times = side_by_side(*(dual.certify for dual in duals), rounds=45)
    yield faster("Two threads against one: a certificate", times[0], times[1])

    # What the machine's second core is worth, for the same arithmetic with none of our code.
    halves = np.array_split(np.concatenate(X), 2)
    weights = one.weights_["emission"].T.astype("f4")
    with ThreadPoolExecutor(2) as pool:
        times = side_by_side(
            lambda: list(pool.map(np.matmul, halves, [weights] * 2)),
            lambda: [half @ weights for half in halves],
            rounds=45,
        )
    yield faster("Two threads against one: the bare matrix product", times[0], times[1])


def size(conll: Path | None) -> Iterator[Row]:
    """Grow the data tenfold, each size in a process of its own."""
    cases: dict[str, list[tuple[Any, ...]]] = {
        "Ten times the sequences": [(_generated, n, 20, 26) for n in (50_000, 5000)],
        "Ten times the length": [(_generated, 5000, length, 26) for length in (200, 20)],
        "One sequence of 100,000 against 10,000": [(_generated, 1, n, 26) for n in (10**5, 10**4)],
        "500 labels, ten times the length": [(_generated, 100, n, 500) for n in (500, 50)],
    }
    if conll:
        cases["44 POS tags, ten times the length"] = [(_tagging, conll, n) for n in (200, 20)]
    for name, (large, small) in cases.items():
        runs = [[in_new_process(_cost, *case) for case in (large, small)] for _ in range(3)]
        (time, memory), (small_time, small_memory) = np.median(runs, axis=0)
        yield slower(f"{name}: a pass", time, small_time)
        yield slower(f"{name}: memory", memory, small_memory, "MB")


def _cost(make: Any, *arguments: Any) -> tuple[float, float]:
    X, y = make(*arguments)
    svm = StructuredSVM(reg_lambda=1, tol=0.01 * len(y[0]), random_state=0)
    times = []
    seconds_a_pass(svm, [X[0][:5]], [y[0][:5]], 1)
    memory = added_megabytes(lambda: times.append(seconds_a_pass(svm, X, y, 5)))
    return times[0], memory


def _generated(n_sequences: int, length: int, n_labels: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(n_labels, 32)).astype(np.float32) / 2
    y = np.cumsum(rng.random((n_sequences, length)) < 0.5, axis=1) + rng.integers(
        n_labels, size=(n_sequences, 1)
    )
    y %= n_labels
    return list(centres[y] + rng.standard_normal((*y.shape, 32), np.float32)), list(y)


def _tagging(folder: Path, length: int) -> tuple[Any, Any]:
    """Cut the running text into 1,000 pieces of this length, labelled by part of speech."""
    X, _ = read_sequences(folder / "train.txt.gz")
    tokens = np.array([row for x in X for row in x], object)[: 1000 * length].reshape(
        1000, length, 2
    )
    return TextFeatures().fit_transform(tokens[..., 0].tolist()), tokens[..., 1].tolist()
