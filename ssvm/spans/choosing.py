"""What a span model chooses from its training texts."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ssvm.inputs.spans import Run, runs_of, split_label
from ssvm.models.fitted import Fitted
from ssvm.spans.labeller import Labeller, Recipe

_OFFSETS = np.arange(-2, 13) / 20  # in units of the loss of a token
_LEAST_GAIN = 0.005  # of F1. A smaller one is taken for noise.
_LEAST_TEXTS = 20  # with a label, from which its repeats are judged,
_MOST_REPEATS = 0.02  # and the share of them in which it may repeat


def best_offset(fitted: Fitted, X: list[Any], y: list[list[str]]) -> float:
    """Return by how much to lower the score of O, for the best F1 on held-out sequences."""
    inputs = fitted.read(X)
    labeller = Labeller(fitted, Recipe())
    truth = _numbered([runs_of([split_label(tag) for tag in tags]) for tags in y])
    scores = []
    for offset in _OFFSETS.tolist():
        labeller = Labeller(fitted, replace(labeller.recipe, outside_offset=offset))
        found = _numbered(list(map(labeller.runs, labeller.tags(inputs))))
        scores.append(2 * len(found & truth) / max(len(found) + len(truth), 1))
    smooth = np.convolve(np.pad(scores, 1, "edge"), np.ones(3) / 3, "valid")
    return float(_OFFSETS[np.argmax(smooth + _LEAST_GAIN * (_OFFSETS == 0))])


def _numbered(runs: list[list[Run]]) -> set[tuple[int, Run]]:
    return {(index, run) for index, own in enumerate(runs) for run in own}


def single_labels(runs: list[list[Run]]) -> list[str]:
    """Return the labels that hardly ever occur twice in a text."""
    counts = [Counter(run.label for run in own) for own in runs]
    present = Counter(label for own in counts for label in own)
    repeats = Counter(label for own in counts for label in own if own[label] > 1)
    judged = (label for label, count in present.items() if count >= _LEAST_TEXTS)
    return sorted(label for label in judged if repeats[label] <= _MOST_REPEATS * present[label])
