"""What a fitted structured SVM can do, however it was trained."""

import math
import os
import warnings
from collections.abc import Iterator
from numbers import Integral
from typing import Any, BinaryIO, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ssvm.compiled.arrays import Array, FloatArray
from ssvm.compiled.threads import threads_for
from ssvm.estimators.offering import offered_if
from ssvm.inputs.checks import check_number, check_sample_weight, names_in
from ssvm.inputs.labels import known_codes
from ssvm.models.capabilities import (
    KeepsKnownLabels,
    Labellings,
    RanksLabellings,
    ScoresLabels,
    read_labels,
)
from ssvm.models.choice import AnyModel, as_model
from ssvm.models.fitted import NO_KNOWN_LABELS, Fitted
from ssvm.storage.model_file import valid_certificate, write_model
from ssvm.storage.pickles import upgraded_state
from ssvm.storage.values import objective_of
from ssvm.tuning import Tuning
from ssvm.weights.certificate import Certificate
from ssvm.weights.coefficients import Coefficients

# Reading one of these makes the weights of a text model dense, or a dict of all its names.
_COSTLY = {"coef_", "weights_", "vocabulary_"}


def _lacks_label_scores(svm: Any) -> str | None:
    return None if svm._can(ScoresLabels) else "is for MultiClass only"


def lacks_labellings(svm: Any) -> str | None:
    """Say why an estimator cannot look beyond the best labelling, if it cannot."""
    return None if svm._can(RanksLabellings) else "is available for a ChainCRF only"


# No ClassifierMixin: scikit-learn would then stratify its folds, and fail on ragged targets.
# A model that is a classifier says so in the tags.
class Predictor(BaseEstimator):
    """The base of `StructuredSVM` and `StructuredSVMCV`."""

    model: AnyModel | None
    n_jobs: int | None
    unknown_label: Any
    _weights: Coefficients
    _tuning = Tuning()  # Only benchmarks and tests change it.

    def predict(self, X: Any, known: Any = None) -> Array:
        """Return the best labelling of each example.

        For sequences, graphs and your own model, that is a 1-D object array of labellings.
        `ssvm.to_lists` turns it into plain lists. For chains and graphs, `known` may have the form
        of y. Each of its labels is then kept, except for `unknown_label` and None.
        """
        fitted = self._fitted()
        threads = threads_for(self.n_jobs)
        if known is None:
            return fitted.predict(X, threads)
        inputs = fitted.read(X)
        decoded = fitted.decode(inputs, threads, self._known_codes(inputs, known))
        return fitted.model.arrange(inputs, decoded)

    @offered_if(_lacks_label_scores)
    def decision_function(self, X: Any) -> FloatArray:
        """Return each label's score; with two labels, the second's less the first's."""
        fitted = self._fitted()
        scores = self.model_.label_scores(fitted.read(X), fitted.weights)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    @offered_if(lacks_labellings)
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

    @offered_if(lacks_labellings)
    def predict_confidence(self, X: Any, known: Any = None) -> Array:
        """Return a 1-D object array that holds an array of margins for each sequence.

        A position's margin is the best score, less the best score with any other label there. It is
        in units of the loss, from 0 (a tie) upward, and is not a probability.
        """
        return np.fromiter(
            (labellings.margins() for labellings in self._labellings(X, known)), object
        )

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the share of positions labelled correctly.

        An unseen label counts as an error, and an unknown one not at all. The positions of a
        `PartModel` are its true parts. A `StructuredModel` gets its mean `accuracy`.
        """
        fitted = self._fitted()
        inputs = fitted.read(X)
        truth = read_labels(fitted.model, y, inputs, self.unknown_label)
        weights = check_sample_weight(sample_weight, len(inputs))
        return fitted.accuracy(inputs, truth, threads_for(self.n_jobs), weights)

    def save(self, path: str | os.PathLike[str] | BinaryIO) -> None:
        """Write the model to a path or a binary file object, for `ssvm.load`.

        It has the λ, the model and the features of the fit, even if `set_params` has changed them.
        Weights that you have changed are saved without a certificate, and without the history.
        """
        self._write(path, None)

    def _write(self, path: str | os.PathLike[str] | BinaryIO, spans: dict[str, Any] | None) -> None:
        fitted = self._fitted()._replace(spans=spans)
        params = self._saved_params() | {"features": self.features_}
        if self.model is not None or objective_of(fitted.model) != objective_of(as_model(None)):
            params["model"] = self.model_
        write_model(path, params, fitted)

    @property
    def primal_objective_(self) -> float:
        """The objective of `coef_`, or NaN without a certificate."""
        certificate = self._certificate()
        return certificate.primal if certificate else math.nan

    @property
    def dual_objective_(self) -> float:
        """A lower bound on the optimum, or NaN without a certificate."""
        certificate = self._certificate()
        return certificate.dual if certificate else math.nan

    @property
    def dual_gap_(self) -> float:
        """The most by which `coef_` can miss the optimum, or infinity without a certificate."""
        certificate = self._certificate()
        return certificate.gap if certificate else math.inf

    @property
    def certificate_scope_(self) -> str | None:
        """Which objective the certificate is for."""
        certificate = self._certificate()
        return certificate.scope if certificate else None

    @property
    def coef_(self) -> FloatArray:
        """All weights, flat."""
        check_is_fitted(self)
        return self._weights.lend()

    @coef_.setter
    def coef_(self, coef: Any) -> None:
        check_is_fitted(self)
        self._weights = self._weights.replaced_by(np.asarray(coef, np.float64))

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
        features = self.features_
        return features.feature_names_in_ if features else names_in(self._schema.frame_columns)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. `model__loss` and its like also work while `model` is None."""
        nested = any(name.startswith("model__") for name in params)
        if nested and params.get("model", self.model) is None:
            params["model"] = as_model(None)
        return super().set_params(**params)

    def __dir__(self) -> list[str]:
        """List the attributes that exist. Notebooks read them all, so none may be costly."""
        names = set(object.__dir__(self))
        costly = _COSTLY if self._is_fitted() and self._weights.is_sparse else set()
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return [name for name in names - costly if hasattr(self, name)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        as_model(self.model).set_tags(tags)
        tags.target_tags.required = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded_state(state, self._get_param_names()))

    def _adopt(self, fitted: Fitted) -> Self:
        """Become fitted. Nothing is assigned earlier, so a failed fit leaves the last one whole."""
        self.model_: Any = fitted.model.parameter
        self.features_ = fitted.features
        self.classes_ = fitted.classes
        self._schema = fitted.schema
        self._weights = fitted.weights
        self.history_ = fitted.history
        self.file_layout_ = fitted.file_layout
        self.n_examples_ = fitted.n_examples
        self.temperature_ = fitted.temperature
        self._evidence = fitted.evidence
        self.reg_lambda_ = fitted.reg_lambda
        self.n_iter_ = int(self.history_["pass"].max(initial=0))
        return self

    def _is_fitted(self) -> bool:
        return "_weights" in vars(self)

    def _can(self, capability: Any) -> bool:
        """Tell whether the fitted model has a capability, or before a fit the one that is set."""
        return isinstance(as_model(self.model_ if self._is_fitted() else self.model), capability)

    def _certificate(self) -> Certificate | None:
        return valid_certificate(self._fitted())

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
            reg_lambda=self.reg_lambda_,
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
            raise ValueError(NO_KNOWN_LABELS)
        return known_codes(known, self.unknown_label, inputs.starts, self.classes_)

    def _labellings(self, X: Any, known: Any) -> Iterator[Labellings]:
        fitted = self._fitted()
        inputs = fitted.read(X)
        return fitted.labellings(inputs, self._known_codes(inputs, known))


def to_lists(predictions: Any) -> Any:
    """Return what `predict` and its like return as plain lists, as seqeval and JSON need them."""
    if isinstance(predictions, (np.ndarray, np.generic)) and predictions.dtype != object:
        return predictions.tolist()
    if isinstance(predictions, (np.ndarray, list, tuple)):
        return list(map(to_lists, predictions))
    return predictions
