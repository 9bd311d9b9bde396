"""Chains: handwritten words, read with a memory of one letter and of two."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ssvm import StructuredSVM
from ssvm.datasets import load_ocr
from ssvm.models import ChainCRF


def main(n_examples: int = 6251, output: Path = Path("letters.png")) -> float:
    """Train both orders, draw some words, and return the second order's test accuracy."""
    (X, y), (X_test, y_test) = (load_ocr(subset, return_X_y=True) for subset in ("train", "test"))
    chosen = np.random.default_rng(0).permutation(len(X))[:n_examples]
    X = [X[i] for i in chosen]
    y = [y[i] for i in chosen]
    models = []
    for order in (1, 2):
        model = ChainCRF("normalized_hamming", markov_order=order)
        models.append(StructuredSVM(model, reg_lambda=0.003, tol=0.01, random_state=0).fit(X, y))
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    for axes, word in zip(figure.subplots(3, 2).flat, X_test[::105], strict=True):
        axes.imshow(np.hstack(list(word.reshape(-1, 16, 8))), cmap="gray_r")
        first, second = ("".join(svm.predict([word])[0]) for svm in models)
        axes.set(title=f"1: {first}    2: {second}", xticks=[], yticks=[])
    figure.savefig(output)
    return models[1].score(X_test, y_test)


if __name__ == "__main__":
    print(f"test accuracy {main():.1%}")
