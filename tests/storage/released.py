"""The estimators in tests/data/estimators-v1.pickle, and input for each."""

import numpy as np
import pandas as pd
from sklearn.preprocessing import MaxAbsScaler

from ssvm import StructuredSVM, StructuredSVMCV, metrics
from ssvm.distributed import DaskStructuredSVM
from ssvm.features import KernelFeatures, PerPosition, TextFeatures
from ssvm.models import ChainCRF
from ssvm.optim import Backtracking, GapSampling
from tests.models.cases import CASES

WORDS, TAGS = [["to", "Oslo"], ["from", "Riga"]] * 2, [["O", "B-TO"], ["O", "B-FROM"]] * 2


def examples():
    """Return (estimator, X, y) by name."""
    cases = {name: CASES[name]() for name in ("multiclass", "multilabel, full", "cycles", "own")}
    found = {name: (StructuredSVM(c.model), c.X, c.y) for name, c in cases.items()}
    X, y = CASES["chain"]().X, CASES["chain"]().y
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
