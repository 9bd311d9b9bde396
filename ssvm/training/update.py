"""Teaching a fitted model from new examples alone. docs/updates.md has the objective."""

import copy
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Weights
from ssvm.features.words import WordFeatures
from ssvm.inputs.checks import check_number, check_sample_weight
from ssvm.inputs.frequency import feature_counts, frequent_schema
from ssvm.inputs.mismatch import report
from ssvm.inputs.sequences import Sequences
from ssvm.inputs.vocabulary import UNKNOWN, Vocabulary
from ssvm.models.base import Model
from ssvm.models.capabilities import Growth, Updatable, read_labels
from ssvm.models.choice import checked_model
from ssvm.models.fitted import Fitted
from ssvm.storage.values import described
from ssvm.training.data import Labelled, LocalSet, adopt_vocabulary, has_own_names
from ssvm.training.fit import Training
from ssvm.training.settings import Settings, resolve_reg_lambda
from ssvm.weights.certificate import UPDATE
from ssvm.weights.coefficients import Coefficients

# Part of the objective: the curvature of the old hinges, smoothed, along a feature at one position
_CURVATURE = 0.05


class NewData(NamedTuple):
    """The examples of an update."""

    X: Any
    y: Any
    sample_weight: Any


def updated(
    old: Fitted, settings: Settings, reg_lambda: float | str, new: NewData, validation: Any
) -> Fitted:
    """Return a model that has also learnt from new examples."""
    n_before = old.n_examples
    if n_before is None:
        n_before = 1 / old.reg_lambda if isinstance(reg_lambda, str) else 1 / reg_lambda
        cause = "this model does not record how many sequences it was trained on"
        warnings.warn(f"{cause}; taking {n_before:.0f}, unless you set n_examples_", stacklevel=3)
    check_number("n_examples_", n_before, above=0)
    old = old._replace(
        model=_with_changed_parameters(old, settings),
        reg_lambda=resolve_reg_lambda(reg_lambda, n_before),
        n_examples=n_before,
    )
    data = UpdateSet(old, new)
    training = Training(settings, data, validation)
    return training.solve(old.reg_lambda * n_before / data.total_weight)[0]


def _with_changed_parameters(old: Fitted, settings: Settings) -> Model:
    """Return the old model with the parameters that an update can take. Warn of the others."""
    wanted = checked_model(settings.model)
    assert isinstance(old.model, Updatable)
    model = old.model.with_parameters_of(wanted)
    kept = described(model.get_params())
    fixed = [name for name, value in described(wanted.get_params()).items() if kept[name] != value]
    if _recipe(settings.features) != _recipe(old.features):
        fixed.append("features")
    if fixed:
        advice = "The update keeps what the first fit had; call fit to start anew"
        warnings.warn(f"partial_fit cannot change {', '.join(fixed)}. {advice}", stacklevel=4)
    return model


def _recipe(features: Any) -> Any:
    params = features.get_params() if hasattr(features, "get_params") else {}
    return type(features), described(params)


class UpdateSet(LocalSet):
    """New examples, which may bring features and labels that the old model lacks."""

    needs_checkpoint = False  # The file may well be that of the first fit.

    def __init__(self, old: Fitted, new: NewData) -> None:
        super().__init__(new.sample_weight)
        assert isinstance(old.model, Updatable)
        self._old = old
        self._old_model: Updatable = old.model
        self._new = new
        self._whole_schema = old.schema  # of the old and the new features
        self._whole_features = old.features

    @property
    def scope(self) -> str:
        return UPDATE

    def fitted(self, weights: Weights, reg_lambda: float) -> Fitted:
        """Return the old model, with the change that the solver has found added to its weights."""
        model, parts = self._update.merged(super().fitted(weights, reg_lambda).weights.named)
        shapes = model.layout(self._whole_schema.n_features, len(self.classes)).shapes()
        return self._old._replace(
            model=model,
            features=self._whole_features,
            schema=self._whole_schema,
            classes=self.classes,
            weights=Coefficients(shapes, parts),
            evidence=self.evidence,
        )

    def read_held_out(self, X: Any) -> Any:
        return self._old._replace(features=self._whole_features, schema=self._whole_schema).read(X)

    def _labelled(self) -> Labelled:
        old = self._old
        inputs, columns = self._read_inputs()
        labels = read_labels(old.model, self._new.y, inputs, self.settings.unknown_label)
        labels.check_kind("y", old.classes, "the model")
        labels = labels.among(np.union1d(old.classes, labels.classes))
        old.model.layout(self._whole_schema.n_features, len(labels.classes))  # checks the limits
        old_classes = np.searchsorted(labels.classes, old.classes)
        growth = Growth(labels.classes, old_classes, self._whole_schema.n_features, columns)
        stiffness = self._stiffness(inputs, columns)
        self._update = self._old_model.update(old.weights, inputs, labels, growth, stiffness)
        return Labelled(self._update.model, None, self._update.inputs, labels)

    def _stiffness(self, inputs: Sequences, columns: IndexArray) -> FloatArray:
        """Return what the old data adds to each feature's penalty, and note the new evidence."""
        assert self._old.n_examples
        places = np.r_[columns, -1]
        weights = check_sample_weight(self._sample_weight, len(inputs))
        new = self._old_model.evidence(inputs, weights)
        self.evidence = self._old_evidence(places, new * (self._old.n_examples / weights.sum()))
        before = self.evidence[places].astype(float)
        self.evidence[places] += new
        return _CURVATURE * before / (self._old.reg_lambda * self._old.n_examples)

    def _old_evidence(self, places: IndexArray, estimate: Array) -> Array:
        """Return the old model's evidence, with zeros for the new features.

        If it records none, its features at `places` get the `estimate`.
        """
        old = self._old
        evidence = np.zeros(self._whole_schema.n_features + 1, np.float32)
        if old.evidence is None:
            evidence[places] = (places < old.schema.n_features) * estimate
        else:
            evidence[: old.schema.n_features] = old.evidence[:-1]
            evidence[-1] = old.evidence[-1]
        return evidence

    def _read_inputs(self) -> tuple[Sequences, IndexArray]:
        """Read X. Also return where its features stand among the old and the new ones."""
        old = self._old
        X = self._new.X
        min_count = self.settings.min_count
        if isinstance(old.features, WordFeatures):
            X = old.features.with_own_names(X)
            min_count = max(min_count, old.features.min_count)
        elif old.features:
            X = old.features.transform(X)
        if old.schema.vocabulary and has_own_names(old.features):
            inputs = old.model.read_inputs(X, None)
            if inputs.schema.vocabulary and sparse.issparse(inputs.matrix):
                return self._with_new_names(inputs, old.schema.vocabulary, min_count)
        inputs = old.model.read_inputs(X, old.schema)
        columns = np.arange(old.schema.n_features)
        return Sequences(inputs.matrix, inputs.starts, inputs.schema), columns

    def _with_new_names(
        self, inputs: Sequences, known: Vocabulary, min_count: int
    ) -> tuple[Sequences, IndexArray]:
        """Keep the known features and the frequent new ones, and add these to the vocabulary."""
        assert inputs.schema.vocabulary
        is_old = known.look_up(inputs.schema.vocabulary.names) != UNKNOWN
        if not is_old.any():
            example = next(iter(known))
            report(f"X shares no feature with the model, which has names like {example!r}")
        counts = feature_counts(inputs) + min_count * is_old
        schema, kept = frequent_schema(inputs.schema, counts, min_count)
        assert schema.vocabulary
        whole, (_, columns) = Vocabulary.merged([known, schema.vocabulary])
        self._whole_schema = replace(self._old.schema, n_features=len(whole), vocabulary=whole)
        self._whole_features = copy.copy(self._old.features)
        adopt_vocabulary(self._whole_features, self._whole_schema)
        matrix = inputs.matrix if kept.all() else inputs.matrix[:, kept]
        return Sequences(matrix, inputs.starts, schema), columns
