"""What a fitted structured SVM can do, however it was trained."""

import os
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any, BinaryIO, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ssvm.compiled.arrays import Array, FloatArray
from ssvm.compiled.threads import threads_for
from ssvm.inputs.checks import check_number, check_sample_weight, names_in
from ssvm.inputs.labels import known_codes
from ssvm.models.capabilities import KeepsKnownLabels, Labellings, ScoresLabels, read_labels
from ssvm.models.choice import AnyModel, as_model, as_parameter
from ssvm.models.coefficients import Coefficients
from ssvm.models.fitted import CHAINS_ONLY, Fitted
from ssvm.storage.model_file import write_model
from ssvm.storage.pickles import upgraded_state
from ssvm.tuning import Tuning

T = TypeVar("T")


# No ClassifierMixin: scikit-learn would then stratify its folds, and fail on ragged targets.
# A model that is a classifier says so in the tags.
class Predictor(BaseEstimator):
    """The base of `StructuredSVM` and `StructuredSVMCV`."""

    model: AnyModel | None
    n_jobs: int | None
    unknown_label: Any
    _tuning = Tuning()  # Only benchmarks and tests change it.

    def predict(self, X: Any, known: Any = None) -> Array:
        """Return the best labelling of each example.

        For sequences, graphs and your own model, that is a 1-D object array of labellings.
        `ssvm.to_lists` turns it into plain lists. For a chain, `known` may have the form of y.
        Each of its labels is then kept, except for `unknown_label` and None.
        """
        fitted = self._fitted()
        threads = threads_for(self.n_jobs)
        if known is None:
            return fitted.predict(X, threads)
        inputs = fitted.read(X)
        decoded = fitted.decode(inputs, threads, self._known_codes(inputs, known))
        return fitted.model.arrange(inputs, decoded)

    @available_if(lambda svm: isinstance(svm.model, ScoresLabels))
    def decision_function(self, X: Any) -> FloatArray:
        """Return each label's score; with two labels, the second's less the first's."""
        fitted = self._fitted()
        scores = self.model_.label_scores(fitted.read(X), fitted.weights)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_nbest(
        self, X: Any, n: int = 5, known: Any = None
    ) -> list[list[tuple[Array, float]]]:
        """Return for each sequence its n best labellings, as (labels, score), the best first.

        A sequence that has fewer than n labellings gets them all.
        """
        check_number("n", n, Integral, at_least=1)
        return [
            [(self.classes_[path], score) for path, score in labellings.best(n)]
            for labellings in self._labellings(X, known)
        ]

    def predict_confidence(self, X: Any, known: Any = None) -> Array:
        """Return a 1-D object array that holds an array of margins for each sequence.

        A position's margin is the best score, less the best score with any other label there. It is
        in units of the loss, from 0 (a tie) upward, and is not a probability.
        """
        return np.fromiter((own.margins() for own in self._labellings(X, known)), object)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the share of positions labelled correctly.

        An unseen label counts as an error, and an unknown one not at all.
        """
        fitted = self._fitted()
        inputs = fitted.read(X)
        truth = read_labels(fitted.model, y, inputs, self.unknown_label)
        decoded = fitted.decode(inputs, threads_for(self.n_jobs))
        hits = fitted.model.hits(truth, decoded, self.classes_)
        weights = truth.spread(check_sample_weight(sample_weight, len(inputs)))
        return float(np.average(hits, weights=weights))

    def save(self, path: str | os.PathLike[str] | BinaryIO) -> None:
        """Write the model to a path or a binary file object, for `ssvm.load`."""
        fitted = self._fitted()
        write_model(path, self._saved_params(), fitted)

    @property
    def coef_(self) -> FloatArray:
        """All weights, flat."""
        check_is_fitted(self)
        return self._weights.flat()

    @coef_.setter
    def coef_(self, coef: Any) -> None:
        check_is_fitted(self)
        shapes = as_model(self.model_).layout(self._schema.n_features, len(self.classes_)).shapes()
        self._weights = Coefficients(shapes, np.asarray(coef, np.float64))

    @property
    def weights_(self) -> dict[str, FloatArray]:
        """Views of `coef_` by name."""
        check_is_fitted(self)
        return self._weights.by_name()

    @property
    def vocabulary_(self) -> dict[str, int] | None:
        """The column of each feature by name, or None if the features had no names."""
        check_is_fitted(self)
        return None if self._schema.vocabulary is None else self._schema.vocabulary.columns

    @property
    def n_features_in_(self) -> int:
        """The features of a position as X has them, before any `features`."""
        check_is_fitted(self)
        return self.features_.n_features_in_ if self.features_ else self._schema.n_features

    @property
    def feature_names_in_(self) -> Array:
        """The columns of the DataFrames that were trained on."""
        check_is_fitted(self)
        own = self.features_
        return own.feature_names_in_ if own else names_in(self._schema.frame_columns)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. `model__loss` and its like also work while `model` is None."""
        nested = any(name.startswith("model__") for name in params)
        if nested and params.get("model", self.model) is None:
            params["model"] = as_model(None)
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        as_model(self.model).set_tags(tags)
        tags.target_tags.required = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded_state(state, self._get_param_names()))

    def _adopt(self, fitted: Fitted) -> Self:
        """Become fitted. Nothing is assigned earlier, so a failed fit leaves the last one whole."""
        self.model_: Any = as_parameter(fitted.model)
        self.features_ = fitted.features
        self.classes_ = fitted.classes
        self._schema = fitted.schema
        self._weights = fitted.weights
        self.history_ = fitted.history
        self.file_layout_ = fitted.file_layout
        self.n_examples_ = fitted.n_examples
        self.temperature_ = fitted.temperature
        self._evidence = fitted.evidence
        self.n_iter_ = int(self.history_["pass"][-1])
        self.primal_objective_ = float(self.history_["primal"][-1])
        self.dual_objective_ = float(self.history_["dual"][-1])
        self.dual_gap_ = float(self.history_["gap"][-1])
        return self

    def _is_fitted(self) -> bool:
        return "_weights" in vars(self)

    def _fitted(self) -> Fitted:
        """Undo `_adopt`."""
        if not self._is_fitted():  # scikit-learn's check takes a fifth of the time of a sentence.
            check_is_fitted(self)
        return Fitted(
            model=as_model(self.model_),
            features=self.features_,
            schema=self._schema,
            classes=self.classes_,
            weights=self._weights,
            history=self.history_,
            file_layout=self.file_layout_,
            n_examples=self.n_examples_,
            temperature=self.temperature_,
            evidence=self._evidence,
        )

    def _known_codes(self, inputs: Any, known: Any) -> Array | None:
        if known is None:
            return None
        if not isinstance(self.model_, KeepsKnownLabels):
            raise ValueError(CHAINS_ONLY)
        return known_codes(known, self.unknown_label, inputs.starts, self.classes_)

    def _labellings(self, X: Any, known: Any) -> Iterator[Labellings]:
        fitted = self._fitted()
        inputs = fitted.read(X)
        return fitted.labellings(inputs, self._known_codes(inputs, known))


def offered_if(lack: Callable[[Any], str | None]) -> Callable[[T], T]:
    """Hide a method from `hasattr` while `lack` names a reason, and give that as the error.

    scikit-learn's tools choose their methods by `hasattr`. Its `available_if` hides the reason too.
    """

    def decorate(method: Any) -> Any:
        def offered(svm: Any) -> Any:
            if reason := lack(svm):
                raise NotFittedError(f"{method.__name__} {reason}")  # also an AttributeError
            return method.__get__(svm)

        return property(offered, doc=method.__doc__)

    return decorate


def to_lists(predictions: Any) -> Any:
    """Return what `predict` and its like return as plain lists, as seqeval and JSON need them."""
    if isinstance(predictions, (np.ndarray, np.generic)) and predictions.dtype != object:
        return predictions.tolist()
    if isinstance(predictions, (np.ndarray, list, tuple)):
        return list(map(to_lists, predictions))
    return predictions
