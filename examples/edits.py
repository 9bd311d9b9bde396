"""Learnt edit costs
=================

An aligner, as a `PartModel`. A part puts letter i of a word against letter j of its misspelling,
and every other letter is a gap. The simulated typist drops and adds letters, and confuses some.
The weights are what each pair of letters gains over two gaps.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ssvm import StructuredSVM
from ssvm.models import PartModel

LETTERS = "aeickszmnt"
CONFUSED = {"a": "e", "e": "i", "c": "k", "k": "c", "s": "z", "m": "n", "n": "m"}


class Alignment(PartModel):
    """x is a pair of words, and y the list of the (i, j) that are aligned."""

    def part_features(self, x: Any) -> Any:
        first, second = (np.eye(len(LETTERS))[list(map(LETTERS.index, word))] for word in x)
        return np.kron(first, second)

    def parts(self, x: Any, y: Any) -> Any:
        return [i * len(x[1]) + j for i, j in y]

    def argmax(self, x: Any, scores: Any) -> Any:
        i, j = map(len, x)
        best = np.zeros((i + 1, j + 1))
        for row, gains in enumerate(scores.reshape(i, j)):
            best[row + 1, 1:] = np.maximum.accumulate(
                np.maximum(best[row, 1:], best[row, :-1] + gains)
            )
        y = []
        while i and j:
            if best[i, j] == best[i - 1, j]:
                i -= 1
            elif best[i, j] == best[i, j - 1]:
                j -= 1
            else:
                i -= 1
                j -= 1
                y.append((i, j))
        return y[::-1]


def typed(rng: np.random.Generator) -> tuple[tuple[str, str], list[tuple[int, int]]]:
    """Return a word with its misspelling, and their alignment."""
    word = "".join(rng.choice(list(LETTERS), 12))
    misspelt = ""
    pairs = []
    for i, letter in enumerate(word):
        misspelt += rng.choice(list(LETTERS)) if rng.random() < 0.1 else ""
        if rng.random() < 0.9:
            pairs.append((i, len(misspelt)))
            misspelt += CONFUSED.get(letter, letter) if rng.random() < 0.3 else letter
    return (word, misspelt), pairs


def main(n_words: int = 300) -> float:
    """Train, draw the weights, and return the share of the test's aligned pairs that are found."""
    rng = np.random.default_rng(0)
    X, y = zip(*(typed(rng) for _ in range(2 * n_words)), strict=True)
    svm = StructuredSVM(Alignment(), reg_lambda=0.1, random_state=0).fit(X[:n_words], y[:n_words])
    accuracy = svm.score(X[n_words:], y[n_words:])

    axes = plt.figure(figsize=(5, 4), layout="constrained").subplots()
    plt.colorbar(axes.imshow(svm.coef_.reshape(len(LETTERS), -1)), label="gain over two gaps")
    axes.set_xticks(range(len(LETTERS)), LETTERS)
    axes.set_yticks(range(len(LETTERS)), LETTERS)
    axes.set(title=f"{accuracy:.1%} of the test pairs are found", xlabel="typed", ylabel="meant")
    return accuracy


if __name__ == "__main__":
    print(f"test pairs found {main():.1%}")
    plt.show()
