"""Handwritten words: the OCR letters data of Kassel and Taskar."""

from importlib.resources import files
from numbers import Integral
from typing import Any

import numpy as np

from ssvm.inputs.checks import check_choice, check_number


def load_ocr(
    subset: str = "train", split: str = "large", fold: int = 0, return_X_y: bool = False
) -> Any:
    """Load the OCR letters data, which ships with the package.

    Parameters
    ----------
    subset : {"train", "test", "all"}, default="train"
        Which words to return. They keep the order of the original file.
    split : {"large", "small"}, default="large"
        "large" tests on `fold` and trains on the other nine folds; "small" does the reverse.
    fold : int, default=0
        From 0 to 9.
    return_X_y : bool, default=False
        Return `(data, target)` instead of a Bunch.

    Returns
    -------
    Bunch
        `data[i]` is a float32 array of shape (length, 128), `target[i]` an array of as many
        letters, and `folds[i]` the word's fold. `DESCR` describes the data and gives its credit.
    """
    check_choice("subset", subset, ("train", "test", "all"))
    check_choice("split", split, ("large", "small"))
    check_number("fold", fold, Integral, at_least=0, at_most=9)

    folder = files("ssvm.datasets") / "data"
    with (folder / "ocr.npz").open("rb") as file, np.load(file) as packed:
        pixels = packed["pixels"]
        letters = packed["letters"]
        lengths = packed["lengths"].astype(int)
        folds = packed["folds"].astype(int)

    wants_the_fold = (subset == "test") == (split == "large")
    words = np.full(len(folds), True) if subset == "all" else (folds == fold) == wants_the_fold
    positions = np.repeat(words, lengths)
    cuts = np.cumsum(lengths[words])[:-1]
    data = np.split(np.unpackbits(pixels[positions], axis=1).astype(np.float32), cuts)
    target = np.split(letters[positions].astype(str), cuts)
    if return_X_y:
        return data, target
    from sklearn.utils import Bunch  # which is slow to import

    description = (folder / "ocr.md").read_text(encoding="utf-8")
    return Bunch(data=data, target=target, folds=folds[words], DESCR=description)
