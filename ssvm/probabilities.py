"""Probabilities, for a model that has been calibrated on held-out data."""

from numbers import Integral
from typing import Any, Self

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray
from ssvm.inputs.checks import as_list, check_number
from ssvm.inputs.labels import known_codes
from ssvm.inputs.spans import are_span_labels, split_label
from ssvm.inputs.vocabulary import UNKNOWN
from ssvm.models import ChainCRF, MultiClass
from ssvm.models.chain.alternatives import Trellis
from ssvm.models.chain.constraints import permitted
from ssvm.models.table import label_scores
from ssvm.predictor import Predictor, offered_if
from ssvm.training.calibration import HeldOut, Independent, best_temperature, first_positions

_MOST_POSITIONS = 50_000  # One number is to be found, and more would not change it.


def _lacks_model(svm: Any) -> str | None:
    suits = isinstance(svm.model, ChainCRF | MultiClass | None)
    return None if suits else "is for a ChainCRF or MultiClass only"


def _lacks_calibration(svm: Any) -> str | None:
    is_ready = svm.temperature_ is not None if svm._is_fitted() else svm._calibrates_itself
    advice = "needs calibration: after fit, call calibrate(X, y) with held-out data"
    return _lacks_model(svm) or (None if is_ready else f"{advice}, or use StructuredSVMCV")


class Calibrated(Predictor):
    """A labelling's probability is in proportion to exp(score / `temperature_`)."""

    _calibrates_itself = False

    @offered_if(_lacks_model)
    def calibrate(self, X: Any, y: Any) -> Self:
        """Fit the probabilities on data that training has not seen. No prediction changes."""
        self.temperature_ = best_temperature(self._held_out(X, y, _MOST_POSITIONS))
        return self

    @offered_if(_lacks_calibration)
    def predict_proba(self, X: Any, known: Any = None) -> Array:
        """Return for each sequence a (length, labels) array, in the order of `classes_`.

        `known` is as in `predict`. For `MultiClass` the result is one such array.
        """
        if isinstance(self.model, MultiClass) and known is None:
            return self._independent(self._read(X).matrix).probabilities(self._temperature())
        trellises = self._trellises(X, known)
        return np.fromiter((own.probabilities(self._temperature()) for own in trellises), object)

    @offered_if(_lacks_calibration)
    def predict_marginals(self, X: Any, known: Any = None) -> list[Any]:
        """Return the same with a dict by label for each position, as sklearn-crfsuite does."""
        found, labels = self.predict_proba(X, known), self.classes_.tolist()

        def as_dicts(rows: FloatArray) -> list[dict[Any, float]]:
            return [dict(zip(labels, row, strict=True)) for row in rows.tolist()]

        return list(map(as_dicts, found)) if found.dtype == object else as_dicts(found)

    @offered_if(_lacks_calibration)
    def labelling_probability(self, X: Any, y: Any, known: Any = None) -> FloatArray:
        """Return for each sequence the probability of all its labels in y together.

        Where y has `unknown_label` or None, any label will do.
        """
        inputs, held = self._read_chains(X, known)
        codes = known_codes(y, self.unknown_label, inputs.starts, self.classes_, "y")
        masks = inputs.split(permitted(codes, len(self.classes_)))
        trellises = self.model_.trellises(inputs, self._weights, self.classes_, held)
        return np.array(list(map(self._share, trellises, masks)))

    @offered_if(_lacks_calibration)
    def span_probability(self, x: Any, start: int, labels: Any, known: Any = None) -> float:
        """Return the probability that one sequence has these labels from position `start` on.

        If they mark a span, as B-LOC and I-LOC do, it must also end there.
        """
        (trellis,), listed = (
            self._trellises([x], None if known is None else [known]),
            as_list(labels, "labels", "labels"),
        )
        check_number("start", start, Integral, at_least=0, at_most=len(trellis) - len(listed))
        y = [None] * start + listed + [None] * (len(trellis) - start - len(listed))
        codes = known_codes([y], None, np.array([0, len(y)]), self.classes_, "labels")
        mask, stop, classes = (
            permitted(codes, len(self.classes_)),
            start + len(listed),
            self.classes_.tolist(),
        )
        if listed and are_span_labels(classes) and (last := split_label(listed[-1]))[0] in "BI":
            mask[stop : stop + 1] &= [
                split_label(c) not in {("I", last[1]), ("E", last[1])} for c in classes
            ]
        return self._share(trellis, mask)

    def _share(self, trellis: Any, mask: Array) -> float:
        part, whole = (
            own.log_total(self._temperature()) for own in (trellis.within(mask), trellis)
        )
        return min(float(np.exp(part - whole)), 1.0)

    def _temperature(self) -> float:
        check_number("temperature_", self.temperature_, above=0)
        return float(self.temperature_ or 0)

    def _independent(self, matrix: Any) -> Independent:
        return Independent(label_scores(matrix, self._weights.parts))

    def _held_out(self, X: Any, y: Any, limit: int) -> list[HeldOut]:
        """Return the scores of so many positions. Labels that the model lacks are left out."""
        inputs = self._read(X)
        truth = self.model_.read_partial_targets(y, inputs, self.unknown_label)
        truth.check_kind("y", self.classes_, "the model")
        code_of = {label: code for code, label in enumerate(self.classes_.tolist())}
        own = np.array(
            [*(code_of.get(label, UNKNOWN) for label in truth.classes.tolist()), UNKNOWN]
        )
        codes = own[truth.known()]
        # Every so many examples, since data may be sorted.
        chosen = slice(None, None, max(np.count_nonzero(codes != UNKNOWN) // limit, 1))
        if isinstance(self.model_, MultiClass):
            parts: Any = [HeldOut(self._independent(inputs.matrix[chosen]), codes[chosen])]
        else:
            trellises = self.model_.trellises(inputs, self._weights, self.classes_, None, chosen)
            parts = map(HeldOut, trellises, inputs.split(codes)[chosen])
        kept: Any = first_positions(parts, limit)
        if (
            not kept
            or isinstance(self.model_, MultiClass)
            or self.model_.transition_pairs_ is not None
        ):
            return kept
        gap = np.full(self.model_.markov_order, UNKNOWN)
        codes = np.concatenate([own for part in kept for own in (gap, part.codes)])
        return [HeldOut(Trellis.joined([part.beliefs for part in kept], len(gap)), codes)]
