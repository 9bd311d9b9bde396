"""Your own structure
==================

This one is a bipartite matching, with SciPy's assignment solver as the oracle.
Each example has two sets of points. The second is the first, turned, stretched and shuffled. The
model learns which distances matter, and so how to pair the points again.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linear_sum_assignment

from ssvm import StructuredSVM
from ssvm.models import StructuredModel, check_model


class Matching(StructuredModel):
    """`x[i, j]` holds the features of pairing i with j, and `y[i]` is the partner of i."""

    def joint_feature(self, x: Any, y: Any) -> Any:
        return x[np.arange(len(y)), y].sum(axis=0)

    def loss(self, y_true: Any, y: Any) -> float:
        return float(np.mean(y_true != y))

    def inference(self, x: Any, w: Any) -> Any:
        return linear_sum_assignment(x @ w, maximize=True)[1]

    def loss_augmented_inference(self, x: Any, y_true: Any, w: Any) -> Any:
        wrong = 1 - np.eye(len(y_true))[y_true]
        return linear_sum_assignment(x @ w + wrong / len(y_true), maximize=True)[1]


def main(n_examples: int = 200) -> float:
    """Train, draw one matching, and return the test accuracy."""
    rng = np.random.default_rng(0)
    left = rng.normal(size=(2 * n_examples, 8, 2))
    y = np.array([rng.permutation(8) for _ in left])
    right = np.take_along_axis(left, y.argsort()[..., None], axis=1) @ [[0, 1.5], [-1, 0.5]]
    right += 0.1 * rng.normal(size=right.shape)
    X = np.einsum("nia,njb->nijab", left, right).reshape(-1, 8, 8, 4)

    check_model(Matching(), X, y)
    svm = StructuredSVM(Matching(), reg_lambda=0.01, random_state=0)
    accuracy = svm.fit(X[:n_examples], y[:n_examples]).score(X[n_examples:], y[n_examples:])

    figure = plt.figure(figsize=(7, 3.5), layout="constrained")
    axes = figure.subplots()
    targets = right[-1] + [7, 0]
    for source, partner, true in zip(left[-1], svm.predict(X[-1:])[0], y[-1], strict=True):
        axes.plot(*np.c_[source, targets[partner]], "o-", color="C0" if partner == true else "C3")
    axes.set(title=f"A predicted matching (test accuracy {accuracy:.1%})", xticks=[], yticks=[])
    return accuracy


if __name__ == "__main__":
    print(f"test accuracy {main():.1%}")
    plt.show()
