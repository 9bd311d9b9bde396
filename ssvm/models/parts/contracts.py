"""The two ways to write your own structure: by its parts, or by its joint features."""

import copy
import inspect
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from ssvm.compiled.arrays import FloatArray


class UserModel(BaseEstimator):
    """An estimator's parameter whose `__init__` need not follow scikit-learn's rules."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return those arguments of `__init__` that are kept as attributes of the same name."""
        names = inspect.signature(type(self).__init__).parameters
        return {name: vars(self)[name] for name in names if name in vars(self)}

    def __sklearn_clone__(self) -> Self:
        return copy.deepcopy(self)


class PartModel(UserModel, ABC):
    """The base of a structure that scores a labelling as the sum of its parts.

    Parts may be arcs, pairs, segments or edit steps. Subclass it, and write its three abstract
    methods. Inputs x and labellings y may be any objects. `check_model` tests that the methods
    agree with each other.
    """

    @abstractmethod
    def part_features(self, x: Any) -> Any:
        """Return a dense or sparse (n_parts, n_features) matrix, for all parts that x could have.

        It is called once for each example.
        """

    @abstractmethod
    def parts(self, x: Any, y: Any) -> Any:
        """Return the indices of the parts that y has, as rows of `part_features(x)`.

        An index may repeat, as a transition does. `part_losses` must then give it 0.
        """

    @abstractmethod
    def argmax(self, x: Any, scores: FloatArray) -> Any:
        """Return the y whose parts have the highest sum of `scores`, of shape (n_parts,)."""

    def part_losses(self, x: Any, y_true: Any) -> Any:
        """Return c of shape (n_parts,), for the loss `c[parts(y)].sum() − c[parts(y_true)].sum()`.

        None, the default, stands for −½ on the true parts and ½ on all others. If all labellings
        have equally many parts, that counts the wrong ones.
        """
        return None

    def check_labelling(self, x: Any, y: Any) -> None:
        """Raise a ValueError if a given y is no labelling of x. By default every y passes."""
        return None


class StructuredModel(UserModel, ABC):
    """The base of a structure whose score or loss is no sum of parts. Else use a `PartModel`.

    Subclass it, and write its four abstract methods. Inputs x and labellings y may be any objects.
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
        """Return what `score` averages over examples: by default, the share of equal entries."""
        return float(np.mean(np.equal(y_true, y))) if np.shape(y_true) == np.shape(y) else 0.0
