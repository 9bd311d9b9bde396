"""What a fitted structured SVM can do, however it was trained."""

import contextlib
import os
from collections.abc import Iterator
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ssvm._checks import check_number
from ssvm._coefficients import Coefficients
from ssvm._sequences import Schema, dense_pieces
from ssvm._threads import ONE_THREAD, Threads
from ssvm._training import Solution, check_sample_weight
from ssvm._typing import Array, FloatArray
from ssvm.models import ChainCRF, MultiClass
from ssvm.models._alternatives import Trellis
from ssvm.models.base import Model


# No ClassifierMixin: scikit-learn would then stratify its folds, and fail on ragged targets.
# A model that is a classifier says so in the tags.
class Predictor(BaseEstimator):
    """The base of `StructuredSVM` and `StructuredSVMCV`."""

    model: Model | None
    n_jobs: int | None
    rtol = 0.0  # for estimators that were pickled without it

    def predict(self, X: Any) -> Array:
        """Return the best labelling of each example.

        For sequences, graphs and your own model, that is a 1-D object array of labellings.
        """
        check_is_fitted(self)
        threads, weights = Threads(self.n_jobs), self.weights_

        def labels(X: Any, threads: Threads = ONE_THREAD) -> Array:
            return self.model_._predict(self._read(X), weights, self.classes_, threads)

        in_pieces = isinstance(self.model_, ChainCRF) and not self.features_
        if in_pieces and (pieces := dense_pieces(X, threads)):
            # After an error, the whole of X is checked below, for the right place in the message.
            with contextlib.suppress(ValueError):
                return np.concatenate(threads.map(labels, pieces))
        return labels(X, threads)

    @available_if(lambda svm: isinstance(svm.model, MultiClass))
    def decision_function(self, X: Any) -> FloatArray:
        """Return each label's score; with two labels, the second's less the first's."""
        inputs = self._read(X)
        scores = self.model_._scores(inputs, self.weights_)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_nbest(self, X: Any, n: int = 5) -> list[list[tuple[Array, float]]]:
        """Return for each sequence its n best labellings, as (labels, score), the best first.

        A sequence that has fewer than n labellings gets them all.
        """
        check_number("n", n, Integral, at_least=1)
        return [
            [(self.classes_[path], score) for path, score in trellis.best(n)]
            for trellis in self._trellises(X)
        ]

    def predict_confidence(self, X: Any) -> Array:
        """Return a 1-D object array that holds an array of margins for each sequence.

        A position's margin is the best score, less the best score with any other label there. It is
        in units of the loss, from 0 (a tie) upward, and is not a probability.
        """
        return np.fromiter((trellis.margins() for trellis in self._trellises(X)), object)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the share of positions labelled correctly. An unseen label counts as an error."""
        inputs = self._read(X)
        truth = self.model_._read_targets(y, inputs)
        hits = self.model_._hits(inputs, truth, self.weights_, self.classes_, Threads(self.n_jobs))
        weights = np.repeat(check_sample_weight(sample_weight, len(inputs)), truth.lengths)
        return float(np.average(hits, weights=weights))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, which `ssvm.load` reads."""
        from ssvm._model_file import save  # which imports the estimator

        check_is_fitted(self)
        save(self, path)

    @property
    def coef_(self) -> FloatArray:
        """All weights, flat."""
        check_is_fitted(self)
        return self._weights.flat()

    @coef_.setter
    def coef_(self, coef: Any) -> None:
        check_is_fitted(self)
        shapes = self.model_._shapes(self.n_features_in_, len(self.classes_))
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

    def set_params(self, **params: Any) -> Self:
        """Set parameters. `model__loss` and its like also work while `model` is None."""
        nested = any(name.startswith("model__") for name in params)
        if nested and params.get("model", self.model) is None:
            params["model"] = ChainCRF()
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        (self.model if isinstance(self.model, Model) else ChainCRF())._set_tags(tags)
        tags.target_tags.required = True
        return tags

    def _adopt(
        self, model: Model, features: Any, schema: Schema, classes: Array, solution: Solution
    ) -> Self:
        """Become fitted. Nothing is assigned earlier, so a failed fit leaves the last one whole."""
        self.model_: Any = model
        self.features_, self.classes_ = features, classes
        self._schema, self.n_features_in_ = schema, schema.n_features
        self._file_layout: dict[str, Any] | None = None  # set by ssvm-train, for ssvm-predict
        self._weights, self.history_ = solution.weights, solution.history
        self.n_iter_ = int(self.history_["pass"][-1])
        self.primal_objective_ = float(self.history_["primal"][-1])
        self.dual_objective_ = float(self.history_["dual"][-1])
        self.dual_gap_ = float(self.history_["gap"][-1])
        return self

    def _read(self, X: Any) -> Any:
        check_is_fitted(self)
        X = self.features_.transform(X) if self.features_ else X
        return self.model_._read_inputs(X, self._schema)

    def _trellises(self, X: Any) -> Iterator[Trellis]:
        sequences = self._read(X)
        if not isinstance(self.model_, ChainCRF):
            raise ValueError("n-best lists and margins are available for a ChainCRF only")
        return self.model_._trellises(sequences, self.weights_, self.classes_)
