"""`SpanTagger` from raw text, beside CRFsuite's L-BFGS on the same tokens, tags and features."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Row, duration, faster, seconds, side_by_side, slower
from benchmarks.peers import crfsuite
from ssvm import Span, SpanTagger
from ssvm.datasets import read_spans
from ssvm.inputs.offsets import in_characters
from ssvm.inputs.tags import spans_of_tags, split_label, tags_of_spans
from ssvm.metrics import report_of_spans
from ssvm.spans.alignment import in_tokens
from ssvm.spans.tokens import tokenize

Annotated = tuple[list[str], list[list[Span]]]
# as in sklearn-crfsuite's tutorial. CRFsuite's defaults are slower here, and less accurate.
_ELASTIC_NET = {"c1": 0.1, "c2": 0.1, "max_iterations": 100}


def citations(path: Path) -> Iterator[Row]:
    """Train on three quarters of the references, and test on the rest."""
    train, test = shuffled_quarters(read_spans(path))
    yield from _against_crfsuite("Citations", train, test)
    plain, once = (SpanTagger(None, "words", own, 0).fit(*train) for own in (None, "auto"))
    times = side_by_side(lambda: once.predict(test[0]), lambda: plain.predict(test[0]), rounds=5)
    cells = [
        f"{duration(time)}, F1 {100 * own.score(*test):.1f}, {_wholly_right(own, test):.1%} whole"
        for time, own in zip(times, (once, plain), strict=True)
    ]
    work = 'Citations: predicting with `at_most_once="auto"`, against without'
    yield Row(work, cells[0], cells[1], f"{times[0] / times[1]:.3g}×")


def wnut(folder: Path) -> Iterator[Row]:
    """Find rare names in posts. Everything is chosen on the training file."""
    train, test = (read_spans(folder / f"{name}.conll.gz") for name in ("train", "test"))
    yield from _against_crfsuite("WNUT 17", train, test)
    tagger = SpanTagger(random_state=0).fit(*train)
    chain = tagger.estimator_
    words = [tokenize(text).words for text in test[0]]
    ours, bare = side_by_side(
        lambda: [tagger.predict([text]) for text in test[0]],
        lambda: [chain.predict([own]) for own in words],
        rounds=9,
    )
    yield slower(
        "One sentence, against `predict` on its words", ours / len(words), bare / len(words)
    )
    for n_copies in (1, 10):
        document = "\n".join(test[0] * n_copies)
        elapsed = seconds(partial(tagger.predict_proba, [document]), 3)
        yield Row(
            f"One text of {len(document):,} characters, with probabilities", duration(elapsed)
        )


def shuffled_quarters(data: Annotated, seed: int = 0) -> tuple[Annotated, Annotated]:
    """Return three quarters of the texts, and the rest."""
    texts, spans = data
    order = np.random.default_rng(seed).permutation(len(texts))
    train, test = (
        ([texts[k] for k in own], [spans[k] for k in own])
        for own in np.split(order, [len(order) * 3 // 4])
    )
    return train, test


def _against_crfsuite(name: str, train: Annotated, test: Annotated) -> Iterator[Row]:
    """Our time includes tokens, features and tuning. CRFsuite's is that of training alone."""
    tagger = SpanTagger(random_state=0).fit(*train)
    tokens = list(map(tokenize, train[0]))
    runs = in_tokens(train[0], tokens, train[1])
    tags = [
        tags_of_spans(found, len(own.words), "bioes")
        for found, own in zip(runs, tokens, strict=True)
    ]
    with crfsuite.loaded("lbfgs", _items(tagger, train[0]), tags, _ELASTIC_NET) as (
        fit,
        open_tagger,
    ):
        ours, peer = side_by_side(lambda: tagger.fit(*train), fit, rounds=1)
        predicted = list(map(open_tagger().tag, _items(tagger, test[0])))
    found = list(map(_spans, test[0], predicted))
    scores = tagger.score(*test), report_of_spans(*test, found).overall.f1
    ours_note, peer_note = (f"F1 {100 * score:.1f}" for score in scores)
    yield faster(f"{name}: a fit from raw text, against L-BFGS", ours, peer, (ours_note, peer_note))


def _items(tagger: SpanTagger, texts: list[str]) -> list[Any]:
    matrices = tagger.estimator_.features_.transform([tokenize(text).words for text in texts])
    return crfsuite.as_items(
        (x.indices[first:stop].tolist() for first, stop in pairwise(x.indptr)) for x in matrices
    )


def _spans(text: str, tags: list[str]) -> list[Span]:
    return in_characters(spans_of_tags(list(map(split_label, tags))), tokenize(text).offsets)


def _wholly_right(tagger: SpanTagger, test: Annotated) -> float:
    return float(np.mean([a == b for a, b in zip(tagger.predict(test[0]), test[1], strict=True)]))
