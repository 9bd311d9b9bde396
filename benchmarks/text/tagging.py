"""Chunks and parts of speech with the defaults, beside sklearn-crfsuite on the same input."""

import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import ssvm
from benchmarks.measure import (
    Row,
    added_megabytes,
    faster,
    in_new_process,
    run_process,
    side_by_side,
    slower,
)
from ssvm import StructuredSVM, metrics
from ssvm.datasets import read_sequences
from ssvm.features import TextFeatures
from ssvm.features.templates import default_templates, function_named, parse

PEERS: dict[str, dict[str, Any]] = {
    "ten passes of the perceptron": {"algorithm": "ap", "max_iterations": 10},
    "L-BFGS": {"algorithm": "lbfgs", "c1": 0.1, "c2": 0.1, "max_iterations": 100},
}
N_SINGLE = 500  # sentences that are labelled one at a time


def describe(rows: list[list[str]]) -> list[dict[str, Any]]:
    """Return ten features for each word, as users of sklearn-crfsuite write them."""
    wide = [["<s>"] * 2, *rows, ["</s>"] * 2]
    dicts = []
    for before, (word, *tag), after in zip(wide, rows, wide[2:], strict=False):
        lower = word.lower()
        own = {"bias": 1.0, "word": lower, "suffix3": lower[-3:], "suffix2": lower[-2:]}
        own |= {"title": word.istitle(), "-1:word": before[0].lower(), "+1:word": after[0].lower()}
        if tag:
            own |= {"tag": tag[0], "-1:tag": before[1], "+1:tag": after[1]}
        else:
            own |= {"prefix2": lower[:2], "suffix1": lower[-1], "digit": word.isdigit()}
        dicts.append(own)
    return dicts


def task(path: Path, name: str) -> tuple[Any, Any]:
    """Return the rows of text and the labels, for "chunks" or "POS"."""
    columns: Any = {} if name == "chunks" else {"label_column": 1, "feature_columns": 0}
    return read_sequences(path, **columns)


def against_crfsuite(folder: Path, name: str, with_lbfgs: bool = True) -> Iterator[Row]:
    """Train and label. Every time includes encoding the input."""
    from sklearn_crfsuite import CRF

    (words, y), (test_words, y_test) = (
        task(folder / f"{n}.txt.gz", name) for n in ("train", "test")
    )
    X = list(map(describe, words))
    X_test = list(map(describe, test_words))
    svm = StructuredSVM(random_state=0)
    metric = metrics.accuracy
    metric, measure = (metrics.span_f1, "F1") if name == "chunks" else (metric, "accuracy")
    svm.fit(X[:99], y[:99]).fit(X, y).predict(X_test)
    for (peer, settings), rounds in zip(PEERS.items(), [5, 1][: 1 + with_lbfgs], strict=False):
        crf = CRF(**settings)
        times = side_by_side(lambda: svm.fit(X, y), partial(crf.fit, X, y), rounds=rounds)
        ours, theirs = (
            f"{measure} {100 * metric(y_test, m.predict(X_test)):.2f}" for m in (svm, crf)
        )
        yield faster(
            f"{name}: a fit from dicts, against {peer}", times[0], times[1], (ours, theirs)
        )

    times = side_by_side(lambda: svm.predict(X_test), lambda: crf.predict(X_test), rounds=9)
    yield faster(f"{name}: a batch of dicts", times[0], times[1])
    times = _singly(X_test, lambda x: svm.predict([x]), crf.predict_single)
    yield faster(f"{name}: one sentence of dicts", times[0], times[1])
    text = StructuredSVM(features=TextFeatures(), random_state=0).fit(words, y)
    make = _default_features(len(words[0][0]))
    rich = CRF(**next(iter(PEERS.values()))).fit(list(map(make, words)), y)
    alone, *times = _singly(
        test_words,
        lambda x: text.predict([x]),
        lambda x: rich.predict_single(make(x)),
        lambda x: crf.predict_single(describe(x)),
    )
    for features, time in zip(("the same features", "ten features"), times, strict=True):
        yield faster(f"{name}: one sentence with `TextFeatures`, against {features}", alone, time)


def serving(folder: Path) -> Iterator[Row]:
    """Measure a chunker with the default templates, once it is saved."""
    X, y = read_sequences(folder / "train.txt.gz")
    svm = StructuredSVM(features=TextFeatures(), random_state=0).fit(X, y)
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "model")
        ten = Path(scratch, "ten.txt")
        svm.save(model)
        ten.write_text("\n\n".join("\n".join(map(" ".join, rows)) for rows in X[:10]))
        command = [sys.executable, "-m", "ssvm.cli.predict", model, ten]
        run_process(command)
        ours, imports = side_by_side(
            lambda: run_process(command),
            lambda: run_process([sys.executable, "-c", "import numba, sklearn.base"]),
            rounds=7,
        )
        yield slower(
            "`ssvm-predict` on ten sentences, against importing its libraries", ours, imports
        )
        added = in_new_process(_memory_of_serving, model, folder / "test.txt.gz")
        sizes = len(pickle.dumps(svm)) / 1e6, model.stat().st_size / 1e6
    yield slower(
        "Loading and predicting, against the dense weights", added, svm.coef_.nbytes / 1e6, "MB"
    )
    yield slower("The pickle, against the model file", *sizes, "MB")


def _singly(X: Any, *labellers: Callable[[Any], Any]) -> list[float]:
    """Return the seconds for each sentence. No round meets a sentence of an earlier one."""

    def some(label: Callable[[Any], Any], rest: Iterator[Any]) -> list[Any]:
        return list(map(label, islice(rest, N_SINGLE)))

    works = [partial(some, label, iter(X)) for label in labellers]
    return [time / N_SINGLE for time in side_by_side(*works, rounds=len(X) // N_SINGLE)]


def _default_features(n_columns: int) -> Callable[[Any], list[dict[str, str]]]:
    """Return a function that makes what `TextFeatures()` makes, as dicts in plain Python."""
    templates = parse(default_templates(n_columns))
    views = {(macro.function, macro.column) for own in templates for macro in own.macros}
    functions = {view: cache(function_named(view[0])) for view in views}
    keys = list(map(str, range(len(templates))))

    def dicts(rows: list[list[str]]) -> list[dict[str, str]]:
        cells = {
            view: ["-2", "-1", *(function(row[view[1]]) for row in rows), "+1", "+2"]
            for view, function in functions.items()
        }
        windows = (
            zip(*(cells[m.function, m.column][2 + m.offset :] for m in own.macros), strict=False)
            for own in templates
        )
        values = islice(zip(*(map("/".join, own) for own in windows), strict=False), len(rows))
        return [dict(zip(keys, own, strict=True)) for own in values]

    return dicts


def _memory_of_serving(model: Path, data: Path) -> float:
    X, _ = read_sequences(data)
    return added_megabytes(lambda: (svm := ssvm.load(model)) and [svm.predict([x]) for x in X])
