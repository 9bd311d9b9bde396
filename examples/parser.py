"""A dependency parser
===================

`Tree` finds each word's head, from the `ArcFeatures` of words, tags and morphology. The sentences
are made-up Latin in any word order, so arcs cross. Only agreement ties an adjective to its noun.
"""

import matplotlib.pyplot as plt
import numpy as np

from ssvm import StructuredSVM
from ssvm.features import ArcFeatures
from ssvm.models import Tree

ENDINGS = {"Case=Nom": "a", "Case=Acc": "am", "Case=Dat": "ae"}


def sentence(rng: np.random.Generator) -> tuple[list[list[str]], list[int]]:
    """Return a row of [word, tag, morphology] for each word, and the heads, counted from 1."""
    rows = [[rng.choice(["dat", "monstrat", "portat"]), "VERB", "Person=3"]]
    heads = [-1]
    for case, ending in list(ENDINGS.items())[: rng.integers(2, 4)]:
        rows.append([rng.choice(["puell", "ros", "regin", "aqu"]) + ending, "NOUN", case])
        rows.append([rng.choice(["bon", "parv", "magn"]) + ending, "ADJ", case])
        heads += [0, len(rows) - 2]
    order = rng.permutation(len(rows)).tolist()
    return [rows[k] for k in order], [order.index(heads[k]) + 1 if k else 0 for k in order]


def main(n_sentences: int = 200) -> float:
    """Train, draw one tree, and return the share of test words with the right head."""
    rng = np.random.default_rng(0)
    X, y = zip(*(sentence(rng) for _ in range(2 * n_sentences)), strict=True)
    svm = StructuredSVM(Tree(), features=ArcFeatures(2**16), reg_lambda=0.01, random_state=0)
    accuracy = svm.fit(X[:n_sentences], y[:n_sentences]).score(X[n_sentences:], y[n_sentences:])

    rows = max(X[n_sentences:], key=len)
    axes = plt.figure(figsize=(7, 3), layout="constrained").subplots()
    angles = np.linspace(0, np.pi)
    for node, head in enumerate(svm.predict([rows])[0], 1):
        radius = (head - node) / 2
        axes.plot(node + radius * (1 - np.cos(angles)), abs(radius) * np.sin(angles), "C0")
        axes.plot(node, 0, "C0v")
    axes.set_xticks(range(len(rows) + 1), ["root", *(f"{row[0]}\n{row[1]}" for row in rows)])
    axes.set(title=f"A predicted tree (test accuracy {accuracy:.1%})", yticks=[])
    return accuracy


if __name__ == "__main__":
    print(f"test accuracy {main():.1%}")
    plt.show()
