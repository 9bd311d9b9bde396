"""The estimators whose pickles and checkpoints are in tests/data, and input for each."""

import numpy as np
import pandas as pd
from sklearn.preprocessing import MaxAbsScaler

from ssvm import SpanTagger, StructuredSVM, StructuredSVMCV, metrics
from ssvm.datasets import load_ocr
from ssvm.distributed import DaskStructuredSVM
from ssvm.features import KernelFeatures, PerPosition, TextFeatures
from ssvm.models import ChainCRF, GraphCRF, MultiLabel
from ssvm.optim import Backtracking, GapSampling
from tests.models.cases import CASES, COSTS, frustrated, many_binary_labels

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


TEXTS = ["Ilsa Brandt left Tessby.", "Oren met Ilsa in Fenwick Mill.", "Nobody came."] * 2
SPANS = [
    [(0, 11, "PERSON"), (17, 23, "PLACE")],
    [(0, 4, "PERSON"), (9, 13, "PERSON"), (17, 29, "PLACE")],
    [],
] * 2


def third_examples():
    """Return (estimator, X, y) by name, for what the third release added."""
    parts = CASES["label parts"]()
    chain = CASES["chain"]()
    kinds = GraphCRF(symmetric_edge_features=[0], antisymmetric_edge_features=[1])
    tagger = SpanTagger(at_most_once=["PLACE"], word_lists={"towns": ["Tessby"]}, random_state=0)
    search = StructuredSVMCV(reg_lambdas=[0.1], cv=2, rtol=0.1)
    named_costs = ChainCRF(costs=pd.DataFrame(COSTS))
    return {
        "label parts": (StructuredSVM(parts.model, reg_lambda="auto"), parts.X, parts.y),
        "named costs": (StructuredSVM(named_costs), chain.X, chain.y),
        "relaxed": (StructuredSVM(kinds, reg_lambda=1, tol=0.02), *frustrated()),
        "tagger": (tagger, TEXTS, SPANS),
        "tagger, searched": (SpanTagger(search, "whitespace", random_state=0), TEXTS, SPANS),
    }


def third_runs():
    """Return (estimator, X, y) by name. tests/data/checkpoints-v3 has each after four passes."""
    rng = np.random.default_rng(0)
    own = CASES["own"]()
    sparse_own = CASES["own, sparse"]()
    chain = CASES["chain"]()
    X, Y = many_binary_labels()
    added = third_examples()
    words = rng.integers(3000, size=(30, 10))
    many = [[{"word": str(word), "end": str(word % 7)} for word in row] for row in words.tolist()]
    runs = {
        "label parts": added["label parts"],
        "relaxed": added["relaxed"],
        "own": (StructuredSVM(own.model), own.X, own.y),
        "own, sparse": (StructuredSVM(sparse_own.model), sparse_own.X, sparse_own.y),
        "own, plain": (StructuredSVM(own.model, accelerate=False), own.X, own.y),
        "plain": (StructuredSVM(accelerate=False), chain.X, chain.y),
        "relaxed labels": (StructuredSVM(MultiLabel("full")), X, Y),
        "labels, raw units": (StructuredSVM(MultiLabel("chow-liu")), X * [90, 1] + 400, Y[:, :5]),
        "labels, plain": (StructuredSVM(MultiLabel("chow-liu"), accelerate=False), X, Y[:, :5]),
        "many labels": (StructuredSVM(), many, words % 130),
    }
    for svm, _, _ in runs.values():
        svm.set_params(reg_lambda=0.3, tol=0.01, gap_every=1, random_state=0)
    for name, run in stopped_runs().items():
        if name != "single precision":
            runs[name] = run
    return runs


def constrained_weighted_run():
    """Return (estimator, X, y). checkpoints-v2 has it, and checkpoints-v3 two passes later."""
    case = CASES["second order, constrained"]()
    model = case.model.set_params(class_weight={0: 3})
    svm = StructuredSVM(model, reg_lambda=0.3, tol=0.01, gap_every=1, random_state=0)
    return svm, case.X, case.y


def file_name(name):
    """Return the name of an example's file."""
    return name.replace(",", "").replace(" ", "-") + ".ssvm"
