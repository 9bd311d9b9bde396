"""Several labels at once
======================

Which segments of a seven-segment display show a handwritten digit? Only ten of the 128 sets of
segments occur, which `MultiLabel` can learn by weights on pairs of labels.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from ssvm import StructuredSVM
from ssvm.models import MultiLabel

LIT = ["abcdef", "bc", "abdeg", "abcdg", "bcfg", "acdfg", "acdefg", "abc", "abcdefg", "abcdfg"]


def main(n_examples: int = 1300) -> float:
    """Compare three sets of edges, and return the best share of wholly right displays."""
    X, y = load_digits(return_X_y=True)
    Y = np.array([[segment in LIT[digit] for segment in "abcdefg"] for digit in y])
    X, X_test, Y, Y_test = train_test_split(X / 16, Y, train_size=n_examples, random_state=0)
    scores = {}
    for edges in ("none", "chow-liu", "full"):
        svm = StructuredSVM(MultiLabel(edges), reg_lambda=0.003, tol=0.01, random_state=0).fit(X, Y)
        scores[edges] = float((svm.predict(X_test) == Y_test).all(axis=1).mean())
    figure = plt.figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.bar(list(scores), list(scores.values())), fmt="{:.1%}")
    axes.set(xlabel="edges", ylabel="test displays wholly right", ylim=(0, 1))
    return max(scores.values())


if __name__ == "__main__":
    print(f"wholly right {main():.1%}")
    plt.show()
