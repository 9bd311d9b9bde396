"""Your own structure, in plain Python."""

import copy
import inspect
import math
import pickle
from abc import ABC, abstractmethod
from itertools import product
from typing import Any, Self

import joblib
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from ssvm.compiled.arrays import Array, FloatArray
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import as_generator, as_list, as_matrix, as_vector
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Schema
from ssvm.models.base import Model
from ssvm.models.examples import Corner, OpaqueExamples
from ssvm.weights.certificate import YOUR_ORACLE
from ssvm.weights.coefficients import Coefficients
from ssvm.weights.layout import TableLayout

_N_SAMPLED = 100


class _Inputs(list[Any]):
    schema = Schema(0)


class StructuredModel(BaseEstimator, ABC):
    """The base of your own structure: subclass it, and write its four abstract methods.

    Inputs x and labellings y may be any objects.
    `check_model` tests that the methods agree with each other.
    """

    @abstractmethod
    def joint_feature(self, x: Any, y: Any) -> Any:
        """Return φ(x, y): a vector, or a sparse matrix of one row, always of the same length."""

    @abstractmethod
    def loss(self, y_true: Any, y: Any) -> float:
        """Return the cost of predicting y: 0 for the truth, and never negative."""

    @abstractmethod
    def inference(self, x: Any, w: FloatArray) -> Any:
        """Return the y that maximises `⟨w, φ(x, y)⟩`."""

    @abstractmethod
    def loss_augmented_inference(self, x: Any, y_true: Any, w: FloatArray) -> Any:
        """Return the y that maximises `loss(y_true, y) + ⟨w, φ(x, y)⟩`."""

    def accuracy(self, y_true: Any, y: Any) -> float:
        """Return what `score` averages: by default, the share of equal entries."""
        return float(np.mean(np.equal(y_true, y))) if np.shape(y_true) == np.shape(y) else 0.0

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return those arguments of `__init__` that are kept as attributes of the same name."""
        names = inspect.signature(type(self).__init__).parameters
        return {name: vars(self)[name] for name in names if name in vars(self)}

    def __sklearn_clone__(self) -> Self:
        return copy.deepcopy(self)  # which asks nothing of a subclass's __init__


class Adapter(Model):
    """A user's `StructuredModel`, as a `Model`.

    It is a separate object, so that the names of `Model` cannot clash with the user's.
    """

    def __init__(self, user_model: Any) -> None:
        self.user_model = user_model

    @property
    def name(self) -> str:
        return type(self.user_model).__name__

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return self.user_model.get_params(deep)

    def read_inputs(self, X: Any, fitted: Schema | None) -> Any:
        return _Inputs(as_list(X, "X", "inputs"))

    def read_targets(self, y: Any, inputs: Any) -> Any:
        targets = np.fromiter(as_list(y, "y", "labellings"), object)
        if len(targets) != len(inputs) or not len(targets):
            raise ValueError(f"X has {len(inputs)} examples and y has {len(targets)}")
        return Labels(np.zeros(0), targets, np.ones(len(targets), int))

    def learn_structure(self, inputs: Any, labels: Labels) -> None:
        self.user_model._size = _as_row(
            self.user_model.joint_feature(inputs[0], labels.codes[0]), 0
        ).shape[-1]

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        return TableLayout(
            self.user_model._size, 1, lambda table: {"joint": table[:, 0]}, {}, False
        )

    def bind(self, inputs: Any, labels: Labels) -> OpaqueExamples:
        def corner(example: int, w: FloatArray) -> Corner:
            x = inputs[example]
            truth = labels.codes[example]
            found = self.user_model.loss_augmented_inference(x, truth, _frozen(w))
            return self._corner(example, x, truth, found)

        sampled = range(0, len(inputs), max(len(inputs) // _N_SAMPLED, 1))
        corners = [corner(example, np.zeros(self.user_model._size)) for example in sampled]
        try:
            identity = joblib.hash((self.user_model, list(inputs), labels.codes)).encode()
        except (pickle.PicklingError, TypeError, AttributeError):
            identity = np.random.default_rng().bytes(16)  # so no later fit takes over its state
        scale = len(inputs) / len(corners)
        return OpaqueExamples(
            starts=np.arange(len(inputs) + 1),
            feasible_set=identity,
            totals=np.ones((2, 1)),
            mistake_norm=scale * sum(float(corner.values @ corner.values) for corner in corners),
            mistake_loss=scale * sum(corner.loss for corner in corners),
            n_nonzeros=0,
            scope=YOUR_ORACLE,
            corner=corner,
            n_weights=self.user_model._size,
        )

    def decode(self, inputs: Any, weights: Coefficients, classes: Array, threads: Threads) -> Array:
        w = _frozen(weights.named["joint"])
        return np.fromiter((self.user_model.inference(x, w) for x in inputs), object)

    def arrange(self, inputs: Any, decoded: Array) -> Array:
        return decoded

    def hits(self, truth: Labels, decoded: Array, classes: Array) -> Array:
        return np.array(list(map(self.user_model.accuracy, truth.codes, decoded)))

    def _corner(self, example: int, x: Any, truth: Any, y: Any) -> Corner:
        """Return ψ = φ(x, truth) − φ(x, y) by its nonzeros, and the loss of y."""
        true = _as_row(self.user_model.joint_feature(x, truth), example)
        other = _as_row(self.user_model.joint_feature(x, y), example)
        for size in {true.shape[-1], other.shape[-1]} - {self.user_model._size}:
            lengths = f"length {size}, and elsewhere {self.user_model._size}"
            raise ValueError(f"example {example}: joint_feature has {lengths}")
        loss = self.user_model.loss(truth, y)
        if np.ndim(loss) != 0 or not 0 <= loss < math.inf:
            raise ValueError(
                f"example {example}: the loss must be a finite number ≥ 0; got {loss!r}"
            )
        psi = true - other
        if sparse.issparse(psi):
            return Corner(psi.indices, psi.data, float(loss))
        return Corner(np.flatnonzero(psi), np.extract(psi, psi), float(loss))


def _frozen(w: FloatArray) -> FloatArray:
    view = w.view()
    view.flags.writeable = False
    return view


def _as_row(features: Any, example: int) -> Any:
    name = f"example {example}: joint_feature"
    if sparse.issparse(features):
        return as_matrix(name, features.reshape(1, -1))
    return as_vector(name, features)


def check_model(model: StructuredModel, X: Any, y: Any, random_state: Any = 0) -> None:
    """Raise a ValueError if a model's oracles disagree with its features or its loss.

    On up to 20 examples, both oracles are run with random weights of several sizes. Each answer
    must score at least as high as the truth and as every other answer for that example.
    """
    if not isinstance(model, StructuredModel):
        raise ValueError(f"model must be an instance of a StructuredModel; got {model!r}")
    rng = as_generator(random_state)
    adapter = Adapter(copy.deepcopy(model))
    inputs = adapter.read_inputs(X, None)
    targets = adapter.read_targets(y, inputs)
    adapter.learn_structure(inputs, targets)
    for example in rng.permutation(len(inputs))[:20]:
        _check_example(adapter, example, inputs[example], targets.codes[example], rng)


def _check_example(
    adapter: Adapter, example: int, x: Any, truth: Any, rng: np.random.Generator
) -> None:
    model = adapter.user_model
    size = adapter.layout(0, 0).n_rows
    corners = [adapter._corner(example, x, truth, truth)]
    if corners[0].loss or len(corners[0].values):
        raise ValueError(f"example {example}: the truth has a loss, or features that vary")
    worst = model.loss_augmented_inference(x, truth, np.zeros(size))
    unit = _balancing_scale(adapter._corner(example, x, truth, worst))
    calls = []
    for scale, augmented in product([0, 0.1, 0.3, 1, 1, 1, 3, 3, 10, 100], (True, False)):
        w = _frozen(scale * unit * rng.normal(size=size))
        found = model.loss_augmented_inference(x, truth, w) if augmented else model.inference(x, w)
        corners.append(adapter._corner(example, x, truth, found))
        calls.append((w, augmented))
    for answer, (w, augmented) in enumerate(calls, 1):
        scores = np.array([augmented * c.loss - c.values @ w[c.indices] for c in corners])
        missed = scores.max() - scores[answer]
        if missed > 1e-6 * np.abs(scores).max():
            name = "loss_augmented_inference" if augmented else "inference"
            raise ValueError(
                f"example {example}: {name} returned a labelling that scores {missed:.3g} less "
                f"than another, by joint_feature{' and loss' if augmented else ''}"
            )


def _balancing_scale(corner: Corner) -> float:
    """Return the size of weights at which the features weigh about as much as the loss."""
    norm = float(np.linalg.norm(corner.values))
    return corner.loss / norm if corner.loss and norm else 1.0
