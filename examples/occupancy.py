"""Recordings of sensors
=====================

A chain tells whether a room is occupied, from five sensors in their raw units.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from ssvm import StructuredSVM
from ssvm.datasets import read_sequences

DATA = Path(sys.argv[0]).parent / "data"
_LIGHT = 2


def main(n_days: int = 7) -> float:
    """Train on whole days, draw the last week of the test data, and return the test accuracy."""
    (X, y), (X_test, y_test) = (
        read_sequences(DATA / f"occupancy.{part}.csv.gz", sequence_column="day")
        for part in ("train", "test")
    )
    svm = StructuredSVM(random_state=0).fit(X[:n_days], y[:n_days])

    light = np.concatenate(X_test[-7:])[:, _LIGHT]
    days = np.arange(len(light)) / (24 * 60)
    figure = plt.figure(figsize=(8, 3.4), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    top.plot(days, light, color="0.3", linewidth=0.7)
    top.set(ylabel="light (lux)", title="A week that the model has not seen")
    for row, labels in enumerate([list(svm.predict(X_test[-7:])), y_test[-7:]]):
        occupied = np.concatenate(labels) == "occupied"
        bottom.fill_between(days, row - 0.4, row + 0.4, where=occupied, linewidth=0.3)
    bottom.set(xlabel="days (coloured while occupied)", xlim=(0, days[-1]))
    bottom.set_yticks([0, 1], ["predicted", "true"])
    return svm.score(X_test, y_test)


if __name__ == "__main__":
    print(f"test accuracy {main():.1%}")
    plt.show()
