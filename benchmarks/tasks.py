"""The tasks of the panel. Each gives X and y: a table, or a list of sequences."""

from pathlib import Path
from typing import Any

import numpy as np

from ssvm.datasets import load_ocr, read_sequences
from ssvm.features import KernelFeatures

Task = tuple[Any, Any]
OCCUPANCY = Path(__file__).resolve().parent.parent / "examples/data/occupancy.train.csv.gz"


def occupancy(by_day: bool = True) -> Task:
    """Room sensors in their raw units."""
    X, y = read_sequences(OCCUPANCY, sequence_column="day")
    return (X, y) if by_day else ([np.concatenate(X)], [np.concatenate(y)])


def recordings(seed: int, separation: float = 0.7) -> Task:
    """Simulated: 12 sequences of 500, 7 lasting states, and 20 correlated sensors that drift."""
    rng = np.random.default_rng(seed)
    means = separation * rng.normal(size=(7, 20))
    mixing = np.eye(20) + rng.normal(0, 0.3, (20, 20))
    y = [np.repeat(rng.integers(7, size=25), rng.integers(20, 80, 25))[:500] for _ in range(12)]
    noise = rng.normal(size=(12, 500, 20))
    for t in range(1, 500):
        noise[:, t] = 0.5 * noise[:, t - 1] + 0.75**0.5 * noise[:, t]
    return in_raw_units(list((means[np.array(y)] + noise) @ mixing), seed), y


def in_raw_units(X: list[Any], seed: int, low: float = -2, high: float = 3) -> list[Any]:
    """Give each column a unit between these powers of ten, and an offset of some units."""
    rng = np.random.default_rng(seed)
    n_features = X[0].shape[1]
    units = 10 ** rng.uniform(low, high, n_features)
    offsets = rng.normal(0, 5, n_features)
    return [(x + offsets) * units for x in X]


def ocr(pixels: str = "bits") -> Task:
    """The large split, with "bits", "bytes" (0 or 255), "units" or "kernel" features."""
    X, y = load_ocr("train", return_X_y=True)
    if pixels == "kernel":
        return list(KernelFeatures(500, 0.02, 3, random_state=0).fit_transform(X)), y
    if pixels == "units":
        return in_raw_units(X, 0), y
    return [255 * x for x in X] if pixels == "bytes" else X, y


def conll(folder: Path, with_numbers: bool = False) -> Task:
    """Dicts of words and tags, and perhaps each word's length and its place in the whole file."""
    X, y = read_sequences(folder / "train.txt.gz")
    dicts = []
    place = 0
    for rows in X:
        wide = [["<s>"] * 2, *rows, ["</s>"] * 2]
        dicts.append([_describe(wide[t : t + 3]) for t in range(len(rows))])
        for position, (word, _) in zip(dicts[-1], rows, strict=True):
            place += len(word) + 1
            position |= {"length": len(word), "place": place} if with_numbers else {}
    return dicts, y


def _describe(rows: list[list[str]]) -> dict[str, Any]:
    columns = enumerate(("word", "tag"))
    return {f"{name}{k - 1}": row[at] for at, name in columns for k, row in enumerate(rows)}
