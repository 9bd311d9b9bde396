"""Decoding with an offset and single fields, and the probabilities of spans, by enumeration."""

import itertools
from collections import Counter

import numpy as np
import pytest
from seqeval.metrics.sequence_labeling import get_entities

from ssvm import SpanTagger, StructuredSVM
from ssvm.features import TextFeatures
from ssvm.models import ChainCRF
from ssvm.spans import labeller, once

TEXTS = ["a b c a b", "c a b b b a", "b c c c a c"]
SPANS = [[(0, 1, "X"), (4, 9, "Y")], [(0, 1, "Y"), (2, 7, "X")], [(2, 5, "X"), (6, 7, "Y")]]
QUERIES = ["a b a c", "c a b c", "b b a a", "a"]


def random_tagger(scheme, order, seed, **params):
    chain = ChainCRF(constraints=scheme, markov_order=order)
    estimator = StructuredSVM(chain, features=TextFeatures(["U:%x[0,0]"]), tol=10)
    tagger = SpanTagger(estimator, **params).fit(TEXTS, SPANS)
    tagger.estimator_.coef_ = np.random.default_rng(seed).normal(size=len(tagger.estimator_.coef_))
    return tagger


def is_well_formed(tags, scheme):
    for before, after in itertools.pairwise(["O", *tags, "O"]):
        continues = after[0] in "IE"
        if continues and not (before[0] in "BI" and before[1:] == after[1:]):
            return False
        if scheme == "bioes" and before[0] in "BI" and not continues:
            return False
    return True


def every_labelling(tagger, text, scheme):
    """Yield the spans, the score and the number of O tags of each."""
    svm = tagger.estimator_
    weights = svm.weights_
    words = text.split()
    scores = svm.features_.transform([words])[0] @ weights["emission"].T + weights["bias"]
    own_parts = [
        [f"type {tag[2:]}" if tag != "O" else "O"]
        + ["opens"] * (tag[0] in "BS")
        + ["closes"] * (tag[0] in "ES")
        for tag in svm.classes_
    ]
    members = np.array([np.isin(svm.model_.parts_, own) for own in own_parts])
    scores = scores @ np.hstack([np.eye(len(members)), members]).T
    for codes in itertools.product(range(len(svm.classes_)), repeat=len(words)):
        tags = svm.classes_[list(codes)].tolist()
        if is_well_formed(tags, scheme):
            score = scores[range(len(codes)), codes].sum()
            score += weights["first"][codes[0]] + weights["last"][codes[-1]]
            score += weights["transition"][codes[:-1], codes[1:]].sum()
            for triples in [own for own in weights.values() if own.ndim == 3]:
                score += triples[codes[:-2], codes[1:-1], codes[2:]].sum()
            spans = [(2 * first, 2 * last + 1, label) for label, first, last in get_entities(tags)]
            yield spans, score, tags.count("O")


@pytest.mark.parametrize(("scheme", "order"), [("bioes", 1), ("bio", 1), ("bio", 2)])
@pytest.mark.parametrize("single", [None, ["X"], ["X", "Y"]])
def test_spans_are_the_best_allowed_and_have_their_probabilities(scheme, order, single):
    for seed in range(3):
        tagger = random_tagger(scheme, order, seed, at_most_once=single, outside_offset=0.7)
        tagger.estimator_.temperature_ = 2.0
        for text, found in zip(QUERIES, tagger.predict_proba(QUERIES), strict=True):
            labellings = list(every_labelling(tagger, text, scheme))
            allowed = [
                (score - 0.7 * n_outside, spans)
                for spans, score, n_outside in labellings
                if all(Counter(span[2] for span in spans)[label] < 2 for label in single or ())
            ]
            best = max(allowed)[0]
            assert list(found) in [spans for score, spans in allowed if score > best - 1e-5]
            masses = np.exp([score / 2 for _, score, _ in labellings])
            for span, probability in found.items():
                has_it = [span in spans for spans, _, _ in labellings]
                assert probability == pytest.approx(masses[has_it].sum() / masses.sum(), abs=1e-5)


def test_past_the_budget_fields_still_occur_once_and_a_warning_says_so(monkeypatch):
    tagger = SpanTagger(at_most_once=["X", "Y"]).fit(TEXTS, SPANS)
    monkeypatch.setattr(
        labeller, "best_without_repeats", lambda *given: once.best_without_repeats(*given, 2)
    )
    with pytest.warns(UserWarning, match="for 1 texts, such as text 1, at_most_once used up"):
        _, spans = tagger.predict(["a", " ".join(TEXTS * 10)])
    assert max(Counter(span.label for span in spans).values()) == 1
