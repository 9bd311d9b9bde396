"""The letter error of configs/ocr_best.toml over ten folds, and the search behind its settings."""

import argparse
import json
import subprocess
import sys
from itertools import compress, product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from ssvm import StructuredSVM
from ssvm.datasets import load_ocr
from ssvm.features import KernelFeatures
from ssvm.models import ChainCRF

CONFIG = Path(__file__).resolve().parent.parent / "configs" / "ocr_best.toml"
SPLITS = ("large", "small")
GAMMAS = (0.025, 0.04)
SCALES = (1, 2, 4)
LAMBDAS = (1e-3, 3e-4)


def test_error(split: str, fold: int) -> float:
    """Run the command on one fold."""
    flags = f"--split {split} --fold {fold} --json --quiet --config".split()
    printed = subprocess.check_output([sys.executable, "-m", "ssvm.cli.train", *flags, CONFIG])
    return 1 - json.loads(printed)["test_accuracy"]


def validation_errors(split: str, gamma: float) -> list[float]:
    """Hold out every fourth training word of fold 0. Fewer landmarks keep the search short."""
    X, y = load_ocr("train", split, return_X_y=True)
    held = np.arange(len(X)) % 4 == 0
    (X, y), (X_held, y_held) = (
        [list(compress(part, mask)) for part in (X, y)] for mask in (~held, held)
    )
    errors = []
    for scale in SCALES:
        kernel = KernelFeatures(1500, gamma, scale, random_state=0)
        features = kernel.fit_transform(X)
        held_features = kernel.transform(X_held)
        for reg_lambda in LAMBDAS:
            model = ChainCRF("normalized_hamming", markov_order=2)
            svm = StructuredSVM(model, reg_lambda=reg_lambda, tol=0.005, random_state=0)
            errors.append(1 - svm.fit(features, y).score(held_features, y_held))
    return errors


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.ocr_best", description=__doc__)
    parser.add_argument("--search", action="store_true", help="rank settings, on training data")
    if parser.parse_args().search:
        found = Parallel(-1)(delayed(validation_errors)(*key) for key in product(SPLITS, GAMMAS))
        table = np.reshape(found, (len(SPLITS), -1)).T
        for row, setting in sorted(
            zip(table.tolist(), product(GAMMAS, SCALES, LAMBDAS), strict=True),
            key=lambda pair: np.prod(pair[0]),
        ):
            print("gamma {}, scale {}, lambda {}:".format(*setting), *(f"{e:.2%}" for e in row))
    else:
        for name in SPLITS:
            folds = Parallel(-1)(delayed(test_error)(name, fold) for fold in range(10))
            print(
                f"{name}: mean {np.mean(folds):.2%}, by fold",
                *(f"{e:.2%}" for e in folds),
                flush=True,
            )
