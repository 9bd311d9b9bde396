"""Compiling kernels ahead of their first use, by running each on a little data.

Run as a module, it compiles what a wheel is built with.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from ssvm.compiled.threads import ONE_THREAD
from ssvm.estimators.svm import StructuredSVM
from ssvm.estimators.tagger import SpanTagger
from ssvm.features import ArcFeatures, TextFeatures
from ssvm.models import ChainCRF, Tree
from ssvm.weights.coefficients import Coefficients

_LENGTH = 40
_N_SEQUENCES = 2000  # enough not to count as a small problem
_MANY_FEATURES = 2**18  # so that the table of weights counts as wide
_MANY_LABELS = 128  # so that it is sparse


def compile_prediction(orders: tuple[int, ...] = (1, 2)) -> None:
    """Compile labelling, n-best and probabilities, for chains of these orders and any input."""
    words = [["a", "b"]]
    inputs = [TextFeatures().fit(words).transform(words), _dicts(2), *_arrays(2)]
    cases = [(X, ChainCRF(markov_order=order)) for X in inputs for order in orders]
    cases.append((inputs[0], ChainCRF(label_parts="-")))  # as in a span model
    classes = np.array(["O", "S-a"])
    for (X, model), as_emission in itertools.product(cases, (np.asarray, sparse.csc_array)):
        model.learn_classes(classes)
        sequences = model.read_inputs(X, model.read_inputs(X, None).schema)
        shapes = model.layout(sequences.schema.n_features, len(classes)).shapes()
        named = {name: np.zeros(shape) for name, shape in shapes.items()}
        weights = Coefficients(shapes, named | {"emission": as_emission(named["emission"])})
        model.decode(sequences, weights, classes, ONE_THREAD)
        model.beliefs(sequences, weights, classes).probabilities(1.0)
        next(model.labellings(sequences, weights, classes, None)).best(2)


def compile_common_fits() -> None:
    """Compile first-order fits on small data, pixels, text and spans, and fits by parts."""
    _fit(_dicts(2))
    _fit([["a", "b"] * (_LENGTH // 2)], features=TextFeatures())
    for X in _arrays(2):
        _fit(X)
    _fit(_sparse(_N_SEQUENCES, 100, np.ones(1, np.float32)))
    _fit(_sparse(_N_SEQUENCES, _MANY_FEATURES, np.ones(1, np.float32)))
    _fit(_words(20))
    _fit(_words(_N_SEQUENCES))
    for n_texts in (5, 60, 200, _N_SEQUENCES):  # tiny; with rare words; in float32; and wide
        _fit_spans(n_texts)
    for projective in (False, True):  # Every structure in plain Python shares their steps.
        parser = StructuredSVM(Tree(projective), features=ArcFeatures(64), random_state=0)
        parser.fit([["a", "b", "c"]] * 2, [[0, 1, 1], [2, 0, 2]])


def compile_all_fits() -> None:
    """Compile first-order fits for either precision, any features, long input and many labels."""
    compile_common_fits()
    for dtype, size in itertools.product((np.float32, np.float64), (0.1, 1000.1)):
        for n_features in (100, _MANY_FEATURES):
            X = _sparse(_N_SEQUENCES, n_features, np.full(1, size, dtype))
            _fit(X)
        _fit([sparse.vstack(X)])
    X = _words(_N_SEQUENCES)
    y = [[f"{k % _MANY_LABELS}|array"] * _LENGTH for k in range(len(X))]
    for separator in (None, "|"):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            svm = StructuredSVM(ChainCRF(label_parts=separator), max_iter=1).fit(X, y)
        svm.predict(X[:1])


def _fit(X: Any, **params: Any) -> None:
    """Train until there has been a step on the face, and a certificate."""
    rng = np.random.default_rng(0)
    y = [rng.integers(2, size=x.shape[0] if sparse.issparse(x) else len(x)) for x in X]
    for labels in y[2:]:  # Only the first two are hard, so that the face is small.
        labels[:] = 0
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        StructuredSVM(max_iter=20, random_state=0, **params).fit(X, y)


def _fit_spans(n_texts: int) -> None:
    """Train a tagger, and give the probabilities of some spans."""
    texts = [" ".join(f"w{word}" for (word,) in own) for own in _words(n_texts)]
    spans = [[(0, text.index(" "), "a"), (text.rindex(" "), len(text), "b")] for text in texts]
    tagger = SpanTagger(at_most_once=["a"], random_state=0).fit(texts, spans)
    tagger.predict_proba([texts[0] * 2])


def _dicts(n_sequences: int) -> list[Any]:
    return [[{"word": str(t % 2), "length": 0.1} for t in range(_LENGTH)]] * n_sequences


def _words(n_sequences: int) -> list[Any]:
    """Return sequences in which each word occurs four times, so that it counts as rare."""
    words = np.arange(n_sequences * _LENGTH).reshape(n_sequences, _LENGTH) // 4
    return [[[str(word)] for word in own] for own in words.tolist()]


def _arrays(n_sequences: int) -> Iterator[list[Any]]:
    """Yield sequences in both precisions, with and without zeros."""
    for dtype, density in itertools.product((np.float32, np.float64), (1, 0.1)):
        values, draws = np.random.default_rng(0).random((2, n_sequences, _LENGTH, 9))
        yield list((values * (draws < density)).astype(dtype))


def _sparse(n_sequences: int, n_features: int, value: Any) -> list[Any]:
    """Return sequences whose positions each have one feature, of this value."""
    return [
        sparse.eye(_LENGTH, n_features, dtype=value.dtype, format="csr") * value[0]
    ] * n_sequences


if __name__ == "__main__":
    compile_common_fits()
    compile_prediction(orders=(1,))
