"""The general solver
==================

`ssvm.optim` trains a binary SVM by stochastic dual coordinate ascent (SDCA).

The dual of `½‖w‖² + C Σ max(0, 1 − y_i⟨w, x_i⟩)` is `min ½‖Aα‖² − Σ α_i` for `0 ≤ α_i ≤ C`, where
column i of A is `y_i x_i`. On a block of size one, the exact step minimises over the whole block,
which is SDCA's update.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

from ssvm.optim import Box, Problem, Result, SquaredDistance, minimize

Floats = NDArray[np.float64]


def sdca(X: Floats, signs: Floats, C: float, order: str) -> tuple[Floats, Result]:
    """Return the weights and the dual's result. `order` is "cbcg-c" or "cbcg-p"."""
    A = (signs[:, None] * X).T
    problem = Problem(SquaredDistance(np.zeros(len(A))), A, [Box(0, C, linear=-1)] * len(X))
    result = minimize(problem, order=order, tol=1e-6, max_iter=10_000, random_state=0)
    return A @ result.x, result


if __name__ == "__main__":
    X, y = load_breast_cancer(return_X_y=True)
    X = scale(X)
    signs = 2.0 * y - 1
    axes = plt.figure(figsize=(6, 3.8), layout="constrained").subplots()
    for name, order in [("cyclic", "cbcg-c"), ("permuted", "cbcg-p")]:
        w, result = sdca(X, signs, 0.1, order)
        print(
            f"{name:<9} objective {-result.objective:.5f}, gap {result.gap:.0e}, "
            f"{result.n_iter} passes, training accuracy {np.mean(signs * (X @ w) > 0):.1%}"
        )
        axes.loglog(result.history["pass"], result.history["gap"], label=name)
    axes.set(xlabel="passes", ylabel="duality gap")
    axes.legend(title="order of the examples")
    plt.show()
