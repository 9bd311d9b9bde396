"""`StructuredSVMCV`: choosing λ by cross-validation along a warm-started path."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, is_classifier
from sklearn.metrics import check_scoring, get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ssvm import metrics
from ssvm.compiled.arrays import Array, FloatArray
from ssvm.estimators.probabilities import Calibrated
from ssvm.estimators.svm import StructuredSVM
from ssvm.inputs.checks import as_generator, as_vector, check_number, check_sample_weight
from ssvm.inputs.labels import check_labels, check_partial_labels
from ssvm.inputs.mismatch import MismatchWarning
from ssvm.inputs.parameters import with_parameters
from ssvm.models.capabilities import GuessesTruth, HasMarginals, read_labels
from ssvm.training.calibration import HeldOut, Sample, best_temperature, draw_sample, most_positions
from ssvm.training.data import TrainingSet, UsersSet
from ssvm.training.fit import Training
from ssvm.training.settings import Settings, SharedParameters

_CALIBRATED = 10_000  # positions of all folds together
_GRID = (100, 30, 10, 3, 1)  # over the number of examples
_EXTENSION = np.sqrt([10.0, 100.0])  # the factors by which the grid grows past an end that wins
_MAX_EXTENSIONS = 3


@with_parameters
class StructuredSVMCV(SharedParameters, Calibrated):
    """A `StructuredSVM` that picks its own λ.

    Each fold is trained from the largest λ to the smallest, every fit starting from the last and
    going only as far as a score needs. The best λ is then trained on all the data, to `tol`.
    The folds also calibrate its probabilities.

    Parameters
    ----------
    reg_lambdas : list of float or None, default=None
        The values to try. A tie goes to the larger, and an end that wins gets a warning. None
        tries 100/n, 30/n, 10/n, 3/n and 1/n for n examples, and goes on past an end that wins.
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
        As in `StructuredSVM`.

    Attributes
    ----------
    reg_lambda_ : float
        The λ with the highest mean score.
    cv_results_ : dict of ndarray
        With a row for each λ, in the order tried: "reg_lambda", "mean_test_score" and
        "std_test_score"; and with a column for each fold, "test_score", "dual_gap" and "n_iter".
    coef_, dual_gap_, …
        All those of a `StructuredSVM`, for the final fit.
    """

    _: KW_ONLY
    reg_lambdas: Sequence[float] | None = None
    cv: Any = 5
    scoring: Any = None
    fold_rtol: float = 0.1

    _calibrates_itself = True

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Choose λ and train. `groups` goes to the splitter; the rest is as in `StructuredSVM`."""
        if self.reg_lambdas is not None:
            least = float(as_vector("reg_lambdas", self.reg_lambdas).min())
            check_number("each of reg_lambdas", least, above=0)
        check_number("fold_rtol", self.fold_rtol, at_least=0)
        scoring = self._scoring()
        # First, so that an error names a sequence by its place in all the data.
        training = Training(Settings.of(self), UsersSet(X, y, sample_weight))
        weights = check_sample_weight(sample_weight, training.data.n_examples)
        X, y = indexable(X, y)
        search = _Search(scoring, X, y, weights)
        results, folds = self._search(search, groups, training.data.total_weight)
        best = _best_index(results)

        fitted, _ = training.solve(results["reg_lambda"][best])
        held_out = [part for fold in folds if (part := fold[best].held_out)]
        if held_out:
            fitted = fitted._replace(temperature=best_temperature(held_out))
        self.cv_results_ = results
        return self._adopt(fitted)

    def _search(
        self, search: "_Search", groups: Any, n_examples: float
    ) -> tuple[dict[str, Array], list[list["_Result"]]]:
        """Try the grid, and extend the default one. Return `cv_results_`, and each fold's."""
        strata = search.y if is_classifier(self) else None
        splitter = check_cv(self.cv, strata, classifier=strata is not None)
        splits = list(splitter.split(search.weights, strata, groups))
        seeds = as_generator(self.random_state).integers(2**32, size=len(splits)).tolist()
        is_given = self.reg_lambdas is not None
        grid = as_vector(
            "reg_lambdas", self.reg_lambdas if is_given else np.divide(_GRID, n_examples)
        )
        tried = np.zeros(0)
        folds: list[list[_Result]] = [[] for _ in splits]
        for _ in range(1 if is_given else 1 + _MAX_EXTENSIONS):
            found = self._train_folds(search, grid, splits, seeds)
            folds = [earlier + later for earlier, later in zip(folds, found, strict=True)]
            tried = np.r_[tried, grid]
            results = _cv_results(tried, folds)
            end = _winning_end(results)
            if end is None:
                return results, folds
            grid = end * _EXTENSION if end == tried.max() else end / _EXTENSION
        beyond = "larger" if end == tried.max() else "smaller"
        message = (
            f"the best λ, {end:.3g}, is at the end of those tried: a {beyond} one may be better"
        )
        warnings.warn(message, stacklevel=3)
        return results, folds

    def _scoring(self) -> Any:
        """Return `scoring`, in which a name must be adapted unless y is an ordinary column."""
        is_tabular = get_tags(self).input_tags.two_d_array
        if isinstance(self.scoring, str) and not is_tabular:
            return _named_scorer(self.scoring)
        return self.scoring

    def _train_folds(
        self, search: "_Search", grid: FloatArray, splits: list[Any], seeds: list[int]
    ) -> list[list["_Result"]]:
        """Return for each fold the result of each λ."""
        n_calibrated = _CALIBRATED // len(splits) + 1
        for_folds = {"rtol": max(self.rtol, self.fold_rtol), "n_jobs": None, "verbose": 0}
        # The workers inherit this filter. The warning has been given once, of all the data.
        with warnings.catch_warnings(action="ignore", category=MismatchWarning):
            paths = Parallel(self.n_jobs, return_as="generator")(
                delayed(search.path)(
                    self._plain(random_state=seed, **for_folds), grid, split, n_calibrated
                )
                for seed, split in zip(seeds, splits, strict=True)
            )
            return list(tqdm(paths, total=len(splits), unit="fold", disable=not self.verbose))

    def _saved_params(self) -> dict[str, Any]:
        return self._plain(reg_lambda=self.reg_lambda_).get_params(deep=False)

    def _plain(self, **changes: Any) -> StructuredSVM:
        """Return an unfitted `StructuredSVM` with the parameters that both classes have."""
        given = self.get_params(deep=False)
        plain = StructuredSVM()
        return plain.set_params(**{k: given[k] for k in plain.get_params() if k in given} | changes)


def _named_scorer(name: str) -> Any:
    of_spans = {"span_f1": metrics.span_f1, "sequence_accuracy": metrics.sequence_accuracy}
    if name in of_spans:
        return metrics.make_scorer(of_spans[name])
    scorer = partial(_score_positions, get_scorer(name))
    try:
        scorer(_Predictions(np.array([0, 1])), np.array([[0, 1]]), [[0, 1]])
    except AttributeError:
        raise ValueError(f"scoring={name!r} needs more than predicted labels") from None
    return scorer


def _score_positions(scorer: Any, svm: Any, X: Any, y: Any) -> float:
    predicted = check_labels(svm.predict(X)).values()
    truth = check_labels(y)
    classes = svm.classes_ if len(svm.classes_) else truth.classes  # Heads, say, have no list.
    return scorer(_Predictions(classes), predicted, truth.values())


class _Predictions(ClassifierMixin, BaseEstimator):
    """A classifier for scikit-learn's scorers, whose X is the predicted labels themselves."""

    def __init__(self, classes_: Array) -> None:
        self.classes_ = classes_

    def predict(self, X: Array) -> Array:
        return X


class _Result(NamedTuple):
    """How one λ did on one fold."""

    test_score: float
    dual_gap: float
    n_iter: int
    held_out: HeldOut | None


@dataclass(frozen=True, eq=False)
class _Search:
    """What all folds have in common."""

    scoring: Any
    X: Any
    y: Any
    weights: FloatArray

    def path(
        self, svm: StructuredSVM, grid: FloatArray, split: Any, n_calibrated: int
    ) -> list[_Result]:
        """Train on one fold from the largest λ to the smallest. Return the results as given."""
        train, test = split
        data = UsersSet(
            _safe_indexing(self.X, train), _safe_indexing(self.y, train), self.weights[train]
        )
        training = Training(Settings.of(svm), data)
        X_test = _safe_indexing(self.X, test)
        X_test = data.features.transform(X_test) if data.features else X_test
        X_test = data.model.encoded(X_test, data.schema)
        y_test = _safe_indexing(self.y, test)
        sample = _calibration_sample(data, X_test, y_test, n_calibrated)
        needs_filling = self.scoring is not None and _has_unknown_labels(data, y_test)
        scorer = check_scoring(svm, self.scoring)
        results = {}
        weights = state = None
        for index in np.argsort(-grid):
            fitted, state = training.solve(grid[index], weights, state)
            weights = fitted.weights.named
            svm._adopt(fitted._replace(features=None))
            truth = _filled_in(svm, X_test, y_test) if needs_filling else y_test
            held_out = sample.scored_by(fitted) if sample else None
            score = scorer(svm, X_test, truth)
            results[index] = _Result(score, svm.dual_gap_, svm.n_iter_, held_out)
        return [results[index] for index in sorted(results)]


def _cv_results(reg_lambdas: FloatArray, folds: list[list[_Result]]) -> dict[str, Array]:
    def by_fold(name: str) -> Array:
        return np.transpose([[getattr(result, name) for result in fold] for fold in folds])

    scores = by_fold("test_score").astype(float)
    return {
        "reg_lambda": reg_lambdas,
        "mean_test_score": scores.mean(axis=1),
        "std_test_score": scores.std(axis=1),
        "test_score": scores,
        "dual_gap": by_fold("dual_gap"),
        "n_iter": by_fold("n_iter"),
    }


def _winning_end(results: dict[str, Array]) -> float | None:
    """Return the largest or the smallest λ, if it scores higher than all others."""
    reg_lambdas = results["reg_lambda"]
    scores = results["mean_test_score"]
    best = _best_index(results)
    rivals = scores[reg_lambdas != reg_lambdas[best]]
    is_end = reg_lambdas[best] in (reg_lambdas.min(), reg_lambdas.max())
    return reg_lambdas[best] if is_end and len(rivals) and scores[best] > rivals.max() else None


def _best_index(results: dict[str, Array]) -> int:
    """Return the place of the highest score, and among equal ones of the largest λ."""
    reg_lambdas = results["reg_lambda"]
    scores = results["mean_test_score"]
    if np.isnan(scores).any():
        raise ValueError(f"the score is NaN at λ = {reg_lambdas[np.isnan(scores)][0]:g}")
    return max(range(len(scores)), key=lambda index: (scores[index], reg_lambdas[index]))


def _calibration_sample(data: TrainingSet, X: Any, y: Any, n_positions: int) -> Sample | None:
    if not isinstance(data.model, HasMarginals):
        return None
    inputs = data.model.read_inputs(X, data.schema)
    truth = read_labels(data.model, y, inputs, data.settings.unknown_label)
    n_positions = most_positions(n_positions, len(data.classes))
    return draw_sample(inputs, truth.known_to(data.classes), n_positions)


def _has_unknown_labels(data: TrainingSet, y: Any) -> bool:
    if not isinstance(data.model, GuessesTruth):
        return False
    return check_partial_labels(y, data.settings.unknown_label).unknown is not None


def _filled_in(svm: Any, X: Any, y: Any) -> list[list[Any]]:
    """Return y with predictions for its unknown labels, which only `score` can skip."""
    labels = check_partial_labels(y, svm.unknown_label)
    values = np.where(labels.known() < 0, np.concatenate(svm.predict(X)), labels.values())
    return [filled.tolist() for filled in X.split(values)]
