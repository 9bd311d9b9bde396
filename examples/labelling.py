"""A labelling loop
================

The model asks only for the letters of which it is least certain, and learns from each round.
"""

import copy
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ssvm import StructuredSVM
from ssvm.datasets import load_ocr

N_FIRST = 100  # words, like the next two
N_HELD_OUT = 100
N_POOL = 300
N_ASKED = 200  # letters in a round


def ask(svm: Any, X: list[Any], y: list[Any], rng: Any) -> list[list[str]]:
    """Return y with all but N_ASKED labels unknown. Without `rng`, ask for the least certain.

    The answers come in two halves, since a known letter settles some of its neighbours.
    """
    truth = np.concatenate(y)
    cuts = np.cumsum(list(map(len, y)))[:-1]
    answers = np.full(len(truth), "?")
    for _ in range(2):
        certainty = np.concatenate(svm.predict_proba(X, known=np.split(answers, cuts))).max(axis=1)
        ranks = rng.random(len(truth)) if rng else certainty
        chosen = np.argsort(ranks + (answers != "?"))[: N_ASKED // 2]
        answers[chosen] = truth[chosen]
    return [own.tolist() for own in np.split(answers, cuts)]


def main(n_rounds: int = 20) -> float:
    """Draw the accuracy against the labels used, and return the last one of the careful loop."""
    X, y = load_ocr(return_X_y=True)
    test = load_ocr("test", return_X_y=True)
    order = np.random.default_rng(0).permutation(len(X))
    # The first words show every letter, so that any answer can be held as known.
    showing = [next(k for k in order if letter in y[k]) for letter in np.unique(np.concatenate(y))]
    order = np.array(list(dict.fromkeys([*showing, *order])))
    parts = np.split(order, np.cumsum([N_FIRST, N_HELD_OUT, *[N_POOL] * n_rounds]))[:-1]
    first, held_out, *pools = (([X[k] for k in own], [y[k] for k in own]) for own in parts)
    start = StructuredSVM(reg_lambda=0.1, unknown_label="?", rtol=0.01, random_state=0).fit(*first)

    figure = plt.figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, rng in [("at random", np.random.default_rng(0)), ("least certain", None)]:
        svm = copy.deepcopy(start)
        scores = [start.score(*test)]
        for words, letters in pools:
            answers = ask(svm.calibrate(*held_out), words, letters, rng)
            asked = [k for k, own in enumerate(answers) if set(own) != {"?"}]
            svm.partial_fit([words[k] for k in asked], [answers[k] for k in asked])
            scores.append(svm.score(*test))
        axes.plot(N_ASKED * np.arange(len(scores)), 100 * np.array(scores), marker=".", label=name)
    axes.set(
        xlabel=f"letters labelled, after the first {N_FIRST} words", ylabel="test accuracy (%)"
    )
    axes.legend(title="asking for letters")
    axes.grid(alpha=0.3)
    return scores[-1]


if __name__ == "__main__":
    print(f"test accuracy {main():.1%}")
    plt.show()
