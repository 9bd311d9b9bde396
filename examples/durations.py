"""Labelled segments with durations
================================

A semi-Markov labeller, as a `PartModel`. A part is a segment: its start, its length and its label.
The simulated signal alternates between short bursts, middling hums and long rests. Its levels
overlap, so a segment's duration is evidence that a chain could not weigh.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ssvm import StructuredSVM
from ssvm.models import PartModel

LONGEST = 12


class Segments(PartModel):
    """x is a signal, and y a list of (start, length, label). Parts lie in that order of axes."""

    def part_features(self, x: Any) -> Any:
        sums = np.cumsum(np.r_[0, x, np.zeros(LONGEST)])
        totals = np.array([sums[t + 1 : t + 1 + LONGEST] - sums[t] for t in range(len(x))])
        lengths = np.broadcast_to(np.eye(LONGEST), (len(x), LONGEST, LONGEST))
        return np.kron(np.dstack([totals, lengths]).reshape(-1, 1 + LONGEST), np.eye(3))

    def parts(self, x: Any, y: Any) -> Any:
        return [(start * LONGEST + length - 1) * 3 + label for start, length, label in y]

    def argmax(self, x: Any, scores: Any) -> Any:
        scores = scores.reshape(len(x), LONGEST, 3)
        best = np.r_[np.zeros(len(x) + 1), np.full(LONGEST, -np.inf)]  # from each start on
        firsts = {}
        for t in reversed(range(len(x))):
            options = scores[t] + best[t + 1 : t + 1 + LONGEST, None]
            firsts[t] = divmod(int(options.argmax()), 3)
            best[t] = options.max()
        y: list[tuple[int, int, int]] = []
        while (start := sum(y[-1][:2]) if y else 0) < len(x):
            y.append((start, firsts[start][0] + 1, firsts[start][1]))
        return y


def main(n_signals: int = 60) -> float:
    """Train, draw one signal, and return the share of test segments that are found exactly."""
    rng = np.random.default_rng(0)
    labels = np.cumsum(rng.integers(1, 3, (2 * n_signals, 8)), axis=1) % 3
    lengths = np.array([2, 6, 11])[labels] + rng.integers(2, size=labels.shape)
    y = list(np.dstack([np.cumsum(lengths, axis=1) - lengths, lengths, labels]))
    X = [rng.normal(np.repeat(1 - segments[:, 2], segments[:, 1]), 0.4) for segments in y]

    svm = StructuredSVM(Segments(), reg_lambda=0.01, rtol=0.01, random_state=0)
    accuracy = svm.fit(X[:n_signals], y[:n_signals]).score(X[n_signals:], y[n_signals:])

    axes = plt.figure(figsize=(7, 3), layout="constrained").subplots()
    axes.plot(X[-1], "k.-")
    for start, length, label in svm.predict(X[-1:])[0]:
        axes.axvspan(start - 0.5, start + length - 0.5, color=f"C{label}", alpha=0.3)
    axes.set(title=f"Predicted segments ({accuracy:.1%} of the test segments are exact)")
    return accuracy


if __name__ == "__main__":
    print(f"exact test segments {main():.1%}")
    plt.show()
