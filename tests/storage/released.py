"""The estimators whose pickles and checkpoints are in tests/data, and input for each."""

import numpy as np
import pandas as pd
from sklearn.preprocessing import MaxAbsScaler

from ssvm import StructuredSVM, StructuredSVMCV, metrics
from ssvm.datasets import load_ocr
from ssvm.distributed import DaskStructuredSVM
from ssvm.features import KernelFeatures, PerPosition, TextFeatures
from ssvm.models import ChainCRF, GraphCRF, MultiLabel
from ssvm.optim import Backtracking, GapSampling
from tests.models.cases import CASES, frustrated, many_binary_labels

WORDS = [["to", "Oslo"], ["from", "Riga"]] * 2
TAGS = [["O", "B-TO"], ["O", "B-FROM"]] * 2


def examples():
    """Return (estimator, X, y) by name."""
    cases = {name: CASES[name]() for name in ("multiclass", "multilabel, full", "cycles", "own")}
    found = {name: (StructuredSVM(c.model), c.X, c.y) for name, c in cases.items()}
    X = CASES["chain"]().X
    y = CASES["chain"]().y
    frames = [pd.DataFrame(x, columns=list("abc")) for x in X]
    costs = 1 - np.eye(3)
    scoring = metrics.make_scorer(metrics.span_f1)
    return found | {
        "frames": (StructuredSVM(ChainCRF(costs=costs), order=GapSampling()), frames, y),
        "text": (StructuredSVM(features=TextFeatures(), step=Backtracking()), WORDS, TAGS),
        "kernel": (StructuredSVM(features=KernelFeatures(4, random_state=0)), X, y),
        "scaled": (StructuredSVM(features=PerPosition(MaxAbsScaler())), X, y),
        "cv": (StructuredSVMCV(cv=2, features=TextFeatures(), scoring=scoring), WORDS, TAGS),
        "cluster": (DaskStructuredSVM(), X, y),
    }


def second_examples():
    """Return (estimator, X, y) by name, for what the second release added."""
    X = CASES["chain"]().X
    y = CASES["chain"]().y
    partial = [[None, *labels[1:]] for labels in y]
    return {
        "linked": (StructuredSVM(ChainCRF(transition_features=[0])), X, y),
        "hidden": (StructuredSVM(ChainCRF(n_hidden_states=2)), X, y),
        "partial": (StructuredSVM(), X, partial),
        "weighted": (StructuredSVM(ChainCRF(markov_order=2, class_weight={0: 3})), X, y),
        "rare words": (StructuredSVM(features=TextFeatures(), min_count=2), WORDS, TAGS),
    }


def stopped_runs():
    """Return (estimator, X, y) by name. tests/data/checkpoints-v2 has each after four passes."""
    rng = np.random.default_rng(0)
    words = rng.integers(900, size=(25, 8))
    years = rng.integers(1990, 2020, words.shape)
    dated = [
        [{"word": str(word), "year": year} for word, year in zip(*rows, strict=True)]
        for rows in zip(words.tolist(), years.tolist(), strict=True)
    ]
    X, y = load_ocr(split="small", return_X_y=True)
    runs = examples() | second_examples()
    runs["numbers beside words"] = StructuredSVM(), dated, (words + (years > 2010)) % 2
    runs["single precision"] = StructuredSVM(), X, [np.isin(own, list("aeiou")) * 1 for own in y]
    for name in ("cv", "cluster", "kernel", "scaled", "own"):
        del runs[name]
    for svm, _, _ in runs.values():
        svm.set_params(reg_lambda=0.3, tol=0.01, gap_every=1, random_state=0)
    return runs


def relaxed_runs():
    """Return (estimator, X, y) by name. data/relaxed has where each release stalled on them."""
    settings = {"reg_lambda": 1, "tol": 0.02, "gap_every": 5, "random_state": 0}
    return {
        "graph": (StructuredSVM(GraphCRF(), **settings), *frustrated()),
        "multilabel": (StructuredSVM(MultiLabel("full"), **settings), *many_binary_labels()),
    }
