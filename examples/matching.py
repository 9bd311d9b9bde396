"""A matching
==========

Each example has two sets of points. The second is the first, turned, stretched and shuffled, and it
has lost two points. `Matching` learns which pairs fit, and which points have no partner.
"""

import matplotlib.pyplot as plt
import numpy as np

from ssvm import StructuredSVM
from ssvm.models import Matching


def main(n_examples: int = 200) -> float:
    """Train, draw one matching, and return the test accuracy."""
    rng = np.random.default_rng(0)
    left = rng.normal(size=(2 * n_examples, 8, 2))
    places = np.array([rng.permutation(8) for _ in left])
    right = np.take_along_axis(left, places.argsort()[..., None], axis=1)[:, :6]
    right = right @ [[0, 1.5], [-1, 0.5]] + 0.05 * rng.normal(size=right.shape)
    y = np.where(places < 6, places, -1)

    # The features of a pair are all products of two of its coordinates, and a constant.
    both = np.concatenate(np.broadcast_arrays(left[:, :, None], right[:, None]), axis=-1)
    first, second = np.triu_indices(4)
    X = np.concatenate([both[..., first] * both[..., second], np.ones_like(both[..., :1])], -1)

    svm = StructuredSVM(Matching(), reg_lambda=0.001, random_state=0)
    accuracy = svm.fit(X[:n_examples], y[:n_examples]).score(X[n_examples:], y[n_examples:])

    axes = plt.figure(figsize=(7, 3.5), layout="constrained").subplots()
    targets = right[-1] + [7, 0]
    for source, partner, true in zip(left[-1], svm.predict(X[-1:])[0], y[-1], strict=True):
        ends = np.c_[source, targets[partner]] if partner >= 0 else source[:, None]
        axes.plot(*ends, "o-", color="C0" if partner == true else "C3")
    axes.set(title=f"A predicted matching (test accuracy {accuracy:.1%})", xticks=[], yticks=[])
    return accuracy


if __name__ == "__main__":
    print(f"test accuracy {main():.1%}")
    plt.show()
