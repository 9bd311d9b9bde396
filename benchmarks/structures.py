"""`MultiClass` against liblinear."""

import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.datasets import load_digits
from sklearn.svm import LinearSVC

from benchmarks.measure import Row, faster, side_by_side
from ssvm import StructuredSVM
from ssvm.models import MultiClass


def multiclass() -> Iterator[Row]:
    """Compare two of our tolerances with liblinear's default."""
    X, y = load_digits(return_X_y=True)
    X = X / 16
    for C in (0.1, 1.0):
        reg_lambda = 1 / (C * len(X))
        peer = LinearSVC(C=C, multi_class="crammer_singer", fit_intercept=False, random_state=0)
        with warnings.catch_warnings(action="ignore"):
            w = peer.fit(X, y).coef_
            hinges = (X @ w.T + 1 - np.eye(10)[y]).max(axis=1) - np.sum(X * w[y], axis=1)
            objective = reg_lambda / 2 * np.sum(w**2) + hinges.mean()
            for tol in (1e-3, 1e-5):
                svm = StructuredSVM(
                    MultiClass(bias=False), reg_lambda=reg_lambda, tol=tol, random_state=0
                ).fit(X, y)
                fits = (lambda model=model: model.fit(X, y) for model in (svm, peer))
                ours, theirs = side_by_side(*fits, rounds=7)
                notes = f"objective {svm.primal_objective_:.6f}", f"objective {objective:.6f}"
                yield faster(
                    f"Digits, C = {C:g}, gap {tol:g}, against `LinearSVC`", ours, theirs, notes
                )
