"""A training set: read, checked, and bound to its model in the solver's coordinates."""

from typing import Any

import numpy as np
from sklearn.base import clone

from ssvm.compiled.arrays import Array, FloatArray, Shape
from ssvm.dual.blocks import Blocks, new_blocks
from ssvm.dual.problem import Method
from ssvm.dual.workers import LocalWorkers, Workers, useful_threads
from ssvm.features.words import WordFeatures, make_fitted
from ssvm.inputs.checks import check_sample_weight
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Schema, Sequences, frequent_features
from ssvm.models.base import Prior
from ssvm.models.choice import AnyModel, as_model
from ssvm.models.examples import Examples
from ssvm.optim.orders import RandomPermutation
from ssvm.training.coordinates import Coordinates, sample_tables
from ssvm.training.latent import Latent, has_latent_truth


class TrainingSet:
    """X and y in this process. A subclass may keep them elsewhere, and set the same attributes."""

    model: AnyModel
    features: Any
    schema: Schema
    classes: Array
    n_examples: int
    total_weight: float
    shares: FloatArray  # of the blocks, which may be fewer
    coordinates: Coordinates
    examples: Examples
    evidence: Array | None = None
    latent: Latent | None = None
    may_be_rounded = True  # whether a wide table can do without float64

    def __init__(self, X: Any, y: Any) -> None:
        self._given = X, y

    def load(self, model: AnyModel, params: Any, sample_weight: Any, method: Method) -> None:
        """Set the attributes. `params` are the estimator's, resolved, and `on_margins`."""
        self.model, contract = model, as_model(model)
        self.features, inputs, labels, prior = self._read(params)
        self.schema, self.classes, self.n_examples = inputs.schema, labels.classes, len(inputs)
        size = self.schema.n_features, len(self.classes)
        contract.layout(*size)  # which refuses a model that is too large
        weights = check_sample_weight(sample_weight, len(inputs))
        self.total_weight, self.evidence = total_weight(weights), contract.evidence(inputs)
        if method.accelerate and isinstance(params["order"], RandomPermutation):
            inputs, labels, weights = contract.condense(inputs, labels, weights)
        self.shares = as_shares(weights)
        counts = labels.counts(None if params["on_margins"] else self.shares)
        contract = contract.with_class_weights(self.classes, counts, params["on_margins"])
        if has_latent_truth(contract, labels):
            self.latent = Latent(contract, inputs, labels, prior)
            labels = self.latent.labels
        contract = contract.for_training(inputs, len(self.classes), prior)
        samples = sample_tables(contract, inputs) if method.accelerate else {}
        self.coordinates = Coordinates.fitted(contract, size, samples)
        self._is_hashed = params.get("checkpoint") is not None
        self.bind(inputs, labels)

    def bind(self, inputs: Any, labels: Labels) -> None:
        """Set `examples`: at first, and whenever a latent truth has changed."""
        self.examples = self.coordinates.bind(inputs, labels)
        # A checkpoint knows the data as given. Hashing it now lets the unrotated copy go.
        hashed = self.coordinates.rotations and self._is_hashed
        self._digest = self.coordinates.model.bind(inputs, labels).digest() if hashed else None

    def _read(self, params: Any) -> tuple[Any, Any, Labels, Prior | None]:
        """Return the fitted features, the inputs, the labels, and the weights to stay close to."""
        settings = params["features"], params["min_count"], params["unknown_label"]
        return *read_examples(self.model, *self._given, *settings), None

    def start(self, method: Method, state: Any, shape: Shape) -> tuple[Blocks, Workers]:
        """Return the blocks, at a state or else at the truth, and the workers for such a table."""
        blocks = new_blocks(self.examples, self.shares, state, method.pairwise)
        work = len(self.shares), self.examples.n_nonzeros, shape[0] * shape[1]
        count = useful_threads(method.threads, *work) if method.accelerate else 1
        return blocks, LocalWorkers(blocks, method.threads, count)

    def identity(self) -> dict[str, Any]:
        """Return what a checkpoint knows the data by."""
        return {"the training data": (self._digest or self.examples.digest()).hex()}


def read_examples(
    model: AnyModel, X: Any, y: Any, features: Any, min_count: int = 1, unknown_label: Any = None
) -> tuple[Any, Any, Labels]:
    """Return a fitted copy of `features`, the inputs and the labels. The model learns from them."""
    if min_count > 1 and (isinstance(X, Sequences) or not has_own_names(features)):
        raise ValueError("after a transformer, min_count belongs to the transformer")
    if features is not None:
        if not hasattr(features, "fit_transform") or isinstance(features, type):
            raise ValueError(
                f"features must be a transformer such as TextFeatures(); got {features!r}"
            )
        features = clone(features)
        X = features.fit_transform(X, y)
    contract = as_model(model)
    inputs = contract.read_inputs(X, None)
    if min_count > 1:
        inputs = frequent_features(inputs, min_count)
        share_vocabulary(features, inputs.schema)
    labels = contract.read_partial_targets(y, inputs, unknown_label)
    contract.learn_structure(inputs, labels)
    return features, inputs, labels


def has_own_names(features: Any) -> bool:
    """Tell whether later input finds its columns by the model's vocabulary."""
    return isinstance(features, WordFeatures | None)


def share_vocabulary(features: Any, schema: Schema) -> None:
    """Have text features give the columns of a schema that has changed since they were fitted."""
    if features is not None:
        make_fitted(features, features.templates_, features.n_columns_, schema.vocabulary)


def total_weight(weights: FloatArray) -> float:
    """Return their sum, without overflow."""
    return min(float(weights.max()) * float(np.sum(weights / weights.max())), 1e300)


def as_shares(weights: FloatArray) -> FloatArray:
    """Scale weights to a sum of 1, without overflow."""
    scaled = weights / weights.max()
    return scaled / scaled.sum()
