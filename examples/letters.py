"""Handwritten words
=================

A chain reads the letters of a word, with a memory of one letter (1) and of two (2). The data lacks
each word's capital.
"""

import matplotlib.pyplot as plt
import numpy as np

from ssvm import StructuredSVM
from ssvm.datasets import load_ocr
from ssvm.models import ChainCRF


def main(n_examples: int = 6251) -> float:
    """Train both orders, draw some words, and return the second order's test accuracy."""
    (X, y), (X_test, y_test) = (load_ocr(subset, return_X_y=True) for subset in ("train", "test"))
    chosen = np.random.default_rng(0).permutation(len(X))[:n_examples]
    X = [X[i] for i in chosen]
    y = [y[i] for i in chosen]
    models = []
    for order in (1, 2):
        model = ChainCRF("normalized_hamming", markov_order=order)
        models.append(StructuredSVM(model, reg_lambda=0.003, tol=0.01, random_state=0).fit(X, y))
    figure = plt.figure(figsize=(8, 4.5), layout="constrained")
    for axes, word in zip(figure.subplots(3, 2).flat, X_test[::105], strict=True):
        axes.imshow(np.hstack(list(word.reshape(-1, 16, 8))), cmap="gray_r")
        first, second = ("".join(svm.predict([word])[0]) for svm in models)
        axes.set(title=f"1: {first}    2: {second}", xticks=[], yticks=[])
    return models[1].score(X_test, y_test)


if __name__ == "__main__":
    print(f"test accuracy {main():.1%}")
    plt.show()
