"""Chunking on CoNLL-2000, with the 19 templates of configs/conll2000.template."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Row, duration, faster, run_process, seconds, side_by_side, slower
from benchmarks.ocr import choosing_lambda
from benchmarks.peers import crfsuite
from benchmarks.text.tagging import describe
from ssvm import StructuredSVM
from ssvm.datasets import read_sequences
from ssvm.features import TextFeatures
from ssvm.metrics import span_f1
from ssvm.models import ChainCRF

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
TEMPLATE = CONFIGS / "conll2000.template"


def training(folder: Path) -> Iterator[Row]:
    """Train both sides on the same features, ssvm also to the gap at which its F1 has settled."""
    (X, y), (X_test, y_test) = (read_sequences(folder / f"{n}.txt.gz") for n in ("train", "test"))
    features = TextFeatures(TEMPLATE.read_text())
    yield Row(
        "CoNLL-2000: reading the file",
        duration(seconds(lambda: read_sequences(folder / "train.txt.gz"), 3)),
    )
    yield Row("CoNLL-2000: making the features", duration(seconds(lambda: features.fit(X), 3)))

    matrices = features.transform(X)
    test_matrices = features.transform(X_test)
    items = _items(matrices)
    test_items = _items(test_matrices)
    svms = {
        "the defaults": StructuredSVM(random_state=0),
        "BIO constraints and tol=0.2": StructuredSVM(
            ChainCRF(constraints="bio"), tol=0.2, random_state=0
        ),
    }
    f1s = [span_f1(y_test, svm.fit(matrices, y).predict(test_matrices)) for svm in svms.values()]
    # `coef_` is assembled on first use, and belongs to the work.
    fits = [lambda svm=svm: svm.fit(matrices, y).coef_ for svm in svms.values()]
    for algorithm, name, rounds in [("ap", "its perceptron", 5), ("lbfgs", "L-BFGS", 1)]:
        with crfsuite.loaded(algorithm, items, y) as (train, open_tagger):
            *ours, theirs = side_by_side(*fits, train, rounds=rounds)
            peer_f1 = span_f1(y_test, list(map(open_tagger().tag, test_items)))
        for setting, time, f1 in zip(svms, ours, f1s, strict=True):
            notes = f"F1 {100 * f1:.2f}", f"F1 {100 * peer_f1:.2f}"
            yield faster(f"CoNLL-2000 fit with {setting}, against {name}", time, theirs, notes)


def from_files(folder: Path) -> Iterator[Row]:
    """Run both whole jobs, each in its own process."""
    data = folder / "train.txt.gz"
    config = CONFIGS / "conll2000.toml"
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "model")
        commands: list[list[Any]] = [
            [sys.executable, "-m", "ssvm.cli.train", data, "--config", config, "--output", model],
            [sys.executable, "-m", "benchmarks.peers.crfsuite", data, TEMPLATE, model],
        ]
        runs = [[run_process(command) for command in commands] for _ in range(3)]
    (ours, our_memory), (theirs, their_memory) = np.median(runs, axis=0)
    yield faster("CoNLL-2000 from the file to a saved model, against the perceptron", ours, theirs)
    yield slower("The peak memory of that job", our_memory, their_memory, "MB")


def selection(folder: Path) -> Iterator[Row]:
    """Choose λ on the text."""
    words, y = read_sequences(folder / "train.txt.gz")
    yield choosing_lambda("CoNLL-2000", list(map(describe, words)), y)


def _items(matrices: Any) -> list[Any]:
    return crfsuite.as_items(np.split(x.indices, x.indptr[1:-1]) for x in matrices)
