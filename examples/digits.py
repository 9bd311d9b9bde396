"""A table of digits
=================

`MultiClass` classifies scikit-learn's digits. Ink on a red pixel speaks for a digit, and on a blue
one against it.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from ssvm import StructuredSVM
from ssvm.models import MultiClass


def main(n_examples: int = 1300) -> float:
    """Train, draw the weights, and return the test accuracy."""
    X, y = load_digits(return_X_y=True)
    X, X_test, y, y_test = train_test_split(X / 16, y, train_size=n_examples, random_state=0)
    svm = StructuredSVM(MultiClass(), reg_lambda=0.01, random_state=0).fit(X, y)
    figure = plt.figure(figsize=(8, 3.6), layout="constrained")
    emission = svm.weights_["emission"]
    panels = figure.subplots(2, 5, subplot_kw={"xticks": [], "yticks": []})
    for axes, digit, weights in zip(panels.flat, svm.classes_, emission, strict=True):
        axes.imshow(weights.reshape(8, 8), cmap="RdBu_r", vmin=-emission.max(), vmax=emission.max())
        axes.set_title(str(digit))
    return svm.score(X_test, y_test)


if __name__ == "__main__":
    print(f"test accuracy {main():.1%}")
    plt.show()
