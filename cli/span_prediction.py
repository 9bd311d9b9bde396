"""`ssvm-predict` on raw text, and its output of spans."""

import argparse
from collections.abc import Iterable
from typing import Any

from ssvm.cli.flags import reading_choices
from ssvm.cli.scores import span_lines
from ssvm.compiled import Threads
from ssvm.datasets import (
    Source,
    corpus_of_words,
    output_lines,
    span_line,
    spans_of,
)
from ssvm.metrics import report_of_spans


def label_texts(
    args: argparse.Namespace, labeller: Any, source: Source
) -> tuple[Iterable[str], list[str]]:
    """Find the spans in raw texts. Return the output lines, and a report on any true spans."""
    for flag, is_given in {
        "--nbest": args.nbest > 1,
        "--unknown-label": args.unknown_label is not None,
    }.items():
        if is_given:
            raise ValueError(f"{flag} is for files of sequences, not for raw text")
    texts, truth = spans_of(source, reading_choices(args))
    tokens, inputs, tags, spans = labeller.label(texts, Threads(args.n_jobs))
    scores = span_lines(report_of_spans(texts, truth, spans)) if any(truth) else []
    is_tagger = labeller.fitted.spans is not None
    if args.output_format == "spans" or (
        args.output_format == "same" and (is_tagger or any(truth))
    ):
        found = labeller.probabilities(inputs, tags) if args.probabilities else [None] * len(texts)
        return map(span_line, texts, spans, found), scores
    return _by_word(args, labeller.fitted, tokens, inputs, tags), scores


def _by_word(
    args: argparse.Namespace, fitted: Any, tokens: list[Any], inputs: Any, tags: list[Any]
) -> Iterable[str]:
    from ssvm.datasets import convert_tags

    corpus = corpus_of_words(str(args.file), [own.words for own in tokens])
    further: dict[str, list[float]] = {}
    if args.probabilities:
        further["probability"] = []
        for labellings, own in zip(fitted.labellings(inputs), tags, strict=True):
            found = labellings.probabilities(fitted.temperature)[own[:, None] == fitted.classes]
            further["probability"] += found.round(4).tolist()
    if args.tag_scheme and corpus.lines:
        tags = convert_tags(tags, args.tag_scheme)
    predicted = [str(tag) for own in tags for tag in own]
    return output_lines(
        corpus, predicted, set(map(str, fitted.classes)), args.output_format, further
    )
