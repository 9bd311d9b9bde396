"""Probabilities, for a model that has been calibrated on held-out data."""

from numbers import Integral
from typing import Any, Self

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray
from ssvm.estimators.offering import offered_if
from ssvm.estimators.predictor import Predictor, lacks_labellings
from ssvm.inputs.checks import as_list, check_number
from ssvm.inputs.labels import known_codes, permitted
from ssvm.inputs.tags import are_span_labels, split_labels
from ssvm.models.capabilities import HasMarginals, RanksLabellings, read_labels
from ssvm.training.calibration import best_temperature, draw_sample, most_positions

_MOST_POSITIONS = 50_000  # One number is to be found, and more would not change it.


def _lacks_marginals(svm: Any) -> str | None:
    return None if svm._can(HasMarginals) else "is for a ChainCRF or MultiClass only"


def _lacks_calibration(svm: Any) -> str | None:
    is_ready = svm.temperature_ is not None if svm._is_fitted() else svm._calibrates_itself
    advice = "needs calibration: after fit, call calibrate(X, y) with held-out data"
    return _lacks_marginals(svm) or (None if is_ready else f"{advice}, or use StructuredSVMCV")


def _lacks_calibrated_labellings(svm: Any) -> str | None:
    return lacks_labellings(svm) or _lacks_calibration(svm)


class Calibrated(Predictor):
    """A labelling's probability is in proportion to exp(score / `temperature_`)."""

    _calibrates_itself = False

    @offered_if(_lacks_marginals)
    def calibrate(self, X: Any, y: Any) -> Self:
        """Fit the probabilities on data that training has not seen. No prediction changes."""
        fitted = self._fitted()
        inputs = fitted.read(X)
        truth = read_labels(fitted.model, y, inputs, self.unknown_label)
        n_positions = most_positions(_MOST_POSITIONS, len(fitted.classes))
        sample = draw_sample(inputs, truth.known_to(fitted.classes), n_positions)
        if sample is None:
            raise ValueError("calibration needs positions whose label is one of the model's")
        self.temperature_ = best_temperature([sample.scored_by(fitted)])
        return self

    @offered_if(_lacks_calibration)
    def predict_proba(self, X: Any, known: Any = None) -> Array:
        """Return for each sequence a (length, labels) array, in the order of `classes_`.

        `known` is as in `predict`. For `MultiClass` the result is one such array.
        """
        fitted = self._fitted()
        temperature = self._temperature()
        if known is None and not isinstance(fitted.model, RanksLabellings):
            assert isinstance(fitted.model, HasMarginals)
            beliefs = fitted.model.beliefs(fitted.read(X), fitted.weights, fitted.classes)
            return beliefs.probabilities(temperature)
        labellings = self._labellings(X, known)
        return np.fromiter((trellis.probabilities(temperature) for trellis in labellings), object)

    @offered_if(_lacks_calibration)
    def predict_marginals(self, X: Any, known: Any = None) -> list[Any]:
        """Return `predict_proba` as a dict by label for each position, as sklearn-crfsuite does."""
        found = self.predict_proba(X, known)
        labels = self.classes_.tolist()

        def as_dicts(rows: FloatArray) -> list[dict[Any, float]]:
            return [dict(zip(labels, row, strict=True)) for row in rows.tolist()]

        return list(map(as_dicts, found)) if found.dtype == object else as_dicts(found)

    @offered_if(_lacks_calibrated_labellings)
    def labelling_probability(self, X: Any, y: Any, known: Any = None) -> FloatArray:
        """Return for each sequence the probability of all its labels in y together.

        Where y has `unknown_label` or None, any label will do.
        """
        fitted = self._fitted()
        inputs = fitted.read(X)
        labellings = fitted.labellings(inputs, self._known_codes(inputs, known))
        codes = known_codes(y, self.unknown_label, inputs.starts, self.classes_, "y")
        masks = inputs.split(permitted(codes, len(self.classes_)))
        temperature = self._temperature()
        pairs = zip(labellings, masks, strict=True)
        return np.array([trellis.probability_within(mask, temperature) for trellis, mask in pairs])

    @offered_if(_lacks_calibrated_labellings)
    def span_probability(self, x: Any, start: int, labels: Any, known: Any = None) -> float:
        """Return the probability that one sequence has these labels from position `start` on.

        If they mark a span, as B-LOC and I-LOC do, it must also end there.
        """
        (labellings,) = self._labellings([x], None if known is None else [known])
        listed = as_list(labels, "labels", "labels")
        length = len(labellings)
        check_number("start", start, Integral, at_least=0, at_most=length - len(listed))
        stop = start + len(listed)
        y = [None] * start + listed + [None] * (length - stop)
        codes = known_codes([y], None, np.array([0, length]), self.classes_, "labels")
        mask = permitted(codes, len(self.classes_))
        if listed:
            mask[stop : stop + 1] &= ~_continuations(listed[-1], self.classes_.tolist())
        return labellings.probability_within(mask, self._temperature())

    def _temperature(self) -> float:
        check_number("temperature_", self.temperature_, above=0)
        return float(self.temperature_ or 0)


def _continuations(label: Any, classes: list[Any]) -> Array:
    """Tell for each class whether it would continue a span after this label."""
    if not are_span_labels(classes):
        return np.zeros(len(classes), bool)
    tag_of = split_labels(classes)
    return np.array([tag.continues(tag_of[label]) for tag in tag_of.values()])
