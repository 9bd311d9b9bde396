"""python-crfsuite as a peer, with its data converted before any clock starts."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pycrfsuite

from benchmarks.measure import seconds

SETTINGS: dict[str, dict[str, Any]] = {"lbfgs": {"c2": 1.0}, "ap": {"max_iterations": 10}}


def pixel_items(words: Iterable[Any]) -> list[Any]:
    """Give CRFsuite only the lit pixels and a bias: its fastest form of the OCR features."""
    return [
        pycrfsuite.ItemSequence([["bias", *map(str, np.flatnonzero(row))] for row in word])
        for word in words
    ]


def train(algorithm: str, items: Sequence[Any], y: Sequence[Any]) -> tuple[float, Any]:
    """Return the seconds that training alone takes, and a tagger."""
    trainer = pycrfsuite.Trainer(algorithm, SETTINGS[algorithm], verbose=False)
    for sequence, labels in zip(items, y, strict=True):
        trainer.append(sequence, list(map(str, labels)))
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "model"))
        elapsed = seconds(lambda: trainer.train(path), repeats=1 if algorithm == "lbfgs" else 3)
        tagger = pycrfsuite.Tagger()
        tagger.open(path)
    return elapsed, tagger
