"""A training set: read, checked, and bound to its model in the solver's coordinates."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from ssvm.compiled.arrays import Array, FloatArray, Shape, Weights
from ssvm.dual.blocks import Blocks
from ssvm.dual.choice import new_blocks, new_workers
from ssvm.dual.workers import Workers, useful_threads
from ssvm.features.words import WordFeatures, make_fitted
from ssvm.inputs.checks import PositionError, check_sample_weight
from ssvm.inputs.frequency import frequent_features
from ssvm.inputs.labels import Labels, with_none_for_unknown
from ssvm.inputs.mismatch import report
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.models.base import Model
from ssvm.models.capabilities import (
    GuessesTruth,
    Updatable,
    WeighsClasses,
    has_latent_truth,
    read_labels,
)
from ssvm.models.choice import checked_model
from ssvm.models.examples import Examples
from ssvm.models.fitted import Fitted
from ssvm.optim.orders import RandomPermutation
from ssvm.storage.checkpoint_file import GUESS
from ssvm.training.checkpoint import Checkpoint
from ssvm.training.coordinates import Coordinates, sample_tables
from ssvm.training.latent import Latent
from ssvm.training.settings import Settings
from ssvm.weights.certificate import LAST_GUESS
from ssvm.weights.coefficients import Coefficients

_FEW_UNKNOWN = 0.01  # a share of labels that are None, below which they look like an accident


class Labelled(NamedTuple):
    """X and y as a model has read them."""

    model: Model
    features: Any
    inputs: Any
    labels: Labels


class TrainingSet(ABC):
    """The examples of a fit, wherever they are kept. `load` sets the attributes."""

    settings: Settings
    model: Model
    features: Any
    schema: Schema
    classes: Array
    n_examples: int
    total_weight: float
    example_weights: FloatArray  # They sum to 1. Equal examples may have been merged.
    block_weights: FloatArray  # `example_weights`, shared out among each example's hinges
    coordinates: Coordinates
    examples: Examples
    evidence: Array | None = None
    latent: Latent | None = None
    needs_checkpoint = True  # Else it does without a file that is another run's.

    def __init__(self, sample_weight: Any) -> None:
        self._sample_weight = sample_weight

    def load(self, settings: Settings, checkpoint: Checkpoint | None) -> None:
        """Read the examples, weigh them, and bind them to the model."""
        self.settings = settings
        self._read()
        size = self.schema.n_features, len(self.classes)
        self.model.layout(*size)  # which refuses a model that is too large
        weights = check_sample_weight(self._sample_weight, self.n_examples)
        self.total_weight = min(
            float(weights.max()) * float(np.sum(weights / weights.max())), 1e300
        )
        self.example_weights = _normalised(self._condense(weights))
        model, n_hinges = self._with_class_weights(checkpoint)
        self.block_weights = self.example_weights.repeat(n_hinges) / n_hinges
        model = self._for_training(model)
        samples = self._samples(model) if settings.accelerate else {}
        self.coordinates = Coordinates.fitted(model, size, samples, settings.tuning)
        self._bind()

    @property
    def scope(self) -> str:
        """The scope of a certificate on these examples."""
        return LAST_GUESS if self.latent else self.examples.scope

    def fitted(self, weights: Weights, reg_lambda: float) -> Fitted:
        """Return the model that a solution stands for, as yet with no history or certificate."""
        return Fitted(
            model=self.model,
            features=self.features,
            schema=self.schema,
            classes=self.classes,
            weights=Coefficients(self.coordinates.layout().shapes(), weights),
            reg_lambda=reg_lambda,
            history={},
            n_examples=self.total_weight,
            evidence=self.evidence,
        )

    def read_held_out(self, X: Any) -> Any:
        """Validate held-out inputs, with the features and the schema of the training set."""
        X = self.features.transform(X) if self.features else X
        return self.model.read_inputs(X, self.schema)

    @abstractmethod
    def start(self, state: Any, shape: Shape) -> tuple[Blocks, Workers]:
        """Return the blocks, at `state` or else at the truth, and the workers for them.

        `shape` is that of the table of weights.
        """

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return the facts by which a checkpoint recognises this data."""

    @abstractmethod
    def _read(self) -> None:
        """Set `model`, `features`, `schema`, `classes` and `n_examples`."""

    def _condense(self, weights: FloatArray) -> FloatArray:
        """Merge examples where that is possible. Return the weight of each that remains."""
        return weights

    @abstractmethod
    def _count_labels(self, weights: FloatArray | None) -> FloatArray:
        """Return how often each class occurs, where each example may have a weight."""

    def _for_training(self, model: Model) -> Model:
        """Return the model with what it needs of the unrotated inputs."""
        return model

    @abstractmethod
    def _samples(self, model: Model) -> dict[str, Any]:
        """Return some rows of each matrix of features, from which rotations are found."""

    @abstractmethod
    def _bind(self) -> None:
        """Bind the examples to the model in the solver's coordinates, and set `examples`."""

    def _with_class_weights(self, checkpoint: Checkpoint | None) -> tuple[Model, int]:
        """Return the model with the whole set's class weights, and the hinges of an example."""
        if not isinstance(self.model, WeighsClasses):
            return self.model, 1
        model: Any = self.model
        if checkpoint:
            model = checkpoint.with_stored_objective(
                model, self.classes, lambda: self._count_labels(None)
            )
        counts = self._count_labels(self.example_weights)
        model = model.with_class_weights(self.classes, counts)
        return model, len(model.hinge_weights(self.classes, counts))


class LocalSet(TrainingSet):
    """Examples in this process. A subclass says how they are read."""

    @abstractmethod
    def _labelled(self) -> Labelled:
        """Return X and y, as the model has read them."""

    def rebind(self, inputs: Any, labels: Labels) -> None:
        """Bind the inputs to these labels, and set `examples`.

        A latent truth does so after each guess.
        """
        self.examples = self.coordinates.bind(inputs, labels)
        self._digest = None
        # A checkpoint knows the data as given. Hashing it now lets the unrotated copy go.
        if self.coordinates.rotations and self.settings.checkpoint is not None:
            self._digest = self.coordinates.model.bind(inputs, labels).digest()

    def start(self, state: Any, shape: Shape) -> tuple[Blocks, Workers]:
        method = self.settings.method
        blocks = new_blocks(self.examples, self.block_weights, state, method)
        count = useful_threads(method, len(self.block_weights), self.examples.n_nonzeros, shape)
        return blocks, new_workers(blocks, method, count)

    def identity(self) -> dict[str, Any]:
        digest = (self._digest or self.examples.digest()).hex()
        if self.latent:
            return {"the training data": self._first_digest, GUESS: digest}
        return {"the training data": digest}

    def _read(self) -> None:
        self.model, self.features, self._inputs, self._labels = self._labelled()
        self.schema = self._inputs.schema
        self.classes = self._labels.classes
        self.n_examples = len(self._inputs)

    def _condense(self, weights: FloatArray) -> FloatArray:
        if self.settings.accelerate and isinstance(self.settings.block_order, RandomPermutation):
            condensed = self.model.condense(self._inputs, self._labels, weights)
            self._inputs, self._labels, weights = condensed
        return weights

    def _count_labels(self, weights: FloatArray | None) -> FloatArray:
        return self._labels.counts(weights)

    def _for_training(self, model: Model) -> Model:
        if has_latent_truth(model, self._labels):
            if not self.settings.accelerate:
                raise ValueError("unknown labels and hidden states need accelerate=True")
            if self.settings.unknown_label is None:
                _report_stray_gaps(self._labels, self._inputs)
            self.latent = Latent(model, self._inputs, self._labels)
            self._labels = self.latent.labels
        return model.for_training(self._inputs, self.classes)

    def _samples(self, model: Model) -> dict[str, Any]:
        return sample_tables(model, self._inputs, self.settings.tuning)

    def _bind(self) -> None:
        self.rebind(self._inputs, self._labels)
        if self.latent and self.settings.checkpoint is not None:
            # Later guesses depend on the solver's iterates, which may differ on another machine.
            self._first_digest = (self._digest or self.examples.digest()).hex()
        del self._inputs, self._labels


class UsersSet(LocalSet):
    """X and y as a user gives them."""

    def __init__(self, X: Any, y: Any, sample_weight: Any) -> None:
        super().__init__(sample_weight)
        self._X = X
        self._y = y

    def _labelled(self) -> Labelled:
        labelled = read_examples(self.settings, self._X, self._y)
        if isinstance(labelled.model, Updatable):
            weights = check_sample_weight(self._sample_weight, len(labelled.inputs))
            self.evidence = labelled.model.evidence(labelled.inputs, weights)
        return labelled


class ReadSet(LocalSet):
    """Examples that a model has read already."""

    def __init__(self, labelled: Labelled, sample_weight: Any) -> None:
        super().__init__(sample_weight)
        self._given = labelled

    def _labelled(self) -> Labelled:
        return self._given


def read_examples(settings: Settings, X: Any, y: Any) -> Labelled:
    """Fit fresh copies of the features and the model's structure, and read X and y with them."""
    model = checked_model(settings.model)
    features = settings.features
    if settings.min_count > 1 and (isinstance(X, Sequences) or not has_own_names(features)):
        raise ValueError("after a transformer, min_count belongs to the transformer")
    if features is not None:
        if not hasattr(features, "fit_transform") or isinstance(features, type):
            raise ValueError(
                f"features must be a transformer such as TextFeatures(); got {features!r}"
            )
        features = clone(features)
        has_marks = settings.unknown_label is not None and isinstance(model, GuessesTruth)
        targets = with_none_for_unknown(y, settings.unknown_label) if has_marks else y
        X = features.fit_transform(X, targets)
    inputs = model.read_inputs(X, None)
    if settings.min_count > 1:
        inputs = frequent_features(inputs, settings.min_count)
        adopt_vocabulary(features, inputs.schema)
    labels = read_labels(model, y, inputs, settings.unknown_label)
    model.learn_structure(inputs, labels)
    return Labelled(model, features, inputs, labels)


def has_own_names(features: Any) -> bool:
    """Tell whether features have names: there is no transformer, or it is one of words."""
    return isinstance(features, WordFeatures | None)


def adopt_vocabulary(features: Any, schema: Schema) -> None:
    """Have text features give the columns of a schema that has changed since they were fitted."""
    if features is not None:
        make_fitted(features, features.templates_, features.n_columns_, schema.vocabulary)


def _report_stray_gaps(labels: Labels, inputs: Any) -> None:
    """Warn if under 1% of the labels are None, since the user may not know of them."""
    if labels.unknown is None or labels.unknown.mean() >= _FEW_UNKNOWN:
        return
    place = PositionError.at(inputs.starts, int(labels.unknown.argmax()), "")
    report(
        f"{labels.unknown.sum():,} of the {len(labels.unknown):,} labels in y are None, the first "
        f"at {place}. The fit is now a latent one: it guesses them, and its certificate is only "
        "for the last guess. Fill them in, or set unknown_label if that is what you mean"
    )


def _normalised(weights: FloatArray) -> FloatArray:
    """Scale weights to a sum of 1, without overflow."""
    scaled = weights / weights.max()
    return scaled / scaled.sum()
