"""`ssvm-predict`: label a file with a saved model."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from ssvm.cli import values
from ssvm.cli.command import Parser, compilation_notice, note, run_command
from ssvm.cli.flags import add_reading_flags, reading_choices
from ssvm.datasets import CONVERSIONS, Layout


def build_parser() -> Parser:
    """Describe the flags."""
    parser = Parser(
        "ssvm-predict",
        "Print the input with a predicted label for each position, or the spans of each text. "
        "If the input has labels of its own, also print scores on standard error.",
    )
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="written by ssvm-train --output")
    add("file", nargs="?", default="-", metavar="FILE", help="the default is standard input")
    add_reading_flags(add, "as in training", "text")
    forms = "same", *CONVERSIONS, "spans"
    add(
        "--output-format",
        choices=forms,
        default="same",
        help="the form of the output (default: the input's, or spans)",
    )
    add(
        "--probabilities",
        action="store_true",
        help="add the probability of each predicted label or span",
    )
    add("--nbest", type=values.count, default=1, metavar="N", help="add the next best labellings")
    text = "keep the file's labels, and predict only where it has this one"
    add("--unknown-label", type=str, metavar="LABEL", help=text)
    add("--n-jobs", type=values.jobs, help="threads; -1 for all cores (default: 1)")
    add("--quiet", action="store_true", help="print no scores or notes")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return run_command("ssvm-predict", lambda: _predict(build_parser().parse_intermixed_args(argv)))


def _predict(args: argparse.Namespace) -> None:
    from ssvm.datasets import Content, open_source

    if args.tag_scheme and (args.nbest > 1 or args.unknown_label is not None):
        raise ValueError("--tag-scheme does not go with --nbest or --unknown-label")
    with compilation_notice(args.quiet):
        params, fitted, labeller = _load(args)
        layout = _layout(fitted)
        place = sys.stdin.buffer if args.file == "-" else args.file
        source = open_source(place, reading_choices(args), _wanted(args, labeller), layout)
        if source.content is Content.SEQUENCES and fitted.spans is None:
            lines, scores = _label_sequences(args, params, fitted, layout, source.text)
        else:
            from ssvm.cli.span_prediction import label_texts

            lines, scores = label_texts(args, labeller, source)

    sys.stdout.buffer.writelines(f"{line}\n".encode(errors="backslashreplace") for line in lines)
    sys.stdout.flush()
    if scores and not args.quiet:
        note("\n".join(scores))


def _wanted(args: argparse.Namespace, labeller: Any) -> list[Any]:
    """Return what the model and the flags allow the input to hold, the likeliest first."""
    from ssvm.datasets import Content

    if args.format == "text" and not labeller:
        raise ValueError(f"{args.model} needs more than words, so it cannot label plain text")
    if args.format == "text" or (labeller and labeller.fitted.spans is not None):
        return [Content.DOCUMENTS, Content.LINES, Content.SEQUENCES]
    if not labeller:
        return [Content.SEQUENCES]
    if args.format or args.nbest > 1 or args.unknown_label is not None:
        return [Content.SEQUENCES, Content.DOCUMENTS]
    return [Content.SEQUENCES, Content.DOCUMENTS, Content.LINES]


def _label_sequences(
    args: argparse.Namespace, params: dict[str, Any], fitted: Any, layout: Layout, text: Any
) -> tuple[Iterable[str], list[str]]:
    """Label a file of sequences. Return the output lines, and a report on any true labels."""
    from ssvm.cli.scores import Scores
    from ssvm.datasets import convert_tags, corpus_of, output_lines

    known = set(map(str, fitted.classes))
    choices = replace(reading_choices(args), unknown_label=args.unknown_label)
    corpus = corpus_of(text, choices, layout, known, needs_labels=False)
    predicted, further = _label(args, fitted, corpus)
    if args.output_format == "spans":
        lines = _as_spans(args, fitted, corpus, predicted)
    if args.tag_scheme and predicted:
        predicted = list(chain(*convert_tags(corpus.split(predicted), args.tag_scheme)))
    if args.output_format != "spans":
        lines = output_lines(corpus, predicted, known, args.output_format, further)
    gold = set(corpus.labels)
    has_gold = "" not in gold and gold & known  # Placeholders such as "_" or "?" are none.
    if not has_gold or args.unknown_label is not None or args.quiet:
        return lines, []
    truth = corpus.split(corpus.labels)
    return lines, Scores.of(truth, corpus.split(predicted), params.get("unknown_label")).lines()


def _as_spans(args: argparse.Namespace, fitted: Any, corpus: Any, predicted: Any) -> Iterable[str]:
    """Return the spans of each sequence, in its words with spaces between them."""
    from ssvm.datasets import joined_words, span_line
    from ssvm.spans import Labeller, Recipe

    if args.nbest > 1 or (args.probabilities and args.unknown_label is not None):
        raise ValueError("spans go with neither --nbest nor probabilities around known labels")
    labeller = Labeller(fitted, Recipe())
    texts, offsets = joined_words(corpus)
    codes = {str(label): code for code, label in enumerate(fitted.classes)}
    tags = corpus.split(fitted.classes[[codes[label] for label in predicted]])
    found: Any = [None] * len(texts)
    if args.probabilities:
        found = labeller.probabilities(fitted.read(corpus.split(corpus.positions)), tags)
    return map(span_line, texts, map(labeller.spans, offsets, tags), found)


def _load(args: argparse.Namespace) -> tuple[dict[str, Any], Any, Any]:
    """Return the saved parameters, the `Fitted` and any `Labeller`, if they suit the flags."""
    from ssvm.models import RanksLabellings
    from ssvm.spans import labeller_of
    from ssvm.storage import read_model

    params, fitted, labeller = read_model(
        args.model, lambda params, fitted: (params, fitted, labeller_of(fitted)), bare=True
    )
    if not isinstance(fitted.model, RanksLabellings):
        raise ValueError(f"{args.model} holds a {fitted.model.name}; files hold sequences")
    if args.probabilities and fitted.temperature is None:
        advice = "train it with --calibrate, or call its calibrate method"
        raise ValueError(f"{args.model} has no probabilities: {advice}")
    return params, fitted, labeller


def _label(args: argparse.Namespace, fitted: Any, corpus: Any) -> tuple[list[str], dict[str, Any]]:
    """Return the label of each position, and the further columns that the flags ask for."""
    from ssvm import PositionError
    from ssvm.compiled import Threads
    from ssvm.inputs import known_codes

    names = fitted.classes.astype(str)
    inputs = fitted.read(corpus.split(corpus.positions))
    try:
        known = None
        if args.unknown_label is not None:
            given = corpus.split(corpus.labels)
            known = known_codes(given, args.unknown_label, inputs.starts, names, "the file")
        codes = fitted.classes.searchsorted(fitted.decode(inputs, Threads(args.n_jobs), known))
    except PositionError as error:
        raise corpus.restated(error) from None
    further = {}
    if args.probabilities or args.nbest > 1:
        sequences = zip(fitted.labellings(inputs, known), inputs.split(codes), strict=True)
        temperature = fitted.temperature if args.probabilities else None
        further = _further_columns(sequences, names, temperature, args.nbest)
    return names[codes].tolist(), further


def _further_columns(
    sequences: Iterable[tuple[Any, Any]], names: Any, temperature: float | None, n_best: int
) -> dict[str, list[Any]]:
    """Return the probabilities of the predicted codes, and the other labellings by their rank."""
    ranks: dict[str, list[Any]] = {f"prediction{rank}": [] for rank in range(2, n_best + 1)}
    probabilities: list[float] = []
    for labellings, codes in sequences:
        if temperature:
            found = labellings.probabilities(temperature)[range(len(codes)), codes]
            probabilities += found.round(4).tolist()
        best = labellings.best(n_best) if ranks else []
        others = (names[path] for path, _ in best if any(path != codes))
        for column in ranks.values():
            column += list(map(str, next(others, "_" * len(codes))))
    return ({"probability": probabilities} if temperature else {}) | ranks


def _layout(fitted: Any) -> Layout:
    """Return the training file's layout, or what a model from Python knows of its input."""
    if fitted.file_layout:
        return Layout.from_stored(fitted.file_layout)
    own = fitted.features
    schema = fitted.schema
    names = own.columns_ if own else schema.frame_columns
    if names and all(isinstance(name, str) for name in names):
        return Layout(names=names, features=list(range(len(names))))
    width = own.n_features_in_ if own else 0 if schema.vocabulary else schema.n_features
    return Layout(features=list(range(width)))


if __name__ == "__main__":
    sys.exit(main())
