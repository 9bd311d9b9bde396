"""Our side of each row of docs/performance.md, in public names, so that any release can run it.

Each function prepares its data, and yields works by name. A work takes a seed. It may return a
note, or the megabytes that it measured.
"""

import copy
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold

import ssvm
from benchmarks import graphs, tasks
from benchmarks.measure import added_megabytes, in_new_process, run_process
from benchmarks.text.tagging import N_SINGLE, describe, task
from ssvm import SpanTagger, StructuredSVM, StructuredSVMCV
from ssvm.datasets import load_ocr, read_spans
from ssvm.features import TextFeatures
from ssvm.models import ChainCRF

Work = Callable[[int], Any]
Works = Iterator[tuple[str, Work]]
CONFIGS = Path(__file__).resolve().parents[2] / "configs"
GRID = [0.1, 0.03, 0.01, 0.003, 0.001]  # The default differs between releases.
FOLDS = KFold(3, shuffle=True, random_state=0)
PAPER = ChainCRF(loss="normalized_hamming")


def everything(
    conll: Path | None, citations: Path | None, wnut: Path | None, snakes: Path | None
) -> Works:
    """Yield every work."""
    yield from _on_ocr()
    for name, load in tasks.panel(conll).items():
        X, y = load()
        yield name, _fit(tasks.default_estimator(X), X, y)
    if conll:
        yield from _on_text(conll, "chunks")
        yield from _on_text(conll, "POS")
        yield from _with_files(conll)
    if citations:
        yield "Citations", _fit(StructuredSVM(), *tasks.citations(citations))
    if wnut:
        texts, spans = read_spans(wnut / "train.conll.gz")
        yield "WNUT 17, `SpanTagger`", partial(_fit_spans, texts, spans)
    yield from graphs.works(snakes)


def _fit(svm: Any, X: Any, y: Any) -> Work:
    def work(seed: int) -> str:
        fitted = tasks.seeded(clone(svm), seed).fit(X, y)
        return f"{fitted.n_iter_} passes" + ", not converged" * bool(fitted.dual_gap_ > svm.tol)

    return work


def _fit_spans(texts: list[str], spans: Any, seed: int) -> None:
    SpanTagger(random_state=seed).fit(texts, spans)


def _call(function: Callable[..., Any], *arguments: Any) -> Work:
    def work(seed: int) -> None:
        function(*arguments)

    return work


def _on_ocr() -> Works:
    X, y = load_ocr("train", return_X_y=True)
    svm = StructuredSVM(PAPER, reg_lambda=0.01, random_state=0)
    yield "OCR, λ = 0.01", _fit(svm, X, y)
    yield "OCR, λ = 1/n", _fit(clone(svm).set_params(reg_lambda=1 / len(X)), X, y)
    yield "OCR, two threads", _fit(clone(svm).set_params(n_jobs=2), X, y)
    yield "OCR, `predict`", _call(svm.fit(X, y).predict, X)
    yield "OCR, `StructuredSVMCV`", _fit(StructuredSVMCV(PAPER, reg_lambdas=GRID, cv=FOLDS), X, y)
    yield "OCR, memory added by a first fit", lambda _: in_new_process(_memory_of_a_fit)
    yield from _beyond("OCR", svm, X, y)


def _on_text(folder: Path, name: str) -> Works:
    words, y = task(folder / "train.txt.gz", name)
    test_words, _ = task(folder / "test.txt.gz", name)
    X = list(map(describe, words))
    X_test = list(map(describe, test_words))
    svm = StructuredSVM(random_state=0).fit(X, y)
    text = StructuredSVM(features=TextFeatures(), random_state=0).fit(words, y)
    yield f"{name}, a fit", _fit(svm, X, y)
    yield f"{name}, a batch", _call(svm.predict, X_test)
    yield f"{name}, {N_SINGLE} single sentences", partial(_singly, svm, X_test)
    yield f"{name}, the same by `TextFeatures`", partial(_singly, text, test_words)
    if name == "chunks":
        yield "chunks, `StructuredSVMCV`", _fit(StructuredSVMCV(reg_lambdas=GRID, cv=FOLDS), X, y)
        yield from _beyond(name, svm, X, y)


def _beyond(name: str, svm: Any, X: Any, y: Any) -> Works:
    rng = np.random.default_rng(0)
    half = len(X) // 2
    hidden = [[label if rng.random() < 0.5 else None for label in own] for own in y]
    first = clone(svm).fit(X[:half], y[:half]).calibrate(X[-500:], y[-500:])
    ten = slice(half, half + 10)
    yield f"{name}, `predict_marginals`", _call(first.predict_marginals, X[-2000:])
    yield f"{name}, half of the labels", _fit(svm, X, hidden)
    yield f"{name}, an update", _call(lambda: copy.copy(first).partial_fit(X[ten], y[ten]))


def _with_files(folder: Path) -> Works:
    X, y = task(folder / "train.txt.gz", "chunks")
    svm = StructuredSVM(features=TextFeatures(), random_state=0).fit(X, y)
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "model")
        ten = Path(scratch, "ten.txt")
        svm.save(model)
        ten.write_text("\n\n".join("\n".join(map(" ".join, rows)) for rows in X[:10]))
        predict = [sys.executable, "-m", "ssvm.cli.predict", model, ten]
        train = [sys.executable, "-m", "ssvm.cli.train", folder / "train.txt.gz"]
        train += ["--config", CONFIGS / "conll2000.toml", "--output", Path(scratch, "other")]
        yield "`ssvm-predict` on ten sentences", _call(run_process, predict)
        yield "Memory added by serving", lambda _: in_new_process(_memory_of_serving, model, X[:99])
        yield "The pickle", lambda _: len(pickle.dumps(svm)) / 1e6
        yield "From the file to a saved model", _call(run_process, train)
        yield "The peak memory of that job", lambda _: run_process(train)[1]


def _singly(svm: StructuredSVM, X: Any, seed: int) -> None:
    start = seed % (len(X) // N_SINGLE) * N_SINGLE
    for x in X[start : start + N_SINGLE]:
        svm.predict([x])


def _memory_of_a_fit() -> float:
    X, y = load_ocr("train", return_X_y=True)
    return added_megabytes(lambda: StructuredSVM(PAPER, reg_lambda=0.01, random_state=0).fit(X, y))


def _memory_of_serving(model: Path, X: Any) -> float:
    return added_megabytes(lambda: ssvm.load(model).predict(X))
