"""`ssvm-train` on texts with spans."""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from ssvm import SpanTagger
from ssvm.cli import values
from ssvm.cli.flags import ONLY_FOR_SEQUENCES, flag_of, reading_choices, solver_params
from ssvm.datasets import is_brat_source, read_file, read_spans, read_text, spans_of
from ssvm.features import TextFeatures, parse

_SHOWN_LABELS = 8


class SpanTask(NamedTuple):
    """Texts with their spans, to train on and perhaps to test on."""

    texts: list[str]
    spans: list[Any]
    test: tuple[list[str], list[Any]] | None
    description: list[str]


def load_span_task(args: argparse.Namespace, first: Any) -> SpanTask:
    """Read all input. `first` is the first file, if that has been read already."""
    for name, default in ONLY_FOR_SEQUENCES.items():
        if getattr(args, name) != default:
            raise ValueError(f"{flag_of(name)} is for files of sequences, not texts with spans")
    parts = [_read(args, path, first if k == 0 else None) for k, path in enumerate(args.files)]
    texts = [text for own, _ in parts for text in own]
    spans = [found for _, own in parts for found in own]
    test = _read(args, args.test, None) if args.test else None
    description = [_described(path, *part) for path, part in zip(args.files, parts, strict=True)]
    return SpanTask(texts, spans, test, description)


def _read(args: argparse.Namespace, path: Path, text: Any) -> tuple[list[str], list[Any]]:
    if is_brat_source(path):
        return read_spans(path, encoding=args.encoding)
    return spans_of(text or read_file(path, args.encoding), reading_choices(args))


def _described(path: Path, texts: list[str], spans: list[Any]) -> str:
    counts = Counter(span.label for own in spans for span in own)
    shown = [f"{label} ({count:,})" for label, count in counts.most_common(_SHOWN_LABELS)]
    labels = ", ".join(shown + ["and more"] * (len(counts) > _SHOWN_LABELS)) or "none"
    return f"{path}: {len(texts):,} texts with {counts.total():,} spans: {labels}"


def new_tagger(args: argparse.Namespace, n_texts: int) -> SpanTagger:
    """Return the model that the flags describe. Those that are not given leave its defaults."""
    from ssvm import StructuredSVM, StructuredSVMCV
    from ssvm.models import ChainCRF

    features = None
    if args.template:
        lines = read_text(args.template, args.encoding).lines
        features = TextFeatures([template.line for template in parse(lines, str(args.template))])
    model = ChainCRF(
        loss=args.loss,
        markov_order=args.markov_order,
        constraints=args.constraints,
        n_hidden_states=args.hidden_states,
    )
    params = span_solver_params(args)
    params |= {"model": model, "features": features, "min_count": args.min_count}
    strengths = [values.resolve_strength(value, n_texts) for value in args.reg_lambda]
    estimator: Any
    if args.has_folds:
        estimator = StructuredSVMCV(reg_lambdas=strengths, cv=args.cv, **params)
    elif args.has_lambda and args.reg_lambda != [values.AUTO]:
        estimator = StructuredSVM(reg_lambda=strengths[0], **params)
    else:
        estimator = StructuredSVM(reg_lambda=values.AUTO, **params)
    lists = {path.stem: read_text(path, args.encoding).lines for path in args.word_list}
    if len(lists) < len(args.word_list):
        raise ValueError("a word list is named after its file, so their names must differ")
    once = args.at_most_once
    return SpanTagger(
        estimator,
        args.tokenizer or "words",
        once if once in (None, values.AUTO) else [label.strip() for label in once.split(",")],
        args.seed,
        word_lists=lists or None,
    )


def span_solver_params(args: argparse.Namespace) -> dict[str, Any]:
    """Return `solver_params`, with the tagger's tolerance unless the flags give one."""
    default = SpanTagger().set_params(estimator__verbose=0).estimator
    is_given = args.rtol or args.tol != default.tol
    return solver_params(args) | ({} if is_given else {"rtol": default.rtol})
