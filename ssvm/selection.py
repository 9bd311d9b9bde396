"""`StructuredSVMCV`: choosing λ by cross-validation along a warm-started path."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, is_classifier
from sklearn.metrics import check_scoring, get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing, indexable
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ssvm import metrics
from ssvm.compiled.arrays import Array, FloatArray
from ssvm.estimator import StructuredSVM
from ssvm.inputs.checks import as_generator, as_vector, check_number, check_sample_weight
from ssvm.inputs.labels import check_labels, check_partial_labels
from ssvm.inputs.mismatch import MismatchWarning
from ssvm.inputs.sequences import check_sequences
from ssvm.models import ChainCRF, MultiClass
from ssvm.models.choice import AnyModel
from ssvm.models.tabular import TabularModel
from ssvm.optim.orders import AnyOrder
from ssvm.optim.steps import BuiltInRule, StepRule
from ssvm.probabilities import Calibrated
from ssvm.training.calibration import HeldOut, best_temperature
from ssvm.training.fit import Training

_CALIBRATED = 10_000  # positions of all folds together


class StructuredSVMCV(Calibrated):
    """A `StructuredSVM` that picks its own λ.

    Each fold is trained from the largest λ to the smallest, every fit starting from the last and
    going only as far as a score needs. The best λ is then trained on all the data, to `tol`.
    The folds also calibrate its probabilities.

    Parameters
    ----------
    reg_lambdas : list of float, default=(0.1, 0.03, 0.01, 0.003, 0.001)
        The values to try. A tie goes to the larger.
    cv : int, splitter or list of splits, default=5
        As in scikit-learn. An integer makes that many folds, without shuffling.
    scoring : str, scorer or None, default=None
        "span_f1", "sequence_accuracy", a name of scikit-learn's such as "f1_macro", which scores
        the positions, or a scorer from `ssvm.metrics.make_scorer`. None is the accuracy.
    fold_rtol : float, default=0.1
        A fold's fit also stops once its certified gap is this share of its objective.
    n_jobs : int or None, default=None
        Folds to train at once, and threads for the final fit.
    model, features, min_count, unknown_label, order, step, accelerate, tol, rtol, max_iter
        As in `StructuredSVM`.
    gap_every, random_state, verbose
        Likewise.

    Attributes
    ----------
    reg_lambda_ : float
        The λ with the highest mean score.
    cv_results_ : dict of ndarray
        With a row for each λ, in the order given: "reg_lambda", "mean_test_score" and
        "std_test_score"; and with a column for each fold, "test_score", "dual_gap" and "n_iter".

    The final fit also has all the attributes of a `StructuredSVM`.
    """

    _calibrates_itself = True

    def __init__(
        self,
        model: AnyModel | None = None,
        *,
        reg_lambdas: Sequence[float] = (0.1, 0.03, 0.01, 0.003, 0.001),
        cv: Any = 5,
        scoring: Any = None,
        fold_rtol: float = 0.1,
        features: Any = None,
        min_count: int = 1,
        unknown_label: Any = None,
        order: str | AnyOrder = "cbcg-p",
        step: str | BuiltInRule | StepRule = "exact",
        accelerate: bool = True,
        tol: float = 1e-3,
        rtol: float = 0.0,
        max_iter: int = 1000,
        gap_every: int | str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.model = model
        self.reg_lambdas = reg_lambdas
        self.cv = cv
        self.scoring = scoring
        self.fold_rtol = fold_rtol
        self.features = features
        self.min_count = min_count
        self.unknown_label = unknown_label
        self.order = order
        self.step = step
        self.accelerate = accelerate
        self.tol = tol
        self.rtol = rtol
        self.max_iter = max_iter
        self.gap_every = gap_every
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Choose λ and train. `groups` goes to the splitter; the rest is as in `StructuredSVM`."""
        reg_lambdas = as_vector("reg_lambdas", self.reg_lambdas)
        check_number("each of reg_lambdas", float(reg_lambdas.min()), above=0)
        check_number("fold_rtol", self.fold_rtol, at_least=0)
        scoring = self.scoring
        if isinstance(scoring, str) and not isinstance(self.model, TabularModel):
            scoring = _named_scorer(scoring)
        # First, so that an error names a sequence by its place in all the data.
        training = Training(self.get_params(deep=False), X, y, sample_weight)
        X, y = indexable(X, y)
        shares = check_sample_weight(sample_weight, training.data.n_examples)

        strata = y if is_classifier(self) else None
        splitter = check_cv(self.cv, strata, classifier=strata is not None)
        splits = list(splitter.split(shares, strata, groups))
        seeds = as_generator(self.random_state).integers(2**32, size=len(splits)).tolist()
        path = partial(_path, scoring, reg_lambdas, X, y, shares, _CALIBRATED // len(splits) + 1)
        for_folds = {"rtol": max(self.rtol, self.fold_rtol), "n_jobs": None, "verbose": 0}
        # The workers inherit this. `training` has said it once, of all the data.
        with warnings.catch_warnings(action="ignore", category=MismatchWarning):
            paths = Parallel(self.n_jobs, return_as="generator")(
                delayed(path)(self._plain(random_state=seed, **for_folds), split)
                for seed, split in zip(seeds, splits, strict=True)
            )
            folds = list(tqdm(paths, total=len(splits), unit="fold", disable=not self.verbose))
        scores, gaps, passes = np.transpose([results for results, _ in folds])
        means = scores.mean(axis=1)
        if np.isnan(means).any():
            raise ValueError(f"the score is NaN at λ = {reg_lambdas[np.isnan(means)][0]:g}")
        best = float(max(zip(means, reg_lambdas, strict=True))[1])

        fitted, _ = training.solve(best)
        index = reg_lambdas.tolist().index(best)
        if held_out := [part for _, own in folds for part in own[index]]:
            fitted = replace(fitted, temperature=best_temperature(held_out))
        self.reg_lambda_ = best
        self.cv_results_ = {
            "reg_lambda": reg_lambdas,
            "mean_test_score": means,
            "std_test_score": scores.std(axis=1),
            "test_score": scores,
            "dual_gap": gaps,
            "n_iter": passes.astype(int),
        }
        return self._adopt(fitted)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Also open pickles from before `fold_rtol`."""
        super().__setstate__({"fold_rtol": 0.0} | state)

    def _saved_params(self) -> dict[str, Any]:
        return self._plain(reg_lambda=self.reg_lambda_).get_params(deep=False)

    def _plain(self, **changes: Any) -> StructuredSVM:
        """Return an unfitted `StructuredSVM` with the parameters that both classes have."""
        own, plain = self.get_params(deep=False), StructuredSVM()
        return plain.set_params(**{k: own[k] for k in plain.get_params() if k in own} | changes)


def _named_scorer(name: str) -> Any:
    own = {"span_f1": metrics.span_f1, "sequence_accuracy": metrics.sequence_accuracy}
    if name in own:
        return metrics.make_scorer(own[name])
    scorer = partial(_score_positions, get_scorer(name))
    try:
        scorer(_Predictions(np.array([0, 1])), np.array([[0, 1]]), [[0, 1]])
    except AttributeError:
        raise ValueError(f"scoring={name!r} needs more than predicted labels") from None
    return scorer


def _score_positions(scorer: Any, svm: Any, X: Any, y: Any) -> float:
    predicted = check_labels(svm.predict(X)).values()
    return scorer(_Predictions(svm.classes_), predicted, check_labels(y).values())


class _Predictions(ClassifierMixin, BaseEstimator):
    """A classifier for scikit-learn's scorers, whose X is the predicted labels themselves."""

    def __init__(self, classes_: Array) -> None:
        self.classes_ = classes_

    def predict(self, X: Array) -> Array:
        return X


def _path(
    scoring: Any,
    reg_lambdas: FloatArray,
    X: Any,
    y: Any,
    shares: FloatArray,
    n_calibrated: int,
    svm: Any,
    split: Any,
) -> tuple[FloatArray, dict[int, list[HeldOut]]]:
    """Return the score, the gap and the passes of each λ on one fold, and what calibrates it."""
    (X_train, X_test), (y_train, y_test) = (
        [_safe_indexing(own, k) for k in split] for own in (X, y)
    )
    training = Training(svm.get_params(deep=False), X_train, y_train, shares[split[0]])
    data = training.data
    X_test = data.features.transform(X_test) if data.features else X_test
    has_gaps = False
    if isinstance(data.model, ChainCRF):  # Encode it once, for all values of λ.
        X_test = check_sequences(X_test, data.schema)
        has_gaps = check_partial_labels(y_test, svm.unknown_label).unknown is not None
    results, held_out, weights, state = np.empty((len(reg_lambdas), 3)), {}, None, None
    scorer = check_scoring(svm, scoring)
    for index in np.argsort(-reg_lambdas):
        fitted, state = training.solve(reg_lambdas[index], weights, state)
        weights = fitted.weights.parts
        svm._adopt(replace(fitted, features=None))
        truth = _filled_in(svm, X_test, y_test) if has_gaps and scoring is not None else y_test
        results[index] = scorer(svm, X_test, truth), svm.dual_gap_, svm.n_iter_
        can_calibrate = isinstance(data.model, ChainCRF | MultiClass)
        held_out[index] = svm._held_out(X_test, y_test, n_calibrated) if can_calibrate else []
    return results, held_out


def _filled_in(svm: Any, X: Any, y: Any) -> list[list[Any]]:
    """Only `score` can skip unknown labels. For any other scorer they are the predicted ones."""
    labels = check_partial_labels(y, svm.unknown_label)
    values = np.where(labels.known() < 0, np.concatenate(svm.predict(X)), labels.values())
    return [own.tolist() for own in X.split(values)]
