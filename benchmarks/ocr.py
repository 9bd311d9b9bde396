"""The paper's model on the large split of the OCR data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from benchmarks import crfsuite
from benchmarks.measure import Row, added_megabytes, at_least, at_most, in_new_process, seconds
from ssvm import StructuredSVM
from ssvm.datasets import load_ocr
from ssvm.models import ChainCRF


def paper_model(**params: Any) -> StructuredSVM:
    """Return the estimator that `ssvm-train` uses by default."""
    svm = StructuredSVM(ChainCRF(loss="normalized_hamming"), reg_lambda=0.01, random_state=0)
    return svm.set_params(**params)


def rows() -> Iterator[Row]:
    """Compare the default fit with CRFsuite's L-BFGS."""
    X, y = load_ocr("train", return_X_y=True)
    X_test, y_test = load_ocr("test", return_X_y=True)
    svm = paper_model().fit(X, y)
    ours = seconds(lambda: svm.fit(X, y))
    peer, tagger = crfsuite.train("lbfgs", crfsuite.pixel_items(X), y)
    tags = np.concatenate([tagger.tag(word) for word in crfsuite.pixel_items(X_test)])
    yield Row(
        "OCR fit, λ = 0.01, against CRFsuite L-BFGS",
        f"{ours:.2f} s, {1 - svm.score(X_test, y_test):.1%} error",
        f"{peer:.1f} s, {np.mean(tags != np.concatenate(y_test)):.1%} error",
        f"{peer / ours:.0f}×",
        at_least(peer / ours, 30),
    )
    first, later, n_compiled = in_new_process(_fit_twice)
    yield Row("Memory added by a first fit", f"{first:.0f} MB", target=at_most(first, 100, " MB"))
    yield Row("Memory added by a later fit", f"{later:.0f} MB")
    yield Row(
        "Compilations in a second process", f"{n_compiled}", target=at_most(n_compiled, 0, "")
    )


def _fit_twice() -> tuple[float, float, int]:
    X, y = load_ocr("train", return_X_y=True)
    with event.install_recorder("numba:compile") as recorder:
        first, later = (added_megabytes(lambda: paper_model().fit(X, y)) for _ in range(2))
    return first, later, len(recorder.buffer)
