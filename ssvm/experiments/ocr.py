"""The paper's methods, unaccelerated, on its chain model of the OCR data."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ssvm.datasets import load_ocr
from ssvm.estimators.svm import StructuredSVM
from ssvm.experiments.base import Curves, Experiment, check_list, from_pass_zero
from ssvm.inputs.checks import check_choice, check_number
from ssvm.models import ChainCRF
from ssvm.optim.orders import ORDERS


@dataclass(frozen=True)
class OCRGaps(Experiment):
    """The duality gap after each pass, with exact line search."""

    panel = "lambda"
    measure = "duality gap"
    counts = ("runs", "passes")

    split: str = "large"
    runs: int = 20
    passes: int = 50
    lambdas: Sequence[float | str] = (0.01, 0.001, "1/n")
    orders: Sequence[str] = ("rbcg", "cbcg-c", "cbcg-p")
    ribbons: Sequence[float] = (80, 50)
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("split", self.split, ("large", "small"))
        super().__post_init__()
        check_list("lambdas", self.lambdas, _check_lambda)
        check_list("orders", self.orders, partial(check_choice, choices=ORDERS))

    def trials(self) -> list[Callable[[], Curves]]:
        return [
            partial(self._trial, strength, order, index)
            for strength in self.lambdas
            for order in self.orders
            for index in range(1 if order == "cbcg-c" else self.runs)  # CBCG-C draws nothing.
        ]

    def _trial(self, strength: float | str, order: str, index: int) -> Curves:
        X, y = load_ocr("train", self.split, return_X_y=True)
        svm = StructuredSVM(
            ChainCRF(loss="normalized_hamming"),
            reg_lambda=1 / len(X) if isinstance(strength, str) else strength,
            order=order,
            accelerate=False,
            tol=0,
            max_iter=self.passes,
            gap_every=1,
            random_state=np.random.default_rng([self.seed, index]),
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            gaps = svm.fit(X, y).history_["gap"]
        # At the start, the dual is 0 and every word's worst loss is 1.
        return {(str(strength), order): from_pass_zero(1.0, gaps, self.passes)}


def _check_lambda(name: str, value: Any) -> None:
    if value != "1/n":
        check_number(f'{name}, unless "1/n",', value, above=0)
