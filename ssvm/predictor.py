"""What a fitted structured SVM can do, however it was trained."""

import contextlib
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
from ssvm.compiled.threads import ONE_THREAD, Threads, threads_for
from ssvm.inputs.checks import check_number, check_sample_weight, names_in
from ssvm.inputs.labels import known_codes
from ssvm.inputs.sequences import dense_pieces
from ssvm.models import ChainCRF, MultiClass
from ssvm.models.base import Model
from ssvm.models.chain.alternatives import Trellis
from ssvm.models.choice import AnyModel, as_model
from ssvm.models.coefficients import Coefficients
from ssvm.models.table import label_scores
from ssvm.storage.model_file import Fitted, write_model

T = TypeVar("T")


# No ClassifierMixin: scikit-learn would then stratify its folds, and fail on ragged targets.
# A model that is a classifier says so in the tags.
class Predictor(BaseEstimator):
    """The base of `StructuredSVM` and `StructuredSVMCV`."""

    model: AnyModel | None
    n_jobs: int | None
    unknown_label: Any

    def predict(self, X: Any, known: Any = None) -> Array:
        """Return the best labelling of each example.

        For sequences, graphs and your own model, that is a 1-D object array of labellings.
        `ssvm.to_lists` turns it into plain lists. For a chain, `known` may have the form of y.
        Each of its labels is then kept, except for `unknown_label` and None.
        """
        self._check_fitted()
        threads = threads_for(self.n_jobs)
        if known is not None:
            inputs, codes = self._read_chains(X, known)
            return inputs.split(
                self.model_.decode(inputs, self._weights, self.classes_, threads, codes)
            )
        in_pieces = isinstance(self.model_, ChainCRF) and not self.features_
        if in_pieces and (pieces := dense_pieces(X, threads)):
            # After an error, the whole of X is checked below, for the right place in the message.
            with contextlib.suppress(ValueError):
                return np.concatenate(threads.map(self._label, pieces))
        return self._label(X, threads)

    @available_if(lambda svm: isinstance(svm.model, MultiClass))
    def decision_function(self, X: Any) -> FloatArray:
        """Return each label's score; with two labels, the second's less the first's."""
        inputs = self._read(X)
        scores = label_scores(inputs.matrix, self._weights.parts)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_nbest(
        self, X: Any, n: int = 5, known: Any = None
    ) -> list[list[tuple[Array, float]]]:
        """Return for each sequence its n best labellings, as (labels, score), the best first.

        A sequence that has fewer than n labellings gets them all.
        """
        check_number("n", n, Integral, at_least=1)
        return [
            [(self.classes_[path], score) for path, score in trellis.best(n)]
            for trellis in self._trellises(X, known)
        ]

    def predict_confidence(self, X: Any, known: Any = None) -> Array:
        """Return a 1-D object array that holds an array of margins for each sequence.

        A position's margin is the best score, less the best score with any other label there. It is
        in units of the loss, from 0 (a tie) upward, and is not a probability.
        """
        return np.fromiter((trellis.margins() for trellis in self._trellises(X, known)), object)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the share of positions labelled correctly.

        An unseen label counts as an error, and an unknown one not at all.
        """
        inputs, model = self._read(X), as_model(self.model_)
        truth = model.read_partial_targets(y, inputs, self.unknown_label)
        decoded = model.decode(inputs, self._weights, self.classes_, threads_for(self.n_jobs))
        hits = model.hits(truth, decoded, self.classes_)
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
            params["model"] = ChainCRF()
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        (self.model if isinstance(self.model, Model) else ChainCRF()).set_tags(tags)
        tags.target_tags.required = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Also open older pickles, which lack some parameters and attributes."""
        state = {"file_layout_" if k == "_file_layout" else k: v for k, v in state.items()}
        fitted = dict.fromkeys(["n_examples_", "temperature_", "_evidence"] * ("model_" in state))
        super().__setstate__({"rtol": 0.0, "min_count": 1, "unknown_label": None} | fitted | state)

    def _adopt(self, fitted: Fitted) -> Self:
        """Become fitted. Nothing is assigned earlier, so a failed fit leaves the last one whole."""
        self.model_: Any = fitted.model
        self.features_, self.classes_ = fitted.features, fitted.classes
        self._schema = fitted.schema
        self._weights, self.history_ = fitted.weights, fitted.history
        self.file_layout_, self.n_examples_ = fitted.file_layout, fitted.n_examples
        self.temperature_, self._evidence = fitted.temperature, fitted.evidence
        self.n_iter_ = int(self.history_["pass"][-1])
        self.primal_objective_ = float(self.history_["primal"][-1])
        self.dual_objective_ = float(self.history_["dual"][-1])
        self.dual_gap_ = float(self.history_["gap"][-1])
        return self

    def _is_fitted(self) -> bool:
        return "_weights" in vars(self)

    def _check_fitted(self) -> None:
        """scikit-learn's check takes a fifth of the time of a sentence."""
        if not self._is_fitted():
            check_is_fitted(self)

    def _read(self, X: Any) -> Any:
        self._check_fitted()
        X = self.features_.transform(X) if self.features_ else X
        return as_model(self.model_).read_inputs(X, self._schema)

    def _label(self, X: Any, threads: Threads = ONE_THREAD) -> Array:
        inputs, model = self._read(X), as_model(self.model_)
        return model.arrange(inputs, model.decode(inputs, self._weights, self.classes_, threads))

    def _read_chains(self, X: Any, known: Any) -> tuple[Any, Array | None]:
        inputs = self._read(X)
        if not isinstance(self.model_, ChainCRF):
            raise ValueError(
                "known labels, n-best lists, margins and the probabilities of labellings "
                "are available for a ChainCRF only"
            )
        if known is None:
            return inputs, None
        return inputs, known_codes(known, self.unknown_label, inputs.starts, self.classes_)

    def _trellises(self, X: Any, known: Any = None) -> Iterator[Trellis]:
        inputs, codes = self._read_chains(X, known)
        return self.model_.trellises(inputs, self._weights, self.classes_, codes)

    def _fitted(self) -> Fitted:
        """Undo `_adopt`."""
        check_is_fitted(self)
        parts = self.model_, self.features_, self._schema, self.classes_, self._weights
        learnt = self.n_examples_, self.temperature_, self._evidence
        return Fitted(*parts, self.history_, self.file_layout_, *learnt)


def offered_if(lack: Callable[[Any], str | None]) -> Callable[[T], T]:
    """Hide a method from `hasattr` while `lack` names a reason, and give that as the error.

    scikit-learn's tools choose their methods by `hasattr`. Its `available_if` hides the reason too.
    """

    def decorate(method: Any) -> Any:
        def bound(svm: Any) -> Any:
            if reason := lack(svm):
                raise NotFittedError(f"{method.__name__} {reason}")  # also an AttributeError
            return method.__get__(svm)

        return property(bound, doc=method.__doc__)

    return decorate


for_chains = offered_if(
    lambda svm: None if isinstance(svm.model, ChainCRF | None) else "is for a ChainCRF only"
)


def to_lists(predictions: Any) -> Any:
    """Return what `predict` and its like return as plain lists, as seqeval and JSON need them."""
    if isinstance(predictions, (np.ndarray, np.generic)) and predictions.dtype != object:
        return predictions.tolist()
    if isinstance(predictions, (np.ndarray, list, tuple)):
        return list(map(to_lists, predictions))
    return predictions
