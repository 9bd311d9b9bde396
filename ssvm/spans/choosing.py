"""What a span model chooses from its training texts."""

from collections import Counter
from typing import Any

import numpy as np

from ssvm.inputs.tags import TokenSpan, spans_of_tags, split_label
from ssvm.models.fitted import Fitted
from ssvm.spans.labeller import Labeller, Recipe

_OFFSETS = np.arange(13) / 20  # in units of the loss of a token
_LEAST_TEXTS = 20  # with a label, from which its repeats are judged,
_MOST_REPEATS = 0.02  # and the share of them in which it may repeat


def best_offset(fitted: Fitted, X: list[Any], y: list[list[str]]) -> float:
    """Return by how much to lower the score of O, as judged on held-out sequences.

    F1 is flat around its peak, whose place is then chance. So of the offsets within a standard
    error of it, this takes the one that finds most nearly as many spans as there are. That leans
    towards recall, which is what drops on texts with new names.
    """
    inputs = fitted.read(X)
    truth = _numbered([spans_of_tags(map(split_label, tags)) for tags in y])
    n_found = np.zeros(len(_OFFSETS))
    n_right = np.zeros(len(_OFFSETS))
    for k, offset in enumerate(_OFFSETS.tolist()):
        labeller = Labeller(fitted, Recipe(outside_offset=offset))
        found = _numbered(list(map(labeller.runs, labeller.tags(inputs))))
        n_found[k] = len(found)
        n_right[k] = len(found & truth)
    scores = 2 * n_right / (n_found + len(truth))
    best = scores.argmax()
    error = np.sqrt(scores[best] * (1 - scores[best]) / (n_found[best] + len(truth)))
    surplus = np.where(scores >= scores[best] - error, abs(n_found - len(truth)), np.inf)
    return float(_OFFSETS[surplus.argmin()])


def _numbered(runs: list[list[TokenSpan]]) -> set[tuple[int, TokenSpan]]:
    return {(index, run) for index, of_text in enumerate(runs) for run in of_text}


def single_labels(runs: list[list[TokenSpan]]) -> list[str]:
    """Return the labels that hardly ever occur twice in a text."""
    counts = [Counter(run.label for run in of_text) for of_text in runs]
    present = Counter(label for of_text in counts for label in of_text)
    repeats = Counter(label for of_text in counts for label in of_text if of_text[label] > 1)
    judged = (label for label, count in present.items() if count >= _LEAST_TEXTS)
    return sorted(label for label in judged if repeats[label] <= _MOST_REPEATS * present[label])
