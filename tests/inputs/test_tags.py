import numpy as np
import pytest
from seqeval.metrics.sequence_labeling import get_entities

from ssvm import StructuredSVM, metrics
from ssvm.datasets import convert_tags
from ssvm.models import ChainCRF

SAME_SPANS = {
    "iob1": ["I-A", "I-A", "B-A", "I-B", "O", "I-A", "I-A", "I-A"],
    "iob2": ["B-A", "I-A", "B-A", "B-B", "O", "B-A", "I-A", "I-A"],
    "bioes": ["B-A", "E-A", "S-A", "S-B", "O", "B-A", "I-A", "E-A"],
}


@pytest.mark.parametrize("source", SAME_SPANS)
def test_each_scheme_converts_to_each(source):
    y = [SAME_SPANS[source], [], SAME_SPANS[source]]
    for target, tags in SAME_SPANS.items():
        assert convert_tags(y, target) == [tags, [], tags]
    assert convert_tags(y, "io")[0] == ["I-A", "I-A", "I-A", "I-B", "O", "I-A", "I-A", "I-A"]


@pytest.mark.parametrize("scheme", SAME_SPANS)
def test_any_tags_keep_the_spans_that_seqeval_finds(scheme):
    y = np.random.default_rng(0).choice(["O", "B-A", "I-A", "I-B", "E-A", "S-B"], (300, 6)).tolist()
    assert list(map(get_entities, convert_tags(y, scheme))) == list(map(get_entities, y))


def test_the_refusal_of_ill_formed_tags_names_the_way_out():
    X = [np.eye(2)]
    y = [["I-LOC", "O"]]
    svm = StructuredSVM(ChainCRF(constraints="bio"))
    with pytest.raises(ValueError, match=r"convert_tags\(y, 'iob2'\) or --tag-scheme iob2"):
        svm.fit(X, y)
    assert svm.fit(X, convert_tags(y, "iob2")).classes_.tolist() == ["B-LOC", "O"]


def test_a_label_of_no_scheme_is_named_with_its_place():
    with pytest.raises(ValueError, match="sequence 1, position 0: the label 'NOUN'"):
        convert_tags([["O", "B-A"], ["NOUN"]], "bioes")


def test_in_grobids_scheme_the_prefix_begins_a_field():
    truth = [["I-<title>", "<title>", "I-<other>", "<other>", "I-<date>", "I-<date>"]]
    found = [["I-<title>", "<title>", "I-<other>", "I-<other>", "I-<date>", "<date>"]]
    assert metrics.span_report(truth, found).overall == metrics.SpanScore(3, 2, 1)
    assert convert_tags(truth, "iob2") == [
        ["B-<title>", "I-<title>", "O", "O", "B-<date>", "B-<date>"]
    ]


def test_integer_tags_are_scored_by_their_names():
    names = ["O", "B-A", "I-A"]
    assert metrics.span_f1([[1, 2, 0, 1]], [[1, 1, 0, 1]], label_names=names) == 0.4
    with pytest.raises(ValueError, match="3 is not among"):
        metrics.span_f1([[3]], [[1]], label_names=names)
