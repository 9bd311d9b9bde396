"""Smooth terms: the convex function F in `min F(Ax) + Σ g_i(x_i)`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import eigsh

from ssvm.compiled.arrays import FloatArray
from ssvm.compiled.rows import as_rows
from ssvm.inputs.checks import as_matrix, as_vector, check_number
from ssvm.optim._terms import LogisticTerm, PythonTerm, QuadraticTerm, Term

_MAX_DENSE_SPECTRUM = 1000


class SmoothTerm(ABC):
    """What `Problem` needs of F."""

    _size: int | None  # the length of Ax, if F fixes it
    lipschitz: float | None  # a Lipschitz constant of ∇F, if one is known

    @abstractmethod
    def _start(self, size: int) -> Term:
        """Return F with fresh state for one run."""


class Quadratic(SmoothTerm):
    """`F(u) = ½ (u − center)ᵀ matrix (u − center) + ⟨linear, u⟩`.

    `matrix` is symmetric and positive semidefinite, dense or sparse.
    """

    def __init__(self, matrix: Any, linear: ArrayLike = 0.0, *, center: ArrayLike = 0.0) -> None:
        matrix = as_matrix("the quadratic's matrix", matrix)
        self._size = size = matrix.shape[0]
        if matrix.shape != (size, size):
            raise ValueError(f"the quadratic's matrix must be square; got shape {matrix.shape}")
        if abs(matrix - matrix.T).max() > 1e-6 * abs(matrix).max():
            raise ValueError("the quadratic's matrix must be symmetric; pass (Q + Q.T) / 2")
        matrix = (matrix + matrix.T) / 2
        lowest, highest = _spectrum(matrix)
        if lowest < -1e-10 * highest:
            raise ValueError(
                "the quadratic's matrix must be positive semidefinite, "
                f"but it has the eigenvalue {lowest:.3g}"
            )
        self.lipschitz = highest
        self._matrix = as_rows(matrix)
        self._center = as_vector("center", center, size)
        self._linear = as_vector("linear", linear, size)

    def _start(self, size: int) -> Term:
        return QuadraticTerm(self._matrix, self._center, self._linear, np.zeros(size))


class SquaredDistance(Quadratic):
    """`F(u) = ½ ‖u − target‖²`."""

    def __init__(self, target: ArrayLike) -> None:
        target = as_vector("target", target)
        super().__init__(sparse.identity(len(target), format="csr"), center=target)


class Logistic(SmoothTerm):
    """`F(u) = Σ_j log(1 + exp(−y_j u_j))`, for labels of −1 and 1. A 0 counts as −1."""

    lipschitz = 0.25

    def __init__(self, labels: ArrayLike) -> None:
        labels = as_vector("labels", labels)
        if not (np.isin(labels, (-1, 1)).all() or np.isin(labels, (0, 1)).all()):
            raise ValueError(f"labels must be −1 and 1, or 0 and 1; got {np.unique(labels)[:5]}")
        self._signs = np.where(labels > 0, 1.0, -1.0)
        self._size = len(labels)

    def _start(self, size: int) -> Term:
        return LogisticTerm(self._signs, np.zeros(size), np.zeros(size))


class Smooth(SmoothTerm):
    """Your own convex F, from two functions of `u = Ax`.

    Only the adaptive step needs `lipschitz`, a Lipschitz constant of the gradient.
    """

    _size = None

    def __init__(
        self,
        value: Callable[[FloatArray], float],
        gradient: Callable[[FloatArray], ArrayLike],
        lipschitz: float | None = None,
    ) -> None:
        if not (callable(value) and callable(gradient)):
            raise ValueError("Smooth takes two functions: the value and the gradient")
        if lipschitz is not None:
            check_number("lipschitz", lipschitz, at_least=0)
        self._value = value
        self._gradient = gradient
        self.lipschitz = lipschitz

    def _start(self, size: int) -> Term:
        return PythonTerm(self._checked_value, self._checked_gradient, *np.zeros((2, size)))

    def _checked_value(self, u: FloatArray) -> float:
        value = self._value(u)
        if np.ndim(value) != 0 or not math.isfinite(value):
            raise ValueError(f"the smooth term's value must be one finite number; got {value!r}")
        return float(value)

    def _checked_gradient(self, u: FloatArray) -> FloatArray:
        return as_vector("the smooth term's gradient", self._gradient(u), len(u), broadcast=False)


def _spectrum(matrix: Any) -> tuple[float, float]:
    """Return a symmetric matrix's lowest eigenvalue, or 0 if above, and a bound on its highest."""
    if sparse.issparse(matrix):
        row_sums = abs(matrix).sum(axis=1)
        highest = float(row_sums.max())  # Gershgorin's discs
        if np.all(2 * matrix.diagonal() >= row_sums * (1 - 1e-12)):
            return 0.0, highest
        if matrix.shape[0] > _MAX_DENSE_SPECTRUM:
            flipped = highest * sparse.identity(matrix.shape[0]) - matrix
            start = np.random.default_rng(0).normal(size=matrix.shape[0])
            (top,) = eigsh(flipped, 1, v0=start, tol=1e-4, return_eigenvectors=False)
            return min(highest - top, 0.0), highest
        matrix = matrix.toarray()
    eigenvalues = np.linalg.eigvalsh(matrix)
    return min(float(eigenvalues[0]), 0.0), float(eigenvalues[-1])
